"""The Standard Library's kinds of interpolation and extrapolation, as expressions.

Its tables are not our splines: they are linear between their points by default, or else steps or one of four
cubic Hermite curves. The values may be expressions, so a table in two dimensions is a table of tables.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from fractions import Fraction
from itertools import pairwise

from ...symbolic.graph.nodes import NAN, ZERO, Node, apply, constant, larger, select, total


class Smoothness(IntEnum):
    """In the order of Modelica.Blocks.Types.Smoothness."""

    LINEAR = 1
    AKIMA = 2
    STEPS = 3
    FRITSCH_BUTLAND = 4
    STEFFEN = 5
    MODIFIED_AKIMA = 6


class Extrapolation(IntEnum):
    HOLD = 1
    TANGENT = 2
    PERIODIC = 3
    NONE = 4


@dataclass(frozen=True)
class Axis:
    """The points along one axis, and the expression at which the table is read."""

    points: Sequence[Fraction]
    at: Node
    extrapolation: Extrapolation

    @property
    def place(self) -> Node:
        first, period = self.points[0], self.points[-1] - self.points[0]
        if self.extrapolation != Extrapolation.PERIODIC or not period:
            return self.at
        return self.at - apply("floor", (self.at - first) / period) * period

    def lines(self, values: Sequence[Node]) -> Node:
        """As a sum of hinges, max(0, x - point), by which the certificate sees that it has no jump."""
        slopes = [ZERO if a == b else rise / (b - a) for (a, b), rise in self._rises(values)]
        if not slopes:
            return values[0]
        x = self.place
        before, after = (ZERO, ZERO) if self.extrapolation == Extrapolation.HOLD else (slopes[0], slopes[-1])
        bends = [b - a for a, b in pairwise([before, *slopes, after])]
        hinges = total(bend * larger(x - p, ZERO) for p, bend in zip(self.points, bends, strict=True))
        jumps = total(select(x - a, rise, ZERO) for (a, b), rise in self._rises(values) if a == b)
        return self._within(values[0] + before * (x - self.points[0]) + hinges + jumps)

    def steps(self, values: Sequence[Node]) -> Node:
        slopes = [ZERO if a == b else rise / (b - a) for (a, b), rise in self._rises(values)] or [ZERO]
        return self._joined(values[:-1], values, slopes)

    def cubics(self, values: Sequence[Node], slopes: Sequence[Node]) -> Node:
        """The Hermite curve with these values and slopes at the points."""
        pieces = []
        for ((a, b), rise), start, (first, last) in zip(
            self._rises(values), values, pairwise(slopes), strict=False
        ):
            width, offset = b - a, self.place - a
            mean = rise / width
            square, cube = (3 * mean - 2 * first - last) / width, (first + last - 2 * mean) / width**2
            pieces.append(start + offset * (first + offset * (square + offset * cube)))
        return self._joined(pieces, values, slopes)

    def _rises(self, values: Sequence[Node]) -> list[tuple[tuple[Fraction, Fraction], Node]]:
        return list(zip(pairwise(self.points), (b - a for a, b in pairwise(values)), strict=True))

    def _joined(self, pieces: Sequence[Node], values: Sequence[Node], slopes: Sequence[Node]) -> Node:
        x, points = self.place, self.points
        if not pieces:
            return values[0]
        if self.extrapolation == Extrapolation.PERIODIC:
            return _bisected(x, points[1:-1], pieces)
        before, after = values[0], values[-1]
        if self.extrapolation == Extrapolation.TANGENT:
            before, after = before + slopes[0] * (x - points[0]), after + slopes[-1] * (x - points[-1])
        return self._within(_bisected(x, points, [before, *pieces, after]))

    def _within(self, value: Node) -> Node:
        return self.inside(value, NAN) if self.extrapolation == Extrapolation.NONE else value

    def inside(self, value: Node, otherwise: Node) -> Node:
        below_end = select(constant(self.points[-1]) - self.at, value, otherwise)
        return select(self.at - self.points[0], below_end, otherwise)


def _bisected(x: Node, borders: Sequence[Fraction], pieces: Sequence[Node]) -> Node:
    if not borders:
        return pieces[0]
    half = len(borders) // 2
    above = _bisected(x, borders[half + 1 :], pieces[half + 1 :])
    return select(x - borders[half], above, _bisected(x, borders[:half], pieces[: half + 1]))


def differences(points: Sequence[Fraction], values: Sequence[Fraction]) -> list[Fraction]:
    """The slope of each chord."""
    return [(z - y) / (b - a) for (a, b), (y, z) in zip(pairwise(points), pairwise(values), strict=True)]


def knot_slopes(points: Sequence[Fraction], values: Sequence[Fraction], kind: Smoothness) -> list[Fraction]:
    """What makes the difference between the cubic kinds: the slope at each point."""
    chords = differences(points, values)
    if kind in (Smoothness.AKIMA, Smoothness.MODIFIED_AKIMA):
        shares = akima_shares(points, values, modified=kind == Smoothness.MODIFIED_AKIMA)
        return blended(shares, chords)
    widths = [b - a for a, b in pairwise(points)]
    inner = []
    for (left, right), (before, after) in zip(pairwise(chords), pairwise(widths), strict=True):
        if left * right <= 0:  # a peak, a trough or a plateau stays one
            inner.append(Fraction(0))
        elif kind == Smoothness.FRITSCH_BUTLAND:  # a weighted harmonic mean
            inner.append(3 * (before + after) / ((before + 2 * after) / left + (after + 2 * before) / right))
        else:  # Steffen's: that of the parabola through three points, but at most twice either chord's
            inner.append(
                min((left * after + right * before) / (before + after), 2 * left, 2 * right, key=abs)
            )
    return [chords[0], *inner, chords[-1]]


def _extended(chords: Sequence[Fraction]) -> list[Fraction]:
    """Akima continues the chords' slopes linearly at both ends."""
    if len(chords) == 1:
        return [chords[0]] * 3
    return [2 * chords[0] - chords[1], *chords, 2 * chords[-1] - chords[-2]]


def _continued(points: list[float], values: list[float]) -> tuple[list[float], list[float]]:
    """With two more points after the last, on the parabola through the last three."""
    if len(points) == 2:
        (x0, x1), (y0, y1) = points, values
        return [x0, x1, 2 * x1 - x0, 3 * x1 - 2 * x0], [y0, y1, 2 * y1 - y0, 3 * y1 - 2 * y0]
    (x0, x1, x2), (y0, y1, y2) = points[-3:], values[-3:]
    x3, x4 = x2 + x1 - x0, 2 * x2 - x0
    early, late = (y1 - y0) / (x1 - x0), (y2 - y1) / (x2 - x1)
    y3 = (x3 - x2) * (2 * late - early) + y2
    y4 = y3 + (x4 - x3) * ((y3 - y2) / (x3 - x2) + late - early)
    return [*points, x3, x4], [*values, y3, y4]


def akima_shares(
    points: Sequence[Fraction], values: Sequence[Fraction], modified: bool = False
) -> list[Fraction]:
    """At each point, the share of the chord after it in the slope there. The straighter side counts more.

    Between two straight stretches, rounding decides the share. So this uses doubles, as the library does.
    """
    xs, ys = [float(x) for x in points], [float(y) for y in values]
    (right, above), (left, below) = _continued(xs, ys), _continued(xs[::-1], ys[::-1])
    xs, ys = [left[-1], left[-2], *right], [below[-1], below[-2], *above]
    chords = [(z - y) / (b - a) for (a, b), (y, z) in zip(pairwise(xs), pairwise(ys), strict=True)]
    weights = [abs(b - a) + modified * abs(a + b) / 2 for a, b in pairwise(chords)]
    sides = zip(weights, weights[2:], strict=False)
    return [Fraction(before / (before + after) if before or after else 0.5) for before, after in sides]


def blended(shares: Sequence[Fraction], chords: Sequence[Fraction]) -> list[Fraction]:
    return [a + share * (b - a) for share, (a, b) in zip(shares, pairwise(_extended(chords)), strict=True)]
