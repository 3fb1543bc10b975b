"""What `safe_time` and `escaping` promise, in closed loops around plants of the tests' own."""

import copy
import math
from dataclasses import replace

import numpy as np
import pytest
from fmu_probe import both_runtimes, needs_compiler
from guarantee.escape.campaign import try_machine
from guarantee.escape.designs import random_machine
from guarantee.escape.loop import run
from sympy import Piecewise, sqrt

from hocbf_fmu import Model, Status, linear

from .machines import cart, gantry, pendulum, pushing

# For a model that no quick test has compiled already.
native_is_slow = pytest.mark.parametrize(
    "runtime", ["python", pytest.param("native", marks=[needs_compiler, pytest.mark.slow])]
)


def loop(machine, opponent, stop, start=None, runtime="native", **parameters):
    return run(machine, machine.controller(runtime, **parameters), opponent, stop, start)


def swinging(time):
    return 6.0 if time // 3 % 2 == 0 else -6.0


def from_time(time, then, before=2.0):
    return lambda now: then if now >= time - 1e-9 else before


@needs_compiler
@pytest.mark.parametrize(
    ("make", "request_", "closest"),
    [(cart, 2.0, 0.05), (pendulum, swinging, 0.03), (lambda: pendulum(noisy=True), swinging, 0.08)],
)
def test_a_weak_machine_comes_close_to_its_barrier_without_an_alarm(make, request_, closest):
    found = loop(make(), pushing(request_, np.random.default_rng(0)), 9)
    assert 0 <= found.leasts.min() <= closest
    assert found.alarms == 0 and found.column("safe_time").min() > 0


@needs_compiler
@pytest.mark.parametrize("gain", [3, 8, 40, 1000])
def test_no_gain_takes_the_cart_through_its_wall(gain):
    found = loop(cart(), pushing(2.0), 9, gain=gain)
    assert 0 <= found.leasts.min() <= 0.05 and found.alarms == 0


@needs_compiler
def test_a_request_passes_unchanged_for_as_long_as_full_braking_could_follow_it():
    found = loop(cart(), pushing(2.0), 4)
    # n commands of 2 give the speed 0.1 n after the distance 0.0025 n**2, and braking takes as long again.
    safe = math.floor(math.sqrt(10 / 0.005))
    assert set(found.column("a")[:safe]) == {2.0} and found.column("a")[safe] < 2


@needs_compiler
@pytest.mark.parametrize(("make", "name", "limit"), [(cart, "a", 2), (lambda: pendulum(noisy=True), "u", 6)])
def test_a_steady_push_does_not_chatter(make, name, limit):
    commands = loop(make(), pushing(float(limit), np.random.default_rng(1)), 9).column(name)
    assert np.ptp(commands[-len(commands) // 4 :]) < 0.4 * limit


@needs_compiler
@pytest.mark.slow
@pytest.mark.parametrize(("measured", "feedback"), [(True, 0.0), (False, 0.3)])
def test_one_axis_at_its_wall_leaves_the_other_free(measured, feedback):
    opponent = pushing(1.5, np.random.default_rng(2), sideways=math.sin)
    found = loop(gantry(measured=measured, feedback=feedback), opponent, 10)
    assert 0 <= found.leasts.min() <= 0.15 and found.alarms == 0
    unchanged = np.isclose(found.column("uy"), np.sin(0.05 * np.arange(200)), atol=1e-9)
    assert unchanged.mean() > 0.9


@both_runtimes
def test_without_a_request_the_law_runs_under_its_last_proof_and_reaches_the_haven(runtime):
    machine = cart()
    found = loop(machine, pushing(from_time(0.1, math.nan)), 4.5, [5, 4], runtime)
    left = found.column("safe_time")
    assert left[:82] == pytest.approx([4.1, *(4.1 - 0.05 * np.arange(81))], rel=1e-5) and not left[82:].any()
    assert set(found.column("status")[2:]) == {Status.BAD_INPUT} and found.column("escaping")[2:82].all()
    speeds = np.array(found.states)[found.sampled_at, 1]
    assert found.column("a")[2:] == pytest.approx(np.clip(-8 * speeds[2:], -2, 2))
    assert found.leasts.min() >= 0 and machine.functions[2](found.states[found.promised_until()[1]])


@needs_compiler
def test_it_escapes_with_status_0_and_takes_requests_again():
    """The errors hide the danger and then turn round, so that no new proof is found for a while."""

    def errors(time, state):
        return -np.sign(state[0]) * (1 if time % 0.7 < 0.5 else -1)

    lying = replace(pushing(swinging), errors=errors, gusts=lambda time, state: np.sign(state[0]))
    found = loop(pendulum(noisy=True), lying, 3.2)
    escaping, left = found.column("escaping") == 1, found.column("safe_time")
    assert escaping.any() and found.alarms == 0 and found.leasts.min() >= 0
    assert np.diff(left)[escaping[1:]] == pytest.approx(-0.02) and left[~escaping] == pytest.approx(2.06)
    assert set(found.column("u")[escaping]) == {-6} and not escaping[-1]


@needs_compiler
@pytest.mark.parametrize(("start", "bias"), [(-200, None), (0, -1.0), (0, 1.0)])
def test_a_noisy_speed_gives_no_alarm_and_no_chatter_where_the_horizon_or_the_drift_binds(start, bias):
    opponent = pushing(2.0, np.random.default_rng(5))
    opponent = replace(opponent, errors=lambda time, state: bias) if bias else opponent
    found = loop(cart(speed_error=0.02), opponent, 12, [start, 0])
    assert found.alarms == 0 and found.leasts.min() >= 0 and np.ptp(found.column("a")[-60:]) < 0.5


@needs_compiler
def test_the_noisy_pendulum_has_a_proof_on_a_clock_that_jitters_by_an_eighth():
    machine = replace(pendulum(noisy=True), jitters=True)
    found = loop(machine, pushing(6.0, np.random.default_rng(6)), 3, jitter=0.0025001)
    assert 0 <= found.leasts.min() < 0.08 and found.alarms == 0
    assert found.column("safe_time").max() == pytest.approx(2.06 - 0.005, abs=1e-6)


@needs_compiler
def test_where_no_proof_is_ever_found_the_law_still_holds_the_pendulum_up():
    found = loop(pendulum(noisy=True), pushing(6.0), 1, [0.2, 0], jitter=0.009)
    assert found.column("status").all() and not found.column("safe_time").any() and found.leasts.min() > 0.25


def test_a_hard_constraint_that_the_law_breaks_is_an_alarm_but_ends_no_promise():
    machine = cart(more=lambda model, x, v, a: model.constraint("comfort", a + 1))
    found = loop(machine, pushing(0.0), 0.3, [5.5, 4], "python")
    assert found.column("a").min() < -1.5 and found.column("safe_time").min() > 4
    assert np.array_equal(found.column("status") == Status.INFEASIBLE, found.column("a") < -1 - 1e-9)


@both_runtimes
def test_from_a_start_without_a_proof_it_brakes_with_an_alarm(runtime):
    out = cart().model.controller(runtime=runtime)(x=5, v=5, request=2)
    assert out.status != 0 and (out.a, out.safe_time, out.escaping) == (-2, 0, 0)


@needs_compiler
def test_from_beyond_the_wall_it_comes_back_and_proves_again():
    found = loop(cart(), pushing(2.0), 6, [10.5, 0])
    assert found.answers[0].status != 0 and found.answers[-1].status == 0 and not found.broken_promises()


@both_runtimes
def test_a_measurement_that_the_law_needs_ends_the_promise_when_it_is_missing(runtime):
    control = cart().model.controller(runtime=runtime)
    assert control(x=0, v=1, request=2).safe_time > 4
    out = control(x=math.nan, v=1, request=2)  # the law does not need x
    assert (out.a, out.status, out.escaping) == (-2, Status.BAD_INPUT, 1) and out.safe_time > 4
    out = control(x=0.1, v=math.nan, request=2)
    assert (out.a, out.status, out.safe_time, out.escaping) == (0, Status.BAD_INPUT, 0, 0)
    assert control(x=0.15, v=1, request=math.nan).safe_time == 0


def test_a_measurement_that_is_rejected_but_true_ends_no_promise():
    machine = cart(more=lambda model, x, v, a: model.reject(when=v < 3.9))
    found = loop(machine, pushing(-2.0), 0.5, [5.5, 4], "python")
    assert found.answers[-1].status == Status.BAD_INPUT and found.column("safe_time").min() > 3
    assert set(found.column("a")) == {-2}


def test_the_law_goes_on_after_a_resume():
    found = loop(
        cart(monitor=True),
        pushing(from_time(0.05, math.nan), resume=from_time(0.1, 1, 0)),
        0.3,
        [5, 4],
        "python",
    )
    assert set(found.column("a")[1:]) == {-2} and found.column("safe_time")[1] > 4


@native_is_slow
def test_an_obstacle_that_appears_ends_the_last_proof(runtime):
    def declare_obstacle(model, x, v, a):
        place = model.signal("place", rate=0, dropout=True, start=50)
        model.barrier(
            "obstacle", Piecewise((place, model.present(place)), (99, True)) - x, alphas=[linear(2)] * 2
        )

    found = loop(
        cart(more=declare_obstacle), pushing(0.0, place=from_time(0.1, 2.0, math.nan)), 0.2, [0, 4], runtime
    )
    assert list(found.column("safe_time") > 0) == [True, True, False, False] and found.alarms == 2


def test_a_law_that_will_lose_its_value_has_no_proof():
    model = Model("draining")
    x, v, y = model.state("x"), model.state("v"), model.state("y")
    a, b = model.control("a", min=-2, max=2), model.control("b", min=-1, max=1)
    model.dynamics({x: v, v: a, y: -1})
    model.barrier("wall", 8 - x, alphas=[linear(8)] * 2)
    model.sampling(0.1)
    model.escape({a: -5 * v, b: -sqrt(y)}, horizon=1, until=abs(v) <= 0.05)
    assert [model.controller(runtime="python")(x=0, v=0, y=y).safe_time > 0 for y in (2, 0.5)] == [
        True,
        False,
    ]


@native_is_slow
def test_a_wild_measurement_is_not_given_to_the_law(runtime):
    control = cart(more=lambda model, x, v, a: model.reject(when=v < -20)).model.controller(runtime=runtime)
    control(x=0, v=1, request=2)
    out = control(x=0.05, v=-99, request=2)
    assert (out.a, out.status, out.safe_time) == (0, Status.BAD_INPUT, 0)


@needs_compiler
@pytest.mark.slow
def test_a_backup_goes_out_only_while_it_keeps_the_promise():
    machine = cart(more=lambda model, x, v, a: model.backup({a: 1.5}, when=model.signal("panic") > 0))
    found = loop(machine, pushing(0.0, panic=from_time(0.5, 1.0, 0.0)), 9)
    assert set(found.column("a")[10:40]) == {1.5} and set(found.column("status")[10:]) == {Status.OUTSIDE}
    assert 0 <= found.leasts.min() < 0.5 and found.column("safe_time").min() > 0


@native_is_slow
def test_a_mismatch_and_a_wrong_step_end_the_promise(runtime):
    control = cart(monitor=True).model.controller(runtime=runtime)
    assert control(x=0, v=0, request=0, time=0).safe_time > 4
    out = control(x=3, v=0, request=0, time=0.05)
    assert out.mismatch and out.status != 0 and (out.safe_time, out.escaping) == (0, 0)
    control.resume()
    assert control(x=3, v=0, request=0, time=0.1).safe_time > 4
    out = control(x=3, v=0, request=0, time=0.3)
    assert out.status != 0 and out.safe_time == 0


@both_runtimes
def test_a_copy_goes_on_under_the_same_proof(runtime):
    control = cart().model.controller(runtime=runtime)
    control(x=0, v=1, request=2)
    assert copy.deepcopy(control)(x=0.05, v=1, request=math.nan).safe_time == pytest.approx(4.05, rel=1e-5)


@needs_compiler
@pytest.mark.parametrize(
    "options",
    [{"delay": 0}, {"delay": 2}, {"jitters": True}, pytest.param({"monitor": True}, marks=pytest.mark.slow)],
)
def test_the_promise_is_kept_with_any_timing(options):
    machine = cart(speed_error=0.005, **options)
    found = loop(machine, pushing(2.0, np.random.default_rng(3)), 9, brake=5)
    assert 0 <= found.leasts.min() < 0.2 and found.alarms == 0


@needs_compiler
def test_both_runtimes_give_the_same_answers():
    machine = pendulum(noisy=True)
    python, native = (
        loop(machine, pushing(6.0, np.random.default_rng(4)), 0.24, [0.3, 0.5], runtime)
        for runtime in ("python", "native")
    )
    for name in ("u", "status", "safe_time", "escaping"):
        assert python.column(name) == pytest.approx(native.column(name), abs=1e-7)
    assert native.column("u").min() < 0 and native.alarms == 0


@needs_compiler
@pytest.mark.slow
@pytest.mark.parametrize("number", range(4))
def test_no_promise_of_a_random_machine_is_broken_unless_its_actuator_is_weaker(number):
    machine = random_machine(number, 0)
    found = try_machine(machine, number, "native", runs=2, seconds=10)
    assert found["promised"] > 100 and found["broken"] == 0  # a random start may be beyond saving
    assert try_machine(machine, number, "native", runs=3, seconds=10, strength=0.4)["broken"]
