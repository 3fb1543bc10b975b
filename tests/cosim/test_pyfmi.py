"""The FMUs in the real PyFMI, where that is installed."""

import numpy as np
import pytest
from conftest import RUNTIMES
from fmu_probe import Probe

import hocbf_fmu

pyfmi = pytest.importorskip("pyfmi", reason="PyFMI is not installed; it comes from conda-forge")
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
    np.testing.assert_equal(dict(with_pyfmi.columns), dict(with_fmpy.columns))


@pytest.mark.parametrize("runtime", RUNTIMES)
def test_the_harness_passes_on_why_an_fmu_refused(runtime):
    with pytest.raises(hocbf_fmu.HocbfError, match="'max_speed' must be greater than 'min_speed'"):
        hocbf_fmu.run("paper", runtime=runtime, master="pyfmi", set={"min_speed": 40})
