"""Single samples against exact answers: what status 0 must cover, and what must not be given away."""

import itertools
import math
from functools import cache

import numpy as np
import pytest
import sympy as sp
from fmu_probe import NATIVE

from hocbf_fmu import HocbfError, Model, Status, inspect, linear
from hocbf_fmu.core.certificate.enclosure import Flow
from hocbf_fmu.core.constants import RESCUES, ROUNDS
from hocbf_fmu.core.qp import one_control
from hocbf_fmu.export.c.sampled import most_periods
from hocbf_fmu.modelling.model import program_of

from .machines import cart, pendulum

PERIOD = 0.1
both = pytest.mark.parametrize("runtime", ["python", NATIVE])


def farthest(x, v, pushes):
    """The cart's greatest position while these act in turn."""
    most = x
    for push in pushes:
        turn = min(max(-v / push, 0), PERIOD) if push < 0 else PERIOD
        most = max(most, x + v * turn + push * turn**2 / 2)
        x, v = x + v * PERIOD + push * PERIOD**2 / 2, v + push * PERIOD
    return max(most, x)


@both
@pytest.mark.parametrize("delay", [0, 1, 2, 8])
def test_status_0_holds_whatever_came_before(runtime, delay):
    """The measurements are unrelated, and some are bad, so first samples and alarms abound."""
    noise, gust, rng = 0.01, 0.5, np.random.default_rng(delay)
    control = cart().model.controller(runtime=runtime, delay_steps=delay, noise=noise, gust=gust)
    tops, after_alarm = [], 0
    for _ in range(12 if runtime == "python" else 300):
        control.reset()
        sent, status = [], Status.OK
        for _ in range(delay + 3):
            x, v = 1 - (1 + delay) * 10 ** rng.uniform(-2, 0), rng.uniform(-1, 2)
            before, (u, status, *_) = status, control(x=x, v=v, wish0=rng.choice([2, 40, -5, 0, math.nan]))
            sent.append(u)
            for hold in (0, sent[0]) if status == Status.OK else ():
                pushes = ([hold] * delay + sent)[-1 - delay :]
                tops.append(farthest(x + noise, v + 2 * noise, [push + gust for push in pushes]))
                after_alarm += before != Status.OK
    assert after_alarm and (0.5 if runtime == "python" else 0.98) < max(tops) <= 1


@both
def test_a_safe_request_passes_bit_for_bit(runtime):
    control = pendulum().model.controller(runtime=runtime, noise=0.001, gust=0.1)
    for wish in [0.1, -1 / 3, math.pi / 10, 0.0, 1e-300]:
        assert control(angle=0.01, rate=0, wish0=wish)[:2] == (wish, Status.OK)


@cache
def _hoist():
    """It sinks at 1 m/s when it gets nothing, and rises at 1 m/s with the least that the block can send."""
    model = Model("hoist")
    x, u = model.state("x"), model.control("u", min=2, max=3)
    model.dynamics({x: u - 1})
    model.barrier("room", (x + 1) * (1 - x), alphas=[linear(1000)])
    model.minimize((u - model.signal("wish")) ** 2)
    model.sampling(PERIOD, delay_steps=1)
    return model


@pytest.mark.parametrize(
    ("x", "wish", "proved"),
    [(-0.89, 2, True), (-0.91, 2, False), (0.79, 2, True), (0.81, 2, False)],
    ids=["room to sink", "zero breaks it", "room to rise", "the initial output breaks it"],
)
def test_the_plant_may_hold_zero_or_the_initial_output(x, wish, proved):
    assert (_hoist().controller(runtime="python")(x=x, wish=wish).status == Status.OK) == proved


def test_the_plant_may_go_from_zero_to_the_initial_output():
    model = Model("cart")
    x, v, u = model.state("x"), model.state("v"), model.control("u", min=1, max=2)
    model.dynamics({x: v, v: u})
    # Holding 0 and then 1 leaves x = 0.005 at 0.2 s. Either one throughout gives 0 or 0.02.
    model.barrier("spot", (x - 0.005) ** 2 + (model.time - 0.2) ** 2 - 1e-6, alphas=[linear(1e4)] * 2)
    model.sampling(PERIOD, delay_steps=2)
    assert model.controller(runtime="python")(x=0, v=0).status != Status.OK
    assert model.controller(runtime="python")(x=0.1, v=0).status == Status.OK


def test_earlier_measurements_spare_an_alarm_but_count_for_nothing_after_one():
    control = cart().model.controller(runtime="python", noise=0.01)
    for wish, status in [(0, Status.OK), (math.nan, Status.OUTSIDE)]:
        control.reset()
        assert control(x=0.98, v=-0.02, wish0=0).status == Status.OK
        control(x=0.98, v=-0.02, wish0=wish)
        assert control(x=0.992, v=-0.02, wish0=0).status == status


def test_a_table_may_be_read_at_a_constant_and_beyond_an_edge_that_it_holds():
    model = Model("cart")
    x, u = model.state("x"), model.control("u", min=-5, max=5)
    slope = model.table("slope", [0, 0.1, 0.3, 0.7], [0, 0.1, 0.3, 0.7], outside="hold")
    model.dynamics({x: u + slope(x) + slope(0.3) * x})
    model.barrier("wall", 10 - x, alphas=[linear(1)])
    model.sampling(PERIOD)
    assert model.controller(runtime="python")(x=2)[:2] == (0, Status.OK)


def test_the_plant_may_hold_the_first_command():
    first = _hoist().controller(runtime="python")(x=0.7, wish=3)
    assert first.status == Status.OK and 0.98 < 0.7 + 2 * PERIOD * (first.u - 1) <= 1


def test_a_dip_within_the_hold_is_no_status_0():
    model = Model("gate")
    x, u = model.state("x"), model.control("u", min=0, max=1e-3)
    model.dynamics({x: u})
    model.barrier("gate", 1e4 * (model.time - 0.0625) ** 2 - x, alphas=[linear(1e6)])
    model.sampling(PERIOD)
    assert model.controller(runtime="python")(x=-1e-3).status == Status.OK
    assert model.controller(runtime="python")(x=1e-3).status != Status.OK


def test_a_plant_that_escapes_within_the_period_is_no_status_0():
    model = Model("escape")
    x, y, u = model.state("x"), model.state("y"), model.control("u", min=-1, max=1)
    model.dynamics({x: u + 1e-9 * y, y: y**2})
    model.barrier("wall", 1 - x, alphas=[linear(1)])
    model.sampling(PERIOD)
    assert [model.controller(runtime="python")(x=0, y=y).status for y in (5, 10.01)] == [
        Status.OK,
        Status.OUTSIDE,
    ]


def test_a_backup_goes_out_and_the_next_proof_knows_of_it():
    model = Model("cart")
    x, u = model.state("x"), model.control("u", min=-5, max=5)
    model.dynamics({x: u})
    model.barrier("wall", 1 - x, alphas=[linear(1)])
    model.backup({u: 5}, when=model.signal("panic") > 0)
    model.sampling(PERIOD, delay_steps=1)
    for place, status in [(0.45, Status.OK), (0.55, Status.OUTSIDE)]:
        control = model.controller(runtime="python")
        assert control(x=place, panic=1)[:2] == (5, Status.OUTSIDE)
        assert control(x=place, panic=0).status == status


def test_memory_and_soft_barriers_work_beside_the_proof():
    model = Model("cart")
    x, u, count = model.state("x"), model.control("u", min=-5, max=5), model.memory("count")
    model.dynamics({x: u})
    model.barrier("wall", 1 - x, alphas=[linear(2)])
    model.barrier("wish", model.signal("mark", rate=0) - x, alphas=[linear(1)], weight=1)
    model.update({count: count + 1})
    model.minimize((u - count / 4) ** 2)
    model.sampling(PERIOD, delay_steps=2)
    control = model.controller(runtime="python")
    assert [control(x=0, mark=9)[:2] for _ in range(4)] == [(k / 4, Status.OK) for k in range(4)]


@both
def test_wild_inputs_give_a_command_within_the_limits_and_no_status_0(runtime):
    control = pendulum().model.controller(runtime=runtime, noise=0.01, delay_steps=2)
    wild = [math.nan, math.inf, -math.inf, 1e308, -1e200, 1e20]
    for angle, rate in [*itertools.product(wild, [0, *wild]), *itertools.product([0], wild)]:
        answer = control(angle=angle, rate=rate, wish0=1)
        assert abs(answer.u) <= 30 and answer.status != Status.OK
    assert [control(angle=0, rate=0, wish0=0) for _ in range(12)][-1].status < Status.BAD_INPUT


@pytest.mark.parametrize("delay", [0, 1, 3, 8])
def test_the_work_stays_within_its_stated_bound(delay, monkeypatch):
    counts = {}

    def counted(name, function):
        return lambda *args: counts.update({name: counts[name] + 1}) or function(*args)

    monkeypatch.setattr(Flow, "advance", counted("periods", Flow.advance))
    monkeypatch.setattr(one_control, "solve", counted("QPs", one_control.solve))
    control = pendulum().model.controller(runtime="python", noise=0.02, delay_steps=delay)
    rng = np.random.default_rng(0)
    for sample in range(delay + 12):
        counts.update(periods=0, QPs=0)
        control(angle=rng.uniform(-0.5, 0.5), rate=rng.normal(), wish0=30)
        assert 0 < counts["periods"] <= most_periods(delay, sample < delay)
        assert counts["QPs"] <= ROUNDS + RESCUES - 1


def _depends_on(model, kind):
    if kind == "memory":
        model.update({(kept := model.memory("cause")): kept + 1})
        return kept
    return model.signal("cause")


@pytest.mark.filterwarnings("ignore::hocbf_fmu.base.errors.HocbfWarning")
@pytest.mark.parametrize("sampling_first", [True, False])
@pytest.mark.parametrize(
    ("kind", "place"),
    [("signal", "barrier"), ("signal", "dynamics"), ("signal", "limit"), ("memory", "barrier")],
)
def test_what_has_no_bound_is_refused_by_name_when_declared(kind, place, sampling_first):
    model = Model("cart")
    cause = {place: _depends_on(model, kind)}
    x, u = model.state("x"), model.control("u", min=-1, max=1 + cause.get("limit", 0))
    model.dynamics({x: u + cause.get("dynamics", 0)})
    steps = [
        lambda: model.barrier("wall", 1 - x + cause.get("barrier", 0), alphas=[linear(1)]),
        lambda: model.sampling(PERIOD),
    ]
    steps[sampling_first]()
    with pytest.raises(HocbfError, match=f"barrier 'wall' cannot be certified.* {kind} 'cause'"):
        steps[not sampling_first]()


def test_a_barrier_on_a_control_whose_limit_moves_is_refused():
    model = Model("cart")
    x = model.state("x", start=1)
    u = model.control("u", min=-5, max=x, max_rate=100)
    model.dynamics({x: -4})
    model.barrier("least", u - 0.7, alphas=[linear(1)])
    with pytest.raises(HocbfError, match=r"barrier 'least' cannot be certified.* control 'u'"):
        model.sampling(PERIOD)


@pytest.mark.parametrize(
    ("source", "rate", "is_wrong"),
    [
        (1 - 2 * Model.time, -2, False),
        (1 - 2 * Model.time, 0, True),
        (sp.Piecewise((1, Model.time < 30), (0.5, True)), 0, True),
        (1 - sp.Heaviside(Model.time - 1), 0, True),
        (1 - sp.floor(Model.time), 0, True),
        (sp.Piecewise((1, Model.time < 1), (2 - Model.time, True)), None, False),
    ],
)
def test_a_source_that_contradicts_its_rate_is_warned_of(source, rate, is_wrong, recwarn):
    model = Model("cart")
    x, u = model.state("x"), model.control("u")
    model.dynamics({x: u})
    rate = model.disturbance("drift", min=-1, max=0) if rate is None else rate
    model.barrier("wall", model.signal("mark", source=source, rate=rate) - x, alphas=[linear(1)])
    model.sampling(PERIOD)
    model.controller(runtime="python")
    assert sum("source of signal 'mark'" in str(found.message) for found in recwarn) == is_wrong


@both
def test_an_absent_signal_that_is_guarded_raises_no_alarm(runtime):
    model = Model("cart")
    x, u = model.state("x"), model.control("u", min=-5, max=5)
    mark = model.signal("mark", rate=0, dropout=True)
    model.dynamics({x: u})
    model.barrier("wall", sp.Piecewise((mark, model.present(mark)), (9, True)) - x, alphas=[linear(1)])
    model.minimize((u - 2) ** 2)
    model.sampling(PERIOD, monitor=True)
    control, place = model.controller(runtime=runtime), 0.0
    for seen in [math.nan, math.nan, 1, 1, math.inf, 1.5, math.nan]:
        answer = control(x=place, mark=seen)
        assert answer.status == Status.OK and (answer.u < 1.5 if math.isfinite(seen) else answer.u == 2)
        place += PERIOD * answer.u


def test_a_model_whose_calls_take_seconds_is_warned_of():
    model = Model("rod")
    heat, u = model.state("heat", size=300, error=0.1), model.control("u", min=0, max=1)
    cells = [u, *heat, 0]
    model.dynamics({heat: [cells[i] - 2 * cells[i + 1] + cells[i + 2] for i in range(300)]})
    model.barrier("hot", 1 - heat[0], alphas=[linear(1)])
    model.sampling(PERIOD)
    assert any("can take seconds" in warning for warning in program_of(model).warnings)
    assert "A usual sample takes about" in str(inspect(cart().model))
    assert not program_of(cart().model).warnings


@pytest.mark.parametrize(
    ("period", "delay", "name"),
    [(0, 0, "sample_time"), (math.nan, 0, "sample_time"), (0.1, -1, "delay_steps"), (0.1, 0.5, "delay_steps"),
     (0.1, 101, "delay_steps")],
)  # fmt: skip
def test_senseless_timing_is_refused(period, delay, name):
    with pytest.raises(HocbfError, match=name):
        Model("cart").sampling(period, delay_steps=delay)
    with pytest.raises(HocbfError, match=name):
        cart().model.controller(sample_time=period, delay_steps=delay)
