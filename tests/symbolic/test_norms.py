"""The tip of a norm is a corner."""

import math

import numpy as np
import pytest
import sympy as sp
from fmu_probe import evaluator, every_runtime
from sympy.codegen.cfunctions import hypot

from hocbf_fmu import Model, Status, linear, run, verify
from hocbf_fmu.modelling.model import program_of


def drone(barrier, degree=1, size=2, limit=None):
    model = Model("drone", stop=3)
    p, v = model.state("p", size=size), model.state("v", size=size)
    u = model.control("u", size=size, min=limit and -limit, max=limit)
    wish = model.signal("wish", size=size, start=[5, -3, 4][:size])
    model.dynamics({p: v, v: u})
    model.barrier("b", barrier(model, p, v), [linear()] * degree)
    model.minimize((u - wish).dot(u - wish))
    return model


SKEWED = np.array([[2, 0.5], [0.5, 1]])
SPEEDS = {
    "dot": (lambda m, p, v: sp.sqrt(v.dot(v)), np.linalg.norm),
    "norm": (lambda m, p, v: v.norm(), np.linalg.norm),
    "hypot": (lambda m, p, v: hypot(*v), np.linalg.norm),
    "float exponent": (lambda m, p, v: (v[0] ** 2 + v[1] ** 2) ** 0.5, np.linalg.norm),
    "nested": (lambda m, p, v: sp.sqrt(m.term("s", v[:1, :].norm()) ** 2 + v[1] ** 2), np.linalg.norm),
    "ellipse": (
        lambda m, p, v: sp.sqrt((v[0] / m.parameter("a", 0.5)) ** 2 + 3 * v[1] ** 2),
        lambda a: math.hypot(2 * a[0], 3**0.5 * a[1]),
    ),
    "energy": (lambda m, p, v: sp.sqrt(m.parameter("k", 4) * v.dot(v)), lambda a: 2 * np.linalg.norm(a)),
    "matrix": (lambda m, p, v: sp.sqrt(sp.expand(v @ SKEWED @ v)), lambda a: math.sqrt(a @ SKEWED @ a)),
    "moving matrix": (
        lambda m, p, v: sp.sqrt(2 * v[0] ** 2 + sp.cos(p[0]) * v[0] * v[1] + v[1] ** 2),
        lambda a: math.sqrt(a @ SKEWED @ a),
    ),
    "fourth": (lambda m, p, v: (v[0] ** 4 + v[1] ** 4) ** sp.Rational(1, 4), lambda a: np.linalg.norm(a, 4)),
    "third": (lambda m, p, v: v.norm(3), lambda a: np.linalg.norm(a, 3)),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("speed", "size"), SPEEDS.values(), ids=SPEEDS)
def test_from_rest_every_kind_of_norm_grows_no_faster_than_its_barrier_allows(speed, size):
    control = drone(lambda m, p, v: 2 - speed(m, p, v)).controller(runtime="python")
    for wish in np.random.default_rng(0).normal(size=(20, 2)) * 30:
        out = control(p=[0, 0], v=[0, 0], wish=wish)
        assert out.status == Status.OK and 1.4 <= size(out.u) <= 2 + 1e-9
    assert control(p=[0, 0], v=[0, 0], wish=[0.3, -0.2]).u == pytest.approx([0.3, -0.2])
    # Off the tip the row is the usual one: along v, the norm grows at what is left of the barrier.
    v = np.array([0.3, -0.2])
    out = control(p=[0, 0], v=v, wish=1e3 * v)
    assert (size(v + 1e-10 * out.u) - size(v)) / 1e-10 == pytest.approx(2 - size(v), abs=0.02)


@every_runtime
def test_two_tips_share_what_the_barrier_allows(runtime, tmp_path):
    model = Model("pair")
    states, controls = [model.state(name) for name in "abcd"], [model.control(name) for name in "efgh"]
    model.dynamics(dict(zip(states, controls, strict=True)))
    model.barrier("sum", 2 - sp.Matrix(states[:2]).norm() - 2 * sp.Matrix(states[2:]).norm(), [linear()])
    model.minimize(sum((u - 9) ** 2 for u in controls))
    out = evaluator(model, runtime, tmp_path)(a=0, b=0, c=0, d=0)
    assert out["status"] == Status.OK
    assert (math.hypot(out["e"], out["f"]), math.hypot(out["g"], out["h"])) == pytest.approx((1, 0.5))


@pytest.mark.parametrize("distance", [lambda d: d.norm(), lambda d: sp.sqrt(sp.expand(d.dot(d)))])
def test_at_the_centre_of_a_disc_the_levels_are_those_of_the_coming_motion(distance):
    control = drone(lambda m, p, v: 3 - distance(p - np.array([1, 2])), 2).controller(runtime="python")
    rest = control(p=[1, 2], v=[0, 0], wish=[50, 50])
    assert rest.status == Status.OK and np.linalg.norm(rest.u) == pytest.approx(3)
    # Passing through at speed 1: psi1 = -1 + 3, and along the motion -a - 1 + psi1 >= 0.
    passing = control(p=[1, 2], v=[0.6, 0.8], wish=[6, 8])
    assert passing.b_psi1 == pytest.approx(2) and passing.u == pytest.approx([0.6, 0.8])


def test_a_norm_may_stand_inside_another():
    ring = drone(lambda m, p, v: 2 - sp.sqrt((v[:2, :].norm() - 1) ** 2 + v[2] ** 2), size=3)
    control = ring.controller(runtime="python")
    on_the_ring = control(p=[0, 0, 0], v=[1, 0, 0], wish=[50, 50, 50])
    assert on_the_ring.u == pytest.approx([2**0.5, 50, 2**0.5]) and on_the_ring.status == Status.OK
    # From the axis, every sideways motion leads toward the ring.
    assert control(p=[0, 0, 0], v=[0, 0, 0], wish=[50, 50, 0]).u == pytest.approx([50, 50, 0])


def test_the_distance_to_an_obstacle_gets_no_further_rows():
    assert len(program_of(drone(lambda m, p, v: (p - np.array([4, 4])).norm() - 1, 2)).hard) == 1


def test_a_control_that_only_turns_the_vector_does_not_lower_the_degree():
    model = Model("turning")
    x, y, v = (model.state(name) for name in "xyv")
    turn, push = model.control("turn"), model.control("push")
    model.dynamics({x: v + turn * y, y: -turn * x, v: push})
    model.barrier("near", 5 - sp.sqrt(x**2 + y**2), [linear(), linear()])
    model.minimize(turn**2 + (push - 100) ** 2)
    control = model.controller(runtime="python")
    assert control(x=3, y=0, v=0)[:3] == pytest.approx((0, 2, Status.OK))
    assert control(x=0, y=0, v=0)[:3] == pytest.approx((0, 5 / 1, Status.OK))


def test_a_root_that_is_no_norm_keeps_its_value():
    model = Model("saddle")
    x, y, k = model.signal("x"), model.signal("y"), model.parameter("k", 1)
    model.control("u")
    model.output("weighted", sp.sqrt(x**2 + k * y**2))
    model.output("skewed", sp.sqrt(x**2 + k * x * y + y**2))
    assert model.controller(runtime="python", k=-3)(x=7, y=1)[2:] == pytest.approx((46**0.5, 29**0.5))


@pytest.mark.parametrize("sampled", [False, True])
def test_a_drone_flies_off_from_rest_with_no_alarm(sampled):
    model = drone(lambda m, p, v: 2 - sp.sqrt(v.dot(v)), size=3, limit=10)
    if sampled:
        model.sampling(0.01, delay_steps=1)
    control, v, sent = model.controller(runtime="python"), np.zeros(3), [np.zeros(3)] * sampled
    for step in range(150):
        out = control(p=np.zeros(3), v=v, wish=[5, -3, 4], time=step / 100)
        sent.append(out.u)
        v = v + 0.01 * sent.pop(0)
        assert out.status == Status.OK
    assert 1.4 < np.linalg.norm(v) < 2


def test_run_and_verify_cope_with_the_tip():
    model = drone(lambda m, p, v: 2 - v.norm(), limit=10)
    assert 0 < run(controller=model).summary["barriers"]["b"]["least"] < 0.2
    assert verify(model, within={"v": (-2, 2)}, time_limit=20).outcome == "proved"
