"""The QP with several controls in NumPy arrays, solved by DAQP.

DAQP's tolerances are absolute, so its answer counts only if it meets the optimality conditions, each to the
rounding of its own terms. It starts cold: a saved state must replay to the last bit.
"""

from operator import itemgetter
from struct import Struct
from threading import Lock

import daqp
import numpy as np
from numpy import absolute, maximum, minimum, negative
from numpy.typing import NDArray

from ..constants import ANSWER_ROUNDING
from .problem import Problem, Row, Shape, SoftRow, Vector

_HUGE = np.array(1e300)  # times a multiplier, it takes whatever is active to its bound
_PRIMAL_TOLERANCE = 1e-12
_DIAGONAL, _CONSTANT, _WEIGHT = itemgetter(0), itemgetter(1), itemgetter(2)


class Daqp:
    """The unknowns x are the controls, then the slacks. The rows are the hard ones, limits and soft ones.

    Minimise x' H x / 2 + f . x with low <= G x <= high. G starts with the identity, for the bounds.
    """

    def __init__(self, shape: Shape) -> None:
        count, slacks = shape.controls, len(shape.soft)
        columns = [*shape.hard, *shape.limits, *shape.soft]
        size = count + slacks
        lines = size + len(columns)
        self._count, self._diagonal = count, shape.diagonal_cost
        # One store, so that one assignment puts a whole problem in its places.
        lengths = [(lines + size + 1) * size, size, lines, lines, len(columns), slacks]
        self._store = np.arange(sum(lengths), dtype=float)  # for the moment, each entry is its own place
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
        self._hard_multipliers = self._multipliers[size : size + len(shape.hard)]  # negative where active
        self._lock = Lock()

        places = [self._center[:count], self._low[:count], self._high[:count]]
        if self._diagonal:
            places.append(self._h.diagonal()[:count])
        else:  # the lower triangle, and then the upper one
            below = np.tril_indices(count)
            places += [self._h[below], self._h.T[below]]
        places += [line[list(own)] for line, own in zip(self._a, columns, strict=True)]
        self._places = np.concatenate([*places, self._constants, self._weights]).astype(np.intp)
        self._given, self._pack_into = np.zeros(len(self._places)), Struct(f"{len(self._places)}d").pack_into
        self._store[:] = 0
        self._low[:], self._high[:] = -np.inf, np.inf
        self._g[:size] = np.eye(size)
        self._a[len(columns) - slacks :, count:] = np.eye(slacks)

    @np.errstate(all="ignore")
    def solve(self, qp: Problem) -> tuple[Vector | None, int]:
        """The optimum, or None if DAQP finds none or a wrong one; and the hard row that pushes most."""
        with self._lock:
            self._pack_into(self._given.data, 0, *self._numbers(qp))  # quicker than NumPy's conversion
            self._store[self._places] = self._given
            negative(self._constants, self._row_low)
            values = self._g.dot(self._center)
            room = minimum(values - self._low, self._high - values)
            if room[room.argmin()] >= 0:  # argmin and argmax find a NaN, and are quicker than min and max
                return qp.center, -1
            if qp.soft:
                self._h[self._slacks, self._slacks] = 2 * self._weights
            negative(self._h.dot(self._center), self._f)
            x, _, flag, found = daqp.solve(
                self._h, self._f, self._a, self._high, self._low, primal_tol=_PRIMAL_TOLERANCE, eps_prox=0
            )
            if not (flag > 0 and self._is_optimal(x, found["lam"])):
                return None, -1
            return x[: self._count].tolist(), int(self._hard_multipliers.argmin()) if qp.hard else -1

    def _numbers(self, qp: Problem) -> list[float]:
        """In the order of their places."""
        rows: list[Row | SoftRow] = [*qp.hard, *qp.limits, *qp.soft]
        numbers = [*qp.center, *qp.lower, *qp.upper]
        if self._diagonal:
            numbers += map(_DIAGONAL, qp.hessian)
        else:
            numbers += [x for i, line in enumerate(qp.hessian) for x in line[: i + 1]] * 2
        for row in rows:
            numbers += row[0]
        numbers += map(_CONSTANT, rows)
        numbers += map(_WEIGHT, qp.soft)
        return numbers

    def _is_optimal(self, x: NDArray[np.float64], multipliers: NDArray[np.float64]) -> bool:
        """Karush, Kuhn and Tucker's conditions, after putting x exactly on the bounds that are active."""
        shares, kick = self._shares, multipliers * _HUGE
        minimum(maximum(x + kick[: len(x)], self._x_low), self._x_high, out=x)
        self._multipliers[...], self._x[...] = multipliers, x
        absolute(self._stack, self._sizes)
        rounding = absolute(shares) * ANSWER_ROUNDING
        values = self._g.dot(x)
        row_errors = absolute(minimum(maximum(values + kick, self._low), self._high) - values)
        gradient_errors = absolute(shares.dot(self._stack))
        spare = np.concatenate(
            (
                self._g_sizes.dot(rounding[len(values) : -1]) - row_errors,
                rounding.dot(self._sizes) - gradient_errors,
            )
        )
        # Terms that overflow excuse nothing.
        return bool(spare[spare.argmin()] >= 0 and spare[spare.argmax()] < np.inf)
