"""The QP with several controls, as a projection. `scaling.h` is its twin.

With hessian = L L', the variables y = L' u and the scaled slacks turn the cost into a plain distance, and
each row is scaled to length 1. Neither the units of a control nor the size of a row then matter.
"""

from collections.abc import Sequence
from math import hypot, inf, isfinite, sqrt

from ..constants import STIFFEST
from .active_set import Projection, UnitRow, dot, largest
from .problem import Columns, Problem, Shape, Vector
from .relaxation import Relaxation
from .rows import known_bounds

Triangle = list[list[float]]  # each line up to its diagonal entry; with a diagonal cost, that entry alone


def cholesky(hessian: Sequence[Vector], diagonal: bool) -> Triangle | None:
    """L, or None if the cost is not strictly convex."""
    factor: Triangle = []
    for i, given in enumerate(hessian):
        line = [] if diagonal else forward(factor, given)
        pivot = given[0 if diagonal else i] - dot(line, line)
        if not pivot > 0:
            return None
        factor.append([*line, sqrt(pivot)])
    return factor


def forward(factor: Triangle, vector: Vector) -> list[float]:
    """Solve L x = vector."""
    x: list[float] = []
    for i, line in enumerate(factor):
        known = dot(line, x) if len(line) > 1 else 0.0
        x.append((vector[i] - known) / line[-1])
    return x


def backward(factor: Triangle, vector: Vector) -> list[float]:
    """Solve L' x = vector."""
    x = list(vector[: len(factor)])
    for i in reversed(range(len(factor))):
        line = factor[i]
        x[i] /= line[-1]
        for j in range(len(line) - 1):
            x[j] -= line[j] * x[i]
    return x


def spread(a: Vector, columns: Columns, count: int) -> list[float]:
    """A sparse row with its zeros."""
    dense = [0.0] * count
    for k, column in enumerate(columns):
        dense[column] = a[k]
    return dense


class ScaledProblem:
    """Its unit rows are the hard rows, each control's lower and upper bound, the soft rows and the limits."""

    def __init__(self, qp: Problem, shape: Shape, factor: Triangle) -> None:
        self.shape, self.factor = shape, factor
        self.rows: list[UnitRow] = []
        self.lengths: list[float] = []
        count = shape.controls
        for (a, b), columns in zip(qp.hard, shape.hard, strict=True):
            self.finish_row(*self.load_row(a, columns), b)
        for j in range(count):
            lower, upper = known_bounds(qp.lower[j], qp.upper[j], qp.center[j])
            self.finish_row(*self.load_row([1.0], [j]), -lower)
            self.finish_row(*self.load_row([-1.0], [j]), upper)
        for i, (a, b, weight) in enumerate(qp.soft):
            entries, columns = self.load_row(a, shape.soft[i])
            slack = max(1 / sqrt(2 * weight), STIFFEST * largest(entries))
            self.finish_row([*entries, slack], [*columns, count + i], b)
        self.hard, self.limits = range(len(qp.hard)), range(len(self.rows), len(self.rows) + len(qp.limits))
        for (a, b), columns in zip(qp.limits, shape.limits, strict=True):
            self.finish_row(*self.load_row(a, columns), b)

        start = [0.0] * (count + len(qp.soft))
        for i, line in enumerate(factor):
            for j, entry in enumerate(line, i + 1 - len(line)):
                start[j] += entry * qp.center[i]
        self.projection = Projection(start, self.rows, count)
        self.relaxation = Relaxation(self.projection, self.lengths)

    def load_row(self, a: Vector, columns: Columns) -> tuple[Vector, Columns]:
        """A row in the new variables. A full factor spreads it over all controls."""
        if self.shape.diagonal_cost:
            return [a[k] / self.factor[column][0] for k, column in enumerate(columns)], columns
        return forward(self.factor, spread(a, columns, self.shape.controls)), range(self.shape.controls)

    def finish_row(self, entries: Vector, columns: Columns, b: float) -> None:
        """Give the row length 1. One that no control moves is switched off, and left to the final check."""
        length = hypot(*entries)
        if 0 < length < inf and isfinite(b / length):
            self.rows.append(UnitRow([x / length for x in entries], columns, b / length))
            self.lengths.append(length)
        else:
            self.rows.append(UnitRow([0.0] * len(columns), columns, inf))
            self.lengths.append(0.0)
