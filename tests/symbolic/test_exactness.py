"""No test at sample points may change the equations, or drop a term without a trace."""

import math

import numpy as np
import pytest
import sympy as sp
from fmu_probe import evaluator, every_runtime

from hocbf_fmu import HocbfError, Model, Status, linear, verify
from hocbf_fmu.symbolic.declare.declarations import parts_of
from hocbf_fmu.symbolic.graph.nodes import apply, select, symbol
from hocbf_fmu.symbolic.graph.numbers import evaluate
from hocbf_fmu.symbolic.graph.zeros import is_zero


def ramp(x):
    """Under 1e-12 wherever a sample falls, and x - 50 beyond 50."""
    return ((x - 50) + sp.sqrt((x - 50) ** 2 + 1e-10)) / 2


def coupled(off_diagonal):
    model = Model("coupled")
    x, v, w = (model.state(name) for name in "xvw")
    u = model.control("u", min=-100, max=100)
    above, below = off_diagonal(model, x)
    model.dynamics({x: v})
    model.dynamics({v: u, w: -2}, mass=[[1, above], [below, 1]])
    return model, x


def tables(model, x):
    load, loss = model.table("load", [0, 100], [0.5, 0.5]), model.table("loss", [0, 100], [0.1, 0.1])
    return load(x), loss(x)


@pytest.mark.parametrize(
    ("off_diagonal", "above", "below"),
    [(lambda m, x: (ramp(x), 0), 9.95, 0), (lambda m, x: (0, ramp(x)), 0, 9.95), (tables, 0.5, 0.1)],
)
def test_a_mass_matrix_that_only_looks_symmetric_is_solved_as_declared(off_diagonal, above, below):
    parts = parts_of(coupled(off_diagonal)[0])
    point = parts.defaults | {symbol("x"): 59.95, symbol("u"): 3.0}
    found = evaluate([parts.rates[symbol("v")], parts.rates[symbol("w")]], point)
    assert found == pytest.approx(np.linalg.solve([[1, above], [below, 1]], [3, -2]))


def test_the_certificate_brakes_against_a_coupling_that_no_sample_sees():
    model, x = coupled(lambda m, x: (ramp(x), 0))
    model.barrier("wall", 60 - x, [linear(), linear()])
    model.sampling(0.1)
    out = model.controller(runtime="python")(x=59.95, v=0, w=0)
    assert 59.95 + (out.u + 2 * 9.95) * 0.1**2 / 2 <= 60


def pushed(push_max=1, least=0.5):
    model = Model("pushed")
    x, u = model.state("x"), model.control("u", min=-1, max=1)
    w = model.control("w", min=least, max=push_max)
    model.dynamics({x: u + ramp(x) * w})
    model.barrier("wall", 60 - x, [linear()])
    return model


@every_runtime
@pytest.mark.parametrize("push_max", [1, None])
def test_a_coefficient_that_no_sample_sees_stays_in_the_row(runtime, push_max, tmp_path):
    solve = evaluator(pushed(push_max), runtime, tmp_path)
    assert solve(x=59.9)["status"] == Status.INFEASIBLE
    assert solve(x=10).items() >= {"u": 0, "w": 0.5, "status": Status.OK, "wall_psi0": 50}.items()


def test_verify_knows_a_coefficient_that_no_sample_sees():
    # -1 + (x - 50) / 2 <= 60 - x just up to x = 57.33.
    assert verify(pushed(), within={"x": (0, 57.3)}).outcome == "proved"
    found = verify(pushed(), within={"x": (0, 60)})
    assert found.outcome == "refuted" and found.counterexample["x"] > 57.33


def leaking(limit, kind="control"):
    """The input acts on the position itself, but only beyond 50."""
    model = Model("leaking")
    x, v = model.state("x"), model.state("v")
    u = model.control("u", min=limit and -limit, max=limit)
    leak = u if kind == "control" else model.disturbance("w", min=-limit, max=limit)
    model.dynamics({x: v + ramp(x) * leak, v: u})
    model.barrier("wall", 60 - x, [linear(), linear()])
    return model


@pytest.mark.parametrize("kind", ["control", "disturbance"])
def test_a_bounded_input_below_the_relative_degree_counts_at_its_worst(kind):
    control = leaking(2, kind).controller(runtime="python")
    assert control(x=10, v=1)[1:] == pytest.approx((Status.OK, 50, 49))
    out = control(x=55, v=0)
    assert out.wall_psi1 == pytest.approx(5 - 2 * 5) and out.status != Status.OK


def test_an_unlimited_control_below_the_relative_degree_gives_an_alarm_and_no_proof():
    control = leaking(None).controller(runtime="python")
    assert [control(x=x, v=0).status for x in (10, 55)] == [Status.OK, Status.OUTSIDE]
    found = verify(leaking(None), within={"x": (0, 60), "v": (-1, 1)})
    assert found.outcome == "undecided" and "control 'u'" in found.text


def test_a_disturbance_counts_in_a_part_of_a_barrier_that_no_control_reaches():
    model = Model("apart")
    x, v, y = (model.state(name) for name in "xvy")
    model.dynamics({x: v, v: model.control("u"), y: model.disturbance("w", min=-1, max=1)})
    model.barrier("b", sp.Min(1 - x, 1 - y), [linear(), linear()])
    with pytest.raises(HocbfError, match="Disturbance 'w' enters derivative 1"):
        model.controller()


@pytest.mark.parametrize(
    "term",
    [
        lambda x, u: ramp(x) * u**2,
        lambda x, u: ramp(u),
        lambda x, u: sp.atan(sp.tan(u / 100)),
        lambda x, u: sp.sqrt(u**2 + 200 * u + 10000),
    ],
    ids=["far state", "far control", "sawtooth", "far corner"],
)
def test_what_only_looks_affine_is_refused(term):
    model = Model("bent")
    x, u, w = model.state("x"), model.control("u"), model.disturbance("w", min=0, max=500)
    with pytest.raises(HocbfError, match="not affine in control 'u'"):
        model.dynamics({x: u + term(x, u)})
    with pytest.raises(HocbfError, match="not quadratic"):
        model.minimize(u**2 + u * term(x, u))
    model.dynamics({x: u + term(x, w)})
    with pytest.raises(HocbfError, match="Disturbance 'w' enters 'b' nonlinearly"):
        model.barrier("b", x, [linear()])


def test_a_change_of_basis_keeps_its_degree_and_its_proof():
    turn = np.array([[math.cos(0.3), -math.sin(0.3)], [math.sin(0.3), math.cos(0.3)]]) @ [[1, 0.7], [0, 3]]
    back = np.linalg.inv(turn)
    model = Model("turned")
    z, u = model.state("z", size=2), model.control("u", min=-50, max=50)
    model.dynamics({z: turn @ [[0, 1], [0, 0]] @ back @ z + sp.Matrix(turn[:, 1]) * u})
    model.barrier("wall", 1 - back[0] @ z, [linear(), linear()])
    assert verify(model, within={"z": (-2, 2)}).outcome == "proved"


X, Y = symbol("x"), symbol("y")
SIN, COS = (lambda a: apply("sin", a)), (lambda a: apply("cos", a))


@pytest.mark.parametrize(
    "identity",
    [
        (X + Y) ** 2 - X**2 - 2 * X * Y - Y**2,
        SIN(X) ** 2 + COS(X) ** 2 - 1,
        COS(X + 2 * Y) - COS(X) * (1 - 2 * SIN(Y) ** 2) + 2 * SIN(X) * SIN(Y) * COS(Y),
        1 / (1 + apply("tan", X) ** 2) - COS(X) ** 2,
        X / (X + Y) + Y / (X + Y) - 1,
        apply("sqrt", X + Y) ** 4 - (X + Y) ** 2,
        select(X, SIN(Y) ** 2 + COS(Y) ** 2, X**0) - 1,
    ],
)
def test_an_identity_is_proved_and_a_trace_beside_it_is_not(identity):
    assert is_zero(identity)
    assert not is_zero(identity + 1e-25 * X)
