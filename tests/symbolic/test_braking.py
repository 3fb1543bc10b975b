"""`braking`: the speed from which a given deceleration still stops before the barrier."""

import math

import pytest

from hocbf_fmu import HocbfError, Model, Status, braking, linear, verify

FORCE, WALL, STEP = 0.8, 300, 0.05


def cart(deceleration=lambda model: 0.75, gain=2):
    model = Model("cart", step=STEP)
    x, v = model.state("x"), model.state("v")
    a = model.control("a", min=-FORCE, max=FORCE)
    model.dynamics({x: v, v: a})
    model.barrier("wall", WALL - x, alphas=[braking(deceleration(model)), linear(gain)])
    model.minimize((a - FORCE) ** 2)
    return model


@pytest.mark.parametrize("gain", [1, 2])
@pytest.mark.parametrize("sampled", [False, True])
def test_a_weak_cart_reaches_a_far_wall_in_nearly_the_least_time_with_no_alarm(sampled, gain):
    model = cart(gain=gain)
    if sampled:
        model.sampling(STEP, delay_steps=1)
    control, x, v, sent, arrival = model.controller(runtime="python"), 0.0, 0.0, [0.0] * sampled, math.inf
    for step in range(1100):
        out = control(x=x, v=v, time=step * STEP)
        assert out.status == Status.OK and x <= WALL
        sent.append(out.a)
        a = sent.pop(0)
        x, v = x + STEP * (v + a * STEP / 2), v + STEP * a
        if x >= WALL - 1:
            arrival = min(arrival, (step + 1) * STEP)
    # Full force to the middle, and full braking until the last metre begins.
    least = 2 * math.sqrt(WALL / FORCE) - math.sqrt(2 / FORCE)
    assert arrival <= 1.1 * least


def test_the_deceleration_may_be_a_parameter_and_is_the_most_that_the_row_asks_for():
    model, box = cart(lambda model: model.parameter("most", 0.75)), {"x": (0, WALL), "v": (-5, 30)}
    out = model.controller(runtime="python", most=0.5)(x=200, v=3)
    assert out.wall_psi1 == pytest.approx(math.sqrt(2 * 0.5 * 100 + 0.25**2) - 0.25 - 3)
    assert verify(model, within=box, set={"most": 0.8}).outcome == "proved"
    assert verify(model, within=box, set={"most": 0.83}).outcome == "refuted"
    with pytest.raises(HocbfError, match=r"deceleration of class-K function 1 .* greater than 0"):
        model.controller(runtime="python", most=-1000)


@pytest.mark.parametrize("wrong", [0, -1, math.nan, math.inf, "1", [1, 2], None])
def test_a_deceleration_that_is_no_positive_number_is_refused(wrong):
    with pytest.raises(HocbfError, match=r"lass-K function 1 of barrier 'wall'"):
        cart(lambda model: wrong)
