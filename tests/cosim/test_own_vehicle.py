"""A third party's vehicle FMU as the plant."""

import csv
import json
import zipfile
from pathlib import Path

import fmpy
import numpy as np
import pytest
from conftest import ROOT
from other_tools import FMI_HEADERS, call, program

from hocbf_fmu import HocbfError, run
from hocbf_fmu.acc import road_model
from hocbf_fmu.base import limits
from hocbf_fmu.cli import main

SOURCE = Path(__file__).parents[1] / "stand_in"
LIBRARY = f"binaries/{fmpy.platform}/Cars_Simple{fmpy.sharedLibraryExtension}"
SCENARIO = """
version = 1
plant = "car.fmu"
stop = 40
connection = [
  {from = "controller.force", to = "plant.driveForce", min = 0},
  {from = "controller.force", to = "plant.brakeForce", gain = -1, min = 0},
  {from = "plant.body.s[1,1]", to = "car.position"},
  {from = "plant.body.v", to = "car.speed"},
]
set = {gear = 1}
lead = {gap = 20, speed = 10, event = [{time = 20, speed = 0, rate = 3}]}
"""


@pytest.fixture(scope="module")
def members(tmp_path_factory):
    library = tmp_path_factory.mktemp("stand_in") / "car"
    call(program("cc"), "-shared", "-fPIC", f"-I{FMI_HEADERS}", SOURCE / "car.c", "-o", library)
    return {
        "modelDescription.xml": (SOURCE / "modelDescription.xml").read_bytes(),
        LIBRARY: library.read_bytes(),
    }


@pytest.fixture
def scenario(members, tmp_path):
    """Writes the FMU and the scenario, with text replaced in either, and members added or (None) removed."""

    def write(old="", new="", xml=(b"", b""), files=None):
        assert old in SCENARIO and xml[0] in members["modelDescription.xml"]
        description = {"modelDescription.xml": members["modelDescription.xml"].replace(*xml)}
        with zipfile.ZipFile(tmp_path / "car.fmu", "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in (members | description | (files or {})).items():
                if content is not None:
                    archive.writestr(name, content)
        (tmp_path / "car.toml").write_text(SCENARIO.replace(old, new))
        return tmp_path / "car.toml"

    return write


def test_the_loop_equals_one_written_by_hand(scenario):
    result = run(scenario())
    control, position, speed, expected = road_model().controller(), 0.0, 0.0, []
    for time in np.arange(401) * 0.1:
        braking = np.clip(time - 20, 0, 10 / 3)
        gap = 20 + 10 * min(time, 20) + 10 * braking - 1.5 * braking**2 - position
        force = control(gap=gap, speed=speed, lead_speed=max(10 - 3 * braking, 0)).force
        expected.append((gap, speed, force))
        position, speed = position + 0.1 * speed + 0.005 * force / 1650, speed + 0.1 * force / 1650
    ours = np.column_stack([result.columns[name] for name in ("gap", "speed", "force")])
    np.testing.assert_allclose(ours, expected, rtol=1e-6, atol=1e-5)
    assert result.columns["position"][0] == 500
    assert result.summary["safe"]


def test_a_small_roll_back_at_a_stop_gets_no_warning(scenario):
    result = run(scenario())
    assert -0.3 < result.columns["speed"].min() < -0.07
    assert result.summary["safe"] and not result.summary["warnings"]


def test_a_car_that_drives_backwards_is_not_safe(scenario):
    result = run(scenario("gain = -1, min = 0", "gain = 3, min = 0"))
    assert result.columns["speed"].min() < -2 and result.summary["min_gap"] >= 10
    assert "NOT SAFE: the car drove backwards" in str(result) and "wiring is suspect" in str(result)


@pytest.mark.parametrize("coupling", ["gauss-seidel", "jacobi"])
@pytest.mark.parametrize(("mass", "void"), [(900, True), (1500, False), (1800, False), (4500, True)])
def test_a_vehicle_that_outruns_the_controllers_model_is_noticed(scenario, mass, void, coupling):
    warnings = run(scenario(), set={"body.m": mass}, coupling=coupling).summary["warnings"]
    assert any("outrun" in text for text in warnings) == void


def test_a_setting_that_reaches_one_fmu_says_so(scenario):
    notes = run(scenario(), stop=1, set={"mass": 4500, "controller.f0": 0}).summary["notes"]
    assert notes == ["Set only in the controller 'acc': mass."]
    assert not run(stop=1, set={"mass": 4500, "speed": 3}).summary["notes"]


def test_an_fmu_with_global_state_gets_a_copy_for_each_car(scenario):
    alone, platoon = run(scenario()), run(scenario(), vehicles=3)
    np.testing.assert_array_equal(platoon.columns["speed"], alone.columns["speed"])
    assert platoon.columns["speed_3"].max() > 9


def test_integers_and_booleans_can_be_set_and_wired(scenario):
    assert not run(scenario(), set={"parked": "true"}).columns["speed"].any()
    wired = scenario("]\nset = {gear = 1}", '{from = "lead.speed", to = "gear", gain = 0, offset = 2}]')
    first, second = (run(path, stop=1).columns for path in (wired.rename(wired.with_stem("w")), scenario()))
    assert first["speed"][1] == pytest.approx(2 * second["speed"][1])


def test_a_gain_that_converts_is_taken_once_its_unit_is_stated(scenario):
    by_hand = run(scenario('"car.speed"', '"car.speed", gain = 0.2777777777777778, unit = "m/s"'), stop=5)
    np.testing.assert_allclose(by_hand.columns["speed"], run(scenario(), stop=5).columns["speed"])


def test_a_wrong_unit_that_is_not_declared_is_noticed(scenario):
    result = run(scenario(xml=(b' declaredType="Velocity"', b"")))
    assert any("cannot be trusted" in text for text in result.summary["warnings"])


def test_the_plants_warnings_reach_the_user(scenario):
    assert any("brakes are hot" in text for text in run(scenario(), set={"warnAt": 3}).summary["warnings"])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("plant.body.v", "plant.body.vel", "unknown source 'plant.body.vel'. Did you mean 'plant.body.v'"),
        ("plant.brakeForce", "plant.brake_force", "Did you mean 'plant.brakeForce'"),
        ("plant.brakeForce", "plant.driveForce", "Two connections lead to 'plant.driveForce'"),
        ("plant.brakeForce", "plant.body.m", "'plant.body.m' is not an input"),
        ("gear = 1", "", "Nothing supplies the input 'gear' of the plant"),
        ("gear = 1", "gear = 1.5", "'gear' must be a whole number"),
        ("gear = 1", "gear = 1, parked = 'maybe'", "'parked' must be true or false"),
        ("gear = 1", "gear = 1, body.v = 20", "computes it, and takes no start value"),
        ("gear = 1", "gear = 1, speed = 20", "takes its value from 'plant.body.v'. The plant computes"),
        ("gear = 1", "gear = 1, driveForce = 20", "takes its value from 'controller.force'"),
        ('{from = "plant.body.s[1,1]", to = "car.position"},', "", "The run needs the car's position"),
        ('"plant.body.s[1,1]"', '"plant.body.v"', "in km/h to 'car.position' in m joins units that do not"),
        ('"plant.body.s[1,1]"', '"controller.force"', "cannot take its value from the controller"),
        ('"car.position"', '"car.position", max = 9', "cannot have a min, a max"),
        ('"car.speed"', '"car.speed", gain = 0.278', "would be converted twice"),
        ('"car.speed"', '"car.speed", unit = "blips"', "unknown unit 'blips'"),
        ("lead = {", "# {", "exists only in a scenario that has a [lead]"),
        ("car.fmu", "gone.fmu", "gone.fmu: no such file"),
        ("car.fmu", "car.toml", "not an FMU, or the archive is damaged"),
    ],
)
def test_a_wrong_scenario_is_refused(scenario, old, new, message):
    with pytest.raises(HocbfError) as refusal:
        run(scenario(old, new))
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"xml": (b'fmiVersion="2.0"', b'fmiVersion="1.0"')}, "FMI 1.0"),
        ({"xml": (b"</ModelVariables>", b"")}, "modelDescription.xml is damaged"),
        ({"xml": (b'"1650"', b'"heavy"')}, "modelDescription.xml is damaged"),
        ({"xml": (b"Cars_Simple", b"../../Cars")}, "is not a name"),
        ({"files": {"modelDescription.xml": None}}, "no modelDescription.xml"),
        ({"files": {LIBRARY: None, "binaries/win32/Cars_Simple.dll": b"MZ"}}, "only for win32"),
        ({"files": {LIBRARY: b"no library"}}, "library cannot be loaded"),
        ({"files": {"../escaped": b"x"}}, "outside the FMU's folder"),
        ({"files": {"resources\\..\\..\\escaped": b"x"}}, "outside the FMU's folder"),
        ({"files": {"/escaped": b"x"}}, "outside the FMU's folder"),
    ],
)
def test_a_wrong_fmu_is_refused(scenario, change, message):
    home = Path.cwd()
    with pytest.raises(HocbfError, match=message):
        run(scenario(**change))
    assert Path.cwd() == home


def test_a_damaged_member_is_refused(scenario):
    path = scenario()
    content = bytearray(path.with_suffix(".fmu").read_bytes())
    content[len(content) // 2] ^= 0xFF
    path.with_suffix(".fmu").write_bytes(content)
    with pytest.raises(HocbfError, match="damaged"):
        run(path)


def test_an_archive_past_the_limits_is_refused(scenario, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 20_000_000)
    with pytest.raises(HocbfError, match=r"unpacks to 20,0\d\d,\d\d\d bytes"):
        run(scenario(files={"resources/zeros": bytes(20_000_000)}))
    monkeypatch.setattr(limits, "ARCHIVE_ENTRIES", 200)
    with pytest.raises(HocbfError, match="holds 202 files"):
        run(scenario(files={f"resources/{n}": b"" for n in range(200)}))


@pytest.mark.parametrize("vehicles", ["1", "2"])
@pytest.mark.parametrize(
    ("fault", "reason"), [("failAt", "gearbox <broke> at 100 %"), ("nanAt", "'body.v' = nan")]
)
def test_rows_up_to_a_failure_are_kept_and_marked(scenario, tmp_path, capsys, fault, reason, vehicles):
    out = tmp_path / "out"
    arguments = ["run", str(scenario()), "--set", f"{fault}=2.95", "--vehicles", vehicles, "--out", str(out)]
    assert main(arguments) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert reason in message and "partial" in message
    summary = json.loads((out / "summary.json").read_text())
    assert (summary["partial"], summary["safe"], summary["rows"]) == (True, None, 31)
    with (out / "results.csv").open() as file:
        rows = list(csv.DictReader(file))
    whole = run(scenario(), stop=3).columns["gap"]
    np.testing.assert_allclose([float(row["gap"]) for row in rows], whole, rtol=1e-11)
    page = (out / "report.html").read_text()
    assert "PARTIAL" in page and "<broke>" not in page


def test_the_example_scenario_converts_both_ways():
    columns = run(ROOT / "models" / "own_vehicle.toml").columns
    np.testing.assert_allclose(columns["speed"] * 3.6, columns["speedometer"], atol=1e-12)
    moving = columns["speed"][1:] > 1
    newton = (columns["force"] - 0.4 * columns["speed"] ** 2)[:-1] / 2400
    np.testing.assert_allclose(np.diff(columns["speed"])[moving] / 0.1, newton[moving], atol=2e-3)
    assert columns["speed"].max() > 19 and 10 <= columns["gap"][-1] < 12
