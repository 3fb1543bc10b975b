"""A table's B-spline and its derivatives, in one or two dimensions. The C core has its twin."""

from base64 import b64decode, b64encode
from bisect import bisect_right
from collections.abc import Sequence
from math import nan
from struct import pack, unpack


def weights(knots: Sequence[float], degree: int, order: int, x: float) -> tuple[int, list[float]]:
    """The first B-spline that is not zero at x, and the derivatives of that and the next `degree` there."""
    cell = min(bisect_right(knots, x), len(knots) - degree - 1) - 1
    shares = [float(order <= degree)]
    for level in range(1, degree + 1):
        carried = 0.0
        for i in range(level):
            left, right = knots[cell + 1 + i - level], knots[cell + 1 + i]
            part = shares[i] / (right - left)
            if level + order > degree:  # the last levels differentiate
                shares[i], carried = carried - level * part, level * part
            else:
                shares[i], carried = carried + (right - x) * part, (x - left) * part
        shares.append(carried)
    return cell - degree, shares


class Spline:
    """`coefficients` run along the last axis first. Outside its knots a spline is NaN."""

    def __init__(
        self, degrees: Sequence[int], knots: Sequence[Sequence[float]], coefficients: Sequence[float]
    ) -> None:
        self.degrees, self.knots, self.coefficients = degrees, knots, coefficients

    def __call__(self, *orders_and_point: float) -> float:
        """The derivative's order along each axis, and then the place on each."""
        axes = len(self.knots)
        found = []
        for axis, knots in enumerate(self.knots):
            x = orders_and_point[axes + axis]
            if not knots[0] <= x <= knots[-1]:
                return nan
            found.append(weights(knots, self.degrees[axis], int(orders_and_point[axis]), x))
        (row, across), (first, along) = found if axes == 2 else [(0, [1.0]), *found]
        width, coefficients, value = len(self.knots[-1]) - self.degrees[-1] - 1, self.coefficients, 0.0
        for i, share in enumerate(across, row):
            line = 0.0
            for j, part in enumerate(along, i * width + first):
                line += part * coefficients[j]
            value += share * line
        return value


def packed(spline: Spline) -> tuple[Sequence[int], list[bytes]]:
    """For generated code, which compiles a long list of numbers far more slowly than one string."""
    lists = [*spline.knots, spline.coefficients]
    return spline.degrees, [b64encode(pack(f"<{len(numbers)}d", *numbers)) for numbers in lists]


def unpacked(degrees: Sequence[int], lists: Sequence[bytes]) -> Spline:
    *knots, coefficients = (unpack(f"<{len(data) // 8}d", data) for data in map(b64decode, lists))
    return Spline(degrees, knots, coefficients)
