"""Every way of solving the QP, against DAQP and linear programming.

The model here is a bare QP whose numbers are all signals, so that the generated code is under test too.
"""

import math
import signal
import sys
from dataclasses import dataclass, replace
from functools import cache
from types import SimpleNamespace

import daqp
import numpy as np
import pytest
from fmu_probe import Probe, evaluator, every_runtime, needs_compiler, packaged
from scipy.optimize import linprog

from hocbf_fmu import Model, Status
from hocbf_fmu.acc import paper_model
from hocbf_fmu.core.qp import with_daqp, with_osqp
from hocbf_fmu.core.qp.active_set import Outcome, Projection

HARD, LIMIT, FALLBACK = 5, 3.0, -1.25


@dataclass(frozen=True)
class QP:
    """Minimise |root (u - center)|^2 + |min(0, s u + t)|^2 with a u + b >= 0 and |u| <= LIMIT."""

    root: np.ndarray
    center: np.ndarray
    a: np.ndarray
    b: np.ndarray
    s: np.ndarray
    t: np.ndarray

    def signals(self):
        return {
            name + "_".join(map(str, index)): float(value)
            for name, array in vars(self).items()
            for index, value in np.ndenumerate(array)
            if name != "root" or index[0] <= index[1]
        }

    def optimum(self):
        """DAQP's answer, or None where there is none."""
        n, k = len(self.center), len(self.t)
        hessian = 2 * np.eye(n + k)
        hessian[:n, :n] = 2 * self.root.T @ self.root
        rows = np.block([[np.eye(n, n + k)], [self.a, np.zeros((HARD, k))], [self.s, np.eye(k)]])
        x, _, flag, _ = daqp.solve(
            hessian,
            -hessian[:, :n] @ self.center,
            rows,
            np.r_[[LIMIT] * n, [1e30] * (HARD + k)],
            np.r_[[-LIMIT] * n, -self.b, -self.t],
            np.zeros(len(rows), dtype=np.int32),
            primal_tol=1e-11,
        )
        assert flag in (1, -1)
        return x[:n] if flag == 1 else None

    def least_violation(self):
        n = len(self.center)
        bounds = [(-LIMIT, LIMIT)] * n + [(None, None)]
        return linprog(np.eye(n + 1)[n], -np.c_[self.a, np.ones(HARD)], self.b, bounds=bounds).fun


def random_qp(rng, n, soft):
    a, stiffness = rng.normal(size=(HARD, n)), 10 ** rng.uniform(-1, 1.5, soft)
    return QP(
        root=np.triu(rng.normal(size=(n, n)), 1) + np.diag(rng.uniform(0.5, 2, n)),
        center=3 * rng.normal(size=n),
        a=a,
        b=rng.exponential(size=HARD) - a @ rng.uniform(-2, 2, n),
        s=rng.normal(size=(soft, n)) * stiffness[:, None],
        t=rng.normal(size=soft) * stiffness,
    )


def degenerate_qp(rng, n, soft):
    """Rows that repeat, oppose each other or vanish, and that meet in one point, often on a limit."""
    a = rng.integers(-2, 3, (HARD, n)).astype(float)
    a[1] = a[0] * rng.choice([-2, 1, 3])
    qp = replace(random_qp(rng, n, soft), a=a, b=(rng.random(HARD) < 0.2) - a @ rng.integers(-3, 4, n))
    return replace(qp, s=qp.s * (rng.random((soft, n)) < 0.7))


def conflicting_qp(rng, n, soft):
    return replace(random_qp(rng, n, soft), b=3 * rng.normal(size=HARD) - 2)


@cache
def qp_model(n, soft):
    """Control j is limited to LIMIT * unit<j>, so that its scale can be changed."""
    model = Model(f"qp_{n}_{soft}")
    shape = random_qp(np.random.default_rng(0), n, soft)
    x = {name: model.signal(name, start=1) for name in shape.signals()}
    units = [model.parameter(f"unit{j}", 1, positive=True, tunable=True) for j in range(n)]
    u = [
        model.control(f"u{j}", min=-LIMIT * unit, max=LIMIT * unit, fallback=FALLBACK * unit)
        for j, unit in enumerate(units)
    ]
    for i in range(HARD):
        model.constraint(f"hard{i}", sum(x[f"a{i}_{j}"] * u[j] for j in range(n)) + x[f"b{i}"])
    for i in range(soft):
        model.constraint(f"soft{i}", sum(x[f"s{i}_{j}"] * u[j] for j in range(n)) + x[f"t{i}"], weight=1)
    # The cost must be convex where every signal is 0, hence the speck on the diagonal.
    error = [u[j] - x[f"center{j}"] for j in range(n)]
    model.minimize(
        sum(
            (sum(x[f"root{i}_{j}"] * error[j] for j in range(i, n))) ** 2 + 1e-60 * error[i] ** 2
            for i in range(n)
        )
    )
    return model


class Solver:
    def __init__(self, path, n, soft, folder):
        self.n, self.soft = n, soft
        model = qp_model(n, soft)
        self.probe = None
        if path == "exact":
            self.call = model.controller(runtime="python")
        elif path == "osqp":
            self.call = model.controller(solver="osqp")
        elif path == "active-set":
            with pytest.MonkeyPatch.context() as patch:
                patch.setitem(sys.modules, with_osqp.__name__, None)
                self.call = model.controller(solver="osqp")
        else:
            self.probe = Probe(packaged(model, "native", folder)).start()

    def __call__(self, qp):
        out = self.probe.step(**qp.signals()) if self.probe else self.call(**qp.signals())._asdict()
        return np.array([out[f"u{j}"] for j in range(self.n)]), out["status"]


PATHS = [("exact", 1, 0), ("exact", 1, 1), ("exact", 1, 3), ("osqp", 1, 1), ("osqp", 2, 0), ("osqp", 3, 2)]
PATHS += [("exact", 2, 0), ("exact", 3, 2)]  # the default for several, with its shortcut
PATHS += [("active-set", 1, 1), ("active-set", 2, 0), ("active-set", 3, 2)]
PATHS += [pytest.param(("c", *size), marks=needs_compiler) for size in ((1, 0), (1, 3), (2, 0), (3, 2))]


@pytest.fixture(scope="module", params=PATHS, ids=lambda path: "{}-{}controls-{}soft".format(*path))
def solver(request, tmp_path_factory):
    return Solver(*request.param, tmp_path_factory.mktemp("qp"))


def problems(make, solver, count=100):
    rng = np.random.default_rng(7)
    return [make(rng, solver.n, solver.soft) for _ in range(count)]


@pytest.mark.parametrize("make", [random_qp, degenerate_qp])
def test_feasible_problems_get_the_optimum(solver, make):
    for qp in problems(make, solver):
        u, status = solver(qp)
        assert status == Status.OK, qp
        assert u == pytest.approx(qp.optimum(), abs=1e-8), qp


def test_the_size_of_a_row_or_of_the_cost_does_not_matter(solver):
    rng = np.random.default_rng(1)
    for qp in problems(random_qp, solver):
        rows, cost = 10 ** rng.choice([-9.0, 20, *rng.uniform(-9, 20, 4)], HARD), 10 ** rng.uniform(-6, 6)
        u, status = solver(
            QP(qp.root * cost, qp.center, qp.a * rows[:, None], qp.b * rows, qp.s * cost, qp.t * cost)
        )
        assert status == Status.OK, qp
        assert u == pytest.approx(qp.optimum(), abs=1e-8), qp


@every_runtime
@pytest.mark.parametrize("units", [(1e-6, 1e6), (1e9, 1.0)])
def test_the_units_of_the_controls_do_not_matter(runtime, units, tmp_path):
    solve = evaluator(qp_model(2, 0), runtime, tmp_path, unit0=units[0], unit1=units[1])
    rng = np.random.default_rng(2)
    for qp in (random_qp(rng, 2, 0) for _ in range(60)):
        out = solve(**replace(qp, root=qp.root / units, center=qp.center * units, a=qp.a / units).signals())
        assert out["status"] == Status.OK
        assert np.divide([out["u0"], out["u1"]], units) == pytest.approx(qp.optimum(), abs=1e-8)


def test_infeasible_problems_get_the_least_violation_and_say_so(solver):
    infeasible = 0
    for qp in problems(conflicting_qp, solver, 50):
        u, status = solver(qp)
        assert status == (Status.INFEASIBLE if qp.optimum() is None else Status.OK), qp
        assert abs(u).max() <= LIMIT
        if status == Status.INFEASIBLE:
            infeasible += 1
            assert max(-(qp.a @ u + qp.b)) == pytest.approx(qp.least_violation(), abs=1e-7), qp
    assert infeasible > 30


def test_a_conflict_of_one_part_in_a_million_is_reported(solver):
    for qp in problems(random_qp, solver, 20):
        qp.a[1], qp.b[1] = -qp.a[0], -qp.b[0] - 1e-6 * (1 + abs(qp.b[0]))
        assert solver(qp)[1] == Status.INFEASIBLE


def test_a_broken_row_that_no_control_moves_leaves_the_others_solved(solver):
    for qp in problems(random_qp, solver, 20):
        qp.a[0], qp.b[0] = 0, 1
        expected = qp.optimum()
        qp.b[0] = -1e-12
        u, status = solver(qp)
        assert status == Status.INFEASIBLE
        assert u == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf])
def test_an_input_that_is_not_finite_gives_the_fallback_and_is_not_called_infeasible(solver, value):
    qp = problems(random_qp, solver, 1)[0]
    for array in (array for array in vars(qp).values() if array.size):
        before, array.flat[0] = array.flat[0], value
        u, status = solver(qp)
        assert (status, list(u)) == (Status.BAD_INPUT, [FALLBACK] * solver.n)
        array.flat[0] = before
    assert solver(qp)[0] == pytest.approx(qp.optimum(), abs=1e-8)


def test_whatever_the_numbers_status_ok_means_that_every_row_holds(solver):
    rng = np.random.default_rng(3)
    solved = 0
    for qp in problems(random_qp, solver, 150):
        for array in vars(qp).values():
            span = rng.choice([0, 0, 10, 40, 300])
            array *= 10 ** (rng.uniform(-span, span, array.shape) * (rng.random(array.shape) < 0.4))
        u, status = solver(qp)
        assert abs(u).max() <= LIMIT, qp
        if status == Status.OK:
            solved += 1
            assert (qp.a @ u + qp.b >= -2e-9 * (abs(qp.b) + LIMIT * abs(qp.a).sum(axis=1)) - 1e-289).all(), qp
        elif status != Status.INFEASIBLE:
            assert list(u) == [FALLBACK] * solver.n
    assert solved > 30


@every_runtime
@pytest.mark.parametrize("limit", [5, None])
def test_a_wild_nominal_command_cannot_hide_a_broken_row(runtime, limit, tmp_path):
    model = Model("wild")
    nominal = model.signal("nominal")
    u, w = (model.control(name, min=limit and -limit, max=limit, fallback=2) for name in "uw")
    model.constraint("floor", w - 1)
    model.minimize((u - nominal) ** 2 + w**2)
    solve = evaluator(model, runtime, tmp_path)
    for exponent in range(0, 300, 3):
        out = solve(nominal=10.0**exponent)
        allowed = [(Status.OK, pytest.approx(1))] + [(Status.SOLVER_FAILED, 2)] * (exponent > 12)
        assert (out["status"], out["w"]) in allowed, exponent


def test_an_answer_does_not_depend_on_earlier_calls(solver):
    qps = problems(random_qp, solver, 15) + problems(conflicting_qp, solver, 5)
    forwards = [list(solver(qp)[0]) for qp in qps]
    assert [list(solver(qp)[0]) for qp in reversed(qps)] == forwards[::-1]


@pytest.mark.parametrize(("n", "soft"), [(1, 1), (2, 0), (3, 2)])
def test_ordinarily_it_is_osqp_that_answers(n, soft, monkeypatch):
    solver = Solver("osqp", n, soft, None)
    monkeypatch.setattr(Projection, "project", lambda self: Outcome.GAVE_UP)
    answers = [(qp, *solver(qp)) for qp in problems(random_qp, solver)]
    solved = [(qp, u) for qp, u, status in answers if status == Status.OK]
    assert len(solved) >= 93
    for qp, u in solved:
        assert u == pytest.approx(qp.optimum(), abs=1e-8)


@pytest.mark.parametrize(("n", "soft"), [(2, 0), (3, 2)])
def test_by_default_it_is_daqp_that_answers(n, soft, monkeypatch):
    solver = Solver("exact", n, soft, None)
    monkeypatch.setattr(Projection, "project", lambda self: Outcome.GAVE_UP)
    assert sum(solver(qp)[1] == Status.OK for qp in problems(random_qp, solver)) >= 97


@pytest.mark.parametrize(
    "change",
    [
        lambda x, pushes: (x + 1e-7, pushes),
        lambda x, pushes: (x, pushes * 1.001),
        lambda x, pushes: (x * 0, pushes * 0),
        lambda x, pushes: (x * math.nan, pushes),
        lambda x, pushes: (x + 0.1, pushes + math.inf),
        lambda x, pushes: (x, -pushes),
    ],
    ids=["shifted", "pushed", "origin", "nan", "infinite", "pulled"],
)
@pytest.mark.parametrize(("n", "soft"), [(2, 0), (3, 2)])
def test_a_wrong_answer_of_daqp_never_goes_out(n, soft, change, monkeypatch):
    def altered(*problem, **settings):
        x, cost, flag, found = daqp.solve(*problem, **settings)
        x, pushes = change(x, found["lam"])
        return x, cost, flag, {"lam": pushes}

    monkeypatch.setattr(with_daqp, "daqp", SimpleNamespace(solve=altered))
    solver = Solver("exact", n, soft, None)
    for qp in problems(random_qp, solver, 20):
        assert solver(qp)[0] == pytest.approx(qp.optimum(), abs=1e-8)


def test_one_broken_row_needs_no_solver(monkeypatch):
    solver = Solver("exact", 3, 0, None)
    monkeypatch.setattr(with_daqp, "daqp", None)
    for qp in problems(random_qp, solver, 20):
        qp.center[:], qp.b[:] = qp.center / 10, 100
        qp.b[2] = -qp.a[2] @ qp.center - 0.01
        assert solver(qp)[0] == pytest.approx(qp.optimum(), abs=1e-10)


@pytest.mark.parametrize(("n", "choice", "used"), [(1, "auto", False), (1, "osqp", True), (2, "auto", False)])
def test_osqp_is_used_only_by_choice(n, choice, used, monkeypatch):
    calls = []
    monkeypatch.setattr(with_osqp.Osqp, "__call__", lambda *problem: calls.append(problem))
    qp = replace(random_qp(np.random.default_rng(0), n, 0), center=np.full(n, 9.0))
    qp_model(n, 0).controller(solver=choice, runtime="python")(**qp.signals())
    assert bool(calls) == used


@needs_compiler
def test_the_c_solvers_guess_from_the_last_step_never_shows(tmp_path):
    # A row this stiff holds the control on its edge to the last bit, so it takes a margin to let go.
    solver, rng = Solver("c", 1, 3, tmp_path), np.random.default_rng(3)
    for edge in rng.uniform(-1, 1, 200):
        stiff = np.array([[-1e10], [0], [0]])
        rows = np.zeros((HARD, 1)), np.ones(HARD), stiff, np.array([1e10 * edge, 1, 1])
        for center, expected in ((2.0, edge), (-2.0, -2.0)):
            assert solver(QP(np.eye(1), np.array([center]), *rows))[0] == pytest.approx(expected, abs=1e-12)


def test_osqp_prints_nothing(capfd):
    solver = Solver("osqp", 2, 0, None)
    for qp in problems(degenerate_qp, solver, 30) + problems(conflicting_qp, solver, 10):
        solver(qp)
    # Its polishing speaks up when it finds no active row: here none binds, or one by a hair.
    for a, b in (([0, 0], -1), ([1, 0], -1 - 1e-12), ([1, 0], -1 - 1e-8)):
        qp = QP(np.eye(2), np.ones(2), np.tile(a, (HARD, 1)), np.full(HARD, b), np.ones((0, 2)), np.ones(0))
        solver(qp)
    assert capfd.readouterr() == ("", "")


def fake_osqp(monkeypatch, change):
    """OSQP, with its result altered."""
    import osqp

    solve = osqp.OSQP.solve

    def altered(self, **options):
        result = solve(self, **options)
        return SimpleNamespace(**({"x": result.x, "y": result.y, "info": result.info} | change(result)))

    monkeypatch.setattr(osqp.OSQP, "solve", altered)


@pytest.mark.parametrize(
    "change",
    [
        lambda result: {"x": result.x + 1e-3},
        lambda result: {"x": result.x * 1.5, "y": result.y * 1.5},
        lambda result: {"x": result.x * math.nan},
        lambda result: {"x": result.x * 0, "info": SimpleNamespace(status="maximum iterations reached")},
    ],
    ids=["shifted", "overshot", "nan", "iteration limit"],
)
def test_a_wrong_answer_of_osqp_never_goes_out(change, monkeypatch):
    fake_osqp(monkeypatch, change)
    solver = Solver("osqp", 2, 0, None)
    for qp in problems(random_qp, solver, 30):
        assert solver(qp)[0] == pytest.approx(qp.optimum(), abs=1e-8)


def test_an_interrupt_that_osqp_caught_is_passed_on(monkeypatch):
    fake_osqp(monkeypatch, lambda result: {"info": SimpleNamespace(status="interrupted")})
    raised = []
    monkeypatch.setattr(signal, "raise_signal", raised.append)
    Solver("osqp", 2, 0, None)(replace(random_qp(np.random.default_rng(0), 2, 0), center=np.full(2, 9.0)))
    assert raised == [signal.SIGINT]


@pytest.mark.parametrize("answer", [None, [math.nan, 0.0], [0.0, 0.0]], ids=["gives up", "nan", "wrong"])
def test_a_failure_of_the_last_solver_gives_the_fallback_and_says_so(answer, monkeypatch):
    solver = Solver("active-set", 2, 0, None)

    def project(self):
        self.point = answer
        return Outcome.FOUND if answer else Outcome.GAVE_UP

    monkeypatch.setattr(Projection, "project", project)
    qp = QP(np.eye(2), np.zeros(2), np.ones((HARD, 2)), -np.ones(HARD), np.ones((0, 2)), np.ones(0))
    u, status = solver(qp)
    assert (status, list(u)) == (Status.SOLVER_FAILED, [FALLBACK] * 2)


@every_runtime
def test_a_row_that_only_an_infinite_control_meets_gives_the_fallback(runtime, tmp_path):
    model = Model("weak")
    model.constraint("row", model.signal("grip") * model.control("u", fallback=7) - 1e10)
    out = evaluator(model, runtime, tmp_path)(grip=1e-300)
    assert (out["u"], out["status"]) == (7, Status.SOLVER_FAILED)


def paper_force(gap, speed, lead_speed):
    """DAQP on the paper's QP in its linear form, typed from the paper, with the brakes limited to 0.4 g."""
    drag = (0.1 * np.sign(speed) + 5 * speed + 0.25 * speed**2) / 1650
    error = speed - 24
    # The unknowns are the acceleration and the slack.
    rows = np.array([[2 * error, -1], [1, 0], [1, 0], [1, 0]], dtype=float)
    upper = np.array([-10 * error**2, 2 * (lead_speed - speed) + gap - 10, 30 - speed, 0.4 * 9.81 - drag])
    lower = np.array([-1e30, -1e30, -speed, -0.4 * 9.81 - drag])
    x, _, flag, _ = daqp.solve(2 * np.eye(2), np.zeros(2), rows, upper, lower, primal_tol=1e-11)
    return 1650 * (x[0] + drag) if flag == 1 else None


@pytest.mark.parametrize("choice", ["auto", "osqp"])
def test_the_papers_qp_is_solved_to_a_fraction_of_a_newton(choice):
    controller = paper_model().controller(solver=choice, runtime="python")
    infeasible = 0
    for gap, speed, lead in np.random.default_rng(4).uniform([5, 0, 0], [120, 32, 30], (300, 3)):
        out, expected = controller(gap=gap, speed=speed, lead_speed=lead), paper_force(gap, speed, lead)
        assert (out.status == Status.INFEASIBLE) == (expected is None)
        infeasible += expected is None
        assert expected is None or out.force == pytest.approx(expected, abs=1e-5)
    assert 10 < infeasible < 100


@pytest.fixture(scope="module", params=["python", pytest.param("native", marks=needs_compiler)])
def cruise(request, built):
    return Probe(built("acc_paper", request.param)).start()


FULL_BRAKING = pytest.approx(-0.4 * 1650 * 9.81)


def test_a_nan_gap_gets_full_braking_and_not_full_throttle(cruise):
    out = cruise.step(gap=math.nan, speed=10, lead_speed=10)
    assert (out["status"], out["force"]) == (Status.BAD_INPUT, FULL_BRAKING)


def test_when_the_brakes_run_out_the_status_says_so_and_the_nominal_command_stays_in(cruise):
    out = cruise.step(gap=35, speed=20, lead_speed=0)  # below the desired speed, so the wish is throttle
    assert (out["status"], out["force"]) == (Status.INFEASIBLE, FULL_BRAKING)


def test_a_conflict_with_the_minimum_speed_is_shared_and_reported(cruise):
    # The gap needs an acceleration of at most -1.2 m/s2, and the minimum speed one of at least -0.1.
    out = cruise.step(gap=9, speed=0.1, lead_speed=0)
    assert out["status"] == Status.INFEASIBLE
    assert out["force"] == pytest.approx(1650 * -0.65 + 0.1 + 5 * 0.1 + 0.25 * 0.1**2)


def test_at_rest_on_the_boundary_the_qp_stays_feasible(cruise):
    out = cruise.step(gap=10, speed=0, lead_speed=0)
    assert (out["status"], out["force"]) == (Status.OK, 0)
