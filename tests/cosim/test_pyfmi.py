"""The FMUs in the real PyFMI, where that is installed."""

import os
import re
import sys

import numpy as np
import pytest
from conftest import RUNTIMES
from fmu_probe import Probe
from other_tools import FMI_HEADERS, call

import hocbf_fmu
from hocbf_fmu.cosim.masters import FmuFatal, FmuTerminated

from .test_plants import SOURCES, cart, steps

pyfmi = pytest.importorskip("pyfmi", reason="PyFMI is not installed; it comes from conda-forge")
TEXTS = {"fmi2GetVersion": '"2.0"', "fmi2GetTypesPlatform": '"default"'}
GAPS = ("gap", np.array([[0, 24.0], [1, 20.0]]))


def paper_force(gap):
    """At 20 m/s behind 13.89 m/s: the distance row of the linear form with p = 1, solved by hand."""
    return 1650 * (2 * (13.89 - 20) + gap - 10) + 200.1


@pytest.fixture(autouse=True)
def scratch_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)  # PyFMI writes its log and its results there


@pytest.mark.parametrize("runtime", RUNTIMES)
def test_co_simulation(built, runtime):
    fmu = pyfmi.load_fmu(str(built("acc_paper", runtime)), kind="CS")
    result = fmu.simulate(final_time=1, input=GAPS, options={"ncp": 10})
    # A step answers the inputs at its start.
    np.testing.assert_allclose(result["force"][1:], paper_force(24 - 4 * result["time"][:-1]), rtol=1e-9)
    assert len(result["time"]) == 11


def test_model_exchange(built):
    fmu = pyfmi.load_fmu(str(built("acc_paper", "native")), kind="ME")
    result = fmu.simulate(final_time=1, input=GAPS, options={"solver": "ExplicitEuler", "ncp": 10})
    np.testing.assert_allclose(result["force"], paper_force(24 - 4 * result["time"]), rtol=1e-9)
    assert result["time"][-1] == pytest.approx(1)


@pytest.mark.parametrize("runtime", RUNTIMES)
def test_a_saved_state_and_a_reset(built, runtime):
    expected = Probe(built("vehicle", runtime)).start().step(1.0)["speed"]
    fmu = pyfmi.load_fmu(str(built("vehicle", runtime)), kind="CS")
    fmu.initialize()
    saved = fmu.get_fmu_state()
    for go_back in (lambda: None, lambda: fmu.set_fmu_state(saved), lambda: (fmu.reset(), fmu.initialize())):
        go_back()
        assert fmu.do_step(0, 1.0) == 0
        assert fmu.get("speed")[0] == expected < 20


@pytest.mark.parametrize("runtime", RUNTIMES)
@pytest.mark.parametrize("coupling", ["gauss-seidel", "jacobi"])
def test_the_harness_gives_the_same_run_with_either_master(runtime, coupling):
    with_fmpy, with_pyfmi = (
        hocbf_fmu.run("stop-and-go", runtime=runtime, coupling=coupling, master=master)
        for master in ("fmpy", "pyfmi")
    )
    assert with_pyfmi.summary["master"] == "pyfmi" and with_pyfmi.summary["safe"]
    assert with_pyfmi.summary["warnings"] == with_fmpy.summary["warnings"]  # none of FMI Library's own
    np.testing.assert_equal(dict(with_pyfmi.columns), dict(with_fmpy.columns))


@pytest.mark.parametrize("runtime", RUNTIMES)
def test_the_harness_passes_on_why_an_fmu_refused(runtime):
    with pytest.raises(hocbf_fmu.HocbfError, match="'max_speed' must be greater than 'min_speed'"):
        hocbf_fmu.run("paper", runtime=runtime, master="pyfmi", set={"min_speed": 40})


def test_an_orderly_end_and_a_fatal_error_are_told_apart():
    # FMI Library loads only an FMU that has every function.
    known = re.findall(r"#define (fmi2\w+)\s+fmi2FullName", (FMI_HEADERS / "fmi2Functions.h").read_text())
    lacking = [name for name in known if f" {name}(" not in (SOURCES / "cart.c").read_text()]
    stubs = "".join(f"void *{name}(void) {{ return {TEXTS.get(name, 0)}; }}\n" for name in lacking)
    arguments = cart("CoSimulation", stubs), ["force"], ["position"], [[0]] * 3
    with pytest.raises(FmuTerminated, match=r"at 0\.7 s") as end:
        steps(*arguments, master="pyfmi", speed=10, quit_at=0.7)
    assert end.value.outputs == [pytest.approx(7)]
    with pytest.raises(FmuFatal, match="with fmi2Fatal: the axle broke"):
        steps(*arguments, master="pyfmi", fail_at=0.7)


def test_a_pythonfmu_fmu_runs_from_a_temporary_folder_whose_uri_is_encoded(tmp_path):
    (tmp_path / "René").mkdir()
    script = "import hocbf_fmu; print(hocbf_fmu.run('paper', stop=0.1, master='pyfmi').summary['safe'])"
    assert call(sys.executable, "-c", script, env=os.environ | {"TMPDIR": str(tmp_path / "René")}) == "True\n"
