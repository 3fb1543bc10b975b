"""`verify` with joint limits, unmeasured states and the monitor, against thresholds derived by hand."""

import pytest
import sympy as sp

from hocbf_fmu import HocbfError, Model, inspect, linear, verify


@pytest.mark.parametrize(("wind", "outcome"), [(5.5, "proved"), (5.7, "refuted")])
def test_a_joint_limit_counts(wind, outcome):
    # On the edge a + b must reach -wind, and the circle allows 4 * sqrt(2) = 5.66.
    model = Model("grip")
    x, a, b = model.state("x"), model.control("a"), model.control("b")
    model.dynamics({x: a + b + wind})
    model.barrier("edge", 1 - x, [linear()])
    model.limit("circle", 4 - sp.sqrt(a**2 + b**2))
    assert "circle: 4 - sqrt(" in inspect(model) and "never relaxed, as 24 rows" in inspect(model)
    assert verify(model, within={"x": (0, 1)}).outcome == outcome


def lagging(measured):
    """The row is u <= 1 - x - force, and the safe set has force <= 1 - x."""
    model = Model("lagging")
    x, force = model.state("x"), model.state("force", measured=measured)
    u = model.control("u", min=model.parameter("least", -1), max=1)
    model.dynamics({x: force, force: u - force})
    model.barrier("edge", 1 - x, [linear(), linear()])
    model.sampling(0.01, monitor=True)
    model.backup({u: 0}, when=model.mismatch, status=2)
    return model


def test_an_unmeasured_state_is_judged_at_its_true_value():
    model, box = lagging(measured=False), {"x": (0, 1), "force": (-1, 1)}
    proved = verify(model, within=box)
    assert proved and "no sensor for force" in proved.text
    found = verify(model, within=box, set={"least": 0.1})
    assert found.outcome == "refuted" and 0 <= 1 - found.counterexample["x"] - found.memory["force"] < 0.1
    with pytest.raises(HocbfError, match="range is missing for 'force'"):
        verify(model, within={"x": (0, 1)})


def test_the_counterexample_of_a_monitored_model_can_be_repeated():
    model = lagging(measured=True)
    found = verify(model, within={"x": (0, 1), "force": (-1, 1)}, set={"least": 0.5})
    assert model.controller(runtime="python", least=0.5)(**found.counterexample).status == 2
