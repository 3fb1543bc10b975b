"""The sets in which the certificate encloses the plant. `zonotope.h` is its twin."""

from collections.abc import Sequence
from math import inf, nan

from ..constants import REPLACEMENT_SHARE, SUM_ROUNDING
from ..interval.arithmetic import TINY, UNKNOWN, Interval, add, meet
from .formula import Box, Form, Slopes, middle_and_radius


class Zonotope:
    """The points centre + generators s + e that lie in `box`, with each |s| <= 1 and |e| <= remainder.

    Each variable is a line: an entry of the centre, of the remainder and of the box, and a row of the
    generators. A line about which nothing is known has an unknown side, and NaN as its centre.

    `sensitivities` are no part of any proof. They say roughly how the centre moves with each input.
    """

    def __init__(self, box: Box, inputs: int, capacity: int) -> None:
        """The set of a box. It has room for `capacity` generators."""
        self.capacity, self.count = capacity, 0
        self.kept = 0  # this many of the first generators are never merged
        self.centre, self.remainder = [nan] * len(box), [nan] * len(box)
        self.radii = [nan] * len(box)  # of the generators and the remainder together
        self.box = [UNKNOWN] * len(box)
        self.generators: list[list[float]] = [[] for _ in box]
        self.sensitivities = [[0.0] * inputs for _ in box]
        for line, side in enumerate(box):
            self.set_line(line, side)

    def copy(self) -> "Zonotope":
        other = Zonotope((), 0, self.capacity)
        other.become(self)
        return other

    def become(self, other: "Zonotope") -> None:
        """Rows are replaced and never changed in place, so two sets can share them."""
        self.count, self.kept = other.count, other.kept
        self.centre, self.remainder, self.radii = other.centre[:], other.remainder[:], other.radii[:]
        self.box, self.generators = other.box[:], other.generators[:]
        self.sensitivities = other.sensitivities[:]

    def set_line(self, line: int, side: Interval) -> None:
        """From now on the line is any number of this interval, whatever the other lines are."""
        middle, radius = middle_and_radius(side)
        self.centre[line], self.remainder[line], self.radii[line] = middle, radius, radius
        self.box[line] = side if radius >= 0.0 else UNKNOWN
        self.generators[line] = [0.0] * self.count
        self.sensitivities[line] = [0.0] * len(self.sensitivities[line])

    def copy_line(self, line: int, source: int) -> None:
        self.centre[line], self.remainder[line] = self.centre[source], self.remainder[source]
        self.radii[line], self.box[line] = self.radii[source], self.box[source]
        self.generators[line], self.sensitivities[line] = self.generators[source], self.sensitivities[source]

    def mark_input(self, line: int, place: int) -> None:
        """Let the sensitivities at this place be those to a change of this line."""
        row = self.sensitivities[line] = [0.0] * len(self.sensitivities[line])
        row[place] = 1.0

    def along_generators(self, slopes: Slopes) -> list[float]:
        return _product(slopes, self.generators, self.count)

    def along_inputs(self, slopes: Slopes) -> list[float]:
        return _product(slopes, self.sensitivities, len(self.sensitivities[0]))

    def image(self, form: Form, point: Sequence[float]) -> tuple[float, float, Interval]:
        """A form on the set, without the generators: its centre, its remainder, and its range on the box."""
        centre = low = high = form.value
        remainder, size = 0.0, abs(form.value)
        for line, slope in form.slopes.items():
            if slope != 0.0:
                offset, side = self.centre[line] - point[line], self.box[line]
                centre += slope * offset
                remainder += abs(slope) * self.remainder[line]
                size += abs(slope) * (abs(offset) + self.radii[line])
                low += slope * (side[slope < 0.0] - point[line])
                high += slope * (side[slope > 0.0] - point[line])
        error = (form.remainder + SUM_ROUNDING * size) * (1 + SUM_ROUNDING) + TINY
        enclosure = (
            meet(form.range, (low - error, high + error)) if form.range[0] <= form.range[1] else UNKNOWN
        )
        return centre, (remainder + error) * (1 + SUM_ROUNDING), enclosure

    def bounds(self, form: Form, point: Sequence[float]) -> Interval:
        """The range of a form on the set. The form must be valid on a box that contains the set."""
        centre, remainder, enclosure = self.image(form, point)
        radius = _radius(self.along_generators(form.slopes), remainder)
        return meet(enclosure, _around(centre, radius)) if enclosure[0] <= enclosure[1] else UNKNOWN

    def assign(self, first: int, forms: Sequence[Form], point: Sequence[float]) -> None:
        """The lines from `first` on become these functions of the present lines, all at once."""
        before = self.copy()
        for line, form in enumerate(forms, first):
            centre, remainder, enclosure = before.image(form, point)
            row = before.along_generators(form.slopes)
            # At a jump or a floor, a plain interval can be the better set.
            if REPLACEMENT_SHARE * remainder <= middle_and_radius(enclosure)[1] + SUM_ROUNDING * abs(centre):
                self.put(line, centre, row, remainder, enclosure)
            else:
                self.set_line(line, enclosure)
            self.sensitivities[line] = before.along_inputs(form.slopes)

    def put(self, line: int, centre: float, row: list[float], remainder: float, side: Interval) -> None:
        """Replace a line. Its true value also lies in `side`."""
        self.centre[line], self.generators[line], self.remainder[line] = centre, row, remainder
        self.radii[line] = _radius(row, remainder)
        self.box[line] = meet(side, _around(centre, self.radii[line]))

    def intersect(self, line: int, side: Interval, states: int) -> bool:
        """Keep the points whose line lies in this interval. False, and no change, if there are none.

        For any gains, a point z of the set is z + gains (y - z[line]) with y = z[line] in the interval. The
        gains are those of a Kalman filter, which make the new generators short. Only the first `states`
        lines get one.
        """
        low, high = meet(self.box[line], side)
        if not low <= high:
            return False
        self.box[line] = low, high
        middle, radius = middle_and_radius(side)
        own, centre, remainder = self.generators[line], self.centre[line], self.remainder[line]
        reach = self.radii[line] + abs(middle - centre) + radius
        weight = sum(entry * entry for entry in own) + (radius + remainder) * (radius + remainder)
        if not (TINY < weight < inf and self.count < self.capacity):
            return True
        self.add_generator()
        for other, row in enumerate(self.generators[:states]):
            gain = sum(entry * mine for entry, mine in zip(row, own, strict=False)) / weight
            if gain != 0.0:
                moved = [entry - gain * mine for entry, mine in zip(row, own, strict=False)]
                size = abs(self.centre[other]) + self.radii[other] + abs(gain) * reach
                blur = self.remainder[other] + abs(gain) * remainder + SUM_ROUNDING * size + TINY
                shifted = self.centre[other] + gain * (middle - centre)
                self.put(other, shifted, [*moved, gain * radius], blur, self.box[other])
        return True

    def add_generator(self) -> None:
        """One more, which is zero in every line. There must be room for it."""
        self.count += 1
        self.generators = [[*row, 0.0] for row in self.generators]

    def gather(self, negligible: Sequence[float]) -> None:
        """Turn the first lines' remainders into generators, which turn with the flow where a box would grow.

        A remainder up to its entry of `negligible` is left as it is.
        """
        if self.count + len(negligible) > self.capacity:
            self.reduce(self.capacity - 2 * len(negligible))
        for line, least in enumerate(negligible):
            if self.remainder[line] > least and self.count < self.capacity:
                self.add_generator()
                self.generators[line][-1], self.remainder[line] = self.remainder[line], 0.0

    def reduce(self, most: int) -> None:
        """Order reduction by Girard's method: the generators that are most like a box join the remainder."""
        scores = {place: self._loss_if_boxed(place) for place in range(self.kept, self.count)}
        boxed = set(sorted(scores, key=scores.__getitem__)[: max(self.count - most, 0)])
        for line, row in enumerate(self.generators):
            self.remainder[line] = _radius([row[place] for place in sorted(boxed)], self.remainder[line])
            self.generators[line] = [entry for place, entry in enumerate(row) if place not in boxed]
            self.radii[line] = _radius(self.generators[line], self.remainder[line])
        self.count -= len(boxed)

    def _loss_if_boxed(self, place: int) -> float:
        """Each entry counts as a share of its line's radius, so that units do not matter."""
        total = largest = 0.0
        for row, radius in zip(self.generators, self.radii, strict=True):
            if radius > 0.0:
                share = abs(row[place]) / radius
                total, largest = total + share, max(largest, share)
        return total - largest


def _product(slopes: Slopes, rows: Sequence[Sequence[float]], width: int) -> list[float]:
    total = [0.0] * width
    for line, slope in slopes.items():
        if slope != 0.0:
            total = [entry + slope * other for entry, other in zip(total, rows[line], strict=True)]
    return total


def _radius(row: Sequence[float], remainder: float) -> float:
    return (sum(map(abs, row)) + remainder) * (1 + SUM_ROUNDING)


def _around(centre: float, radius: float) -> Interval:
    return add((centre, centre), (-radius, radius))
