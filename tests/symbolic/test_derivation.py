"""Relative degrees, psi chains and rows, against plain SymPy and against derivations by hand."""

import math
from itertools import product

import numpy as np
import pytest
import sympy as sp
from fmu_probe import evaluator, every_runtime

from hocbf_fmu import HocbfError, Model, Status, inspect, linear, power
from hocbf_fmu.base import limits


def chain(length, **control):
    """A chain of integrators, x0' = x1, ..., with a control at its end."""
    model = Model("chain")
    x = [model.state(f"x{i}") for i in range(length)]
    u = model.control("u", **control)
    model.dynamics(dict(zip(x, [*x[1:], u], strict=True)))
    return model, x, u


def naive_chain(rates, time, barrier, alphas):
    """psi_0 .. psi_m, straight from the definition."""
    psi = [barrier]
    for alpha in alphas:
        change = psi[-1].diff(time) + sum(psi[-1].diff(state) * rate for state, rate in rates.items())
        psi.append(change + alpha(psi[-1]))
    return psi


@pytest.mark.parametrize("degree", [1, 2, 3, 5, 8, limits.RELATIVE_DEGREE])
def test_linear_functions_on_a_chain_give_the_polynomial_with_those_roots(degree):
    model, x, u = chain(degree)
    gains = [0.5 + i / 4 for i in range(degree)]
    model.barrier("b", x[0], [linear(gain) for gain in gains])
    model.minimize((u + 1e9) ** 2)
    state = np.random.default_rng(degree).uniform(0, 1, degree)
    out = model.controller()(**{f"x{i}": value for i, value in enumerate(state)})
    for level in range(degree):
        coefficients = np.atleast_1d(np.poly(np.negative(gains[:level])))[::-1]
        assert getattr(out, f"b_psi{level}") == pytest.approx(coefficients @ state[: level + 1])
    assert out.u == pytest.approx(-np.poly(np.negative(gains))[:0:-1] @ state)
    assert f"Barrier b: relative degree {degree}" in inspect(model)


@every_runtime
@pytest.mark.parametrize(
    "alphas",
    [
        [linear(2), linear(0.5), linear(3)],
        [power(2, 0.3), power(3, 0.1), power(0.5, 2)],
        [power(0.5), power(4 / 3, 2), power(2)],
        [sp.tanh, lambda b: sp.log(1 + 2 * b), lambda b: b + b**3],
    ],
    ids=["linear", "powers", "fractions", "others"],
)
def test_a_nonlinear_time_varying_chain_equals_the_definition(runtime, alphas, tmp_path):
    model = Model("wobbly")
    p, q, r = (model.state(name) for name in "pqr")
    u, t = model.control("u"), model.time
    rates = {p: q + sp.sin(p * t) / 5, q: r * (2 + sp.cos(p)) - q * t / 9, r: (1 + q**2) * u - sp.exp(-t) * r}
    barrier = 4 + p * (2 + sp.sin(t)) + sp.cos(2 * t) / 4  # it has mixed partials in p and t
    model.dynamics(rates)
    model.barrier("b", barrier, alphas)
    model.minimize((u + 1e9) ** 2)
    expected = sp.lambdify([p, q, r, t, u], naive_chain(rates, t, barrier, alphas), "math", cse=True)
    solve = evaluator(model, runtime, tmp_path)
    for point in np.random.default_rng(0).uniform(0.3, 1, (10, 4)).tolist():
        out = solve(**dict(zip(["p", "q", "r", "time"], point, strict=True)))
        *psi, last = expected(*point, out["u"])
        assert [out[f"b_psi{i}"] for i in range(3)] == pytest.approx(psi, rel=1e-11)
        assert last == pytest.approx(0, abs=1e-10 * abs(out["u"]))
        assert out["status"] == Status.OK


def test_a_control_that_cancels_by_an_identity_does_not_count():
    model = Model("hidden")
    x, v = model.state("x"), model.state("v")
    u = model.control("u")
    model.dynamics({x: v + u * (sp.sin(x) ** 2 + sp.cos(x) ** 2 - 1), v: u})
    with pytest.raises(HocbfError, match="relative degree 2"):
        model.barrier("b", 1 - x, [linear()])


@pytest.mark.parametrize(
    "coefficient",
    [lambda x: 1e-30 * x, lambda x: sp.Max(x - 1e6, 0), lambda x: sp.exp(-1e4 * (x + 3) ** 2)],
    ids=["tiny", "far away", "narrow"],
)
def test_a_control_that_random_samples_would_miss_counts(coefficient):
    model = Model("shy")
    x, v = model.state("x"), model.state("v")
    u = model.control("u")
    model.dynamics({x: v + coefficient(x) * u, v: u})
    with pytest.raises(HocbfError, match="relative degree 1"):
        model.barrier("b", 1 - x, [linear(), linear()])


@every_runtime
def test_where_the_controls_coefficient_is_zero_the_row_alone_decides(runtime, tmp_path):
    model = Model("bilinear")
    x, drift = model.state("x"), model.signal("drift")
    u = model.control("u", min=-9, max=9)
    model.dynamics({x: drift + x * u})
    model.barrier("b", 1 - x, [linear()])
    model.minimize((u - 5) ** 2)
    solve = evaluator(model, runtime, tmp_path)
    assert solve(x=0, drift=0.5) == {"u": 5, "status": Status.OK, "b_psi0": 1}
    assert solve(x=0, drift=2) == {"u": 5, "status": Status.INFEASIBLE, "b_psi0": 1}
    assert solve(x=0.5, drift=2) == {"u": -3, "status": Status.OK, "b_psi0": 0.5}


@every_runtime
@pytest.mark.parametrize(
    ("alpha", "at_four"),
    [(power(2), 16), (power(0.5, 3), 6), (lambda b: sp.exp(b) - 1, math.expm1(4)), (sp.atan, math.atan(4))],
)
def test_outside_the_set_every_class_k_function_steers_back_in(runtime, alpha, at_four, tmp_path):
    model, (x,), u = chain(1)
    model.barrier("b", x, [alpha])
    model.minimize((u + 100) ** 2)
    solve = evaluator(model, runtime, tmp_path)
    assert solve(x0=4) == pytest.approx({"u": -at_four, "status": Status.OK, "b_psi0": 4})
    assert solve(x0=0) == {"u": 0, "status": Status.OK, "b_psi0": 0}
    assert solve(x0=-4) == pytest.approx({"u": at_four, "status": Status.OUTSIDE, "b_psi0": -4})


def test_the_odd_extension_is_differentiated_with_the_right_signs():
    model, x, u = chain(3)
    model.barrier("b", x[0], [power(2), power(2), linear()])
    model.minimize((u + 1e9) ** 2)
    rates = dict(zip(x, [*x[1:], u], strict=True))
    # Here psi0 and psi1 are negative, where sign(b) * b**2 is -b**2.
    psi = naive_chain(rates, model.time, x[0], [lambda b: -(b**2), lambda b: -(b**2), lambda b: b])
    out = model.controller()(x0=-2, x1=1.5, x2=0.7)
    point = dict(zip([*x, u], [-2, 1.5, 0.7, out.u], strict=True))
    assert [*out[2:], 0] == pytest.approx([float(level.subs(point)) for level in psi], abs=1e-10)


def test_an_infinite_slope_on_the_boundary_gives_the_fallback():
    model, x, _ = chain(2, fallback=3)
    model.barrier("b", x[0], [power(0.5), linear()])
    assert model.controller()(x0=0, x1=-1)[:2] == (3, Status.BAD_INPUT)


def test_the_jump_of_sign_has_no_derivative():
    model = Model("coulomb")
    x, v = model.state("x"), model.state("v")
    u = model.control("u")
    model.dynamics({x: v + sp.sign(v), v: u})
    model.barrier("b", 1 - x, [linear(), linear()])
    assert model.controller()(x=0, v=2).u == -2 * 3 + 1


def test_a_numeric_gain_becomes_a_parameter():
    model, x, u = chain(2)
    model.barrier("b", 1 - x[0], [linear(2), power(2, gain=3)])
    model.minimize((u - 1e3) ** 2)
    assert model.controller()(x0=0, x1=1).u == -2 + 3 * 1**2
    assert model.controller(b_penalty1=5, b_penalty2=0.5)(x0=0, x1=1).u == -5 + 0.5 * 4**2


def test_barriers_may_come_before_the_dynamics():
    model = Model("early")
    x, v = model.state("x"), model.state("v")
    u = model.control("u")
    model.barrier("b", 1 - x, [linear(), linear()])
    model.dynamics({x: v})
    model.dynamics({v: u})
    assert model.controller()(x=0, v=2).u == -3


@every_runtime
def test_rows_hold_for_the_worst_disturbances_and_are_no_stricter(runtime, tmp_path):
    model = Model("windy")
    x, v = model.state("x"), model.state("v")
    u = model.control("u")
    most = model.parameter("most", 2)
    wind = model.disturbance("wind", min=-1, max=most)
    grip = model.disturbance("grip", min=0.5, max=1.5)
    model.dynamics({x: v, v: grip * u + wind * x})
    model.barrier("b", 5 - x, [linear(), linear()])
    model.minimize((u - 1e3) ** 2)
    solve = evaluator(model, runtime, tmp_path, most=3)
    signs = set()
    for x0, v0 in np.random.default_rng(0).uniform(-4, 4, (40, 2)).tolist():
        command = solve(x=x0, v=v0)["u"]
        grid = product(np.linspace(0.5, 1.5, 5), np.linspace(-1, 3, 5))
        assert min(-(g * command + w * x0) - 2 * v0 + 5 - x0 for g, w in grid) == pytest.approx(0, abs=1e-12)
        signs.add((x0 > 0, command > 0))
    assert len(signs) == 4


@every_runtime
def test_a_lyapunov_function_trades_its_slack_against_the_cost(runtime, tmp_path):
    model = Model("goal")
    x, y = model.state("x"), model.state("y")
    u, w = model.control("u"), model.control("w")
    model.dynamics({x: u, y: w + model.disturbance("d", min=-1, max=2)})
    model.lyapunov("first", x**2, rate=3, weight=5)
    model.lyapunov("second", (y - model.time) ** 2, rate=1, weight=model.parameter("weight", 1))
    out = evaluator(model, runtime, tmp_path, weight=2)(x=1, y=3, time=1)
    # u**2 + 5 (2 u + 3)**2 and w**2 + 2 (4 (w + 2 - 1) + 4)**2 are least here.
    assert out == pytest.approx({"u": -30 / 21, "w": -64 / 33, "status": Status.OK})


@every_runtime
def test_a_soft_barrier_yields_to_a_hard_one_and_leaves_the_status_alone(runtime, tmp_path):
    model, (x,), _ = chain(1)
    model.barrier("wish", x - 3, [linear()], weight=4)
    model.barrier("wall", 2 - x, [linear()])
    solve = evaluator(model, runtime, tmp_path)
    # u**2 + 4 (u + x - 3)**2 is least at 0.8 (3 - x); the wall allows 2 - x.
    assert solve(x0=-7) == pytest.approx({"u": 8, "status": Status.OK, "wall_psi0": 9, "wish_margin": -10})
    assert solve(x0=1) == pytest.approx({"u": 1, "status": Status.OK, "wall_psi0": 1, "wish_margin": -2})


@every_runtime
def test_a_coupled_cost_has_its_minimum_where_algebra_puts_it(runtime, tmp_path):
    model = Model("coupled")
    s = model.signal("s")
    u, v, w = (model.control(name) for name in "uvw")
    model.minimize((u + v - s) ** 2 + (2 + sp.sin(s)) * (v - w) ** 2 + (u + 2 * w - 1) ** 2)
    out = evaluator(model, runtime, tmp_path)(s=4)
    assert out == pytest.approx({"u": 7, "v": -3, "w": -3, "status": Status.OK})


@every_runtime
def test_a_safe_nominal_command_passes_bit_for_bit(runtime, tmp_path):
    model = Model("passes")
    u, w, nominal = model.control("u", max=10), model.control("w"), model.signal("nominal")
    model.minimize(model.parameter("k", 0.7) * (u - nominal) ** 2 + 0.3 * (w - nominal) ** 2)
    solve = evaluator(model, runtime, tmp_path)
    for value in np.random.default_rng(0).normal(size=20).tolist():
        assert solve(nominal=value) == {"u": value, "w": value, "status": Status.OK}


@every_runtime
def test_where_an_input_spoils_convexity_the_fallback_goes_out(runtime, tmp_path):
    model = Model("spoilt")
    model.minimize((10 - model.signal("s")) * (model.control("u", fallback=-1) - 2) ** 2)
    solve = evaluator(model, runtime, tmp_path)
    assert [solve(s=s)["u"] for s in (9, 10, 11)] == [2, -1, -1]
    assert solve(s=11)["status"] == Status.BAD_INPUT


@every_runtime
def test_backups_replace_the_answer_in_order_of_status_and_within_the_limits(runtime, tmp_path):
    model, (x,), u = chain(1, min=-5, max=5, fallback=1)
    model.backup({u: -sp.sqrt(x - 1)}, when=x > 1)  # not defined where it is not engaged
    model.backup({u: 4}, when=x > 2)
    model.backup({u: -x}, when=(x >= 17) & (x < 20), status=Status.INFEASIBLE)
    solve = evaluator(model, runtime, tmp_path)
    answers = [tuple(solve(x0=x0).values()) for x0 in (0, 1, 5, 17, 101, math.nan)]
    assert answers == [(0, 0), (0, 0), (-2, 1), (-5, 2), (-5, 1), (1, 3)]


@pytest.mark.parametrize(
    ("limit", "expected"), [({}, 0), ({"min": 2}, 2), ({"min": -4, "max": -3}, -3), ({"fallback": -7}, -7)]
)
def test_the_fallback_is_the_declared_one_or_the_value_nearest_zero(limit, expected):
    assert chain(1, **limit)[0].controller()(x0=math.inf) == (expected, Status.BAD_INPUT)


@every_runtime
def test_a_piecewise_barrier_follows_the_branch_it_is_on(runtime, tmp_path):
    model, (x,), u = chain(1, fallback=-50)
    model.barrier("b", sp.Piecewise((sp.Min(4 - x, 6 - 2 * x), x > 0)), [linear()])
    model.minimize((u - 100) ** 2)
    solve = evaluator(model, runtime, tmp_path)
    assert [solve(x0=x0)["u"] for x0 in (1, 2.5)] == [3, 0.5]
    assert solve(x0=-1)["status"] == Status.BAD_INPUT  # no branch applies


def expressions(x, y):
    smooth = [sp.sin, sp.cos, sp.tan, sp.atan, sp.sinh, sp.cosh, sp.tanh, sp.asinh, sp.exp, sp.erf, sp.sec]
    return [
        *(function(x * y) for function in smooth),
        *(function(x / 4) for function in (sp.asin, sp.acos, sp.atanh)),
        *((3 + x) ** exponent for exponent in (-9, -2, -0.5, 1.5, 1 / 3, 12, y)),
        sp.acosh(4 + x) - sp.log(3 + y, 2),
        sp.atan2(x, y) * sp.pi,
        -x / (y - 5) / (x + 7) - (x - y) ** 3,
        sp.Abs(x - y) * y,
        sp.Max(x, y, 0.25) - sp.Min(x**2, y),
        sp.Piecewise((x * y, (x > 0) & ~(y >= 1)), (y**2, (x < -1) | (y < -1)), (-x, True)),
    ]


def jumps(x, y):
    return [
        sp.sign(x - y),
        sp.floor(x) + 10 * sp.ceiling(y),
        sp.Mod(x, 1.5),
        sp.Heaviside(x),
        *(sp.Piecewise((1, test(x, y)), (2, True)) for test in (sp.Lt, sp.Le, sp.Gt, sp.Ge, sp.Eq, sp.Ne)),
    ]


@every_runtime
def test_every_function_agrees_with_sympy(runtime, tmp_path):
    model = Model("functions")
    x, y = model.state("x"), model.state("y")
    model.dynamics({x: 2, y: 3})
    model.control("u")
    outputs = expressions(x, y) + jumps(x, y)
    for i, expr in enumerate(outputs):
        model.output(f"f{i}", expr)
    solve = evaluator(model, runtime, tmp_path)
    for x0, y0 in [(0.4, 1.3), (-1.7, 0.6), (1.1, -1.9), (0.5, 0.5), (0.0, -1.0)]:
        out = solve(x=x0, y=y0)
        point = {x: sp.Rational(x0), y: sp.Rational(y0)}
        expected = [float(expr.xreplace(point)) for expr in outputs]
        assert [out[f"f{i}"] for i in range(len(outputs))] == pytest.approx(expected, rel=1e-12)


def test_the_derivative_of_every_function_agrees_with_a_difference_quotient():
    model = Model("slopes")
    x, y, z, v = (model.state(name) for name in "xyzv")
    model.dynamics({x: 2, y: 3, z: v, v: model.control("u")})
    for i, expr in enumerate(expressions(x, y)):
        model.barrier(f"b{i}", expr + z, [linear(), linear()])
    controller = model.controller()
    for x0, y0 in [(0.4, 1.3), (-1.7, 0.6), (1.1, -1.9)]:
        before, now, after = (controller(x=x0 + 2 * h, y=y0 + 3 * h, z=0, v=0) for h in (-1e-6, 0, 1e-6))
        slopes = (np.array(after[2::2]) - before[2::2]) / 2e-6
        assert np.subtract(now[3::2], now[2::2]) == pytest.approx(slopes, rel=1e-6, abs=1e-8)


@every_runtime
@pytest.mark.parametrize(
    ("function", "bad"),
    [
        (lambda s: sp.sqrt(s) + sp.log(s + 2), -1),
        (lambda s: 1 / s + sp.exp(s), 0),
        (sp.cosh, 1e4),
        (sp.asin, 2),
    ],
)
def test_outside_a_functions_domain_the_status_is_bad_input(runtime, function, bad, tmp_path):
    model = Model("domain")
    model.constraint("row", model.control("u", fallback=9) - function(model.signal("s")))
    solve = evaluator(model, runtime, tmp_path)
    assert solve(s=bad) == {"u": 9, "status": Status.BAD_INPUT}
    assert solve(s=0.5) == pytest.approx({"u": float(function(sp.Float(0.5))), "status": Status.OK})


def test_a_small_cruise_controller_by_hand():
    model = Model("sacc")
    gap = model.state("gap", unit="m", start=100)
    speed = model.state("speed", unit="m/s", start=20)
    accel = model.control("accel", unit="m/s2", min=-4, max=4)
    lead_speed = model.parameter("lead_speed", 13.89, unit="m/s")
    model.dynamics({gap: lead_speed - speed, speed: accel})
    model.barrier("distance", gap - 10, alphas=[power(2, gain=0.02), linear(1)])
    model.lyapunov("cruise", (speed - 24) ** 2, rate=10, weight=1)
    model.minimize(accel**2)

    out = model.controller(lead_speed=15)(gap=30.0, speed=20.0, time=0.0)
    # psi1 = -5 + 0.02 * 20**2, and psi2 = -accel + 0.04 * 20 * -5 + psi1.
    assert (out.accel, out.distance_psi0, out.distance_psi1) == pytest.approx((-1, 20, 3))
    assert out.status is Status.OK
