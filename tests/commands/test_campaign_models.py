"""`tune` and `sweep` with arrays, moving limits, rate limits, constraints, sampling and sensors."""

import shlex

import numpy as np
import pytest
import sympy
from conftest import ROOT
from fmu_probe import needs_compiler

from hocbf_fmu import HocbfError, Model, build, linear, run, sweep, tune
from hocbf_fmu.base.errors import HocbfWarning

PENDULUM = ROOT / "models" / "pendulum.py"
ONES = sympy.ones(3, 1)


def carts():
    """Three carts before a wall at 10 m, whose brakes fade with speed."""
    model = Model("carts", step=0.05, stop=4)
    q, w = model.state("q", size=3, start=[0, 1, 2]), model.state("w", size=3, start=[3, 2, 1])
    gain = model.parameter("gain", 1, size=2, positive=True)
    a = model.control("a", size=3, min=-4 * ONES + 0.05 * w, max=3)
    model.dynamics({q: w, w: a})
    model.barrier("clear", 10 * ONES - q, alphas=[linear(gain[0]), linear(gain[1])])
    model.minimize(sum((x - 1) ** 2 for x in a))
    return model


def cart(**limits):
    model = Model("cart", step=0.05, stop=9)
    x, v, a = model.state("x"), model.state("v", start=20), model.control("a", min=-9, max=2, **limits)
    p = model.parameter("p", 1, positive=True)
    model.dynamics({x: v, v: a})
    model.barrier("wall", 48 - x, alphas=[linear(p)] * (3 if limits else 2))
    model.minimize((a - 1) ** 2)
    return model, v, a


def test_a_sweep_varies_an_entry_or_a_whole_array(tmp_path):
    vary = {"w[2]": [1, 9], "q": [0, 5]}
    result = sweep(carts(), vary=vary, set={"gain": [1, 2]}, workers=1, out=tmp_path)
    columns = result.columns
    assert "model.sampling" in str(result)
    # From 9 m/s, 4 m/s2 need more than 10 m.
    assert columns["outcome"].tolist() == ["safe", "safe", "unsafe", "unsafe"]
    assert (columns["clear_least[2]"][2:] < 0).all() and (columns["clear_least[1]"] > 0).all()
    replayed = run(tmp_path / "worst-1.toml")
    assert replayed.summary["barriers"]["clear[2]"]["least"] == columns["margin"].min()
    assert [replayed.columns[f"q[{n}]"][0] for n in (1, 2, 3)] == [5, 5, 5]
    with pytest.raises(HocbfError, match="same variable"):
        sweep(controller=carts(), vary={"q": [1], "q[2]": [2]})


@pytest.mark.slow
def test_an_array_of_penalties_is_tuned_against_limits_that_move(tmp_path):
    tuning = tune(controller=carts(), penalties="gain", set={"q": np.array([0, 1, 2])}, out=tmp_path)
    assert "from 0.3 to" in str(tuning)  # psi1 = -3 + 10 gain[1] for the first cart
    words = shlex.split(str(tuning).splitlines()[-1])
    printed = dict(word.split("=") for word in words[1::2])
    assert list(printed) == ["q", "gain[1]", "gain[2]"]
    at, beyond = (run(controller=carts(), set=printed | more) for more in ({}, {"gain": 3}))
    assert at.summary["safe"] and not at.summary["status_counts"]["INFEASIBLE"]
    assert min(at.columns["a[1]"] + 4 - 0.05 * at.columns["w[1]"]) < 0.1
    assert beyond.summary["status_counts"]["INFEASIBLE"]


@pytest.mark.slow
def test_a_rate_limit_asks_for_a_lower_penalty():
    quick, slow = (tune(controller=cart(max_rate=rate)[0], set={"v": 5}).penalties["p"] for rate in (50, 2))
    assert slow < quick / 1.2
    forces = run(controller=cart(max_rate=2)[0], set={"v": 5, "p": slow}).columns["a"]
    assert np.abs(np.diff(forces)).max() / 0.05 == pytest.approx(2, rel=0.05)


def test_a_broken_constraint_is_not_safe_and_is_named():
    model, v, a = cart()
    model.constraint("comfort", a + 4 - 0.05 * v)
    columns = sweep(controller=model, vary={"v": [5, 20]}, set={"p": 0.5}, workers=1).columns
    assert columns["outcome"].tolist() == ["safe", "unsafe"] and columns["wall_least"].min() > 0
    assert "constraint 'comfort'" in columns["warnings"][1] and columns["margin"][1] < 0


def test_a_models_warning_comes_once_before_the_runs():
    model, v, _ = cart()
    model.barrier("ball", model.signal("ball_x", start=90) - v, alphas=[linear(1)])
    with pytest.warns(HocbfWarning, match="ball_x") as caught:
        result = sweep(controller=model, vary={"v": [1, 2]}, stop=0.1, workers=1)
    assert len(caught) == 1 and "ball_x" not in "".join(result.columns["warnings"])


@pytest.mark.slow
def test_sensors_are_varied_and_replayed(tmp_path):
    vary = {"sensor.noise.angle": [0, 0.02], "sensor.seed": [1, 2]}
    margins = sweep(controller=PENDULUM, vary=vary, stop=2, workers=1, out=tmp_path).columns["margin"]
    assert margins[0] == margins[1] >= 0 and len({*margins}) == 3
    barriers = run(tmp_path / "worst-1.toml").summary["barriers"]
    assert min(barrier["least"] for barrier in barriers.values()) == margins.min()


@pytest.mark.slow
def test_a_sampled_model_is_tuned_to_a_proof_at_every_sample():
    options = {"controller": PENDULUM, "coupling": "jacobi", "stop": 3}
    tuning = tune(penalties=["right_penalty1", "right_penalty2"], **options)
    summary = run(set=tuning.penalties, **options).summary
    assert summary["status_counts"]["OK"] == summary["rows"]
    wrong = tune(PENDULUM, penalties="right_penalty1", set={"sample_time": 0.2}, stop=0.2)
    assert wrong.penalties is None and "sample_time is 0.2 s" in str(wrong)


@pytest.mark.slow
@needs_compiler
def test_our_fmi3_fmus_give_what_the_fmi2_ones_give(tmp_path):
    files = [path.name for path in build(carts(), format="fmi3", out=tmp_path) if path.suffix == ".fmu"]
    scenario = tmp_path / "fmi3.toml"
    scenario.write_text("version = 1\ncontroller = '{}'\nplant = '{}'\n".format(*files))
    own = {"controller": carts(), "runtime": "native"}
    values = {"set": {"q[2]": 4, "gain[2]": 2}}
    np.testing.assert_equal(run(scenario, **values).columns, run(**own, **values).columns)
    varied = {"vary": {"w[2]": [1, 9]}, "workers": 1}
    np.testing.assert_equal(
        *(dict(s.columns, warnings=0) for s in (sweep(scenario, **varied), sweep(**own, **varied)))
    )
    assert tune(scenario, penalties="gain[2]").penalties == tune(**own, penalties="gain[2]").penalties
