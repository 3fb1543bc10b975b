"""A clock that jitters, against a cart whose path is known exactly."""

import numpy as np
import pytest
from fmu_probe import NATIVE, SLOW_NATIVE, Probe, packaged

from hocbf_fmu import Model, Reason, Status, linear

PERIOD, JITTER = 0.1, 0.005
both = pytest.mark.parametrize("runtime", ["python", NATIVE])
# Each model takes seconds to compile, so the quick tests run only the most important ones in C.
both_slowly = pytest.mark.parametrize("runtime", ["python", SLOW_NATIVE])


def cart(**more):
    model = Model("cart")
    x, v, u = model.state("x"), model.state("v"), model.control("u", min=-80, max=80)
    model.dynamics({x: v, v: u})
    model.barrier("wall", 1 - x, alphas=[linear(8)] * 2)
    model.minimize((u - 40) ** 2)
    model.sampling(PERIOD, delay_steps=1, **more)
    return model


def drive(control, offsets):
    """`offsets` has, for each sample, how late its measurement and the start of the last command are."""
    events = [
        (k * PERIOD + offset, kind, k) for k, pair in enumerate(offsets) for kind, offset in enumerate(pair)
    ]
    x = v = push = farthest = 0.0
    now, answers = -JITTER, []
    for time, is_switch, k in sorted(events):
        span = time - now
        turn = min(max(-v / push, 0), span) if push < 0 else span
        farthest = max(farthest, x + v * turn + push * turn**2 / 2)
        x, v, now = x + v * span + push * span**2 / 2, v + push * span, time
        if not is_switch:
            answers.append(control(x=x, v=v, time=time))
        elif k:
            push = answers[k - 1].u
    return answers, farthest


@both
def test_the_cart_comes_close_with_no_alarm_on_any_clock(runtime):
    control, rng = cart(jitter=JITTER, monitor=True).controller(runtime=runtime), np.random.default_rng(0)
    clocks = [
        np.tile(pattern, (20, 1)) for pattern in ([[1, -1], [-1, 1]], [[-1, 1]] * 2, [[1, 1], [-1, -1]])
    ]
    clocks += [rng.choice([-1, 1], (40, 2)) for _ in range(1 if runtime == "python" else 100)]
    for clock in clocks:
        control.reset()
        answers, farthest = drive(control, JITTER * clock)
        assert not any(x.status for x in answers) and 0.9 < farthest <= 1


def test_no_jitter_gives_the_same_answers_as_none():
    plain, told = (
        cart().controller(runtime="python"),
        cart(jitter=JITTER).controller(runtime="python", jitter=0),
    )
    assert drive(plain, np.zeros((12, 2))) == drive(told, np.zeros((12, 2)))


@both
@pytest.mark.parametrize(
    ("offsets", "first_alarm"),
    [
        ([1, -1, 1, -1, 0, 1], None),
        ([1, -1, 1.1, 0, 0, 0], 2),
        ([0, 0, 0, 2.1, 0, 0], 3),
        ([-1, 0, 1, 2, 3, 4], 3),
    ],
    ids=["within", "beyond", "one late", "a slow clock"],
)
def test_a_time_off_the_grid_is_an_alarm(runtime, offsets, first_alarm):
    control = cart(jitter=JITTER).controller(runtime=runtime)
    answers = [control(x=-1000, v=0, time=50 + k * PERIOD + JITTER * late) for k, late in enumerate(offsets)]
    alarms = [k for k, x in enumerate(answers) if x.status]
    assert alarms[:1] == ([] if first_alarm is None else [first_alarm])
    assert all(answers[k].reason == Reason.CLOCK for k in alarms)


@both_slowly
def test_an_fmu_takes_uneven_steps_within_the_bound(runtime, tmp_path):
    block, time = Probe(packaged(cart(), runtime, tmp_path)).start(jitter=JITTER, x=-1000), 0.0
    found = []
    for span in [0.11, 0.09, 0.105, 0.1, 0.12]:
        answer = block.step(span, time, x=-1000)
        found.append((answer["status"], answer["step_too_long"]))
        time += span
    assert found == [(Status.OK, 0)] * 4 + [(Status.OUTSIDE, 1)]


@pytest.mark.slow
@both_slowly
def test_the_bound_of_a_fast_lag_stays_small(runtime):
    model, speed = Model("lag"), 20
    x, lagging, u = (
        model.state("x", error=0.01),
        model.state("z", measured=False, error=0.01),
        model.control("u"),
    )
    model.dynamics({x: lagging, lagging: speed * (u - lagging)})
    model.barrier("wall", 10 - x, alphas=[linear(1)] * 2)
    model.minimize((u - 0.5) ** 2)
    model.sampling(PERIOD, jitter=0.04)
    control = model.controller(runtime=runtime)
    for time in PERIOD * np.arange(50):
        answer = control(x=0.5 * (time - (1 - np.exp(-speed * time)) / speed), time=time)
        assert answer.status == Status.OK
    assert answer.z_error < 1e-3


@both_slowly
def test_a_barrier_on_the_control_raises_no_alarm_while_the_first_command_arrives(runtime):
    model = Model("drive")
    speed, force = model.state("speed", error=0.01), model.control("force", min=-2, max=2)
    model.dynamics({speed: force - speed / 2})
    model.barrier("volts", 3 - force - speed, alphas=[])
    model.minimize((force - 2) ** 2)
    model.sampling(PERIOD, delay_steps=1, jitter=0.002)
    control, true, acting = model.controller(runtime=runtime), 0.0, 0.0
    for _ in range(20):
        answer = control(speed=true)
        true = 2 * acting + (true - 2 * acting) * np.exp(-PERIOD / 2)
        assert answer.status == Status.OK and acting + true <= 3
        acting = answer.force
    assert true > 1.7
