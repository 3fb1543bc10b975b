"""What an importer may expect of an FMU, in both runtimes, and the traps of pythonfmu."""

import html
import json
import math
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import fmpy
import pytest
import sympy as sp
from conftest import CONTROLLERS, PLANTS
from fmpy.fmi1 import FMICallException
from fmpy.validation import validate_fmu
from fmu_probe import NATIVE, Probe, both_runtimes, evaluator, packaged

from hocbf_fmu import HocbfError, Model, Status, linear

ERROR = 3  # fmi2Error; pythonfmu can only give fmi2Fatal, which is 4


@both_runtimes
@pytest.mark.parametrize("name", CONTROLLERS + PLANTS)
def test_every_fmu_is_valid_and_describes_its_variables(built, name, runtime):
    path = str(built(name, runtime))
    assert validate_fmu(path) == []
    description = fmpy.read_model_description(path, validate=False)
    assert not description.coSimulation.needsExecutionTool  # PyFMI refuses an FMU that does
    units = {unit.name: unit.baseUnit for unit in description.unitDefinitions}
    for variable in description.modelVariables:
        assert variable.description
        is_shortfall = variable.causality == "local"  # a constraint states no unit
        assert variable.type == "Integer" or is_shortfall or units.get(variable.unit), variable.name
        assert (variable.start is None) == (variable.causality in ("output", "local"))
    assert all(unknown.dependencies is not None for unknown in description.outputs)


@both_runtimes
def test_units_starts_and_bounds_are_the_declared_ones(built, runtime):
    def facts(model, name):
        v = Probe(built(model, runtime)).variables[name]
        return (v.causality, v.variability, v.unit, *(x and float(x) for x in (v.start, v.min, v.max)))

    assert facts("sacc", "gap") == ("input", "continuous", "m", 100, None, None)
    assert facts("sacc", "accel") == ("output", "continuous", "m/s2", None, -4, 4)
    assert facts("sacc", "distance_psi1") == ("output", "continuous", "m/s", None, None, None)
    assert facts("sacc", "status") == ("output", "discrete", None, None, 0, 4)
    assert facts("acc_paper", "form") == ("parameter", "fixed", None, 2, 1, 3)
    assert facts("acc_paper", "desired_speed") == ("parameter", "tunable", "m/s", 24, 0, None)
    assert facts("vehicle", "speed") == ("output", "continuous", "m/s", None, 0, None)


def wall(position=10, description=""):
    """A cart that wants to push with `push`. Its barrier allows u <= position - x - 2 v at most."""
    model = Model("wall", description=description)
    x, v = model.state("x", unit="m"), model.state("v", unit="m/s")
    u = model.control("u", min=-50, max=50, fallback=-50)
    push = model.parameter("push", 40, min=0, tunable=True)
    model.dynamics({x: v, v: u})
    model.barrier("b", position - x, [linear(), linear()])
    model.minimize((u - push) ** 2)
    model.output("clock", model.time)
    model.max_step(1 / model.parameter("frequency", 10, min=0))
    return model


@pytest.fixture(scope="module", params=["python", NATIVE])
def controller(request, tmp_path_factory):
    return packaged(wall(), request.param, tmp_path_factory.mktemp("wall"))


@pytest.fixture(scope="module", params=["python", NATIVE])
def plant(request, tmp_path_factory):
    return packaged(wall(), request.param, tmp_path_factory.mktemp("wall"), "plant")


def test_outputs_are_valid_when_initialisation_ends(controller):
    expected = {"u": 5, "status": 0, "b_psi0": 7, "b_psi1": 6, "clock": 2.5, "step_too_long": 0}
    expected |= {"reason": 0, "culprit": 0, "active": 1}
    assert Probe(controller).start(2.5, x=3, v=1).read() == expected


def test_outputs_follow_the_inputs_during_initialisation(controller):
    probe = Probe(controller)
    probe.fmi.setupExperiment(startTime=0)
    probe.fmi.enterInitializationMode()
    for x in (1, 2):
        probe.set(x=x)
        assert probe["u"] == 10 - x


def test_a_step_computes_from_the_inputs_and_the_time_at_its_start(controller):
    out = Probe(controller).start(1.0).step(0.05, x=4)
    assert (out["u"], out["clock"]) == (6, 1.0)


def test_reset_brings_back_the_start_values(controller):
    probe = Probe(controller).start(push=1)
    probe.step(5.0, x=3)
    probe.fmi.reset()
    assert probe.start().read() == Probe(controller).start().read()
    assert (probe["push"], probe["x"], probe["u"]) == (40, 0, 10)


def test_a_plant_takes_steps_of_any_length(plant):
    probe = Probe(plant).start(v_start=1)
    for span in (0.1, 1e-9, 0.0, 2.5, 0.003):
        out, t = probe.step(span, u=2), probe.time
        assert (out["x"], out["v"], out["clock"]) == pytest.approx((t + t**2, 1 + 2 * t, t), rel=1e-12)


def test_a_plant_sees_a_barrier_broken_between_samples(plant):
    out = Probe(plant).start(x_start=9, v_start=4).step(2.0, u=-4)  # it turns at x = 11
    assert (out["x"], out["b_least"]) == pytest.approx((9, -1))


def test_a_saved_state_replays_a_plant_also_in_another_instance(plant):
    probe, other = Probe(plant).start(v_start=1), Probe(plant).start(v_start=7)
    at_save = probe.step(0.5, u=2)
    state = probe.fmi.getFMUstate()
    ahead = probe.step(0.5)
    probe.step(0.5, u=-9)
    probe.fmi.setFMUstate(state)
    other.fmi.setFMUstate(other.fmi.deSerializeFMUstate(probe.fmi.serializeFMUstate(state)))
    for instance in (probe, other):
        assert instance.read() == at_save
        assert instance.step(0.5, time=0.5) == ahead


def test_a_saved_state_covers_what_was_derived_from_the_parameters(controller):
    probe = Probe(controller).start(push=3)
    state = probe.fmi.getFMUstate()
    out = probe.step(5.0, push=7)
    assert (out["u"], out["step_too_long"]) == (7, 1)
    probe.fmi.setFMUstate(state)
    out = probe.step(time=0)
    assert (out["u"], out["step_too_long"]) == (3, 0)


def test_a_damaged_state_is_refused(controller):
    probe = Probe(controller).start()
    data = bytearray(probe.fmi.serializeFMUstate(probe.fmi.getFMUstate()))
    data[len(data) // 2] ^= 1
    with pytest.raises(FMICallException):
        probe.fmi.setFMUstate(probe.fmi.deSerializeFMUstate(bytes(data)))
    assert "damaged" in probe.log[0]


def test_many_instances_keep_apart(controller):
    path = list(sys.path)
    probes = [Probe(controller).start(push=i / 10) for i in range(50)]
    for probe in probes[::2]:
        probe.fmi.terminate()
        probe.fmi.freeInstance()
    assert [probe.step()["u"] for probe in probes[1::2]] == [i / 10 for i in range(1, 50, 2)]
    assert sys.path == path


@both_runtimes
def test_different_builds_of_one_name_run_side_by_side(runtime, tmp_path_factory):
    paths = [packaged(wall(position), runtime, tmp_path_factory.mktemp("build")) for position in (10, 20)]
    probes = [Probe(path).start() for path in paths * 2]
    assert [probe.step()["u"] for probe in probes] == [10, 20, 10, 20]


@both_runtimes
@pytest.mark.parametrize("name", ["acc_paper", "vehicle"])
@pytest.mark.parametrize(
    ("mass", "reason"), [(0, "greater than 0"), (-5, "greater than 0"), (math.nan, "a finite number")]
)
def test_a_senseless_parameter_fails_initialisation_with_a_reason(built, name, runtime, mass, reason):
    probe = Probe(built(name, runtime))
    with pytest.raises(FMICallException, match="fmi2ExitInitializationMode") as failure:
        probe.start(mass=mass)
    assert failure.value.status >= ERROR
    assert any(f"Parameter 'mass' must be {reason}." in line for line in probe.log)


def test_with_logging_off_pythonfmu_still_gives_the_reason(built, capfd):
    with pytest.raises(FMICallException):
        fmpy.simulate_fmu(str(built("acc_paper")), start_values={"mass": 0}, debug_logging=False)
    assert "Parameter 'mass' must be greater than 0." in capfd.readouterr().err


def test_a_senseless_tunable_parameter_gives_the_fallback_until_it_is_mended(controller):
    probe = Probe(controller).start()
    for _ in range(2):
        out = probe.step(push=-1)
        assert (out["u"], out["status"]) == (-50, Status.BAD_INPUT)
    assert sum("'push' must be at least 0" in line for line in probe.log) == 1
    out = probe.step(push=2)
    assert (out["u"], out["status"]) == (2, Status.OK)


def test_a_long_step_sets_a_lasting_flag_and_warns_once(controller):
    probe = Probe(controller).start()
    flags = [probe.step(span)["step_too_long"] for span in (0.1, 0.30000000000000004 - 0.2, 0.11, 0.1, 0.2)]
    assert flags == [0, 0, 1, 1, 1]
    assert probe.log == [
        "A step of 0.11 s is longer than the 0.1 s that the design allows. Its guarantee is void."
    ]


def test_an_infinite_longest_step_disturbs_no_other_variable(controller):
    probe = Probe(controller).start(frequency=0, push=3)
    out = probe.step(1e6)
    assert (out["u"], out["step_too_long"], probe["push"]) == (3, 0, 3)


@pytest.mark.parametrize(
    ("misuse", "reason"),
    [
        (lambda probe: probe.step(-1.0), "step"),
        (lambda probe: probe.step(time=math.nan), "time"),
        (lambda probe: probe.set(u=1), "'u' is an output"),
        (lambda probe: probe.set(frequency=3), "'frequency' is fixed"),
        (lambda probe: probe.fmi.getReal([999]), "999"),
        (lambda probe: probe.fmi.enterInitializationMode(), "not allowed"),
    ],
)
def test_misuse_is_an_error_with_a_reason_and_never_ok(controller, misuse, reason):
    probe = Probe(controller).start()
    with pytest.raises(FMICallException) as failure:
        misuse(probe)
    assert failure.value.status >= ERROR
    assert reason in probe.log[0]
    assert Probe(controller).start().step()["u"] == 10


def test_a_plant_fails_on_an_input_that_is_not_finite(plant):
    probe = Probe(plant).start()
    with pytest.raises(FMICallException):
        probe.step(u=math.nan)
    assert "Input 'u' is not finite" in probe.log[0]


@both_runtimes
def test_a_plant_that_blows_up_fails_its_step(runtime, tmp_path):
    model = Model("escape")
    x = model.state("x", start=1)
    model.dynamics({x: x**2})
    probe = Probe(packaged(model, runtime, tmp_path, "plant")).start()
    assert probe.step(0.9)["x"] == pytest.approx(10, rel=1e-7)
    with pytest.raises(FMICallException):
        probe.step(0.2)
    assert "cannot be integrated from time 0.9" in probe.log[0]


ODD_TEXT = 'a "quote" \'\'\' """ <b>&amp; ]]> */ /* ??/ \\n \\ 100% %s %d {x} größe 速\nnext line\\'


@both_runtimes
def test_text_stays_text_in_xml_html_code_and_log(runtime, tmp_path):
    model = wall(description=ODD_TEXT)
    model.require(model.parameter("p", 1, unit=ODD_TEXT, description=ODD_TEXT) > 0, ODD_TEXT)
    path = packaged(model, runtime, tmp_path)
    assert validate_fmu(str(path)) == []
    assert fmpy.read_model_description(str(path)).description == ODD_TEXT
    with zipfile.ZipFile(path) as archive:
        page = archive.read("documentation/index.html").decode()
    assert html.escape(ODD_TEXT) in page and "<b>" not in page
    probe = Probe(path)
    assert probe.variables["p"].description == ODD_TEXT
    with pytest.raises(FMICallException):
        probe.start(p=0)
    assert probe.log[0].endswith(ODD_TEXT)
    with pytest.raises(HocbfError) as refusal:
        model.controller(p=0)
    assert str(refusal.value) == ODD_TEXT


@pytest.mark.parametrize("runtime", ["call", "python", NATIVE])
def test_names_that_the_generated_code_or_its_libraries_use_are_harmless(runtime, tmp_path):
    model = Model("model")
    inputs = [
        "sin",
        "abs",
        "nan",
        "NAN",
        "inf",
        "v",
        "c",
        "qp",
        "math",
        "Status",
        "tuple",
        "errno",
        "c0",
        "t0",
    ]
    total = sum((i + 1) * model.signal(name) for i, name in enumerate(inputs))
    total += sum(model.parameter(name, 100) for name in ("bind", "refusal", "NAMES", "pick", "N_HARD"))
    model.minimize((model.control("index") - total) ** 2 + (model.control("count") - sp.sin(total)) ** 2)
    out = evaluator(model, runtime, tmp_path)(**dict.fromkeys(inputs, 1))
    assert [out["index"], out["count"], out["status"]] == pytest.approx([605, math.sin(605), Status.OK])


_BARE_HOST = """
import json, sys
import fmpy

barred = set(sys.argv[1].split())
for name in list(sys.modules):
    if name.partition(".")[0] in barred:
        del sys.modules[name]
for name in barred:
    sys.modules[name] = None  # importing it now fails, and find_spec does not find it
jobs = json.loads(sys.argv[2])
results = [fmpy.simulate_fmu(path, stop_time=0.1, start_values=values) for path, values in jobs]
assert "resources" in sys.modules["pythonfmu"].__file__  # the copy inside the FMU
print(json.dumps([dict(zip(result.dtype.names, result[-1].tolist())) for result in results]))
"""


@pytest.mark.parametrize("barred", ["hocbf_fmu sympy", "hocbf_fmu sympy osqp scipy"])
def test_python_fmus_run_without_this_package_and_sympy(built, barred, tmp_path):
    inputs = {"acc_paper": {"gap": 25.0}, "unicycle": {"x": 1.0, "speed": 1.2}, "vehicle": {"force": 500.0}}
    jobs = json.dumps([(str(built(name)), values) for name, values in inputs.items()])
    done = subprocess.run(
        [sys.executable, "-c", _BARE_HOST, barred, jobs], capture_output=True, text=True, cwd=tmp_path
    )
    assert (done.returncode, done.stderr) == (0, "")
    cruise, unicycle, vehicle = json.loads(done.stdout)
    assert cruise["force"] == pytest.approx(200.1 + 1650 * (2 * (13.89 - 20) + 15))
    here = Probe(built("unicycle")).start().step(time=0.09, **inputs["unicycle"])
    assert unicycle["turn_rate"] == pytest.approx(here["turn_rate"]) != 0
    assert vehicle["speed"] == pytest.approx(20 + 0.1 * 299.9 / 1650, abs=1e-4)


def test_the_host_survives_many_failures_and_exits_cleanly(built):
    # pythonfmu's binary drops references that it does not own, which shows only later, as a crash.
    script = """
import gc, sys
from pathlib import Path
from fmpy.fmi1 import FMICallException
from fmu_probe import Probe

for _ in range(30):
    probe = Probe(Path(sys.argv[1]))
    try:
        probe.start(mass=0)
    except FMICallException:
        probe.fmi.freeInstance()
gc.collect()
print(Probe(Path(sys.argv[1])).start().step()["status"])
"""
    done = subprocess.run(
        [sys.executable, "-c", script, str(built("acc_paper"))],
        capture_output=True,
        text=True,
        env=os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])},
    )
    assert (done.returncode, done.stdout) == (0, "0\n")
