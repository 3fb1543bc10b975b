"""The closed loop as an SSP: against its schema, and against the harness in other projects' masters."""

import csv
import io
import shutil
import sys
import zipfile
from functools import cache
from pathlib import Path

import fmpy
import numpy as np
import pytest
from conftest import CONTROLLERS, MODEL_FILES, ROOT, RUNTIMES
from fmpy.ssp.simulation import simulate_ssp
from fmpy.ssp.ssd import Parameter, ParameterSet
from fmpy.validation import validate_fmu
from fmu_probe import Probe
from lxml import etree
from other_tools import call, module, program
from ssp_masters import in_fmpy

import hocbf_fmu

from .samples import cart, rich

SSD = "{http://ssp-standard.org/SSP1/SystemStructureDescription}"
SCRIPT = Path(__file__).parents[1] / "ssp_masters.py"
needs_omsimulator = pytest.mark.skipif(
    not shutil.which("OMSimulator"), reason="OMSimulator is not on the PATH"
)


@pytest.fixture(autouse=True)
def compiler():
    program("cc")


def structure(path):
    with zipfile.ZipFile(path) as archive:
        return etree.parse(io.BytesIO(archive.read("SystemStructure.ssd")))


@cache
def harness(name, runtime, stop):
    model = ROOT / "models" / f"{name}.py" if name in MODEL_FILES else name
    scenario = None if name in MODEL_FILES else "paper" if name == "acc_paper" else "stop-and-go"
    return hocbf_fmu.run(scenario, controller=model, runtime=runtime, coupling="jacobi", stop=stop).columns


def assert_equals_the_harness(path, name, runtime, master, stop=None):
    """`master(path, step, steps, names)` gives the values of these names after each step."""
    tree, columns = structure(path), harness(name, runtime, stop)
    step, steps = columns["time"][1], len(columns["time"]) - 1
    assert float(tree.find(".//{*}FixedStepMaster").get("stepSize")) == step
    if stop is None:
        assert float(tree.find(f"{SSD}DefaultExperiment").get("stopTime")) == pytest.approx(step * steps)
    links = [(c.get("startElement"), c.get("startConnector")) for c in tree.iter(f"{SSD}Connection")]
    links.append(("controller", "status"))
    values = np.array(master(str(path), step, steps, [".".join(link) for link in links]))
    assert values.shape == (steps, len(links)) and len(links) >= 4
    for (_, variable), actual in zip(links, values.T, strict=True):
        expected = columns[variable][1:]
        np.testing.assert_allclose(actual, expected, 0, 1e-9 * np.abs(expected).max(), err_msg=variable)


@pytest.mark.parametrize("runtime", RUNTIMES)
@pytest.mark.parametrize("name", CONTROLLERS)
def test_it_is_valid(built, tmp_path, name, runtime):
    path = built(name, runtime, "ssp")
    schema = Path(fmpy.__file__).parent / "ssp" / "schema" / "SystemStructureDescription.xsd"
    tree = structure(path)
    etree.XMLSchema(file=str(schema)).assertValid(tree)
    with zipfile.ZipFile(path) as archive:
        fmus = [archive.extract(part.get("source"), tmp_path) for part in tree.iter(f"{SSD}Component")]
    assert [validate_fmu(fmu) for fmu in fmus] == [[], []]


def test_the_gap_and_both_speeds_come_from_one_fmu(built):
    links = {
        (c.get("startElement"), c.get("startConnector"), c.get("endElement"), c.get("endConnector"))
        for c in structure(built("acc", "native", "ssp")).iter(f"{SSD}Connection")
    }
    measured = {("plant", name, "controller", name) for name in ("gap", "speed", "lead_speed")}
    assert links == measured | {("controller", "force", "plant", "force")}


@pytest.mark.parametrize("runtime", RUNTIMES)
def test_the_copy_in_an_ssp_takes_a_true_zero_in_its_first_step(built, tmp_path, runtime):
    with zipfile.ZipFile(built("acc_paper", runtime, "ssp")) as archive:
        copy = Path(archive.extract("resources/controller.fmu", tmp_path))
    assert Probe(copy).start().step(gap=0, speed=0, lead_speed=0)["distance_psi0"] == -10


@pytest.mark.parametrize("runtime", RUNTIMES)
def test_fmpy_with_a_parameter_set_stops_behind_a_standing_lead(built, runtime):
    starts = {"plant.gap_start": 43, "plant.speed_start": 20, "plant.lead_speed_start": 0}
    values = ParameterSet(name="close")
    values.parameters = [Parameter(name=name, value=value) for name, value in starts.items()]
    result = simulate_ssp(str(built("acc", runtime, "ssp")), stop_time=8, step_size=0.1, parameter_set=values)
    assert result["plant.gap"][0] == pytest.approx(41, abs=0.1)
    assert 10 < result["plant.gap"].min() < 11
    assert result["controller.force"][0] < 0 and result["controller.status"][0] != 0


@pytest.mark.parametrize("runtime", RUNTIMES)
@pytest.mark.parametrize("name", ["acc", "acc_paper", "unicycle"])
def test_fmpy_steps_side_by_side_from_inputs_of_zero(built, tmp_path, name, runtime):
    """As the docs say. The master here is three lines over the FMUs inside."""
    path = built(name, runtime, "ssp")
    links = [
        (c.get("startElement"), c.get("startConnector")) for c in structure(path).iter(f"{SSD}Connection")
    ]
    with zipfile.ZipFile(path) as archive:
        fmus = {
            role: Probe(Path(archive.extract(f"resources/{role}.fmu", tmp_path))).start()
            for role in ("controller", "plant")
        }
    sent, expected = dict.fromkeys(links, 0), []
    for _ in range(20):
        outputs = {
            role: fmu.step(0.01, **{variable: x for (source, variable), x in sent.items() if source != role})
            for role, fmu in fmus.items()
        }
        sent = {(source, variable): outputs[source][variable] for source, variable in links}
        expected.append(list(sent.values()))
    np.testing.assert_array_equal(in_fmpy(str(path), 0.01, 20, [".".join(link) for link in links]), expected)


@pytest.mark.slow
@pytest.mark.parametrize("master", ["libcosimpy", "ecospy"])
@pytest.mark.parametrize(
    ("name", "runtime"), [*((name, "native") for name in CONTROLLERS), ("acc", "python"), ("sacc", "python")]
)
def test_it_gives_the_harnesss_jacobi_result(built, tmp_path, name, runtime, master):
    module(master)

    def in_its_own_process(path, step, steps, names):
        call(sys.executable, SCRIPT, master, path, step, steps, "out.npy", *names, cwd=tmp_path, timeout=600)
        return np.load(tmp_path / "out.npy")

    assert_equals_the_harness(built(name, runtime, "ssp"), name, runtime, in_its_own_process)


@pytest.mark.parametrize("runtime", ["python", pytest.param("native", marks=pytest.mark.slow)])
def test_arrays_connect_entry_by_entry_and_an_unconnected_integer_keeps_its_start(tmp_path, runtime):
    *fmus, path = hocbf_fmu.build(rich(), runtime=runtime, out=tmp_path)
    assert [validate_fmu(str(fmu)) for fmu in fmus] == [[], []]
    assert fmpy.read_model_description(str(fmus[0])).modelExchange is None  # it has memory
    names = ["plant.q[1]", "plant.q[2]", "controller.total"]
    np.testing.assert_allclose(in_fmpy(str(path), 0.1, 5, names)[-1], [0.4, 0.9, 15])


def test_a_sampled_controller_is_told_of_the_masters_delay(tmp_path):
    controller, _, path = hocbf_fmu.build(cart(delay_steps=0), out=tmp_path)
    x, status = in_fmpy(str(path), 0.1, 40, ["plant.x", "controller.status"]).T
    assert 0.99 < x.max() <= 1 and not status.any()
    assert Probe(controller).start()["delay_steps"] == 0


@pytest.mark.slow
@pytest.mark.parametrize("master", ["libcosimpy", "ecospy"])
def test_other_masters_carry_arrays(tmp_path, master):
    module(master)
    path = hocbf_fmu.build(rich(), runtime="native", out=tmp_path)[-1]
    call(
        sys.executable,
        SCRIPT,
        master,
        path,
        0.1,
        5,
        "out.npy",
        "plant.q[2]",
        "controller.total",
        cwd=tmp_path,
    )
    np.testing.assert_allclose(np.load(tmp_path / "out.npy")[-1], [1, 15])


@pytest.mark.slow
@pytest.mark.parametrize("runtime", RUNTIMES)
def test_acc_radar_follows_its_lead_in_fmpy(built, runtime):
    path = str(built("acc_radar", runtime, "ssp"))
    gap, status = in_fmpy(path, 0.1, 900, ["plant.gap", "controller.status"]).T
    assert 10 < gap.min() < 15 and set(status[20:]) <= {0, 1}


def omsimulator(name, folder):
    def master(path, step, steps, names):
        # One step more, because rounding can make OMSimulator end with a second, tiny step.
        command = ["OMSimulator", "--tempDir=unpacked", f"--stopTime={step * (steps + 1)}", path]
        assert "error" not in call(*command, cwd=folder, timeout=600)
        with open(folder / f"{name}.csv", newline="") as file:
            rows = csv.DictReader(file, skipinitialspace=True)
            by_step = {round(float(row["time"]) / step): row for row in rows}  # the last of each time
        return [[float(by_step[k][f"{name}.root.{n}"]) for n in names] for k in range(1, steps + 1)]

    return master


@pytest.mark.slow
@needs_omsimulator
@pytest.mark.parametrize("name", CONTROLLERS)
def test_omsimulator_gives_the_harnesss_jacobi_result(built, tmp_path, name):
    assert_equals_the_harness(built(name, "native", "ssp"), name, "native", omsimulator(name, tmp_path))


@pytest.mark.slow
@needs_omsimulator
@pytest.mark.skipif(sys.platform != "linux", reason="--bind-python works on Linux only")
def test_omsimulator_runs_bound_python_fmus(tmp_path):
    _, path = hocbf_fmu.build("acc", bind_python=True, out=tmp_path)
    assert_equals_the_harness(path, "acc", "python", omsimulator("acc", tmp_path))
