"""The options of a recording, and its reader's notices, in every command and in scenario files."""

import pytest

from hocbf_fmu import run
from hocbf_fmu.cli import main

SPEEDS = "speed (km/h)\n36\n36\n72\n"
CARS = "time (s),vehicle id,speed (m/s)\n0,bus,5\n0,van,10\n0.5,bus,5\n0.5,van,10\n1,bus,5\n1,van,20\n"
FILES = pytest.mark.parametrize(
    ("text", "key", "value", "notice"),
    [(SPEEDS, "trace_step", 0.5, "steps of 0.5 s"), (CARS, "recording", "van", "'van'")],
    ids=["trace_step", "recording"],
)


@FILES
def test_in_a_scenario_file(tmp_path, text, key, value, notice):
    (tmp_path / "lead.csv").write_text(text)
    (tmp_path / "case.toml").write_text(f"version = 1\n[lead]\ntrace = 'lead.csv'\n{key} = {value!r}")
    result = run(tmp_path / "case.toml", step=0.25)
    assert result.columns["lead_speed"] == pytest.approx([10, 10, 10, 15, 20]) and notice in str(result)


@pytest.mark.slow
@FILES
@pytest.mark.parametrize("command", ["run", "compare", "tune", "sweep --vary time_gap=1 --workers 1"])
def test_on_the_command_line(tmp_path, monkeypatch, capsys, command, text, key, value, notice):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lead.csv").write_text(text)
    flags = ["--lead-trace", "lead.csv", f"--{key.replace('_', '-')}", str(value), "--out", "out"]
    assert main([*command.split(), *flags]) == 0
    assert notice in capsys.readouterr().out
    assert notice.strip("'") in (tmp_path / "out" / "report.html").read_text("utf-8")
    if "sweep" in command:
        assert run(tmp_path / "out" / "worst-1.toml").columns["lead_speed"][-1] == pytest.approx(20)
