"""A disturbance early in a chain, and a barrier that contains a control."""

import pytest
import sympy as sp
from fmu_probe import evaluator, every_runtime

from hocbf_fmu import Model, Status, inspect, linear, run, verify


def boat(current):
    model = Model("boat", stop=15)
    x, v = model.state("x"), model.state("v")
    u = model.control("u", min=-20, max=20)
    model.dynamics({x: current(v, model.disturbance("w", min=-0.2, max=0.5)), v: u})
    model.barrier("quay", 5 - x, [linear(2), linear(2)])
    model.minimize((u - 3) ** 2)
    model.sampling(0.05, delay_steps=1)
    return model


@pytest.mark.parametrize("current", [lambda v, w: v + w, lambda v, w: (1 + w) * v], ids=["added", "factor"])
@pytest.mark.parametrize("drift", [lambda step: 0.5, lambda step: 0.5 if step % 14 < 7 else -0.2])
def test_a_boat_in_an_unknown_current_keeps_off_the_quay_with_no_alarm(current, drift):
    control = boat(current).controller(runtime="python")
    x, v, sent, nearest = 0.0, 0.0, [0.0], 5.0
    for step in range(120):
        out = control(x=x, v=v, time=step * 0.05)
        sent.append(out.u)
        u = sent.pop(0)
        x, v = x + 0.05 * current(v + 0.025 * u, drift(step)), v + 0.05 * u
        nearest = min(nearest, 5 - x)
        assert out.status == Status.OK
    assert 0 < nearest < 0.4


def test_a_level_that_takes_the_worst_current_is_no_alarm_until_the_best_one_fails():
    model = boat(lambda v, w: v + w)
    near = model.controller(runtime="python")(x=4.8, v=0)
    assert near.quay_psi1 == pytest.approx(-0.5 + 0.4) and near.status == Status.OK
    assert model.controller(runtime="python")(x=4, v=2.3).status == Status.OUTSIDE
    assert verify(model, within={"x": (0, 5), "v": (-1, 1)}).outcome == "proved"


def cell(margin=lambda volts: 4.1 - volts, noise=0, **options):
    model = Model("cell", step=1, stop=600)
    charge, u = model.state("charge", start=0.5), model.control("current", min=-50, max=50)
    volts = 3 + 1.2 * charge + 0.01 * u + model.disturbance("w", min=-noise, max=noise)
    model.dynamics({charge: u / 36000})
    model.barrier("volts", margin(volts), alphas=[], **options)
    model.minimize((u - model.signal("wish", start=45)) ** 2)
    return model


@every_runtime
def test_a_barrier_that_contains_the_control_is_a_row_and_is_reported_with_the_command(runtime, tmp_path):
    solve = evaluator(cell(noise=0.01), runtime, tmp_path)
    for charge, wish, expected in [
        (0.5, 10, (10, 0, 0.39)),
        (0.8, 45, (13, 0, 0)),
        (1.5, 45, (-50, 2, -0.21)),
    ]:
        out = solve(charge=charge, wish=wish)
        assert (out["current"], out["status"], out["volts_psi0"]) == pytest.approx(expected)


def test_such_a_barrier_may_have_two_sides_or_be_soft():
    control = cell(lambda volts: 0.3 - sp.Abs(volts - 3.6)).controller(runtime="python")
    assert [control(charge=0.5, wish=wish).current for wish in (-45, 45)] == pytest.approx([-30, 30])
    out = cell(weight=1e4).controller(runtime="python")(charge=0.8, wish=44)
    assert (out.current, out.status, out.volts_margin) == pytest.approx((29, Status.OK, -0.15))


def test_check_start_verify_and_run_know_such_a_barrier():
    assert "Barrier volts: relative degree 0" in inspect(cell())
    assert cell().check_start(charge=1.3)
    assert not cell().check_start(charge=1.4)  # even -50 A leaves 4.18 V
    assert verify(cell(), within={"charge": (0, 1.3)}).outcome == "proved"
    assert verify(cell(), within={"charge": (0, 1.4)}).counterexample["charge"] > 4 / 3
    # While the current is held for a step, the charge rises: the plant reports that.
    assert -0.002 < run(controller=cell()).summary["barriers"]["volts"]["least"] < -0.001
