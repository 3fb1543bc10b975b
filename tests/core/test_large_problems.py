"""QPs of a machine's size along a path, where the C solver starts warm and Python works on arrays.

The independent answers are SciPy's: Lawson and Hanson's least-distance method, and a linear program.
"""

import subprocess
import sys
from functools import cache

import numpy as np
import pytest
from fmu_probe import NATIVE, Probe, needs_compiler, packaged
from scipy.optimize import linprog, lsq_linear
from sympy import Matrix

from hocbf_fmu import Model, Status

CONTROLS, ROWS, LIMIT = 6, 14, 3.0
_PAIRS = [(i % CONTROLS, (i + 1 + i // CONTROLS) % CONTROLS) for i in range(ROWS - 2)]
# Which controls each row holds, and the root of the cost. C stores the two kinds differently.
SHAPES = {
    "dense": (np.ones((ROWS, CONTROLS)), np.eye(CONTROLS) + np.triu(np.full((CONTROLS,) * 2, 0.25), 1)),
    "sparse": (
        np.array([np.isin(range(CONTROLS), pair) for pair in [*_PAIRS, *_PAIRS[:2]]], dtype=float),
        np.diag(np.arange(1.0, CONTROLS + 1)),
    ),
}


@cache
def qp_model(shape):
    """Minimise |root (u - center)|^2 + min(0, t - u[0])^2 with a u + b >= 0. The last term is a soft row."""
    (held, root), model = SHAPES[shape], Model(shape)
    a = Matrix(model.signal("a", size=ROWS * CONTROLS, start=1)).reshape(ROWS, CONTROLS)
    b, center, t = model.signal("b", size=ROWS), model.signal("center", size=CONTROLS), model.signal("t")
    u = model.control("u", size=CONTROLS, min=-LIMIT, max=LIMIT)
    model.constraint("hard", a.multiply_elementwise(Matrix(held.astype(int))) * u + b)
    model.constraint("soft", t - u[0], weight=1)
    error = Matrix(root) * (u - center)
    model.minimize(error.dot(error))
    return model


@cache
def controller(shape, runtime):
    return qp_model(shape).controller(**({"solver": "osqp"} if runtime == "osqp" else {"runtime": runtime}))


def drifting(rng, held, steps):
    """Rows come to bind and let go, a few at a time, and the room between them closes and opens again."""
    a, inside = rng.normal(size=held.shape) * held, rng.uniform(-2, 2, CONTROLS)
    center, room = 3 * rng.normal(size=CONTROLS), rng.exponential(size=ROWS)
    for step in range(steps):
        a, center = a + 0.03 * rng.normal(size=held.shape) * held, center + 0.3 * rng.normal(size=CONTROLS)
        yield a, room + 1.5 * np.cos(step / 6) - a @ inside, center


def degenerate(rng, held, steps):
    """More rows than controls meet in one point, often on a limit. Some repeat, oppose another or vanish."""
    center = 3 * rng.normal(size=CONTROLS)
    for step in range(steps):
        if step % 5 == 0:
            a = rng.integers(-2, 3, held.shape) * held
            a[-2:] = a[:2] * rng.choice([-2, 0, 1, 3], (2, 1))
            b = (rng.random(ROWS) < 0.4) - a @ rng.integers(-3, 4, CONTROLS)
        center = center + rng.integers(-1, 2, CONTROLS)
        yield a, b, center


def path(make, shape, steps=60, seed=0):
    problems = make(np.random.default_rng(seed), SHAPES[shape][0], steps)
    return [{"a": a.ravel(), "b": b, "center": center, "t": 0.5} for a, b, center in problems]


def optimum(shape, a, b, center, t):
    """With y = (root (u - center), slack), the shortest y with G y >= h. The rows are eased by a speck."""
    inverse, eye = np.linalg.inv(SHAPES[shape][1]), np.eye(CONTROLS)
    rows = np.vstack([a.reshape(ROWS, -1), eye, -eye, -eye[:1]])
    h = -(rows @ center + np.r_[b, [LIMIT] * 2 * CONTROLS, t]) - 1e-10
    stacked = np.c_[rows @ inverse, np.eye(len(rows))[-1], h].T
    goal = np.eye(len(stacked))[-1]
    # SciPy 1.15's nnls breaks a row of one degenerate problem here.
    rest = lsq_linear(stacked, goal, bounds=(0, np.inf), method="bvls", tol=1e-14, max_iter=1000).fun
    return center - inverse @ rest[:CONTROLS] / rest[-1]


def least_violation(a, b, **_):
    bounds = [(-LIMIT, LIMIT)] * CONTROLS + [(None, None)]
    return linprog(np.eye(CONTROLS + 1)[-1], -np.c_[a.reshape(ROWS, -1), np.ones(ROWS)], b, bounds=bounds).fun


@pytest.mark.parametrize("runtime", ["python", "osqp", NATIVE])
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("make", [drifting, degenerate])
def test_along_a_path_each_answer_is_the_optimum_or_the_least_violation(make, shape, runtime):
    statuses = []
    for given in path(make, shape):
        out, least = controller(shape, runtime)(**given), least_violation(**given)
        statuses.append(out.status)
        assert out.status == (Status.INFEASIBLE if least > 1e-9 else Status.OK), given
        if out.status == Status.OK:
            assert out.u == pytest.approx(optimum(shape, **given), abs=1e-6), given
        else:
            worst = max(-(given["a"].reshape(ROWS, -1) @ out.u + given["b"]))
            assert worst == pytest.approx(least, abs=1e-7) and abs(out.u).max() <= LIMIT, given
    assert make is degenerate or 10 < statuses.count(Status.INFEASIBLE) < 50


@needs_compiler
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("make", [drifting, degenerate])
def test_a_warm_start_gives_the_bits_of_a_cold_one(make, shape):
    warm, cold = (qp_model(shape).controller(runtime="native") for _ in range(2))
    for step, given in enumerate(given for seed in range(20) for given in path(make, shape, seed=seed)):
        if step % 17 == 0:  # neither a bad input nor an absurd one leaves a trace
            warm(**given | {"b": given["b"] * (np.nan if step % 2 else 1e300)})
        cold.reset()
        one, other = warm(**given), cold(**given)
        assert (one.status, one.u.tolist()) == (other.status, other.u.tolist()), given


@needs_compiler
def test_a_restored_fmu_replays_to_the_last_bit(tmp_path):
    probe = Probe(packaged(qp_model("sparse"), "native", tmp_path)).start(t=0.5)
    steps = [
        {f"{name}[{i}]": x for name in ("a", "b", "center") for i, x in enumerate(given[name], 1)}
        for given in path(drifting, "sparse", 40)
    ]
    for inputs in steps[:5]:
        probe.step(**inputs)
    saved, time = probe.fmi.getFMUstate(), probe.time
    first = [probe.step(**inputs) for inputs in steps[5:]]
    probe.fmi.setFMUstate(saved)
    probe.time = time
    assert [probe.step(**inputs) for inputs in steps[5:]] == first


_WATCHED_RUN = """
import sys
import numpy as np
from hocbf_fmu import Model

count, options = int(sys.argv[1]), dict([sys.argv[2].split("=")])
model = Model("watched")
u, wish = model.control("u", size=count, min=-1, max=1), model.signal("wish", size=count)
floor = model.signal("floor")
model.constraint("each", u - floor)
model.constraint("all", sum(u) - count * floor)
model.minimize((u - wish).dot(u - wish))
control, imported = model.controller(**options), []
sys.addaudithook(lambda event, about: event == "import" and imported.append(about[0]))
cases = [(0.5, 0), (0, 0.5), (5, 0.5), (0, 2), (0, np.nan)]  # free, rows bind, limits do, infeasible, bad
print([int(control(wish=np.full(count, wish), floor=floor).status) for wish, floor in cases], imported)
"""


@pytest.mark.parametrize(
    ("count", "option"),
    [
        (2, "runtime=python"),
        (30, "runtime=python"),
        (2, "solver=osqp"),
        pytest.param(1, "runtime=python", marks=pytest.mark.slow),
        pytest.param(2, "runtime=native", marks=[needs_compiler, pytest.mark.slow]),
    ],
)
def test_no_call_imports_anything(count, option):
    command = [sys.executable, "-c", _WATCHED_RUN, str(count), option]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.stdout == "[0, 0, 0, 2, 3] []\n", done.stderr
