"""OSQP and DAQP on QPs that are ready beforehand: unlike the controllers, they do not pay for the rows."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import daqp
import numpy as np
import osqp
from scipy import sparse

from .by_hand import Qp
from .timing import Call


def osqp_calls(qps: Sequence[Qp]) -> list[Call]:
    """One solver, updated in place and started from its last answer. Each call returns x."""
    first = qps[0]
    limits = first.limits
    limit_rows = np.eye(len(limits), len(first.gradient))
    matrices = [np.vstack([limit_rows, qp.rows]) for qp in qps]
    used = np.any(matrices, axis=0)
    solver = osqp.OSQP()
    start = sparse.csc_matrix(used.astype(float))
    start.data = matrices[0].T[used.T]
    solver.setup(
        sparse.csc_matrix(first.hessian),
        first.gradient,
        start,
        *_ranges(first)[::-1],
        eps_abs=1e-6,
        eps_rel=1e-6,
        polishing=True,
        max_iter=100_000,
        verbose=False,
    )

    def solve(gradient: np.ndarray, upper: np.ndarray, entries: np.ndarray) -> Any:
        solver.update(q=gradient, u=upper, Ax=entries)
        return solver.solve(raise_error=False).x

    return [
        partial(solve, qp.gradient, _ranges(qp)[0], matrix.T[used.T])
        for qp, matrix in zip(qps, matrices, strict=True)
    ]


def daqp_calls(qps: Sequence[Qp]) -> list[Call]:
    """From scratch. Each call returns x, the cost, the exit flag and DAQP's own record."""
    return [partial(daqp.solve, qp.hessian, qp.gradient, qp.rows, *_ranges(qp)) for qp in qps]


def warm_daqp_calls(qps: Sequence[Qp]) -> list[Call]:
    """One workspace, which keeps its factored cost and its active set. Returns as `daqp_calls` does."""
    model = daqp.Model()
    model.setup(qps[0].hessian, qps[0].gradient, qps[0].rows, *_ranges(qps[0]))

    def solve(qp: Qp, upper: np.ndarray, lower: np.ndarray) -> Any:
        model.update(None, qp.gradient, qp.rows, upper, lower)
        return model.solve()

    return [partial(solve, qp, *_ranges(qp)) for qp in qps]


def _ranges(qp: Qp) -> tuple[np.ndarray, np.ndarray]:
    """Upper and lower bounds: of the controls, then of the rows."""
    return np.append(qp.limits, qp.bounds), np.append(-qp.limits, np.full(len(qp.bounds), -1e30))
