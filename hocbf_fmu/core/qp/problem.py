"""The QP of one sample. `problem.h` is its twin.

    minimise    (u - center)' hessian (u - center) / 2 + sum(weight * slack**2)
    subject to  lower <= u <= upper
                a . u + b >= 0            for each limit and each hard row
                a . u + b + slack >= 0    for each soft row

Where that has no solution, the hard rows are relaxed as little as possible. The limits are not.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

Vector = Sequence[float]
Columns = Sequence[int]  # the controls that a row's coefficients multiply

# Plain tuples, because a sample may make thousands.
Row = tuple[Vector, float]  # a, b
SoftRow = tuple[Vector, float, float]  # a, b, weight


class Shape(NamedTuple):
    """What all problems of one model share. With one control, every row has the columns (0,)."""

    controls: int
    hard: Sequence[Columns]
    soft: Sequence[Columns] = ()
    limits: Sequence[Columns] = ()
    diagonal_cost: bool = False


@dataclass(slots=True)
class Problem:
    lower: Vector
    upper: Vector
    center: Vector
    # With a diagonal cost, line i is (h_ii,). Otherwise its first i + 1 entries are read.
    hessian: Sequence[Vector]
    hard: Sequence[Row]
    soft: Sequence[SoftRow] = ()
    limits: Sequence[Row] = ()
    # The bounds without a control's `max_rate`, which yields to the limits. Only read if there are limits.
    lowest: Vector = ()
    highest: Vector = ()
