"""Sampled models as users write them. Each has a driver who heads for a barrier, and its plant once more."""

from functools import cache

import numpy as np
import sympy as sp

from hocbf_fmu import Model, linear, power

from .loop import Machine

MACHINES = {}


def machine(make):
    MACHINES[make.__name__] = cache(make)
    return MACHINES[make.__name__]


def _begin(name):
    """Errors are shares of the parameter `noise`, and disturbances lie within `gust`."""
    model = Model(name)
    noise, gust = (model.parameter(own, 0, min=0) for own in ("noise", "gust"))
    return model, noise, lambda own: model.disturbance(own, min=-gust, max=gust)


def _filter(model, controls, period):
    wishes = [model.signal(f"wish{j}") for j in range(len(controls))]
    model.minimize(sum((u - wish) ** 2 for u, wish in zip(controls, wishes, strict=True)))
    model.sampling(period, delay_steps=1)
    return model


@machine
def pendulum():
    model, noise, gust = _begin("pendulum")
    angle, rate = model.state("angle", error=noise), model.state("rate", error=2 * noise)
    u = model.control("u", min=-30, max=30)
    model.dynamics({angle: rate, rate: 9.81 * sp.sin(angle) + u + gust("w")})
    model.barrier("right", 0.5 - angle, alphas=[linear(5)] * 2)
    model.barrier("left", 0.5 + angle, alphas=[linear(5)] * 2)
    return Machine(
        _filter(model, [u], 0.1), {"angle": 1, "rate": 2}, [0, 0], 10,
        rates=lambda x, u, w, t: [x[1], 9.81 * np.sin(x[0]) + u[0] + w[0]],
        barrier=lambda x, t: 0.5 - abs(x[0]),
        wishes=lambda x, t: [20 * np.sin(t)],
    )  # fmt: skip


@machine
def cart():
    model, noise, gust = _begin("cart")
    x, v = model.state("x", error=noise), model.state("v", error=2 * noise)
    u = model.control("u", min=-80, max=80)
    model.dynamics({x: v, v: u + gust("w")})
    model.barrier("wall", 1 - x, alphas=[linear(8)] * 2)
    return Machine(
        _filter(model, [u], 0.1), {"x": 1, "v": 2}, [0, 0], 4,
        rates=lambda x, u, w, t: [x[1], u[0] + w[0]],
        barrier=lambda x, t: 1 - x[0],
        wishes=lambda x, t: [40],
    )  # fmt: skip


@machine
def axis():
    """Degree 3, with barriers of degree 2 and 1 beside it."""
    model, noise, gust = _begin("axis")
    x, v, a = (model.state(name, error=noise) for name in "xva")
    jerk = model.control("jerk", min=-60, max=60)
    model.dynamics({x: v, v: a, a: jerk + gust("w")})
    model.barrier("end", 1 - x, alphas=[linear(3)] * 3)
    model.barrier("fast", 1.5 - v, alphas=[linear(4)] * 2)
    model.barrier("hard", 4 - a, alphas=[linear(6)])
    return Machine(
        _filter(model, [jerk], 0.05), dict.fromkeys("xva", 1), [-2, 0, 0], 8,
        rates=lambda x, u, w, t: [x[1], x[2], u[0] + w[0]],
        barrier=lambda x, t: min(1 - x[0], 1.5 - x[1], 4 - x[2]),
        wishes=lambda x, t: [20],
    )  # fmt: skip


@machine
def puck():
    """Two controls, drag with a corner, and a round obstacle that the driver aims at."""
    model, noise, gust = _begin("puck")
    p, v = model.state("p", size=2, error=noise), model.state("v", size=2, error=noise)
    u = model.control("u", size=2, min=-10, max=10)
    drag = v.applyfunc(lambda speed: 0.1 * speed * abs(speed))
    model.dynamics({p: v, v: u - drag + sp.Matrix([gust("w0"), gust("w1")])})
    model.barrier("post", p.dot(p) - 1, alphas=[linear(3)] * 2)
    return Machine(
        _filter(model, list(u), 0.05), {"p": [1, 1], "v": [1, 1]}, [-3, 0.3, 0, 0], 10,
        rates=lambda x, u, w, t: [*x[2:], *(u - 0.1 * x[2:] * abs(x[2:]) + w)],
        barrier=lambda x, t: x[:2] @ x[:2] - 1,
        wishes=lambda x, t: 3 * (0.6 * np.array([np.cos(t / 2), np.sin(t / 2)]) - x[:2]) - 2 * x[2:],
    )  # fmt: skip


@machine
def rover():
    """A unicycle that passes an obstacle, which moves with time."""
    model, noise, gust = _begin("rover")
    x, y, heading, v = (model.state(name, error=noise) for name in ("x", "y", "heading", "v"))
    controls = [model.control("accel", min=-4, max=4), model.control("turn", min=-3, max=3)]
    model.dynamics({x: v * sp.cos(heading), y: v * sp.sin(heading)})
    model.dynamics({heading: controls[1] + gust("w0"), v: controls[0] + gust("w1")})
    model.barrier("walker", (x - 4) ** 2 + (y - 0.1 * model.time) ** 2 - 1, alphas=[linear(2)] * 2)
    return Machine(
        _filter(model, controls, 0.05), dict.fromkeys(["x", "y", "heading", "v"], 1), [0, 0, 0, 1], 10,
        rates=lambda x, u, w, t: [x[3] * np.cos(x[2]), x[3] * np.sin(x[2]), u[1] + w[0], u[0] + w[1]],
        barrier=lambda x, t: (x[0] - 4) ** 2 + (x[1] - 0.1 * t) ** 2 - 1,
        wishes=lambda x, t: [2 * (1.2 - x[3]), 2 * (np.arctan2(-x[1], 12 - x[0]) - x[2])],
    )  # fmt: skip


def _arm_terms(q, w, lib):
    c, s = lib.cos(q[1]), lib.sin(q[1])
    weight = 4.9 * lib.cos(q[0] + q[1])
    bias = [-0.5 * s * w[1] * (2 * w[0] + w[1]) + 14.7 * lib.cos(q[0]) + weight, 0.5 * s * w[0] ** 2 + weight]
    return [[1.7 + c, 0.35 + 0.5 * c], [0.35 + 0.5 * c, 0.35]], bias


@machine
def arm():
    """Two joints with `mass=`. The hand stays above a table, and the elbow within its range."""
    model, noise, gust = _begin("arm")
    q, w = model.state("q", size=2, error=noise), model.state("w", size=2, error=noise)
    tau = model.control("tau", size=2, min=-80, max=80)
    mass, bias = map(sp.Matrix, _arm_terms(q, w, sp))
    model.dynamics({q: w})
    model.dynamics({w: tau - bias + sp.Matrix([gust("w0"), 0])}, mass=mass)
    model.barrier("table", sp.sin(q[0]) + sp.sin(q[0] + q[1]) + 0.3, alphas=[linear(6)] * 2)
    model.barrier("elbow", 2 - q[1], alphas=[linear(6)] * 2)

    def rates(x, u, w, t):
        mass, bias = _arm_terms(x[:2], x[2:], np)
        return [*x[2:], *np.linalg.solve(mass, u - bias + [w[0], 0])]

    def wishes(x, t):
        mass, bias = _arm_terms(x[:2], x[2:], np)
        return bias + np.array(mass) @ (16 * ([-1.2, 1 + 0.5 * np.sin(t)] - x[:2]) - 8 * x[2:])

    return Machine(
        _filter(model, list(tau), 0.02), {"q": [1, 1], "w": [1, 1]}, [0.5, 0.8, 0, 0], 4, rates,
        barrier=lambda x, t: min(np.sin(x[0]) + np.sin(x[0] + x[1]) + 0.3, 2 - x[1]), wishes=wishes,
    )  # fmt: skip


@machine
def lift():
    """A force with a max_rate, and a spring from a table. A spline through a cubic is that cubic."""
    model, noise, _ = _begin("lift")
    x, v = model.state("x", error=noise), model.state("v", error=noise)
    u = model.control("u", min=-20, max=20, max_rate=60)
    points = np.linspace(-2, 2, 9)
    model.dynamics({x: v, v: u - model.table("spring", points, points + points**3 / 2)(x)})
    model.barrier("top", 1 - x, alphas=[linear(3)] * 3)
    return Machine(
        _filter(model, [u], 0.05), dict.fromkeys("xv", 1), [0, 0], 6,
        rates=lambda x, u, w, t: [x[1], u[0] - x[0] - x[0] ** 3 / 2],
        barrier=lambda x, t: 1 - x[0],
        wishes=lambda x, t: [6],
    )  # fmt: skip


@machine
def follower():
    """A lead whose speed is a signal with a bounded rate, a limit that holds a state, and a square root."""
    model, noise, gust = _begin("follower")
    gap, v = model.state("gap", error=10 * noise), model.state("v", error=noise, floor=0)
    lead = model.signal("lead", rate=gust("w"), error=noise)
    u = model.control("u", min=-8, max=3 - v / 20)
    model.dynamics({gap: lead - v, v: u - 0.001 * v**2})
    model.barrier("distance", gap - 10, alphas=[linear(0.8), power(0.5, 2)])
    return Machine(
        _filter(model, [u], 0.1), {"gap": 10, "v": 1, "lead": 1}, [60, 20, 15], 20,
        rates=lambda x, u, w, t: [x[2] - x[1], min(u[0], 3 - x[1] / 20) - 0.001 * x[1] ** 2, w[0]],
        barrier=lambda x, t: x[0] - 10,
        wishes=lambda x, t: [1],
    )  # fmt: skip


@machine
def tank():
    """Degree 1, a square root in the dynamics, limits that leave out zero, and a barrier that moves."""
    model, noise, gust = _begin("tank")
    level, u = model.state("level", error=noise, start=1), model.control("u", min=0.1, max=3)
    model.dynamics({level: u - sp.sqrt(level) + gust("w")})
    model.barrier("brim", 2 + 0.2 * sp.sin(model.time) - level, alphas=[linear(2)])
    return Machine(
        _filter(model, [u], 0.2), {"level": 1}, [1], 12,
        rates=lambda x, u, w, t: [u[0] - np.sqrt(x[0]) + w[0]],
        barrier=lambda x, t: 2 + 0.2 * np.sin(t) - x[0],
        wishes=lambda x, t: [2.5],
    )  # fmt: skip


@machine
def joint():
    """Degree 4: a link behind a stiff spring."""
    model, noise, gust = _begin("joint")
    q, w, m, n = (model.state(name, error=noise / 10) for name in "qwmn")
    u = model.control("u", min=-60, max=60)
    model.dynamics({q: w, w: 50 * (m - q) - 5 * sp.sin(q), m: n, n: 2 * (u - 50 * (m - q)) + gust("push")})
    model.barrier("limit", 0.8 - q, alphas=[linear(6)] * 4)
    return Machine(
        _filter(model, [u], 0.02), dict.fromkeys("qwmn", 0.1), [0, 0, 0, 0], 4,
        rates=lambda x, u, w, t: [
            x[1], 50 * (x[2] - x[0]) - 5 * np.sin(x[0]), x[3], 2 * (u[0] - 50 * (x[2] - x[0])) + w[0]
        ],
        barrier=lambda x, t: 0.8 - x[0],
        wishes=lambda x, t: [20 * (1.2 - x[2]) - 8 * x[3]],
    )  # fmt: skip


@machine
def slider():
    """Dry friction, which jumps, between two walls written as one barrier with a corner."""
    model, noise, gust = _begin("slider")
    x, v = model.state("x", error=noise), model.state("v", error=noise)
    u = model.control("u", min=-20, max=20)
    model.dynamics({x: v, v: u - 0.5 * sp.sign(v) + gust("w")})
    model.barrier("walls", 1 - abs(x), alphas=[linear(4)] * 2)
    return Machine(
        _filter(model, [u], 0.05), dict.fromkeys("xv", 1), [0, 0], 10,
        rates=lambda x, u, w, t: [x[1], u[0] - 0.5 * np.sign(x[1]) + w[0]],
        barrier=lambda x, t: 1 - abs(x[0]),
        wishes=lambda x, t: [8 * np.sin(t)],
    )  # fmt: skip
