"""The range of a table's spline over a box. `tables.h` is its twin.

On a part of a cell the spline is one polynomial, which lies between the least and the greatest of its
Bezier coefficients there. Those come from de Boor's recurrence, with either end of the part at each level.
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from math import inf

from ..spline import Spline
from .arithmetic import TINY, UNKNOWN, Interval

_ROUNDING = 2.0**-43  # 1024 roundings; a value takes fewer than 14 for each degree


def _bezier_weights(
    knots: Sequence[float], degree: int, order: int, x: Interval
) -> Iterator[tuple[int, list[float], float]]:
    """For each Bezier coefficient: its first B-spline, their weights, and a bound on all that was summed."""
    first, last = (min(bisect_right(knots, end), len(knots) - degree - 1) - 1 for end in x)
    for cell in range(first, last + 1):
        low, high = max(x[0], knots[cell]), min(x[1], knots[cell + 1])
        for lows in range(max(degree - order, 0) + 1 if low < high else 1):
            shares, size = [float(order <= degree)], 1.0
            for level in range(1, degree + 1):
                at, carried = low if level <= lows else high, 0.0
                for i in range(level):
                    left, right = knots[cell + 1 + i - level], knots[cell + 1 + i]
                    part = shares[i] / (right - left)
                    if level + order > degree:
                        shares[i], carried = carried - level * part, level * part
                    else:
                        shares[i], carried = carried + (right - at) * part, (at - left) * part
                shares.append(carried)
                if level + order > degree:
                    size *= 2 * level / (knots[cell + 1] - knots[cell])
            yield cell - degree, shares, size


def table(spline: Spline, orders: Sequence[int], *box: Interval) -> Interval:
    if not all(knots[0] <= x[0] <= x[1] <= knots[-1] for knots, x in zip(spline.knots, box, strict=True)):
        return UNKNOWN
    *across, along = (list(w) for w in map(_bezier_weights, spline.knots, spline.degrees, orders, box))
    width, low, high = len(spline.knots[-1]) - spline.degrees[-1] - 1, inf, -inf
    for row, shares, row_size in across[0] if across else [(0, [1.0], 1.0)]:
        for first, parts, size in along:
            value = largest = 0.0
            for i, share in enumerate(shares, row):
                for j, part in enumerate(parts, i * width + first):
                    value += share * part * spline.coefficients[j]
                    largest = max(largest, abs(spline.coefficients[j]))
            error = _ROUNDING * row_size * size * largest + TINY
            if not abs(value) + error < inf:
                return UNKNOWN
            low, high = min(low, value - error), max(high, value + error)
    return low, high
