"""The monitor finds a plant that differs from its model, and the same set bounds a state without a sensor."""

import math

import numpy as np
import pytest
from fmu_probe import NATIVE, SLOW_NATIVE, Probe, packaged

from hocbf_fmu import HocbfError, Model, Reason, Status, inspect, linear
from hocbf_fmu.modelling.model import program_of

from .motor import CONSTANT, INDUCTANCE, LIMIT, RESISTANCE, Motor, model_of

both = pytest.mark.parametrize("runtime", ["python", NATIVE])
# Each model takes seconds to compile, so the quick tests run only the most important ones in C.
both_slowly = pytest.mark.parametrize("runtime", ["python", SLOW_NATIVE])
FLAWS = {
    "a converter that lags": Motor(lag=0.002),
    "a reversed sensor": Motor(sensor=lambda i: -i),
    "a sensor that saturates": Motor(sensor=lambda i: min(i, 120)),
    "half the inductance": Motor(inductance=INDUCTANCE / 2),
}


def first(flags):
    return next((k for k, flag in enumerate(flags) if flag), math.inf)


@both
def test_it_is_silent_on_the_right_motor(runtime):
    answers, peaks, _ = Motor().run(model_of().controller(runtime=runtime), 120)
    assert not any(x.status or x.mismatch or x.contradiction for x in answers)
    assert 147 < peaks.max() <= LIMIT


@both
@pytest.mark.parametrize("flaw", FLAWS)
def test_it_fires_before_the_limit_breaks_and_stays(runtime, flaw):
    control = model_of().controller(runtime=runtime)
    answers, peaks, _ = FLAWS[flaw].run(control, 45)
    fired = first(x.mismatch for x in answers)
    assert fired < min(first(peaks > LIMIT), 45)
    assert all(x.mismatch == 1 and x.status != Status.OK for x in answers[fired:])
    assert answers[fired].reason in (Reason.MISMATCH, Reason.INFEASIBLE)


def test_without_it_a_contradiction_is_reported_and_changes_no_status():
    control = model_of(monitor=False).controller(runtime="python")
    answers = [control(i=current, w=0, request=0) for current in (0, 100, -100, 100)]
    assert [(x.status, x.contradiction) for x in answers] == [(0, 0), (0, 1), (0, 1), (0, 1)]


def _level(error=None, backup=False):
    model = Model("level")
    x, u = model.state("x", error=error), model.control("u", min=-1, max=1)
    model.dynamics({x: u})
    model.barrier("top", 1000 - x, alphas=[linear(1)])
    if backup:
        model.backup({u: -1}, when=model.mismatch)
    model.sampling(0.1, monitor=True)
    return model


@both_slowly
def test_it_finds_a_drift_that_no_single_step_shows(runtime):
    """Two measurements may differ by 0.2, so a creep of 0.003 a step shows after 67 of them."""
    control = _level(error=0.1).controller(runtime=runtime)
    assert first(control(x=0.003 * k).mismatch for k in range(100)) == 67


@pytest.mark.parametrize(("creep", "fires"), [(0.9e-6, False), (1.1e-6, True)])
def test_an_exact_state_may_miss_by_a_millionth(creep, fires):
    control = _level().controller(runtime="python")
    assert any(control(x=500 + 501 * creep * k).mismatch for k in range(20)) == fires


@both_slowly
def test_a_mismatch_starts_the_backup_at_once_until_resume(runtime):
    control = _level(backup=True).controller(runtime=runtime)
    assert [control(x=x)[:2] for x in (0, 0, 5, 4.9)] == [(0, 0), (0, 0), (-1, 1), (-1, 1)]
    control.resume()
    assert [control(x=x)[:2] for x in (7, 7, 8)] == [(0, 0), (0, 0), (-1, 1)]


@both_slowly
def test_an_fmu_resumes_when_its_input_changes_and_saves_its_mismatch(runtime, tmp_path):
    block = Probe(packaged(_level(), runtime, tmp_path)).start(x=0)
    steps = [(0, 0), (1, 0), (1, 0), (2, 1), (2, 1), (3, 1), (3, 0), (3, 1)]
    found = [
        block.step(0.1, 0.1 * k, x=x, resume=resume)["mismatch"] for k, (x, resume) in enumerate(steps[:6])
    ]
    saved = block.fmi.serializeFMUstate(block.fmi.getFMUstate())
    assert found == [0, 1, 1, 0, 0, 1]
    for _ in range(2):
        block.fmi.setFMUstate(block.fmi.deSerializeFMUstate(saved))
        assert [
            block.step(0.1, 0.1 * k, x=x, resume=r)["mismatch"] for k, (x, r) in enumerate(steps[6:], 6)
        ] == [1, 0]


@both_slowly
@pytest.mark.parametrize("broken", [(), (30, 31, 32, 50)], ids=["calm", "with bad inputs"])
def test_a_lag_without_a_sensor_is_bounded(runtime, broken):
    control = model_of(lag=0.005).controller(runtime=runtime)
    answers, peaks, volts = Motor(lag=0.005).run(control, 90, broken=broken)
    assert [k for k, x in enumerate(answers) if x.status] == list(broken)
    assert 135 < peaks.max() <= LIMIT
    assert all(
        abs(x.volts_estimate - true) <= x.volts_error < 0.2 for x, true in zip(answers, volts, strict=True)
    )


def _cart(drag=0, hidden="v"):
    model = Model("cart")
    x, v = (
        model.state(name, measured=name != hidden, error=0.5 if name == hidden else 0.002) for name in "xv"
    )
    u = model.control("u", min=-20, max=20)
    model.dynamics({x: v - drag * x, v: u + model.disturbance("gust", min=-0.1, max=0.1)})
    model.barrier("wall", 3 - x, alphas=[linear(3)] * 2)
    model.barrier("fast", 1.5 - v, alphas=[linear(5)])
    model.minimize((u - 4) ** 2)
    model.sampling(0.05)
    return model


@both_slowly
def test_a_speed_is_found_from_positions_and_kept_through_wrong_steps(runtime):
    control, rng = _cart().controller(runtime=runtime), np.random.default_rng(0)
    x, v, time, alarms, fastest = 0.0, 0.4, 0.0, [], 0.0
    for k in range(120):
        answer = control(x=x + rng.uniform(-0.002, 0.002), time=time)
        assert abs(answer.v_estimate - v) <= answer.v_error and x <= 3 and v <= 1.5
        span, push = {20: 0.08, 60: 0.01}.get(k, 0.05), answer.u + 0.1 * (-1) ** (k // 7)
        x, v, time, fastest = x + v * span + push * span**2 / 2, v + push * span, time + span, max(fastest, v)
        alarms += [k] * bool(answer.status)
    assert alarms == [21, 61] and answer.v_error < 0.1 and x > 2.9 and fastest > 1.3


def test_a_bound_that_will_grow_is_announced():
    assert "The bound on state 'x' may grow without end" in str(inspect(_cart(hidden="x")))
    for model in (_cart(), _cart(drag=1, hidden="x"), model_of(lag=0.005)):
        assert not program_of(model).warnings


def test_what_cannot_work_is_refused_by_name():
    def model_with(measured, finish):
        model = Model("level")
        x, u = model.state("x", measured=measured), model.control("u")
        model.dynamics({x: u, (y := model.state("y", measured=measured)): model.signal("wind") - y})
        model.barrier("top", 1 - x, alphas=[linear(1)])
        finish(model, u)
        return model.controller(runtime="python")

    for measured, finish, message in [
        (False, lambda model, u: None, "'x' has no sensor.*sampling"),
        (False, lambda model, u: model.sampling(0.1), "'y' has no sensor.*signal 'wind'"),
        (True, lambda model, u: model.backup({u: 0}, when=model.mismatch), "monitor=True"),
        (True, lambda model, u: model.sampling(0.1, jitter=0.05), "less than half"),
    ]:
        with pytest.raises(HocbfError, match=message):
            model_with(measured, finish)


@both_slowly
@pytest.mark.parametrize("milliseconds", [0.4, 0.3, 0.2, 0.1, 0.05, 0.03, 0.02])
def test_a_stiff_motor_at_rest_is_proved_and_a_steady_current_passes(runtime, milliseconds):
    stiff = {"inductance": RESISTANCE * milliseconds / 1000, "constant": 0.63662, "heaviest": 70}
    for current in (0, 2):
        control = model_of(monitor=False).controller(runtime=runtime, **stiff)
        for _ in range(2 if runtime == "python" else 6):
            assert control(i=current, w=0, request=RESISTANCE * current)[:2] == (
                RESISTANCE * current,
                Status.OK,
            )


@pytest.mark.parametrize("runtime", [SLOW_NATIVE])
@pytest.mark.parametrize("milliseconds", [0.3, 0.02])
def test_a_stiff_motor_runs_up_along_its_limit(runtime, milliseconds):
    inductance = RESISTANCE * milliseconds / 1000
    control = model_of().controller(runtime=runtime, inductance=inductance, constant=CONSTANT)
    answers, peaks, _ = Motor(inductance=inductance).run(control, 100)
    assert not any(x.status for x in answers) and 125 < peaks.max() <= LIMIT


@both_slowly
def test_a_tuned_parameter_does_not_reach_into_the_past_period(runtime, tmp_path):
    model = Model("level")
    x, u = model.state("x", measured=False, error=0.001), model.control("u", min=1, max=2)
    model.dynamics({x: model.parameter("gain", 1, tunable=True) * u})
    model.barrier("top", 100 - x, alphas=[linear(1)])
    model.sampling(0.1)
    block, level = Probe(packaged(model, runtime, tmp_path)).start(), 0.0
    for k, gain in enumerate([1, 1, 0.2, 0.2, 3, 3]):
        answer = block.step(0.1, 0.1 * k, gain=gain)
        assert abs(answer["x_estimate"] - level) <= answer["x_error"] < 0.002
        level += 0.1 * gain * answer["u"]


@both_slowly
@pytest.mark.filterwarnings("ignore:The bound on state")
def test_one_wild_measurement_does_not_spoil_a_bound(runtime):
    model = Model("cell")
    current, charge = model.state("current", error=0.001), model.state("charge", measured=False, error=0.001)
    model.dynamics({current: model.control("u", min=-1, max=1), charge: current})
    model.barrier("full", 100 - charge, alphas=[linear(1)] * 2)
    model.sampling(0.1)
    control = model.controller(runtime=runtime)
    answers = [control(current=-3.0 * (k == 2)) for k in range(6)]
    assert [x.status for x in answers] == [0, 0, 1, 0, 0, 0]
    assert all(abs(x.charge_estimate) <= x.charge_error for x in answers)
