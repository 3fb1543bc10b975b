"""The kinds of FMU that the harness takes. Those in plants/ come as sources, which it compiles."""

import io
import pickle
import re
import zipfile
from contextlib import closing
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from fmu_probe import needs_compiler

from hocbf_fmu import HocbfError, run
from hocbf_fmu.cosim import fmu as unpacking
from hocbf_fmu.cosim.fmu import Archive, unpack
from hocbf_fmu.cosim.masters import FmuFailure, FmuFatal, FmuTerminated, instantiate

pytestmark = needs_compiler
SOURCES = Path(__file__).parent / "plants"
both_interfaces = pytest.mark.parametrize("interface", ["CoSimulation", "ModelExchange"])
BRAKING = """version = 1
plant = "plant.fmu"
stop = 15
lead = {speed = 20, event = [{time = 3, speed = 0, rate = 6}]}
"""


def zipped(files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, text in files.items():
            archive.writestr(zipfile.ZipInfo(name), text)
    return Archive("plant.fmu", packed.getvalue())


def only(interface, xml):
    other = {"CoSimulation": "ModelExchange", "ModelExchange": "CoSimulation"}[interface]
    return re.sub(rf"<{other}[^>]*/>|<{other}.*</{other}>", "", xml)


def cart(interface, more=""):
    xml = only(interface, (SOURCES / "cart.xml").read_text())
    return zipped(
        {
            "modelDescription.xml": xml,
            "sources/cart.c": (SOURCES / "cart.c").read_text(),
            "sources/more.c": more,
        }
    )


def behind_a_lead(archive, folder):
    (folder / "plant.fmu").write_bytes(archive.content)
    (folder / "braking.toml").write_text(BRAKING)
    return folder / "braking.toml"


def steps(archive, inputs, outputs, rows, span=0.5, master="fmpy", **values):
    """The outputs after each row of inputs."""
    fmu = unpack(archive)
    inputs, outputs = ([fmu.ports[name] for name in names] for names in (inputs, outputs))
    with closing(instantiate(master, fmu, "The plant", 0)) as instance:
        step = instance.stepper(inputs, outputs)
        for name, value in values.items():
            instance.set(fmu.ports[name], value)
        instance.initialize(dict(zip(inputs, rows[0], strict=True)))
        return [step(n * span, span, row) for n, row in enumerate(rows)]


def test_model_exchange_meets_time_state_and_step_events():
    """From 4 m/s at -4 m/s2, halved from 0.25 s on: at rest at 1.75 s and 3.125 m. Then +2 m/s2."""
    forces = [[-4000]] * 5 + [[4000]]
    names = ["position", "speed", "passed"]
    found = steps(cart("ModelExchange"), ["force"], names, forces, m=1000, speed=4, load_at=0.25, mark=2)
    expected = [
        [1.5625, 2.5, 0],
        [2.5625, 1.5, 1],
        [3.0625, 0.5, 1],
        [3.125, 0, 1],
        [3.125, 0, 1],
        [3.375, 1, 1],
    ]
    np.testing.assert_allclose(found, expected, atol=1e-6)
    assert found[3][1] == 0


def test_both_interfaces_give_the_same_closed_loop(tmp_path):
    exact, solved = (run(behind_a_lead(cart(kind), tmp_path)) for kind in ("CoSimulation", "ModelExchange"))
    np.testing.assert_allclose(solved.columns["gap"], exact.columns["gap"], atol=1e-4)
    assert solved.summary["safe"] and solved.columns["speed"][0] == 20 and solved.columns["speed"][-1] < 1
    assert "compiled from its sources" in str(exact) and "only Model Exchange" in str(solved)


def test_a_start_value_is_found_behind_its_alias():
    found = steps(cart("CoSimulation"), ["force"], ["position", "speed"], [[0]], position=7, speed=25)
    assert found == [[19.5, 25]]
    ports = unpack(cart("CoSimulation")).ports
    assert not ports["body.f"].settable  # it is the input, which has a name of its own
    assert ports["body.f"].relative and not ports["force"].relative


@both_interfaces
def test_a_held_input_waits_for_initialization_mode(interface, tmp_path):
    path = behind_a_lead(cart(interface), tmp_path)
    xml = only(interface, (SOURCES / "cart.xml").read_text()).replace('"force"', '"push"')
    archive = zipped({"modelDescription.xml": xml, "sources/cart.c": (SOURCES / "cart.c").read_text()})
    (tmp_path / "plant.fmu").write_bytes(archive.content)
    assert run(path, set={"push": -1650}, stop=2).columns["speed"][-1] == pytest.approx(18)


@both_interfaces
def test_an_orderly_end_is_no_failure(interface, tmp_path):
    with pytest.raises(FmuTerminated, match=r"ended the run at 0\.7 s") as end:
        steps(cart(interface), ["force"], ["position"], [[0]] * 3, speed=10, quit_at=0.7)
    assert (end.value.time, end.value.outputs) == (pytest.approx(0.7), [pytest.approx(7)])
    summary = run(behind_a_lead(cart(interface), tmp_path), set={"quit_at": 2.05}).summary
    assert (summary["safe"], summary["failure"]) == (True, None)


@both_interfaces
def test_a_fatal_error_is_a_type(interface):
    with pytest.raises(FmuFatal, match="with fmi2Fatal: the axle broke"):
        steps(cart(interface), ["force"], ["position"], [[1]] * 3, fail_at=0.7)


def test_sources_are_compiled_once_and_the_library_travels(monkeypatch):
    archive = cart("CoSimulation")
    unpack(archive)
    monkeypatch.setattr(unpacking, "_unpacked", {})
    monkeypatch.setattr("hocbf_fmu.cosim.sources.host_compiler", lambda: None)
    assert steps(pickle.loads(pickle.dumps(archive)), ["force"], ["speed"], [[3300]]) == [[1]]
    with pytest.raises(HocbfError, match="no C compiler was found"):
        unpack(cart("ModelExchange"))


def test_sources_that_do_not_compile_are_refused():
    with pytest.raises(HocbfError, match=r"do not compile \(.*needs a licence"):
        unpack(cart("CoSimulation", '#error "needs a licence"\n'))


EXTREMES = {"Float64": 0.1, "Float32": 0.5, "Int8": -128, "UInt8": 255, "Int16": -32768, "UInt16": 65535}
EXTREMES |= {"Int32": -(2**31), "UInt32": 2**32 - 1, "Int64": -(2**53), "UInt64": 2**63}
EXTREMES |= {"Enumeration": 2**40, "Boolean": 1}


@cache
def echo(interface="CoSimulation"):
    variables = "".join(
        f'<{kind} name="in_{kind}" valueReference="{2 * n}" causality="input" start="0"/>'
        f'<{kind} name="out_{kind}" valueReference="{2 * n + 1}" causality="output"/>'
        for n, kind in enumerate(EXTREMES)
    )
    shape = '<Dimension start="2"/><Dimension valueReference="50"/>'
    xml = f"""<fmiModelDescription fmiVersion="3.0" modelName="Echo" instantiationToken="echo">
      <{interface} modelIdentifier="Echo"/>
      <ModelVariables>{variables}
        <UInt64 name="n" valueReference="50" causality="structuralParameter" start="2"/>
        <Binary name="blob" valueReference="51" causality="output"/>
        <Float64 name="a" valueReference="100" causality="input" start="1 2 3 4">{shape}</Float64>
        <Float64 name="b" valueReference="101" causality="output">{shape}<Alias name="c"/></Float64>
      </ModelVariables><ModelStructure/></fmiModelDescription>"""
    build = """<fmiBuildDescription fmiVersion="3.0"><BuildConfiguration modelIdentifier="Echo">
      <SourceFileSet><SourceFile name="deep/echo.c"/><PreprocessorDefinition name="END" value="2"/>
      </SourceFileSet></BuildConfiguration></fmiBuildDescription>"""
    source = (SOURCES / "echo.c").read_text()
    return zipped(
        {"modelDescription.xml": xml, "sources/buildDescription.xml": build, "sources/deep/echo.c": source}
    )


def test_fmi3_carries_every_numeric_type():
    inputs, outputs = ([f"{side}_{kind}" for kind in EXTREMES] for side in ("in", "out"))
    rows = [[0] * len(EXTREMES), list(EXTREMES.values())]
    assert steps(echo(), inputs, outputs, rows) == rows


@pytest.mark.parametrize(("name", "value"), [("in_Int8", 128), ("in_UInt32", -1), ("in_Int64", np.nan)])
def test_a_value_that_its_type_cannot_hold_is_not_wrapped_around(name, value):
    with pytest.raises(FmuFailure, match=f"cannot take .* for '{name}'"):
        steps(echo(), [name], [], [[0], [value]])


def test_an_arrays_entries_are_wired_set_or_left_one_by_one():
    outputs = ["b[1,1]", "b[1,2]", "out_Float64", "c[2,2]", "b[2,1]"]
    assert steps(echo(), ["a[2,1]"], outputs, [[30], [31]], **{"a[1,2]": 20})[1] == [1, 20, 0, 4, 31]
    ports = unpack(echo()).ports
    assert not ports["n"].settable and "blob" not in ports


def test_an_fmi3_fmu_can_fail_or_end_the_run():
    with pytest.raises(FmuFailure, match=r"step from 0\.5 s with fmi3Error: 100 % negative") as failure:
        steps(echo(), ["in_Float64"], [], [[1], [-1]])
    assert not isinstance(failure.value, FmuFatal)
    assert len(steps(echo(), [], [], [[]] * 4)) == 4  # it finishes its last step
    with pytest.raises(FmuTerminated, match="at 2 s"):
        steps(echo(), [], [], [[]] * 5)


def test_what_is_not_taken_is_refused_by_name():
    with pytest.raises(HocbfError, match=r"FMI 3\.0 FMU offers only Model Exchange"):
        unpack(echo("ModelExchange"))
    for archive, kind in ((echo(), r"is an FMI 3\.0 FMU"), (cart("ModelExchange"), "only Model Exchange")):
        with pytest.raises(HocbfError, match=f"{kind}, and --master pyfmi takes"):
            instantiate("pyfmi", unpack(archive), "The plant", 0)
