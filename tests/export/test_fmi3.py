"""FMI 3.0 FMUs: against the schemas and the standard's state machine, in FMPy and under the sanitizers."""

import ctypes
import os
import re
import sys
import zipfile
from pathlib import Path

import fmpy
import numpy as np
import pytest
import sympy as sp
from fmpy.fmi1 import FMICallException
from fmpy.validation import validate_fmu
from fmu_probe import Probe
from lxml import etree
from other_tools import FMI_HEADERS, HOST, SANITIZE, STRICT, call, module, program

from hocbf_fmu import Model, Status, build

from .drivers import Fmi3
from .samples import rich

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it needs GCC and ELF files")


@pytest.fixture(scope="module")
def fmus(tmp_path_factory):
    program("cc")
    paths = build(rich(), format="fmi3", out=tmp_path_factory.mktemp("fmi3"))
    assert [path.name for path in paths] == ["rich_fmi3.fmu", "rich_plant_fmi3.fmu"]
    return dict(zip(("controller", "plant"), paths, strict=True))


@pytest.fixture
def fmu(fmus):
    return Fmi3(fmus["controller"])


both = pytest.mark.parametrize("part", ["controller", "plant"])


@both
def test_it_passes_the_validation_and_the_schemas(fmus, part):
    assert validate_fmu(str(fmus[part])) == []
    schemas = Path(fmpy.__file__).parent / "schema" / "fmi3"
    with zipfile.ZipFile(fmus[part]) as archive:
        for name, schema in (("modelDescription.xml", "Model"), ("sources/buildDescription.xml", "Build")):
            checker = etree.XMLSchema(file=str(schemas / f"fmi3{schema}Description.xsd"))
            checker.assertValid(etree.fromstring(archive.read(name)))
        assert (
            f"binaries/{fmpy.platform_tuple}/{fmus[part].stem}{fmpy.sharedLibraryExtension}"
            in archive.namelist()
        )


def test_arrays_are_arrays_with_units_and_starts(fmu):
    seen = {name: (v.type, v.causality, v.shape, v.unit, v.start) for name, v in fmu.variables.items()}
    assert seen["q"] == ("Float64", "input", (2,), "m", "0.0 0.5")
    assert seen["wall"] == ("Float64", "parameter", (2,), "m", "4.0 5.0")
    assert seen["u"] == ("Float64", "output", (2,), "m/s", None)
    assert seen["gear"] == ("Int32", "input", (), None, "2")
    assert seen["gentle_shortfall"][1] == "local" and seen["time"][1] == "independent"
    assert fmu.variables["clear_psi0"].description.startswith("Level 0 of barrier clear:")


def test_a_states_output_depends_on_no_input(fmus):
    (q,) = (u for u in fmpy.read_model_description(str(fmus["plant"])).outputs if u.variable.name == "q")
    assert {known.causality for known in q.dependencies} == {"parameter", "independent"}


def test_the_answers_are_those_by_hand(fmu):
    fmu.start(time=3, wall=[1, 9])
    assert (fmu["u"], fmu["total"], fmu["time"]) == ([1, 1], [11], [3])  # and that sample leaves no trace
    out = fmu.step(0.5, q=[0.75, 3], gear=4)
    assert out["u"] == pytest.approx([0.25, 2]) and out["clear_psi0"] == [0.25, 6]
    assert out["total"] + out["squared"] + fmu["time"] == pytest.approx([10.25, 9, 3.5])
    out = fmu.step(0.5, wish=-0.25)
    assert out["u"] + out["total"] == pytest.approx([-1, -1, 9.25])
    out = fmu.step(0.5, q=[3.5, 0])  # the wall asks for -2.5, and the constraint for -2
    assert out["status"] == [Status.INFEASIBLE] and out["gentle_shortfall"] == pytest.approx([-0.25])
    assert fmu.step(0.5, q=[0, 0])["gentle_shortfall"] == [0]


def test_the_memory_starts_from_the_parameters_at_the_end_of_initialisation(fmu):
    fmu.fmi.enterInitializationMode()
    assert fmu["total"] == [11]
    fmu.set(wish=1)
    fmu.fmi.exitInitializationMode()
    assert [fmu.step(span, wish=0.5)["total"] for span in (0, 0, 0.1, 0.1)] == [[21], [21], [21], [22]]


def test_the_plant_integrates(fmus):
    values = {"u": [1, 9], "q_start": [2, -1]}
    result = fmpy.simulate_fmu(str(fmus["plant"]), start_values=values, stop_time=1, output_interval=0.25)
    np.testing.assert_allclose(result["q"], np.outer(result["time"], [1, 3]) + values["q_start"])


def test_a_saved_state_and_a_reset_cover_the_memory(fmu, fmus):
    fmu.start().step(0.1)
    data = fmu.fmi.serializeFMUState(fmu.fmi.getFMUState())
    assert fmu.step(0.1)["total"] == [12]
    other = Fmi3(fmus["controller"])
    other.fmi.setFMUState(other.fmi.deserializeFMUState(data))
    assert other["time"] == [0.1] and other.step(0.1)["total"] == [12]
    fmu.fmi.reset()
    assert fmu.start().step(0.1)["total"] == [11]


def raw(fmu, function, name, count):
    reference = fmu.variables[name].valueReference if isinstance(name, str) else name
    kind = ctypes.c_int32 if "Int" in function else ctypes.c_double
    getattr(fmu.fmi, function)(
        fmu.fmi.component, (ctypes.c_uint32 * 1)(reference), 1, (kind * count)(), count
    )


@pytest.mark.parametrize(
    ("misuse", "words"),
    [
        (lambda fmu: raw(fmu, "fmi3SetFloat64", "q", 1), "given 1 values for 2 entries"),
        (lambda fmu: raw(fmu, "fmi3GetFloat64", "u", 3), "given 3 values for 2 entries"),
        (lambda fmu: raw(fmu, "fmi3GetFloat64", 1, 1), "value reference 1"),
        (lambda fmu: raw(fmu, "fmi3GetFloat64", "gear", 1), "No variable of this type"),
        (lambda fmu: raw(fmu, "fmi3GetInt32", "time", 1), "No variable of this type"),
        (lambda fmu: fmu.set(time=1), "time cannot be set"),
        (lambda fmu: fmu.set(u=[0, 0]), "is an output"),
        (lambda fmu: fmu.set(wall=[4, 6]), "'wall[2]' is fixed"),
        (lambda fmu: fmu.step(-1), "step of at least 0"),
        (lambda fmu: fmu.fmi.enterEventMode(), "does not offer fmi3EnterEventMode"),
        (lambda fmu: fmu.fmi.exitInitializationMode(), "not allowed in Step Mode"),
    ],
)
def test_after_a_logged_error_the_outputs_are_the_fallback(fmu, misuse, words):
    fmu.start().step(0.1)
    with pytest.raises(FMICallException):
        misuse(fmu)
    assert len(fmu.log) == 1 and words in fmu.log[0]
    assert (fmu["u"], fmu["status"]) == ([-1, -1], [Status.BAD_INPUT])


def test_a_warning_is_logged_only_with_logging_on(fmu):
    assert fmu.start().step(0.1, wish=np.nan)["status"] == [Status.BAD_INPUT] and fmu.log == []
    fmu.fmi.setDebugLogging(True, ["logStatusWarning"])
    fmu.step(0.1, wish=np.inf)
    assert fmu.log == [
        "Parameter 'wish' must be a finite number. The fallback goes out until that is mended."
    ]


def test_errors_are_logged_until_the_host_switches_them_off(fmu):
    with pytest.raises(FMICallException):
        fmu.fmi.setDebugLogging(True, ["#1#"])
    fmu.fmi.setDebugLogging(False, ["logStatusError"])
    with pytest.raises(FMICallException):
        fmu.step(0.1)
    assert fmu.log == ["There is no log category '##1##'."]


@pytest.mark.parametrize("version", [2, 3])
def test_an_integer_output_that_is_no_number_is_an_error(tmp_path, version):
    model = Model("counter")
    model.dynamics({model.state("x"): 1})
    model.signal("n", integer=True, source=sp.floor(sp.sqrt(4 - model.time)))
    (path,) = build(model, runtime="native", format=f"fmi{version}", out=tmp_path)
    plant = (Probe if version == 2 else Fmi3)(path).start()
    assert plant.step(2)["n"] in (1, [1])
    with pytest.raises(FMICallException):
        plant.step(3)
    assert re.search("Output 'n' is -?nan, which is no integer", plant.log[0])


def test_on_arm_a_platform_adds_to_this_machines_binary(tmp_path, monkeypatch):
    monkeypatch.setattr(fmpy, "platform", "darwin64")
    monkeypatch.setattr(fmpy, "platform_tuple", "aarch64-darwin")
    monkeypatch.setattr("hocbf_fmu.export.c.fmu.cross_compiler", lambda target: ["cross"])
    monkeypatch.setattr("hocbf_fmu.export.c.fmu.compile_library", lambda *arguments: b"")
    with zipfile.ZipFile(build("vehicle", format="fmi3", platforms="darwin64", out=tmp_path)[0]) as archive:
        binaries = [name for name in archive.namelist() if name.startswith("binaries")]
    assert binaries == [f"binaries/{cpu}-darwin/vehicle_fmi3.dylib" for cpu in ("aarch64", "x86_64")]


def test_event_mode_is_refused(fmus):
    with pytest.raises(Exception, match="instantiate"):
        Fmi3(fmus["controller"], eventModeUsed=True)


@pytest.mark.parametrize("options", [{"format": "fmi3"}, {"runtime": "native"}], ids=["fmi3", "fmi2"])
@pytest.mark.parametrize("name", ["take", "free"])
def test_a_models_names_meet_none_of_the_layers(tmp_path, name, options):
    """The layers have functions such as take_step and free_state."""
    model = Model(name)
    model.control("u")
    (path,) = build(model, platforms="sources", out=tmp_path, **options)
    source = Path(fmpy.extract(str(path), unzipdir=tmp_path / "fmu"), "sources", f"{path.stem}.c")
    call(program("gcc"), *STRICT, f"-I{FMI_HEADERS}", "-fsyntax-only", source)


@on_linux
def test_it_exports_every_function_of_the_standard_and_no_other(fmu):
    listed = call(program("nm"), "-D", "--defined-only", fmu.fmi.dll._name).split()[2::3]
    header = (FMI_HEADERS / "fmi3Functions.h").read_text(encoding="utf-8")
    assert set(listed) == set(re.findall(r"^FMI3_Export (fmi3\w+)TYPE", header, re.M)) and len(listed) == 75


@on_linux
@both
def test_random_calls_are_clean_under_the_sanitizers(fmus, part, tmp_path):
    fmu = Fmi3(fmus[part])
    sources = [HOST / "wander3.c", Path(fmu.folder, "sources", f"{fmus[part].stem}.c")]
    flags = [*STRICT, *SANITIZE, f"-I{FMI_HEADERS}", "-DFMI3_OVERRIDE_FUNCTION_PREFIX"]
    call(program("gcc"), *flags, *sources, "-lm", "-o", tmp_path / "wander")
    entries = {v.valueReference: int(np.prod(v.shape)) for v in fmu.variables.values()}
    printed = call(
        tmp_path / "wander", fmu.description.guid, *(entries.get(k, 0) for k in range(max(entries) + 1))
    )
    assert min(map(int, printed.split())) > 1000


@pytest.mark.slow
def test_fmpy_compiles_it_by_its_build_description(tmp_path):
    path = build(rich(), format="fmi3", platforms="sources", out=tmp_path)[0]
    beside_python = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])  # for CMake
    command = [sys.executable, "-m", "fmpy", "compile", path, "--all-warnings", "--warning-as-error"]
    call(*command, env=os.environ | {"PATH": beside_python})
    assert Fmi3(path).start().step(0.1)["u"] == [1, 1]


@pytest.mark.slow
def test_it_builds_for_the_platforms_of_fmi2(tmp_path):
    module("ziglang")
    (path,) = build("acc_paper", format="fmi3", platforms=["linux64", "win64", "darwin64"], out=tmp_path)
    starts = {"linux/*.so": b"\x7fELF", "windows/*.dll": b"MZ", "darwin/*.dylib": b"\xcf\xfa\xed\xfe"}
    with zipfile.ZipFile(path) as archive:
        for name, start in starts.items():
            binary = archive.read("binaries/x86_64-" + name.replace("*", "acc_paper_fmi3"))
            assert binary.startswith(start) and b"fmi3DoStep" in binary
