"""`model.limit`: no command leaves it, at any status, and little of it is given away."""

import math
from functools import cache

import numpy as np
import pytest
from fmu_probe import NATIVE, Probe, both_runtimes, packaged
from scipy.spatial import HalfspaceIntersection
from sympy import Matrix, Max, expand, sin, sqrt

from hocbf_fmu import HocbfError, Model, Status, linear, run, verify
from hocbf_fmu.symbolic.derive.limit import SURE_SHARE, face_normals

every_solver = pytest.mark.parametrize("way", ["python", "osqp", NATIVE])


def controller(model, way):
    return model.controller(solver="osqp") if way == "osqp" else model.controller(runtime=way)


def filtered(count, **options):
    """A model that follows a wish, its controls, and a signal for limits to depend on."""
    model = Model("limited")
    u, wish = model.control("u", size=count, **options), model.signal("wish", size=count)
    model.minimize((u - wish).dot(u - wish))
    return model, u, model.signal("s", start=1)


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_polytope_lies_in_the_ball_and_contains_99_percent_of_it(dimension):
    normals = np.array(face_normals(dimension))
    corners = HalfspaceIntersection(np.c_[normals, -np.ones(len(normals))], np.zeros(dimension)).intersections
    assert np.linalg.norm(corners, axis=1).max() <= 1 + 1e-11
    assert np.linalg.norm(normals, axis=1).max() <= 1 / SURE_SHARE


# Each is the margin, and by hand the share of the limit that a command uses at s = 2.
FORMS = {
    "root": (lambda u, s: 2 * s - sqrt(u[0] ** 2 + u[1] ** 2), lambda u: math.hypot(u[0], u[1]) / 4),
    "squares": (lambda u, s: 4 * s**2 - u[0] ** 2 - u[1] ** 2, lambda u: math.hypot(u[0], u[1]) / 4),
    "ellipse": (lambda u, s: 1 - (u[0] / s) ** 2 - u[1] ** 2 / 9, lambda u: math.hypot(u[0] / 2, u[1] / 3)),
    "ball": (lambda u, s: 1 - (u + Matrix([0, 0, s])).norm() / 5, lambda u: math.dist(u, (0, 0, -2)) / 5),
    "expanded": (
        lambda u, s: expand(9 - (u[0] + u[1] - 1) ** 2 - (s * u[2]) ** 2),
        lambda u: math.hypot(u[0] + u[1] - 1, 2 * u[2]) / 3,
    ),
    "state's term": (lambda u, s: 4 - sqrt(u[0] ** 2 + s**2), lambda u: math.hypot(u[0], 2) / 4),
    "cone": (
        lambda u, s: 20 + u[2] - s * sqrt(u[0] ** 2 + u[1] ** 2),
        lambda u: 2 * math.hypot(*u[:2]) / (20 + u[2]),
    ),
    "supply": (lambda u, s: 3 - u[0] - s * u[1], lambda u: (u[0] + 2 * u[1]) / 3),
    "corners": (
        lambda u, s: 3 - abs(u[0]) - Max(u[1], s * u[2]),
        lambda u: (abs(u[0]) + max(u[1], 2 * u[2])) / 3,
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_wish_within_99_percent_passes_and_any_other_ends_at_the_limit(form):
    margin, share = FORMS[form]
    model, u, s = filtered(3)
    model.limit("joint", margin(u, s))
    control, rng, passed = model.controller(runtime="python"), np.random.default_rng(0), 0
    for wish in rng.uniform(-15, 15, (60, 3)) * rng.choice([0.1, 1], (60, 1)):
        out = control(wish=wish, s=2)
        assert out.status == Status.OK
        if share(wish) <= 0.99:
            passed += 1
            assert out.u.tolist() == wish.tolist()
        else:
            assert 0.99 <= share(out.u) <= 1 + 1e-14
    assert 5 < passed < 55


@cache
def car():
    model = Model("car")
    x, v = model.state("x", size=2), model.state("v", size=2)
    a = model.control("a", size=2, min=-3.5, max=5, fallback=[-3.5, 5])
    wish, grip = model.signal("wish", size=2), model.signal("grip", start=4)
    model.dynamics({x: v, v: a})
    model.barrier("walls", Matrix([10 - x[0], 10 - x[1]]), alphas=[linear(2)] * 2)
    model.limit("tyre", grip - sqrt(a.dot(a)))
    model.limit("supply", 4.5 - a[0] - a[1])
    model.backup({a: [5, 5]}, when=x[0] < -100)
    model.minimize(100 * (a[0] - wish[0]) ** 2 + (a[1] - wish[1] + a[0]) ** 2)
    return model


@every_solver
def test_no_command_leaves_the_limits_at_any_status(way):
    control, rng, seen = controller(car(), way), np.random.default_rng(1), set()
    for _ in range(150):
        x, grip = rng.uniform(0, 11, 2) * rng.choice([1, 1, 1, -100, np.nan]), rng.choice([0, 1, 4])
        wish = rng.normal(size=2) * 10.0 ** rng.choice([0, 1, 6, 15, 200])
        out = control(x=x, v=rng.uniform(-2, 6, 2), wish=wish, grip=grip)
        seen.add(out.status)
        assert math.hypot(*out.a) <= grip + 1e-15 and out.a.sum() <= 4.5 + 1e-12 and out.a.min() >= -3.5
    assert seen >= {Status.OK, Status.OUTSIDE, Status.INFEASIBLE, Status.BAD_INPUT}


@every_solver
def test_an_infeasible_qp_shares_the_grip_between_the_barriers(way):
    out = controller(car(), way)(x=[9, 9], v=[5, 5], wish=[1, 0], grip=4)
    assert (out.status, out.a) == (Status.INFEASIBLE, pytest.approx([-math.sqrt(8)] * 2))


@every_solver
def test_a_limit_that_a_bad_input_makes_unknown_is_left_out_and_the_others_stay(way):
    model, u, s = filtered(2, fallback=[3, 5])
    model.limit("tyre", s - sqrt(u.dot(u)))
    model.limit("supply", 4 - u[0] - u[1])
    out = controller(model, way)(wish=[0, 0], s=math.nan)
    assert (out.status, out.u) == (Status.BAD_INPUT, pytest.approx([1, 3]))


@every_solver
def test_limits_that_contradict_each_other_are_broken_least_and_the_barriers_still_count(way):
    model, u, s = filtered(3, min=-9, max=9)
    model.limit("most", 2 - u[0] - u[1])
    model.limit("least", u[0] + u[1] - s)
    model.constraint("rows", Matrix([u[2] - 1, -u[0] - u[1]]))
    out = controller(model, way)(wish=[1, -1, 0], s=6)
    assert (out.status, out.u) == (Status.INFEASIBLE, pytest.approx([3, 1, 1]))


@every_solver
def test_one_control_keeps_what_the_lateral_force_leaves_of_a_circle(way):
    model = Model("bend")
    a, lateral, need = model.control("a", fallback=-9), model.signal("lateral"), model.signal("need")
    model.limit("tyre", 5 - sqrt(a**2 + lateral**2))
    model.constraint("brake", -a - need)
    control = controller(model, way)
    cases = [(3, 2), (3, 7), (3, math.nan), (6, 2), (math.nan, 2)]
    answers = [control(lateral=lateral, need=need) for lateral, need in cases]
    assert [out.status for out in answers] == [0, 2, 3, 2, 3]
    assert [out.a for out in answers] == pytest.approx([-2, -4, -4, 0, -9], abs=1e-8)


@both_runtimes
@pytest.mark.parametrize("count", [1, 2])
def test_a_max_rate_yields_to_a_limit_that_moves_faster(runtime, count):
    model, u, s = filtered(count, min=-9, max=9, max_rate=100)
    model.limit("supply", s - sum(u))
    control = model.controller(runtime=runtime)
    answers = [control(wish=[9] * count, s=s * count) for s in (8, 8, 8, 2.5, -4, -4)]
    assert [out.u[0] for out in answers] == pytest.approx([1, 2, 3, 2.5, -4, -4])
    assert [out.status for out in answers] == [0, 0, 0, 0, 2, 0]


@both_runtimes
def test_the_fmus_keep_the_limits_from_their_first_output_on(runtime, tmp_path):
    model, u, _ = filtered(2, fallback=-9)
    model.limit("least", u[0] + u[1] - 2)
    model.limit("tyre", 16 - u.dot(u))
    probe = Probe(packaged(model, runtime, tmp_path)).start()
    for out in (probe.read(), probe.step(**{"wish[1]": 9}), probe.step(**{"wish[1]": math.nan})):
        assert out["u[1]"] + out["u[2]"] >= 2 - 1e-12 and math.hypot(out["u[1]"], out["u[2]"]) <= 4


@pytest.mark.parametrize(
    ("margin", "command", "acting"),
    [
        (lambda u, s: 5 * s - u.norm(), (6, 8), (3, 4)),
        (lambda u, s: 5 * s - u.norm(), (2.99, 4), (2.99, 4)),
        (lambda u, s: 25 - u[0] ** 2 - (u[1] + s) ** 2, (6, 7), (3, 3)),
        (lambda u, s: 3 - u[0] - u[1], (20, 6), (1.8, 1.2)),
        (lambda u, s: u[0] - u[1], (1, 2), (1.5, 1.5)),
        (lambda u, s: u[0] + u[1] - 4 * s, (0, 2), (1, 3)),
    ],
)
def test_the_plant_saturates_at_the_limit(margin, command, acting, tmp_path):
    model, u, s = filtered(2, max=9)
    model.dynamics({model.state("x", size=2): u})
    model.limit("joint", margin(u, s))
    plant = Probe(packaged(model, "python", tmp_path, "plant")).start()
    out = plant.step(1.0, **{"u[1]": command[0], "u[2]": command[1]})
    assert (out["x[1]"], out["x[2]"]) == pytest.approx(acting)


@pytest.mark.parametrize(
    ("margin", "message"),
    [
        (lambda u, s: u.norm() - 1, "not convex"),
        (lambda u, s: u[0] ** 2 - u[1] ** 2, "subtracts one square"),
        (lambda u, s: 1 - u.dot(u), "a norm of 4 terms"),
        (lambda u, s: 1 - u[0] * u[1], "neither of the two forms"),
        (lambda u, s: 1 - sin(u[0]), "neither of the two forms"),
        (lambda u, s: 1 - s, "depends on no control"),
        (lambda u, s: -1 - u[0] ** 2 - u[1] ** 2, "allows no command"),
        (lambda u, s: u[0] + u[1] - 19, "along with the other limits and bounds"),
        (lambda u, s: u[0] <= 1, "must be a number or a SymPy expression"),
    ],
)
def test_what_is_no_limit_is_refused_and_leaves_no_trace(margin, message):
    model, u, s = filtered(4, max=9)
    with pytest.raises(HocbfError, match=message):
        model.limit("joint", margin(u, s))
    model.limit("joint", 100 - u[0])
    assert model.controller(runtime="python")(wish=[1, 2, 3, 4], s=1).u.tolist() == [1, 2, 3, 4]


def braking_car(radius):
    """A car that a request drives at a corner, and whose grip is `radius(speed)`."""
    model = Model("corner", stop=6)
    x, v, a = model.state("x", size=2), model.state("v", size=2), model.control("a", size=2)
    model.dynamics({x: v, v: a})
    model.barrier("walls", Matrix([10 - x[0], 6 - x[1]]), alphas=[linear(1)] * 2)
    model.limit("tyre", radius(v) - a.norm())
    model.minimize((a[0] - 9) ** 2 + (a[1] - 9) ** 2)
    return model


@pytest.mark.slow
@both_runtimes
@pytest.mark.parametrize("radius", [lambda v: 4, lambda v: 4 - v[0] / 4], ids=["fixed", "moving"])
def test_a_certified_loop_keeps_the_limit_and_the_barriers(runtime, radius):
    model = braking_car(radius)
    model.sampling(0.1, delay_steps=1)
    columns = run(controller=model, runtime=runtime, coupling="jacobi").columns
    # A row has the command that acts, which was computed from the state of the row before.
    used = np.hypot(columns["a[1]"], columns["a[2]"])[1:] / radius([columns["v[1]"][:-1]])
    assert not columns["status"].any() and 0.99 <= used.max() <= 1
    assert 9 < columns["x[1]"].max() <= 10 and 5.5 < columns["x[2]"].max() <= 6


@pytest.mark.slow
@pytest.mark.parametrize(("fastest", "verdict"), [(2.7, "proved"), (3.0, "refuted")])
def test_verify_knows_that_two_walls_share_the_grip(fastest, verdict):
    """On the edge of the safe set a wall needs a deceleration of v, so two need sqrt(2) v of the 4."""
    found = verify(braking_car(lambda v: 4), within={"x": (0, 10), "v": (0, fastest)}, time_limit=200)
    assert found.outcome == verdict
