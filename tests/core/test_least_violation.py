"""Infeasible swarms against a sequence of linear programs, and one control with thousands of rows."""

import subprocess
import sys
from functools import cache

import numpy as np
import pytest
from fmu_probe import both_runtimes
from scipy.optimize import linprog, minimize_scalar
from sympy import Matrix

from hocbf_fmu import Model, Status, linear
from hocbf_fmu.base import limits
from hocbf_fmu.core.qp.problem import Problem, Shape
from hocbf_fmu.core.qp.solver import Solver

ROBOTS, MOST = 6, 3.0
FIRST, SECOND = np.triu_indices(ROBOTS, 1)


@cache
def swarm(runtime):
    model = Model("crowd")
    x, y, vx, vy = (model.state(name, size=ROBOTS) for name in ("x", "y", "vx", "vy"))
    ax, ay = (model.control(name, size=ROBOTS, min=-MOST, max=MOST) for name in ("ax", "ay"))
    model.dynamics({x: vx, y: vy, vx: ax, vy: ay})
    pairs = zip(FIRST.tolist(), SECOND.tolist(), strict=True)
    apart = Matrix([(x[i] - x[j]) ** 2 + (y[i] - y[j]) ** 2 - 0.36 for i, j in pairs])
    model.barrier("apart", apart, alphas=[linear(2)] * 2)
    return model.controller(runtime=runtime)


def rows_by_hand(places, speeds):
    """h'' + 4 h' + 4 h >= 0 for each pair."""
    gaps, closing = places[:, FIRST] - places[:, SECOND], speeds[:, FIRST] - speeds[:, SECOND]
    signs = np.eye(ROBOTS)[FIRST] - np.eye(ROBOTS)[SECOND]
    a = np.hstack([2 * gap[:, None] * signs for gap in gaps])
    return a, (2 * closing**2 + 8 * gaps * closing + 4 * gaps**2).sum(axis=0) - 1.44


def least_violations(a, b):
    """Minimise the largest violation, keep the rows with a multiplier at it, and go on with the others."""
    allowed, free = np.zeros(len(b)), np.ones(len(b), dtype=bool)
    while free.any():
        bounds = [(-MOST, MOST)] * a.shape[1] + [(0, None)]
        found = linprog(np.eye(len(bounds))[-1], -np.c_[a, free], b + allowed, bounds=bounds)
        if found.fun < 1e-9:
            break
        binding = free & (found.ineqlin.marginals < -1e-9)
        allowed[binding], free[binding] = found.fun + 1e-10, False
    return allowed


@both_runtimes
@pytest.mark.parametrize("unevenness", [0, 0.2])
def test_each_violation_is_as_small_as_the_larger_ones_allow(runtime, unevenness):
    rng, bearings, levels = np.random.default_rng(1), 2 * np.pi * np.arange(ROBOTS) / ROBOTS, set()
    for _ in range(8):
        ring = np.array([np.cos(bearings), np.sin(bearings)])
        places = ring * rng.uniform(1.5, 3.3) + 2 * unevenness * rng.normal(size=ring.shape)
        speeds = -ring * rng.uniform(4, 6) + unevenness * rng.normal(size=ring.shape)
        out = swarm(runtime)(x=places[0], y=places[1], vx=speeds[0], vy=speeds[1])
        a, b = rows_by_hand(places, speeds)
        expected = least_violations(a, b)
        assert (out.status == Status.INFEASIBLE) == expected.any()
        assert np.maximum(0, -(a @ np.r_[out.ax, out.ay] + b)) == pytest.approx(expected, abs=1e-5)
        levels.add(len(set(expected.round(4))))
    assert max(levels) >= 3


def test_many_soft_rows_on_one_control_give_the_minimum_of_the_cost():
    rng = np.random.default_rng(2)
    for count in (2, 5, 400):
        a, b, weight = rng.normal(size=count), rng.normal(size=count), rng.uniform(0.1, 10, count)
        soft = [((x,), y, w) for x, y, w in zip(a.tolist(), b.tolist(), weight.tolist(), strict=True)]
        (u,), _ = Solver(Shape(1, [], [(0,)] * count)).solve(Problem([-9], [9], [4.0], [[2.0]], [], soft))

        def cost(u, a=a, b=b, weight=weight):
            return (u - 4) ** 2 + weight @ np.minimum(0, a * u + b) ** 2

        assert u == pytest.approx(minimize_scalar(cost).x, abs=1e-6)


_WALLS = """
import sys
from sympy import Matrix
from hocbf_fmu import Model, linear

count, model = int(sys.argv[1]), Model("walls")
x, u = model.state("x"), model.control("u", min=-50, max=50)
model.dynamics({x: u})
model.barrier("wall", Matrix([1 + k / count + x * (-1) ** k for k in range(count)]), alphas=[linear(1)])
model.minimize((u + 9) ** 2)
control = model.controller(runtime="python")
answers = [(out.u, int(out.status)) for out in (control(x=0.0), control(x=-60.0))]
assert answers == [(-1, 0), (50, 2)], answers
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it reads the peak memory from Linux")
def test_with_one_control_memory_is_linear_in_the_rows():
    def kilobytes(count):
        return int(subprocess.check_output([sys.executable, "-c", _WALLS, str(count)]))

    base = kilobytes(10)
    for count in (3000, limits.ROWS):
        assert kilobytes(count) - base < 40 * count
