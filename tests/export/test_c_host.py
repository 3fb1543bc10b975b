"""FMUs in the hosts of tests/host, which have no Python and get an empty environment."""

import subprocess
import sys
from collections import defaultdict

import numpy as np
import pytest
from conftest import CONTROLLERS, PLANTS, ROOT
from other_tools import SANITIZE, STRICT, Unpacked, call, host, program

from hocbf_fmu import HocbfError, build

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the hosts are built for Linux")
OK, DISCARD, ERROR = 0, 2, 3


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    return host("drive", tmp_path_factory.mktemp("host"), *STRICT)


@pytest.fixture(scope="module")
def sanitized_drive(tmp_path_factory):
    return host("drive", tmp_path_factory.mktemp("host"), *SANITIZE)


@pytest.mark.parametrize("name", CONTROLLERS + PLANTS)
def test_a_native_fmu_gives_a_c_host_what_it_gives_fmpy(drive, built, tmp_path, name):
    fmu = Unpacked(built(name, "native"), tmp_path)
    rows = fmu.random_inputs(100, bad=name in CONTROLLERS)
    call(drive, 1, 2, fmu.job(rows), env={})
    np.testing.assert_array_equal(fmu.job_outputs(), fmu.in_fmpy(rows))


@pytest.mark.parametrize(
    "name",
    [
        name if name in ("acc_paper", "unicycle", "vehicle") else pytest.param(name, marks=pytest.mark.slow)
        for name in CONTROLLERS + PLANTS
    ],
)
def test_100_instances_on_each_of_4_threads_are_clean_and_allocate_nothing_in_a_step(
    sanitized_drive, built, tmp_path, name
):
    fmu = Unpacked(built(name, "native"), tmp_path).compile(*SANITIZE)
    rows = fmu.random_inputs(150, bad=name in CONTROLLERS)
    counts = np.array(
        [line.split() for line in call(sanitized_drive, 4, 100, fmu.job(rows), env={}).splitlines()]
    )
    at_start, in_steps = counts.astype(int).T
    assert np.all(at_start >= 100), "the count of allocations does not work"
    assert list(in_steps) == [0, 0, 0, 0]
    np.testing.assert_allclose(fmu.job_outputs(), fmu.in_fmpy(rows), rtol=1e-9, atol=1e-12)


@pytest.fixture(scope="module")
def misuse(built, tmp_path_factory):
    """By group, each call of tests/host/misuse.c as (name, status, log)."""
    folder = tmp_path_factory.mktemp("misuse")
    caller = host("misuse", folder, *SANITIZE)
    fmu = Unpacked(built("acc_paper", "native"), folder / "fmu").compile(*SANITIZE)
    other = Unpacked(built("sacc_plant", "native"), folder / "other")
    assert [variable.name for variable in fmu.description.modelVariables[3:5]] == ["force", "status"]
    output = call(caller, fmu.library, fmu.description.guid, other.library, other.description.guid, env={})
    groups = defaultdict(list)
    for line in output.splitlines():
        group, name, status, log = line.split("\t")
        groups[group].append((name, int(status), log))
    return dict(groups)


# The tables of FMI 2.0.5, sections 3.2.3 and 4.2.4, less the capabilities that the FMU does not declare.
ALWAYS = "SetDebugLogging Reset GetFMUstate SetFMUstate FreeFMUstate SerializedFMUstateSize "
ALWAYS += "SerializeFMUstate DeSerializeFMUstate "
GET = "GetReal GetInteger GetBoolean GetString "
SET = "SetReal SetInteger SetBoolean SetString "
STATUS = "GetStatus GetRealStatus GetIntegerStatus GetBooleanStatus GetStringStatus "
VECTORS = "GetEventIndicators GetContinuousStates GetDerivatives GetNominalsOfContinuousStates "
BEGIN = "SetupExperiment EnterInitializationMode "
STANDARD = {
    "CS instantiated": SET + BEGIN,
    "CS initializing": GET + SET + "ExitInitializationMode",
    "CS stepping": GET + SET + STATUS + "DoStep Terminate",
    "CS terminated": GET + STATUS,
    "CS error": GET,
    "ME instantiated": SET + BEGIN + "GetNominalsOfContinuousStates",
    "ME initializing": GET + SET + VECTORS + "ExitInitializationMode",
    "ME event": GET + SET + VECTORS + "Terminate EnterEventMode NewDiscreteStates SetTime "
    "EnterContinuousTimeMode",
    "ME continuous": GET + VECTORS + "SetReal Terminate EnterEventMode CompletedIntegratorStep SetTime "
    "SetContinuousStates",
    "ME terminated": GET + VECTORS,
    "ME error": GET + VECTORS,
}  # fmt: skip
# Beyond the standard: calls that move no value, and the time before initialisation ends.
NO_VALUES = "GetBoolean GetString SetContinuousStates "
TOLERATED = {
    "CS instantiated": "GetBoolean GetString",
    "CS error": STATUS,
    "ME instantiated": NO_VALUES + VECTORS + "SetTime",
    "ME initializing": NO_VALUES + "SetTime",
    "ME event": NO_VALUES,
    "ME continuous": SET,
    "ME terminated": NO_VALUES,
    "ME error": NO_VALUES,
}


@pytest.mark.parametrize("state", STANDARD)
def test_every_function_in_every_state(misuse, state):
    assert len(misuse[state]) == 40
    accepted = {name for name, status, _ in misuse[state] if status != ERROR}
    assert accepted == {*ALWAYS.split(), *STANDARD[state].split(), *TOLERATED.get(state, "").split()}
    for name, status, log in misuse[state]:
        assert f"fmi2{name}" in log if status == ERROR else log == ""
        assert status in (OK, ERROR) or (status == DISCARD and name in STATUS.split())


@pytest.mark.parametrize(
    "words",
    ["null pointer", "value reference", "is an output", "finite", "too small", "another FMU", "damaged",
     "no states", "Wrong GUID", "instance name", "interface type"],
)  # fmt: skip
def test_a_wrong_argument_is_a_logged_error(misuse, words):
    assert [entry for entry in misuse[words] if entry[1] != ERROR or words not in entry[2]] == []


def test_a_null_instance_is_an_error(misuse):
    assert [status for _, status, _ in misuse["null instance"]] == [ERROR] * 40


@pytest.fixture(scope="module")
def bound(tmp_path_factory):
    program("cc")
    folder = tmp_path_factory.mktemp("bound")
    build("acc_paper", "vehicle", ROOT / "models" / "unicycle.py", bind_python=True, out=folder)
    return lambda name, place: Unpacked(folder / f"{name}.fmu", place)


@pytest.mark.parametrize("name", ["acc_paper", "unicycle"])  # the second imports NumPy and OSQP
def test_a_bound_fmu_runs_and_the_host_exits_cleanly(drive, bound, built, tmp_path, name):
    fmu = bound(name, tmp_path / "a folder, 100% größer")
    rows = fmu.random_inputs(50, bad=True)
    done = subprocess.run([drive, "1", "2", fmu.job(rows)], env={}, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    np.testing.assert_array_equal(fmu.job_outputs(), Unpacked(built(name), tmp_path / "plain").in_fmpy(rows))


def test_a_bound_fmu_ignores_the_settings_of_another_python(drive, bound, tmp_path):
    fmu = bound("vehicle", tmp_path)
    call(drive, 1, 1, fmu.job([[0]]), env={"PYTHONHOME": str(tmp_path / "elsewhere")})
    assert fmu.job_outputs()[0, 0] == pytest.approx(20 * fmu.step, rel=1e-2)


def test_two_bound_fmus_start_at_once_on_several_threads(drive, bound, built, tmp_path):
    fmus = {name: bound(name, tmp_path / name) for name in ("acc_paper", "vehicle")}
    call(drive, 3, 4, *(fmu.job(fmu.random_inputs(30)) for fmu in fmus.values()), env={}, timeout=300)
    for name, fmu in fmus.items():
        plain = Unpacked(built(name), tmp_path / f"plain_{name}")
        np.testing.assert_array_equal(fmu.job_outputs(), plain.in_fmpy(fmu.random_inputs(30)))


def test_a_bound_fmu_still_runs_in_a_python_host(bound, built, tmp_path):
    script = "import sys, fmpy; print(fmpy.simulate_fmu(sys.argv[1], stop_time=0.1)['force'][-1])"
    plain = Unpacked(built("acc_paper"), tmp_path / "plain")
    force = call(sys.executable, "-c", script, bound("acc_paper", tmp_path / "bound").path)
    assert float(force) == plain.in_fmpy([[100, 20, 13.89]])[0, 0]


@pytest.mark.parametrize("line", [0, 1], ids=["library", "program"])
def test_the_log_says_when_the_interpreter_is_gone(drive, bound, tmp_path, line):
    fmu = bound("vehicle", tmp_path / "fmu")
    record = fmu.folder / "resources" / "python_binding.txt"
    lines = record.read_text().splitlines()
    lines[line] = str(tmp_path / "removed")
    record.write_text("\n".join(lines))
    done = subprocess.run([drive, "1", "1", fmu.job([[0]])], env={}, capture_output=True, text=True)
    assert done.returncode == 3  # the host's own, for a null instance
    assert "log 3 host: The Python interpreter that this FMU is bound to is gone" in done.stderr
    assert lines[line] in done.stderr


@pytest.mark.parametrize(
    ("lost", "words"),
    [("python_binding.txt", "Cannot read"), ("*.so", "libpythonfmu")],
)
def test_the_log_says_when_a_resource_is_gone(drive, bound, tmp_path, lost, words):
    fmu = bound("vehicle", tmp_path)
    next((fmu.folder / "resources").glob(lost)).unlink()
    done = subprocess.run([drive, "1", "1", fmu.job([[0]])], env={}, capture_output=True, text=True)
    assert done.returncode == 3 and "log 3 host: " in done.stderr and words in done.stderr


def test_binding_is_refused_without_a_shared_libpython(monkeypatch, tmp_path):
    program("cc")
    monkeypatch.setattr("sysconfig.get_config_var", {"LDVERSION": "0.0", "LIBDIR": str(tmp_path)}.get)
    with pytest.raises(HocbfError, match=r"needs libpython0\.0\.so.*--runtime native"):
        build("vehicle", bind_python=True, out=tmp_path)
