"""The native FMU as a package and as a library: its sources, its binary, and Model Exchange."""

import math
import os
import re
import shutil
import subprocess
import sys
import zipfile

import fmpy
import numpy as np
import pytest
from conftest import CONTROLLERS, PLANTS, ROOT, RUNTIMES
from fmpy.fmi1 import FMICallException
from fmpy.fmi2 import FMU2Model
from fmpy.validation import validate_fmu
from fmu_probe import Probe, packaged
from other_tools import FMI_HEADERS, STRICT, Unpacked, call, program

from hocbf_fmu import HocbfError, Model, Status, build, linear
from hocbf_fmu.acc import paper_model
from hocbf_fmu.export.c import compilers

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it reads ELF files")
FULL_BRAKING = -0.4 * 1650 * 9.81  # of the paper's car


@pytest.fixture(autouse=True)
def compiler():
    program("cc")


@pytest.fixture
def fmu(built, tmp_path, name):
    return Unpacked(built(name, "native"), tmp_path / "fmu")


def symbols(*arguments):
    """From nm, each symbol's kind by its name."""
    lines = [line.split() for line in call(program("nm"), *arguments).splitlines()]
    return {line[-1].partition("@")[0]: line[-2] for line in lines}


@pytest.mark.parametrize("name", CONTROLLERS + PLANTS)
def test_it_is_valid_and_only_a_controller_offers_model_exchange(fmu, name):
    assert validate_fmu(str(fmu.path)) == []
    assert (fmu.description.modelExchange is not None) == (name in CONTROLLERS)
    assert fmu.description.buildConfigurations[0].sourceFileSets[0].sourceFiles == [fmu.source.name]


@on_linux
@pytest.mark.parametrize("name", CONTROLLERS + PLANTS)
@pytest.mark.parametrize("level", ["-O0", pytest.param("-O2", marks=pytest.mark.slow)])
def test_the_sources_are_strict_c99_with_no_global_state(fmu, tmp_path, level):
    target = tmp_path / "fmu.o"
    call(program("gcc"), *STRICT, level, "-fno-pic", f"-I{FMI_HEADERS}", "-c", fmu.source, "-o", target)
    kinds = symbols(target)
    assert kinds["fmi2DoStep"] == "T"
    assert {name for name, kind in kinds.items() if kind in "bBcCdDgGsS"} == set()


@on_linux
@pytest.mark.parametrize("name", CONTROLLERS + PLANTS)
def test_the_binary_needs_memory_strings_and_maths_alone(fmu):
    needed = re.findall(r"NEEDED.*\[(.*)\]", call(program("readelf"), "-d", fmu.library))
    assert {"libc.so.6"} <= set(needed) <= {"libc.so.6", "libm.so.6"}
    kinds = symbols("-D", fmu.library)
    harmless = {"calloc", "malloc", "free", "memcmp", "memcpy", "memmove", "memset", "strcmp", "strlen"}
    harmless |= {"vsnprintf", "__vsnprintf_chk", "__stack_chk_fail", "sincos", *dir(math)}
    assert {name for name, kind in kinds.items() if kind == "U"} <= harmless
    exported = [name for name, kind in kinds.items() if kind == "T"]
    assert len(exported) == 44 and all(name.startswith("fmi2") for name in exported)


@on_linux
def test_the_sources_of_two_fmus_link_into_one_program(built, tmp_path):
    """As on a real-time target, whose header puts the prefix before each name. FMPy's does not."""
    headers = shutil.copytree(FMI_HEADERS, tmp_path / "headers")
    header = headers / "fmi2Functions.h"
    prefixing = "#define GLUE(a, b) a##b\n#define JOIN(a, b) GLUE(a, b)\n"
    prefixing += "#define fmi2FullName(name) JOIN(FMI2_FUNCTION_PREFIX, name)"
    header.write_text(header.read_text().replace("#define fmi2FullName(name) name", prefixing))
    sources = [Unpacked(built(name, "native"), tmp_path / name).source for name in ("acc_paper", "vehicle")]
    call(
        program("gcc"), *STRICT, f"-I{headers}", "-shared", "-fPIC", *sources, "-o", tmp_path / "both", "-lm"
    )
    names = set(symbols("-D", "--defined-only", tmp_path / "both"))
    assert {"acc_paper_native_fmi2DoStep", "vehicle_native_fmi2DoStep"} <= names and len(names) == 88


@pytest.mark.parametrize("name", ["acc_paper"])
@pytest.mark.parametrize("flag", ["-ffast-math", "-ffinite-math-only"])
def test_fast_math_is_refused(fmu, flag):
    done = subprocess.run(["cc", flag, f"-I{FMI_HEADERS}", "-fsyntax-only", fmu.source], capture_output=True)
    assert done.returncode and b"Fast math removes the tests for NaN" in done.stderr


def test_awkward_names_and_texts_reach_the_log_unharmed(tmp_path):
    model = Model("main")
    x, u = model.state("NAN"), model.control("v", min=-1, max=1)
    limit = model.parameter("errno", 1)
    model.dynamics({x: u})
    model.barrier("exp", limit - x, alphas=[linear(1)])
    message = 'Keep 100% "größer" \\n %s %n ??/ */ than 0.'
    model.require(limit > 0, message)
    fmu = Unpacked(packaged(model, "native", tmp_path), tmp_path / "fmu")
    call("cc", *STRICT, f"-I{FMI_HEADERS}", "-fsyntax-only", fmu.source)
    assert Probe(fmu.path).start(errno=2).step(NAN=2.5)["v"] == -0.5
    probe = Probe(fmu.path)
    with pytest.raises(FMICallException):
        probe.start(errno=-1)
    assert probe.log == [message]


@pytest.mark.parametrize("name", ["unicycle"])
def test_the_stated_bound_on_iterations_is_the_one_in_the_code(fmu):
    bounds = "unicycle__MOST_ITERATIONS, unicycle__MOST_PROJECTIONS(unicycle__N_HARD)"
    source = f'#include "{fmu.source}"\nBOUNDS {bounds}'
    expanded = call("cc", "-E", "-P", f"-I{FMI_HEADERS}", "-", input=source).rpartition("BOUNDS")[2]
    iterations, projections = eval(expanded.strip(), {})
    page = (fmu.folder / "documentation" / "index.html").read_text(encoding="utf-8")
    assert f"at most {iterations} active-set iterations" in page and f"at most {projections} more" in page


@pytest.mark.parametrize("runtime", RUNTIMES)
@pytest.mark.parametrize("name", ["acc_paper", "vehicle"])
def test_it_carries_its_documentation_and_licences(built, tmp_path, name, runtime):
    fmu = Unpacked(built(name, runtime), tmp_path)
    page = (tmp_path / "documentation" / "index.html").read_text(encoding="utf-8")
    for variable in fmu.description.modelVariables:
        assert f"<td>{variable.name}</td>" in page
    assert "<h2>Assumptions</h2>" in page and re.search(r"<pre>[^<]*f2\*[^<]*speed", page)
    notice, words = {
        "python": ("PythonFMU.txt", "Permission is hereby granted"),
        "native": ("FMI-headers.txt", "Redistribution and use in source and binary forms"),
    }[runtime]
    licences = tmp_path / "documentation" / "licenses"
    assert words in (licences / notice).read_text() and notice in (licences / "license.txt").read_text()
    assert (tmp_path / "documentation" / "externalDependencies.txt").exists() == (runtime == "python")


@pytest.mark.slow
def test_two_processes_build_the_same_bytes(tmp_path):
    models = [*CONTROLLERS[:3], "vehicle", "models/unicycle.py"]
    script = (
        "import sys, hocbf_fmu\n"
        "for runtime in ('python', 'native'):\n"
        "    hocbf_fmu.build(*sys.argv[2:], runtime=runtime, out=sys.argv[1])"
    )
    builds = []
    for seed in ("1", "2"):
        environment = os.environ | {"PYTHONHASHSEED": seed}
        call(sys.executable, "-c", script, tmp_path / seed, *models, cwd=ROOT, env=environment)
        builds.append({path.name: path.read_bytes() for path in (tmp_path / seed).iterdir()})
    assert len(builds[0]) == 20
    assert [name for name in builds[0] if builds[0][name] != builds[1][name]] == []


def test_another_equation_gives_another_guid(tmp_path):
    guids = set()
    for limit in (1, 2):
        model = Model("line")
        x, u = model.state("x"), model.control("u")
        model.dynamics({x: u})
        model.barrier("wall", limit - x, alphas=[linear(1)])  # the table of variables is the same
        first = build(model, runtime="native", platforms="sources", out=tmp_path)[0]
        guids.add(fmpy.read_model_description(str(first)).guid)
    assert len(guids) == 2


@pytest.fixture
def no_compiler(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setattr(compilers, "find_spec", lambda name: None)
    monkeypatch.setattr("hocbf_fmu.base.compiler.find_spec", lambda name: None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"runtime": "native"}, r"No C compiler was found\. Install one: .*ziglang.*--platform sources"),
        ({"runtime": "native", "platforms": ["win64"]}, r"win64 needs the optional ziglang.*pip install"),
        pytest.param({"bind_python": True}, r"No C compiler was found.*--bind-python", marks=on_linux),
    ],
)
def test_without_a_compiler_it_says_what_to_install(no_compiler, tmp_path, options, message):
    with pytest.raises(HocbfError, match=message):
        build("vehicle", out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_a_sources_only_fmu_needs_no_compiler(built, request, tmp_path):
    with zipfile.ZipFile(built("vehicle", "native")) as archive:
        whole = {name: archive.read(name) for name in archive.namelist()}
    request.getfixturevalue("no_compiler")
    (path,) = build("vehicle", runtime="native", platforms=["sources"], out=tmp_path)
    with zipfile.ZipFile(path) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    assert files == {name: data for name, data in whole.items() if not re.match("binaries|.*/licenses", name)}
    assert validate_fmu(str(path)) == []


@pytest.mark.slow
@pytest.mark.parametrize("name", ["acc", "unicycle", "vehicle"])
def test_fmpy_compile_rebuilds_it_from_the_sources(fmu, name, tmp_path):
    beside_python = os.pathsep.join(
        [os.path.dirname(sys.executable), os.environ["PATH"]]
    )  # FMPy brings CMake
    source = ROOT / "models" / f"{name}.py" if name == "unicycle" else name
    path = build(source, runtime="native", platforms=["sources"], out=tmp_path)[0]
    command = [sys.executable, "-m", "fmpy", "compile", path, "--all-warnings", "--warning-as-error"]
    call(*command, env=os.environ | {"PATH": beside_python})
    rows = fmu.random_inputs(200, bad=name in CONTROLLERS)
    np.testing.assert_allclose(
        Unpacked(path, tmp_path / "rebuilt").in_fmpy(rows), fmu.in_fmpy(rows), rtol=1e-9
    )


@on_linux
@pytest.mark.parametrize(
    ("chosen", "message"),
    [
        ("no-such-compiler", "CC is set to 'no-such-compiler'"),
        ("'cc", "CC is set to"),
        ("cc --no-such-option", "failed on vehicle_native.c:\n.*no-such-option"),
        ("true", "failed on vehicle_native.c"),
        ("./not-a-program", "Cannot run the C compiler"),
    ],
)
def test_a_compiler_that_does_not_work_gives_one_message(monkeypatch, tmp_path, chosen, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "not-a-program").touch(0o755)
    monkeypatch.setenv("CC", chosen)
    with pytest.raises(HocbfError, match=message):
        build("vehicle", runtime="native")


@on_linux
def test_cc_may_be_a_relative_path(built, monkeypatch, tmp_path):
    expected = built("vehicle", "native").read_bytes()
    monkeypatch.chdir(tmp_path)
    (tmp_path / "wrapper").write_text(f'#!/bin/sh\nexec {os.environ.get("CC", "cc")} "$@"\n')
    (tmp_path / "wrapper").chmod(0o755)
    monkeypatch.setenv("CC", "./wrapper")
    assert build("vehicle", runtime="native")[0].read_bytes() == expected


@pytest.mark.parametrize(
    ("models", "options", "message"),
    [
        (["vehicle"], {"runtime": "c"}, "'python' or 'native', not 'c'"),
        (["vehicle"], {"platforms": ["win64"]}, "--platform goes with --runtime native"),
        (["vehicle"], {"runtime": "native", "bind_python": True}, "--bind-python goes with --runtime python"),
        (["vehicle"], {"runtime": "native", "platforms": ["windows64"]}, "Did you mean 'win64'"),
        (["vehicle"], {"format": "fmu3"}, "Unknown format 'fmu3'. Did you mean 'fmi3'"),
        (["acc_paper"], {"format": "fmi3", "runtime": "python"}, "--runtime python goes with --format fmi2"),
        (["acc_paper"], {"format": "c", "bind_python": True}, "--bind-python goes with --format fmi2"),
        (["acc_paper"], {"format": "modelica", "platforms": ["win64"]}, "--platform goes with an FMU"),
        (
            ["acc_paper", "vehicle"],
            {"format": "c"},
            "'vehicle' is a plant, and --format c writes controllers",
        ),
        ([["acc", "vehicle"]], {}, "not as list"),
        (["acc_paper", paper_model()], {}, r"Two models would both be written to acc_paper\.fmu"),
    ],
)
def test_build_refuses(tmp_path, models, options, message):
    with pytest.raises(HocbfError, match=message):
        build(*models, out=tmp_path, **options)
    assert list(tmp_path.iterdir()) == []


def test_after_an_error_a_controller_reports_its_fallback_until_it_is_reset(built):
    probe = Probe(built("acc_paper", "native")).start()
    assert probe.step()["force"] > 0
    with pytest.raises(FMICallException):
        probe.set(mass=1000)
    assert probe.log == ["Parameter 'mass' is fixed once initialisation has ended."]
    assert (probe["force"], probe["status"]) == (pytest.approx(FULL_BRAKING), Status.BAD_INPUT)
    probe.fmi.reset()
    assert probe.start().step()["force"] > 0


def test_a_controller_that_fails_to_start_reports_its_fallback(built):
    probe = Probe(built("acc_paper", "native"))
    with pytest.raises(FMICallException):
        probe.start(mass=-1)
    assert (probe["force"], probe["status"]) == (pytest.approx(FULL_BRAKING), Status.BAD_INPUT)


def paper_force(gap, speed, mass=1650):
    """The distance row of the linear form with p = 1, solved by hand for the force."""
    closing = 13.89 - speed
    return mass * (2 * closing + gap - 10) + 0.1 + 5 * speed + 0.25 * speed**2


def test_in_model_exchange_the_outputs_follow_the_present_inputs(built):
    ramp = np.array([(0, 24.0), (1, 20.0)], dtype=[("time", float), ("gap", float)])
    result = fmpy.simulate_fmu(
        str(built("acc_paper", "native")),
        fmi_type="ModelExchange",
        input=ramp,
        stop_time=1,
        output_interval=0.1,
    )
    assert len(result) >= 11 and set(result["status"]) == {Status.OK}
    np.testing.assert_allclose(result["force"], paper_force(24 - 4 * result["time"], 20), rtol=1e-9)


def test_in_model_exchange_the_outputs_follow_the_time(built):
    path = built("jerk_axis", "native")
    result = fmpy.simulate_fmu(str(path), fmi_type="ModelExchange", stop_time=2, output_interval=0.25)
    probe = Probe(path).start()
    expected = np.array([list(probe.step(time=time).values()) for time in result["time"]])
    np.testing.assert_array_equal(np.column_stack([result[name] for name in probe.outputs]), expected)
    assert np.ptp(expected, axis=0).any()


@pytest.mark.parametrize("name", ["acc_paper"])
def test_the_calls_of_openmodelicas_importer(fmu):
    """It sets the parameters after initialisation has ended, and enters Event Mode when it is in it."""
    vr = {variable.name: [variable.valueReference] for variable in fmu.description.modelVariables}
    model = FMU2Model(guid=fmu.description.guid, unzipDirectory=fmu.folder, modelIdentifier=fmu.identifier)
    model.instantiate()
    model.setupExperiment(startTime=0)
    model.enterInitializationMode()
    model.exitInitializationMode()
    model.setReal(vr["mass"], [1000])
    model.setInteger(vr["form"], [2])
    model.setReal(vr["gap"], [23])
    assert model.getReal(vr["force"]) == pytest.approx([paper_force(23, 20, mass=1000)])
    model.enterEventMode()
    assert model.newDiscreteStates()[-1] > 1e9  # it takes this for the time of the next event
    model.enterContinuousTimeMode()
    model.setTime(0.1)
    model.setReal(vr["gap"], [22])
    model.terminate()
    assert model.getReal(vr["force"]) == pytest.approx([paper_force(22, 20, mass=1000)])
    model.freeInstance()


@pytest.mark.parametrize("name", ["acc"])
def test_the_modelica_example_fits_the_fmu(fmu):
    text = (ROOT / "models" / "CruiseLoop.mo").read_text()
    modifiers = re.search(rf"{fmu.identifier}_me_FMU controller\((.*?)\);", text, re.DOTALL)[1]
    bound = set(re.findall(r"(\w+)\(fixed = true\) =", modifiers))
    assert bound == {variable.name for variable in fmu.parameters if variable.variability == "tunable"}
    assert set(re.findall(r"^ *controller\.(\w+) =", text, re.MULTILINE)) == {v.name for v in fmu.inputs}
    used = {*re.findall(r"controller\.(\w+)", text), *re.findall(r"(\w+) = \w+,?$", modifiers, re.MULTILINE)}
    assert used <= {variable.name for variable in fmu.description.modelVariables}
