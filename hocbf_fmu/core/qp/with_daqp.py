"""The QP with several controls in NumPy arrays, solved by DAQP.

DAQP's tolerances are absolute, so its answer counts only if it meets the optimality conditions, each to the
rounding of its own terms. It starts cold: a saved state must replay to the last bit.
"""

from collections.abc import Sequence
from threading import Lock
from typing import Any

import daqp
import numpy as np
from numpy import absolute, maximum, minimum, negative

from ..status import Status
from .array_active_set import ArrayPolyhedron
from .outcome import STIFFEST, checked, least_violation

_ROUNDING = 1e-11
_OK = Status.OK


class ArrayProblem:
    """The arguments are those of `solver.Solver`. The unknowns x are the controls, then the slacks.

    Minimise x' H x / 2 + f . x with low <= G x <= high. G starts with the identity, for the limits.
    """

    def __init__(
        self, count: int, hard: Sequence[Sequence[int]], soft: Sequence[Sequence[int]], diagonal: bool
    ) -> None:
        self._count, self._hard, self._soft = count, len(hard), len(soft)
        size = count + len(soft)
        lines = size + len(hard) + len(soft)
        # One store, so that one assignment puts a whole problem in its places.
        lengths = [(lines + size + 1) * size, size, lines, lines, lines - size, len(soft)]
        self._store = np.zeros(sum(lengths))
        stack, self._center, self._low, self._high, self._constants, self._weights = np.split(
            self._store, np.cumsum(lengths)[:-1]
        )
        self._stack = stack.reshape(-1, size)  # G, H and f
        self._g, self._h, self._f = self._stack[:lines], self._stack[lines:-1], self._stack[-1]
        self._a, self._row_low = self._g[size:], self._low[size:]
        self._x_low, self._x_high = self._low[:size], self._high[:size]
        self._slacks = np.arange(count, size)
        self._sizes = np.zeros_like(self._stack)
        self._g_sizes = self._sizes[:lines]
        self._shares = np.ones(len(self._stack))  # the multipliers, x and 1: they weigh the stack to zero
        self._multipliers, self._x = self._shares[:lines], self._shares[lines:-1]
        self._huge, self._rounding = np.array(1e300), np.array(_ROUNDING)
        self._lock = Lock()

        self._store[:] = np.arange(len(self._store))  # for the moment, each entry is its own place
        hessian = self._h[:count, :count]
        places = [self._center[:count], self._low[:count], self._high[:count]]
        places.append(hessian.diagonal() if diagonal else hessian.ravel())
        places += [row[list(columns)] for row, columns in zip(self._a, [*hard, *soft], strict=True)]
        self._places = np.concatenate([*places, self._constants, self._weights]).astype(np.intp)
        self._store[:] = 0
        self._low[:], self._high[:] = -np.inf, np.inf
        self._g[:size] = np.eye(size)
        self._a[len(hard) :, count:] = np.eye(len(soft))

    @np.errstate(all="ignore")
    def solve(self, problem: Any, insist: bool) -> tuple[Any, Status] | None:
        """None leaves it to the caller. With `insist`, the active-set method is tried here too."""
        with self._lock:
            self._store[self._places] = problem
            if self._soft:
                self._h[self._slacks, self._slacks] = 2 * self._weights
            negative(self._h.dot(self._center), self._f)
            negative(self._constants, self._row_low)
            x, _, flag, found = daqp.solve(
                self._h, self._f, self._a, self._high, self._low, primal_tol=1e-12, eps_prox=0
            )
            if flag > 0 and self._is_optimal(x, found["lam"]):
                return x[: self._count], _OK
            return self._by_active_set(found["lam"] if flag > 0 else None) if insist else None

    def _is_optimal(self, x: Any, multipliers: Any) -> bool:
        """Karush, Kuhn and Tucker's conditions, after putting x exactly on the limits that bind."""
        shares, kick = self._shares, multipliers * self._huge  # takes whatever binds to its bound
        minimum(maximum(x + kick[: len(x)], self._x_low), self._x_high, out=x)
        self._multipliers[...], self._x[...] = multipliers, x
        absolute(self._stack, self._sizes)
        room = absolute(shares) * self._rounding
        values = self._g.dot(x)
        off = absolute(minimum(maximum(values + kick, self._low), self._high) - values)
        # Terms that overflow excuse nothing. argmin and argmax find a NaN, and are quicker than min and max.
        spare = np.concatenate(
            (
                self._g_sizes.dot(room[len(values) : -1]) - off,
                room.dot(self._sizes) - absolute(shares.dot(self._stack)),
            )
        )
        return spare[spare.argmin()] >= 0 and spare[spare.argmax()] < np.inf

    def _by_active_set(self, multipliers: Any) -> tuple[Any, Status] | None:
        """As `dense.solve` does it. DAQP's multipliers, where it has some, say which rows to start from."""
        count, hard, size = self._count, self._hard, len(self._center)
        lower, upper, given = self._low[:count], self._high[:count], self._a[:, :count]
        try:
            factor = np.linalg.cholesky(self._h[:count, :count])
            inverse = np.linalg.inv(factor).T
        except np.linalg.LinAlgError:
            return None
        rows = np.zeros((len(given) + 2 * count, size))
        rows[:, :count] = np.vstack([given @ inverse, inverse, -inverse])
        soft = rows[hard : len(given)]
        soft[:, count:] = np.diag(maximum((2 * self._weights) ** -0.5, STIFFEST * absolute(soft).max(axis=1)))
        largest = absolute(rows).max(axis=1)
        lengths = largest * np.linalg.norm(rows / largest[:, None], axis=1)
        offsets = np.concatenate([self._constants, -lower, upper]) / lengths
        movable = np.isfinite(offsets)  # a row that no control moves is left to the final check
        rows = np.where(movable[:, None], rows / lengths[:, None], 0.0)
        start = np.zeros(size)
        start[:count] = self._center[:count] @ factor

        polyhedron = ArrayPolyhedron(start, rows, count)
        if multipliers is not None:
            binds = np.concatenate([multipliers[size:] < 0, multipliers[:count] < 0, multipliers[:count] > 0])
            polyhedron.guess(np.flatnonzero(binds & movable).tolist())
        eased, hard_lengths = (
            np.where(movable, offsets, np.inf).tolist(),
            np.where(movable, lengths, 0)[:hard].tolist(),
        )
        point = least_violation(polyhedron, eased, hard_lengths)
        if point is None:
            return None
        controls, status = checked(
            (inverse @ point[:count]).tolist(),
            list(zip(given[:hard].tolist(), self._constants.tolist(), strict=False)),
            lower.tolist(),
            upper.tolist(),
            hard_lengths,
            eased,
            max(1e-12 * absolute(start).max(), *map(abs, point[:count])),
        )
        return None if status == Status.SOLVER_FAILED else (controls, status)
