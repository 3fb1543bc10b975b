"""A command against the rows as they were given. `rows.h` is its twin."""

from collections.abc import Sequence
from math import inf, isnan

from ..constants import LIMIT_TOLERANCE
from .problem import Columns, Problem, Row, Shape, SoftRow, Vector


def applied(a: Vector, columns: Columns, u: Vector) -> float:
    """a . u, for a row that has coefficients in these columns only."""
    total = 0.0
    for k, column in enumerate(columns):
        total += a[k] * u[column]
    return total


def first_broken(rows: Sequence[Row | SoftRow], columns: Sequence[Columns], u: Vector, skip: int = -1) -> int:
    """The number of the first row that u does not meet, or -1."""
    # This is `applied` written out, with a counter, since a call or a `zip` costs more than a short row does.
    for i, row in enumerate(rows):
        a, total, k = row[0], 0.0, 0
        for column in columns[i]:
            total += a[k] * u[column]
            k += 1  # noqa: SIM113
        if not total + row[1] >= 0.0 and i != skip:
            return i
    return -1


def is_allowed(qp: Problem, shape: Shape, u: Vector, apart_from: int = -1) -> bool:
    """Whether u is within its bounds and meets every row, soft ones too, apart from one hard row."""
    return meets_the_rest(qp, shape, u) and first_broken(qp.hard, shape.hard, u, apart_from) < 0


def meets_the_rest(qp: Problem, shape: Shape, u: Vector) -> bool:
    """Whether u meets all but the hard rows: its bounds, the soft rows and the limits."""
    for j, value in enumerate(u):
        if not qp.lower[j] <= value <= qp.upper[j]:
            return False
    if qp.soft and first_broken(qp.soft, shape.soft, u) >= 0:
        return False
    return not qp.limits or first_broken(qp.limits, shape.limits, u) < 0


def meets_limits(qp: Problem, shape: Shape, u: Vector) -> bool:
    """Whether u meets the limits, to rounding. A row that is not finite is left out."""
    for (a, b), columns in zip(qp.limits, shape.limits, strict=True):
        value = applied(a, columns, u) + b
        if value < 0:
            size = abs(b) + sum(abs(a[k] * u[column]) for k, column in enumerate(columns))
            if value < -LIMIT_TOLERANCE * size:
                return False
    return True


def known_bounds(lower: float, upper: float, u: float) -> tuple[float, float]:
    """After a bad input, a bound that is NaN is left out, and two that cross leave the control at u."""
    if lower > upper:
        return u, u
    return -inf if isnan(lower) else lower, inf if isnan(upper) else upper
