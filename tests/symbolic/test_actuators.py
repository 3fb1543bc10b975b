"""Moving signals, limits that hold states, rate limits and memory, against derivations by hand."""

import math

import numpy as np
import pytest
import sympy as sp
from fmu_probe import Probe, both_runtimes, evaluator, every_runtime, packaged

from hocbf_fmu import HocbfError, Model, Status, inspect, linear, run


def chased(**rate):
    model = Model("chased", stop=8)
    x, u = model.state("x"), model.control("u", min=-9, max=9)
    speed = model.signal("ball_speed", start=-1)
    ball = model.signal("ball", start=3, **{key: value(speed) for key, value in rate.items()})
    model.dynamics({x: u})
    model.barrier("clear", ball - x - 1, [linear(0.5)])
    return model


@every_runtime
@pytest.mark.filterwarnings("error")
def test_a_signals_rate_enters_the_row(runtime, tmp_path):
    solve = evaluator(chased(rate=lambda speed: speed), runtime, tmp_path)
    assert solve(x=0, ball=3, ball_speed=-4)["u"] == -3


def test_the_plant_moves_a_signal_by_its_rate():
    result = run(controller=chased(rate=lambda speed: speed))
    assert result.summary["safe"] and result.columns["ball"][-1] == pytest.approx(-5)


@both_runtimes
def test_the_source_of_an_integer_is_rounded(runtime):
    model = Model("gears", step=0.1, stop=0.4)
    x, u = model.state("x"), model.control("u")
    gear = model.signal("gear", integer=True, source=7 * model.time - 1)
    model.dynamics({x: u})
    model.minimize((u - gear) ** 2)
    assert list(run(controller=model, runtime=runtime).columns["u"][:4]) == [-1, 0, 0, 1]


def test_a_signal_without_a_rate_is_warned_of_until_it_gets_one():
    with pytest.warns(UserWarning, match="takes signal 'ball' to stand still"):
        chased().controller()
    assert "stand still" not in inspect(chased(rate=lambda speed: 0))


def fading():
    model = Model("fading")
    v = model.state("v", start=20)
    a = model.control("a", min=0.05 * v - 4, max=3, fallback=-4)
    model.dynamics({v: a})
    model.barrier("slow", 10 - v, [linear()])
    return model


@every_runtime
def test_a_limit_that_holds_a_state_is_never_relaxed(runtime, tmp_path):
    solve = evaluator(fading(), runtime, tmp_path)
    answers = [(out["a"], out["status"]) for out in (solve(v=v) for v in (12, 20, 200, math.nan))]
    assert answers == [(-2, 1), (-3, 2), (3, 3), (-4, 3)]


@both_runtimes
def test_the_plant_enforces_it_too(runtime, tmp_path):
    plant = Probe(packaged(fading(), runtime, tmp_path, "plant")).start()
    assert plant.step(2, a=-100)["v"] == pytest.approx(80 - 60 * math.exp(0.1))


def steered(wish=1, **options):
    model = Model("steered", step=0.1)
    y = model.state("y")
    steer = model.control("steer", min=-0.5, max=0.5, max_rate=2, **options)
    model.dynamics({y: sp.tan(steer)})
    model.barrier("lane", 1 - y, [linear(), linear()])
    model.minimize((steer - wish) ** 2)
    return model


@both_runtimes
def test_a_control_ramps_at_its_max_rate_and_reset_forgets_it(runtime):
    controller = steered(fallback=-0.5).controller(runtime=runtime)
    assert [controller(y=-50).steer for _ in range(4)] == pytest.approx([0.2, 0.4, 0.5, 0.5])
    assert [controller(y=math.nan).steer for _ in range(2)] == pytest.approx([0.3, 0.1])
    controller.reset()
    assert [controller(y=-50, time=time).steer for time in (5, 5.01, 5.03)] == pytest.approx(
        [0.2, 0.22, 0.26]
    )


@both_runtimes
def test_no_time_is_counted_twice(runtime):
    model = Model("watch", step=0.5)
    model.control("u")
    total = model.memory("total")
    model.update({total: total + model.elapsed})
    model.output("seen", total + model.elapsed, of="controller")
    controller = model.controller(runtime=runtime)
    outs = [controller(time=time) for time in (0, 0, 1, 1, math.nan, 2, 1.75, 2)]
    assert [out.seen for out in outs] == [0.5, 1, 2, 2, 2.5, 3, 3, 3.25]
    assert [out.status for out in outs] == [0, 0, 0, 3, 3, 0, 3, 0]
    controller = steered().controller(runtime=runtime)
    first, again = controller(y=-50, time=1), controller(y=-50, time=1)
    assert (again.steer, again.status) == (first.steer, Status.BAD_INPUT)


@both_runtimes
def test_the_row_bounds_the_rate(runtime):
    out = steered(start=0.3).controller(runtime=runtime)(y=0.5)
    rate = (0.5 - 2 * math.tan(0.3)) * math.cos(0.3) ** 2
    assert out == pytest.approx((0.3 + 0.1 * rate, Status.OK, 0.5, 0.5 - math.tan(0.3)))


@both_runtimes
def test_an_fmu_keeps_the_rate_at_any_step_and_saves_its_memory(runtime, tmp_path):
    probe = Probe(packaged(steered(), runtime, tmp_path)).start(y=-50)
    assert [probe.step(0.01)["steer"] for _ in range(2)] == pytest.approx([0.02, 0.04])
    saved = probe.fmi.getFMUstate()
    later = [probe.step(0.01)["steer"] for _ in range(2)]
    probe.fmi.setFMUstate(saved)
    assert [probe.step(0.01, time=time)["steer"] for time in (0.02, 0.03)] == pytest.approx(later)
    probe.fmi.reset()
    assert probe.start(y=-50).step(0.01)["steer"] == pytest.approx(0.02)


def bicycle(degree, **options):
    model = Model("bicycle", stop=15)
    x, heading, v = model.state("x"), model.state("heading", start=0.1), model.state("v", start=10)
    slip, brake = model.control("slip", min=-0.1, max=0.1, **options), model.control("brake", min=-8, max=2)
    model.dynamics({x: v * sp.cos(heading) - v * sp.sin(heading) * slip, heading: v * slip / 1.5, v: brake})
    model.barrier("line", 40 - x, [linear(0.6)] * degree)
    model.minimize(1e5 * slip**2 + (brake - 0.5) ** 2)
    return model


def test_a_control_that_misses_the_row_is_named_and_a_max_rate_mends_that():
    assert "Control 'brake' misses the row of barrier 'line'" in inspect(bicycle(1))
    assert "Give 'slip' a max_rate" in inspect(bicycle(1))
    result = run(controller=bicycle(2, max_rate=0.2))
    assert result.summary["safe"] and not result.summary["warnings"]
    assert result.columns["v"][-1] < 0.2 and np.abs(np.diff(result.columns["slip"])).max() <= 0.002 + 1e-12


def test_a_goal_acts_on_the_value_of_a_control_with_a_max_rate():
    model = Model("goal", step=1)
    x, u = model.state("x"), model.control("u", max_rate=100)
    model.dynamics({x: u})
    model.lyapunov("home", x**2, rate=3, weight=5)
    assert model.controller()(x=1).u == pytest.approx(-30 / 21)


def integrating():
    model = Model("integrating", step=0.5)
    error, mode = model.signal("error", dropout=True), model.signal("mode", integer=True, start=1)
    u = model.control("u", max=5, fallback=-1)
    total, alarms = model.memory("total", start=model.parameter("first", 1)), model.memory("alarms")
    seen = model.term("seen", sp.Piecewise((error, model.present(error)), (0, True)))
    model.minimize((u - mode * (total + seen * model.elapsed)) ** 2)
    model.reject(when=mode < 0)
    model.update({total: u, alarms: alarms + sp.Min(model.status, 1)})
    model.output("count", alarms + sp.Min(model.status, 1))
    model.output("twice", 2 * u, of="controller")
    return model


@both_runtimes
@pytest.mark.parametrize("packed", [False, True])
def test_memory_follows_the_sent_command_whatever_the_status(runtime, packed, tmp_path):
    inputs = [(2, 1), (math.nan, 1), (100, 1), (0, -1), (0, 2)]
    if packed:
        probe = Probe(packaged(integrating(), runtime, tmp_path)).start(first=2)
        outs = [tuple(probe.step(0.5, error=error, mode=mode).values())[:4] for error, mode in inputs]
    else:
        controller = integrating().controller(runtime=runtime, first=2)
        outs = [controller(error=error, mode=mode) for error, mode in inputs]
    assert outs == [(3, 0, 0, 6), (3, 0, 0, 6), (5, 0, 0, 10), (-1, 3, 1, -2), (-2, 0, 1, -4)]


@both_runtimes
def test_an_fmu_tells_which_constraint_its_qp_broke(runtime, tmp_path):
    model = Model("torn")
    s, u = model.signal("s"), model.control("u", min=-1, max=1)
    model.constraint("up", u - s)
    model.constraint("easy", u + 5)
    model.backup({u: 0}, when=s > 10, status=Status.INFEASIBLE)
    probe = Probe(packaged(model, runtime, tmp_path)).start()
    found = [
        (probe.step(s=s)["status"], probe["up_shortfall"], probe["easy_shortfall"]) for s in (0.3, 3, 11, 0)
    ]
    assert found == [(0, 0, 0), (2, -2, 0), (2, 0, 0), (0, 0, 0)]


MISTAKES = {
    "Memory 'm' has no update": lambda m, u: (m.memory("m"), m.controller()),
    "has its update already": lambda m, u: [m.update({k: 1}) for k in [m.memory("m")] * 2],
    "not the symbol of a memory": lambda m, u: m.update({u: 1}),
    "rate of state 'x' depends on memory 'm'": lambda m, u: m.dynamics({m.state("x"): m.memory("m")}),
    "cost depends on the status": lambda m, u: m.minimize((u - m.status) ** 2),
    "max_rate of control 'w' must be greater than 0": lambda m, u: m.control("w", max_rate=0),
    "only a control with a max_rate": lambda m, u: m.control("w", start=1),
    "start of control 'w' must be within": lambda m, u: m.control("w", max=1, max_rate=1, start=2),
    "Give it a max_rate": lambda m, u: m.dynamics({m.state("x"): sp.tan(u)}),
    "rate of signal 's' depends on control": lambda m, u: m.signal("s", rate=u),
    "neither a rate nor dropouts": lambda m, u: m.signal("s", integer=True, dropout=True),
    "error of state 'x' must be finite and at least 0": lambda m, u: m.state("x", error=-1),
    "runtime must be 'auto', 'python' or 'native'": lambda m, u: m.controller(runtime="c"),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_is_refused_by_name(message):
    model = Model("wrong")
    with pytest.raises(HocbfError, match=message):
        MISTAKES[message](model, model.control("u"))


def two_tanks(limits):
    model = Model("tanks")
    p, q, f, g = model.state("p"), model.state("q"), model.control("f"), model.control("g")
    model.dynamics({p: 0.002 * q + f, q: g - 0.002 * p})
    for name, function in limits(p, q).items():
        model.barrier(name, function, [linear()])
    return model


@pytest.mark.parametrize(
    "limits",
    [
        lambda p, q: {"first": 1 - p, "second": 1 - q},
        lambda p, q: {"first": 1 - p**2, "second": 1 - sp.Abs(q)},
        lambda p, q: {"both": [1 - p, 1 - q]},
    ],
)
def test_barriers_that_each_have_their_own_control_pass_in_silence(limits):
    assert "misses the row" not in inspect(two_tanks(limits))


def test_a_control_that_keeps_no_barrier_or_that_steering_needs_is_still_named():
    assert "Control 'g' misses the row" in inspect(two_tanks(lambda p, q: {"first": 1 - p}))
    model = Model("car")
    y, v, steer, brake = model.state("y"), model.state("v"), model.control("steer"), model.control("brake")
    model.dynamics({y: v * (0.1 + steer), v: -brake})
    model.barrier("line", 1 - y, [linear()])
    model.barrier("speed", 30 - v, [linear()])
    assert inspect(model).count("Control 'brake' misses the row of barrier 'line'") == 1
