"""What a model may not be. Each mistake is refused where it is made, and named."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
import sympy as sp

from hocbf_fmu import HocbfError, Model, inspect, linear, power
from hocbf_fmu.base import limits

TWO = [linear(), linear()]


@pytest.fixture
def m():
    """x' = v and v' = u; `drift` is a state that no control reaches."""
    model = Model("cart")
    x, v, drift = (model.state(name) for name in ("x", "v", "drift"))
    u, w = model.control("u", min=-1, max=1), model.control("w")
    p, d = model.parameter("p", 1), model.disturbance("d", min=-1, max=1)
    model.dynamics({x: v, v: u, drift: -drift})
    return SimpleNamespace(model=model, x=x, v=v, drift=drift, u=u, w=w, p=p, d=d)


def rate(m, value):
    m.model.dynamics({m.model.state("z"): value})
    return sp.Symbol("z", real=True)


MISTAKES = {
    "rate of state 'z' is not affine in control 'u'": lambda m: rate(m, m.u**2),
    "state 'z' is not affine in control 'u'": lambda m: rate(m, m.u * m.w),
    "is not affine in control 'w'": lambda m: rate(m, sp.Max(m.w, 0)),
    "'z' is not affine in control 'w'": lambda m: rate(m, sp.sign(m.w) + m.w),
    "Constraint 'c' is not affine": lambda m: m.model.constraint("c", sp.sin(m.u)),
    "Constraint 'c' holds no control": lambda m: m.model.constraint("c", m.x),
    "No control reaches barrier 'b'": lambda m: m.model.barrier("b", m.drift, TWO),
    "No control reaches barrier 'c'": lambda m: m.model.barrier("c", rate(m, m.u) - m.v, TWO),
    "'b' has relative degree 2, so it needs 2 .* not 1": lambda m: m.model.barrier("b", m.x, [linear()]),
    "'b' has relative degree 1, so it needs 1 .* not 2": lambda m: m.model.barrier("b", m.v, TWO),
    "'b' needs alphas to be a list": lambda m: m.model.barrier("b", m.v, linear()),
    f"limited to {limits.RELATIVE_DEGREE}": lambda m: m.model.barrier("b", m.v, TWO * 7),
    "Barrier 'b' depends on control 'u'": lambda m: m.model.barrier("b", m.x + m.u, TWO),
    "Barrier 'b' depends on disturbance 'd'": lambda m: m.model.barrier("b", m.x + m.d, TWO),
    "Barrier 'b' must be a number or a SymPy expression": lambda m: m.model.barrier("b", m.x >= 0, TWO),
    "SymPy expression, not 'x - 1'": lambda m: m.model.barrier("b", "x - 1", TWO),
    "'b' uses the undeclared symbol 'drfit'. Did you mean 'drift'": lambda m: m.model.barrier(
        "b", sp.Symbol("drfit"), TWO
    ),
    "undeclared symbol 'x'. Use the symbol that its declaration": lambda m: rate(m, sp.Symbol("x")),
    "uses gamma, which cannot be compiled": lambda m: rate(m, sp.gamma(m.x)),
    "holds I, which is not a finite real": lambda m: rate(m, sp.I * m.x),
    "holds nan": lambda m: rate(m, math.nan),
    "Disturbance 'd' enters derivative 1 of barrier 'b', too early.*model.sampling": lambda m: (
        m.model.barrier("b", rate(m, m.v + m.d), TWO),
        m.model.controller(),
    ),
    "'b' contains no control, so it needs alphas": lambda m: m.model.barrier("b", m.x, []),
    "its relative degree, which is 2": lambda m: m.model.barrier("b", m.x, []),
    r"its relative degree\.": lambda m: m.model.barrier("b", m.drift, []),
    "not an inequality. Write `80 - T`": lambda m: m.model.barrier("b", m.x <= 80, TWO),
    "`T - 5` for `T >= 5`": lambda m: m.model.barrier("b", [m.x, m.x > 2], TWO),
    "Barrier 'b' is not affine in control 'u'": lambda m: m.model.barrier("b", 1 - m.u**2, []),
    "A barrier that contains a control takes alphas": lambda m: m.model.barrier("b", m.u, TWO),
    "Disturbance 'd' enters 'b' nonlinearly": lambda m: m.model.barrier("b", rate(m, m.u + m.d**2), TWO[:1]),
    "Disturbance 'e' needs a finite min and max": lambda m: m.model.disturbance("e", min=0, max=math.inf),
    "first derivative of Lyapunov function 'g'": lambda m: m.model.lyapunov("g", m.x**2),
    "rate of Lyapunov function 'g' must be greater than 0": lambda m: m.model.lyapunov("g", m.v**2, rate=0),
    "weight of constraint 'c' must be greater than 0": lambda m: m.model.constraint("c", m.u, weight=-m.p),
    "not strictly convex in control 'w'": lambda m: m.model.minimize(m.u**2),
    "cost is not strictly convex in control 'w'": lambda m: m.model.minimize((m.u + 0.1 * m.w) ** 2),
    "not strictly convex in control 'u'": lambda m: m.model.minimize(m.w**2 - m.u**2),
    "'u' where the states and signals are 2.3": lambda m: m.model.minimize((1 - m.x) * m.u**2 + m.w**2),
    "not quadratic in control 'u'": lambda m: m.model.minimize(m.u**4 + m.w**2),
    "not quadratic in control 'w'": lambda m: m.model.minimize(m.u**2 + m.w**2 + abs(m.w)),
    "has a cost already": lambda m: [m.model.minimize(m.u**2 + m.w**2) for _ in range(2)],
    "State 'x' has its dynamics already": lambda m: m.model.dynamics({m.x: 0}),
    "key 'x', which is not the symbol of a state": lambda m: m.model.dynamics({"x": 0}),
    "State 'z' has no dynamics": lambda m: (m.model.state("z"), m.model.controller()),
    "min of control 'c' must not exceed its max": lambda m: m.model.control("c", min=2, max=m.p),
    "min of control 'c' depends on control 'u'": lambda m: m.model.control("c", min=m.u),
    "max of control 'c' must be a number": lambda m: m.model.control("c", max=np.ones(2)),
    "fallback of control 'c' must be finite and within": lambda m: m.model.control("c", max=1, fallback=2),
    "value of parameter 'q' must be a finite number": lambda m: m.model.parameter("q", math.nan),
    "Parameter 'q' must be at least 2": lambda m: m.model.parameter("q", 1, min=2),
    "Parameter 'q' must be a whole number": lambda m: m.model.parameter("q", 1.5, integer=True),
    "Parameter 'q' does not fit": lambda m: m.model.parameter("q", 2**31, integer=True),
    "State 'z' starts below its floor": lambda m: m.model.state("z", floor=1),
    "a command for every control": lambda m: m.model.backup({m.u: 0}, when=m.x > 0),
    "SymPy condition .* not False": lambda m: m.model.backup({m.u: 0, m.w: 0}, when=m.x == 0),
    "status must be Status.OUTSIDE or": lambda m: m.model.backup({m.u: 0, m.w: 0}, when=m.x > 0, status=0),
    "longest step must be greater than 0": lambda m: m.model.max_step(0),
    "p is too small": lambda m: m.model.require(m.p > 1, "p is too small"),
    "no parameter 'pp'. Did you mean 'p'": lambda m: m.model.controller(pp=1),
    "Parameter 'p' must be a finite number": lambda m: m.model.controller(p=math.inf),
    "solver must be 'auto' or 'osqp'": lambda m: m.model.controller(solver="daqp"),
    "description of state 'z' must be text": lambda m: m.model.state("z", description="a\0b"),
    "'x', needed by signal 'x', is taken by state 'x'": lambda m: m.model.signal("x"),
    "'x_start', needed by parameter": lambda m: m.model.parameter("x_start", 0),
    "'status', needed by control": lambda m: m.model.control("status"),
    "'time', needed by state": lambda m: m.model.state("time"),
    "'b_psi1', needed by barrier 'b'": lambda m: (m.model.signal("b_psi1"), m.model.barrier("b", m.x, TWO)),
    "step must be greater than 0": lambda m: Model("other", step=0),
    "Model 'other' has no control": lambda m: Model("other").controller(),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_is_refused_by_name(m, message):
    with pytest.raises(HocbfError, match=message):
        MISTAKES[message](m)


@pytest.mark.parametrize(
    "alpha",
    [
        linear(0),
        linear(-1),
        power(0),
        power(-1),
        sp.cos,
        sp.sin,
        sp.log,
        lambda b: b + 1e-6,
        lambda b: b - b**2,
        lambda b: sp.Min(b, 1),
        lambda b: sp.Max(b - 1, 0),
        lambda b: (b - 5) ** 3 - (b - 5) / 1000 + sp.Rational(24999, 200),  # it dips for 0.04 only
        math.sqrt,
        linear,
        2.0,
    ],
)
def test_a_function_that_is_not_class_k_is_refused_with_its_level(m, alpha):
    with pytest.raises(HocbfError, match="Class-K function 2 of barrier 'b'"):
        m.model.barrier("b", m.x, [linear(), alpha])


@pytest.mark.parametrize(
    ("alpha", "at_one"),
    [
        (lambda b: sp.sqrt(b + 0.1**2) - 0.1, math.sqrt(1.01) - 0.1),
        (lambda b: (b - 1) ** 3 + 1, 1),
        (lambda b: b / (1 + b), 0.5),
        (lambda b: sp.Min(2 * b, b + 0.5), 1.5),
        (sp.tanh, math.tanh(1)),
    ],
)
def test_an_unusual_class_k_function_is_taken(m, alpha, at_one):
    m.model.barrier("b", m.x, [alpha, linear()])
    assert m.model.controller()(x=1, v=0, drift=0).b_psi1 == pytest.approx(at_one)


@pytest.mark.parametrize(
    ("alpha", "good", "bad"),
    [
        (lambda p: linear(p), 3, 0),
        (lambda p: power(p), 0.5, 0),
        (lambda p: power(p), 3, -1),
        (lambda p: lambda b: b + p - 1, 1, 6),
        (lambda p: lambda b: p * sp.tanh(20000 * b), 2, -1),
    ],
)
def test_parameters_that_spoil_a_class_k_function_are_refused(m, alpha, good, bad):
    m.model.barrier("b", m.v, [alpha(m.p)])
    assert m.model.controller(p=good)(x=0, v=1, drift=0).b_psi0 == 1
    with pytest.raises(HocbfError, match=r"Class-K function 1 of barrier 'b' must .* 'p'"):
        m.model.controller(p=bad)


def test_parameters_that_spoil_a_coupled_cost_are_refused(m):
    m.model.minimize(m.u**2 + m.p * m.u * m.w + m.w**2)
    with pytest.raises(HocbfError, match="strictly convex in control 'w'"):
        m.model.controller(p=2)


def test_a_default_may_lie_on_a_decimal_bound():
    model = Model("edge")
    low, high = model.parameter("low", 0.3, min=0.3), model.parameter("high", 0.1, max=0.1)
    model.control("u", min=low, max=0.3)
    model.control("w", min=0.1, max=high)
    assert model.controller()()[:2] == (0.3, 0.1)


@pytest.mark.parametrize(
    "name", ["", "2x", "_x", "a b", "a.b", "x\n", "größe", "lambda", "double", "None", "x" * 65, "a*/", 3]
)
@pytest.mark.parametrize("kind", ["model", "state", "barrier"])
def test_a_name_that_fmi_c_or_python_cannot_carry_is_refused(m, kind, name):
    declare = {"model": Model, "state": m.model.state, "barrier": lambda n: m.model.barrier(n, m.x, TWO)}
    with pytest.raises(HocbfError) as refusal:
        declare[kind](name)
    assert f"{name!r} cannot name a {kind}" in str(refusal.value)


def test_a_refused_declaration_leaves_no_trace(m):
    before = inspect(m.model)
    with pytest.raises(HocbfError):
        m.model.barrier("b", m.x, [linear(3)])
    assert inspect(m.model) == before
    m.model.barrier("b", m.x, [linear(3), linear()])
    assert m.model.controller()(x=1, v=0, drift=0).b_psi1 == 3


def test_inspect_gives_the_rules_for_parameters_as_rules_and_each_once():
    rules = inspect("acc_paper").split("(the defaults do)\n")[1].split("\n\n")[0].splitlines()
    assert "  Parameter 'mass' must be greater than 0." in rules
    assert all(" must " in rule for rule in rules)
    assert len(set(rules)) == len(rules)
