import numpy as np
import pytest
from conftest import ROOT

from hocbf_fmu import HocbfError, run
from hocbf_fmu.base import limits
from hocbf_fmu.cosim.scenario_file import read_scenario, scenario_text
from hocbf_fmu.road.lead import Event, Lead
from hocbf_fmu.road.scenarios import SCENARIOS
from hocbf_fmu.road.world import Road

EXAMPLE = (ROOT / "models" / "cut_in.toml").read_text()


def read(tmp_path, content):
    (tmp_path / "case.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_scenario(tmp_path / "case.toml", Road)


def test_the_example_reads_as_written_and_is_safe(tmp_path):
    scenario = read(tmp_path, EXAMPLE)
    assert scenario.world.lead == Lead(80, 24, event=(Event(5, 20, gap=35), Event(8, 0, rate=6)))
    assert scenario.set == {"speed": 24, "plant.actuator_lag": 0.3, "plant.grade": -0.04}
    assert run(ROOT / "models" / "cut_in.toml").summary["safe"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, line_end):
    text = EXAMPLE.replace("A car", "Ein Käfer")
    assert read(tmp_path, text.replace("\n", line_end).encode(encoding)) == read(tmp_path, text)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version = 1", "", "must start with the line `version = 1`"),
        ("version = 1", "version =\xa01", r"That line is 'version =\xa01'"),
        ("version = 1", "version = 2", "has version 2"),
        ("version = 1", "version = true", "'version' must be a whole number"),
        ("coupling", "cuopling", "unknown key 'cuopling'. Did you mean 'coupling'?"),
        ("coupling", "preset", "unknown key 'preset'"),
        ("rate = 6", "Rate = 6", "unknown key 'lead.event2.Rate'. Did you mean 'rate'?"),
        ("rate = 6", "rate = 6\nstop = 5", "belongs above the first table"),
        ("rate = 6", "", "lead.event2 needs exactly one of rate, gap and beyond"),
        ("rate = 6", "rate = -6", "lead.event2.rate must be a finite number greater than 0"),
        ("time = 8", "", "'lead.event2.time' is missing"),
        ("time = 8", "time = 4", "List them by time"),
        ("stop = 30", 'stop = "30"', "'stop' must be a number, not '30'"),
        ("stop = 30", "stop = true", "'stop' must be a number"),
        ("stop = 30", "stop = nan", "'stop' must be a number"),
        ("stop = 30", "stop = 1" + "0" * 400, "'stop' must be a number"),
        ("stop = 30", "vehicles = 2.5", "'vehicles' must be a whole number"),
        ("stop = 30", "connection = 5", "start each with [[connection]]"),
        ("stop = 30", "stop = 3,5", "line 4"),
        ("stop = 30", 'plant = "C:\\Users\\car.fmu"', "Windows path"),
        ("plant.grade = -0.04", "plant.grade = 2024-01-01", "'plant.grade' must be a number"),
        ("gap = 80", "swing = 1", "would drive backwards"),
        ("gap = 80", 'trace = "lead.csv"', "cannot have a speed or events"),
    ],
)
def test_mistakes_are_named(tmp_path, old, new, message):
    assert old in EXAMPLE
    with pytest.raises(HocbfError) as refusal:
        read(tmp_path, EXAMPLE.replace(old, new))
    assert message in str(refusal.value) and "case.toml" in str(refusal.value)


def test_a_guessed_code_page_is_noted(tmp_path):
    read(tmp_path, EXAMPLE.replace("A car", "Ein Käfer").encode("cp1252"))
    assert "read as Windows-1252" in str(run(tmp_path / "case.toml", stop=1))


def test_a_file_past_the_limit_is_refused(tmp_path):
    with pytest.raises(HocbfError, match="too large"):
        read(tmp_path, EXAMPLE + "#" * limits.SCENARIO_BYTES)


def test_paths_are_relative_to_the_file(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "lead.csv").write_text("t (s);a;b\n0;1;36\n1;1;36\n")
    scenario = read(
        tmp_path, "version = 1\nlead = {trace = 'data\\lead.csv', speed_column = 3, speed_unit = 'km/h'}"
    )
    np.testing.assert_allclose(run(tmp_path / "case.toml").columns["lead_speed"], 10)
    assert 'trace = "lead.csv"' in scenario_text(scenario, tmp_path / "data")


@pytest.mark.parametrize("name", ["paper", "cut-out", "ncap-ccrb-12m-6"])
def test_a_printed_scenario_replays_exactly(tmp_path, name):
    read(tmp_path, scenario_text(SCENARIOS[name], tmp_path))
    replayed, original = (run(source, stop=12).columns for source in (tmp_path / "case.toml", name))
    np.testing.assert_equal(replayed, original)
