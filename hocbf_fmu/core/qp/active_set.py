"""The nearest point of a polyhedron, by Goldfarb and Idnani's dual active-set method.

`active_set.h` is its twin.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum
from math import inf, sqrt
from operator import mul

from ..constants import (
    DEPENDENT,
    EQUALITY_PIVOT,
    LEAST_POINT_SIZE,
    OFFSET_ROUNDING,
    POINT_ROUNDING,
    REORTHOGONALISE,
)
from .problem import Columns, Vector


class Outcome(Enum):
    FOUND = 0
    CONFLICT = 1
    GAVE_UP = 2


@dataclass(slots=True)
class UnitRow:
    """entries . point[columns] + offset >= 0, where the entries have length 1."""

    entries: Vector
    columns: Columns
    offset: float  # an infinite one switches the row off

    def along(self, vector: Vector) -> float:
        return dot(self.entries, map(vector.__getitem__, self.columns))


def dot(a: Iterable[float], b: Iterable[float]) -> float:
    return sum(map(mul, a, b), 0.0)


def largest(values: Iterable[float]) -> float:
    return max(map(abs, values), default=0.0)


def add_multiple(target: Vector, share: float, source: Vector) -> list[float]:
    return [x + share * y for x, y in zip(target, source, strict=True)]


class Projection:
    """The point nearest `start` that meets the rows. The first `controls` unknowns are not slacks."""

    def __init__(self, start: Vector, rows: list[UnitRow], controls: int) -> None:
        self.start, self.rows, self.controls = start, rows, controls
        self.point = list(start)
        self.conflict: dict[int, float] = {}  # multiples of some rows that sum to zero
        self.active: list[int] = []
        self.equalities: set[int] = set()  # rows that are active for good, and may pull
        self.multipliers: list[float] = []
        # The active rows as Q R: orthonormal axes, and each row's coordinates on them.
        self.axes: list[list[float]] = []
        self.coordinates: list[list[float]] = []

    def project(self) -> Outcome:
        """Go on from the rows that are active. Their offsets may have changed since they became so.

        Each iteration raises the multiplier of the entering row until that row is met, and it becomes
        active; or until the multiplier of an active row falls to zero, and that one leaves.
        """
        self.restart()
        entering, multiplier = -1, 0.0
        for _ in range(most_iterations(len(self.rows), len(self.start))):
            if entering < 0:
                entering, multiplier = self.most_violated(), 0.0
                if entering < 0:
                    return Outcome.FOUND
            coordinates, rest, length = self.split(entering)
            shares = self.combine(coordinates)
            noise = max(DEPENDENT, POINT_ROUNDING * largest(shares))
            involved = {i: share for i, share in zip(self.active, shares, strict=True) if abs(share) > noise}
            if length <= noise and self.active and involved.keys() <= self.equalities:
                self.rows[entering].offset = inf  # nothing can change its value
                entering = -1
                continue
            full_step = -self.residual(entering) / (length * length) if length > noise else inf
            step, leaving = full_step, -1
            for k, share in enumerate(shares):
                can_leave = share > noise and self.active[k] not in self.equalities
                if can_leave and self.multipliers[k] / share < step:
                    step, leaving = self.multipliers[k] / share, k
            if not step < inf:
                self.conflict = {entering: 1.0} | {i: -share for i, share in involved.items()}
                return Outcome.CONFLICT
            if full_step < inf:
                self.point = add_multiple(self.point, step, rest)
            self.multipliers = add_multiple(self.multipliers, -step, shares)
            multiplier += step
            if leaving >= 0:
                self.release(leaving)
            else:
                self.activate(entering, multiplier, [*coordinates, length], rest)
                self.correct()  # rounding drifts the point
                entering = -1
        return Outcome.GAVE_UP

    def residual(self, index: int) -> float:
        row = self.rows[index]
        return row.along(self.point) + row.offset

    def point_size(self) -> float:
        """The size of the controls' part of the point, against which rounding is measured."""
        count = self.controls
        return max(LEAST_POINT_SIZE * largest(self.start[:count]), largest(self.point[:count]))

    def most_violated(self) -> int:
        """The row that is broken most, and by more than rounding; or -1."""
        rounding, active = POINT_ROUNDING * self.point_size(), set(self.active)
        found, worst = -1, 0.0
        for i, row in enumerate(self.rows):
            if i in active or row.offset == inf:
                continue
            value = row.along(self.point) + row.offset
            if value < worst and value < -(OFFSET_ROUNDING * abs(row.offset) + rounding):
                found, worst = i, value
        return found

    def split(self, index: int) -> tuple[list[float], list[float], float]:
        """Gram-Schmidt: the row's coordinates on the axes, the rest of it, and the length of that."""
        row, rest = self.rows[index], [0.0] * len(self.start)
        coordinates = [row.along(axis) for axis in self.axes]
        if len(self.axes) == len(rest):
            return coordinates, rest, 0.0
        for column, entry in zip(row.columns, row.entries, strict=True):
            rest[column] = entry
        for share, axis in zip(coordinates, self.axes, strict=True):
            if share:
                rest = add_multiple(rest, -share, axis)
        if DEPENDENT * DEPENDENT < dot(rest, rest) < REORTHOGONALISE:
            for j, axis in enumerate(self.axes):
                share = dot(axis, rest)
                coordinates[j] += share
                rest = add_multiple(rest, -share, axis)
        return coordinates, rest, sqrt(dot(rest, rest))

    def activate(self, index: int, multiplier: float, coordinates: list[float], rest: Vector) -> None:
        self.axes.append([x / coordinates[-1] for x in rest])
        self.coordinates.append(coordinates)
        self.active.append(index)
        self.multipliers.append(multiplier)

    def release(self, leaving: int) -> None:
        """Each later active row moves up and sticks out by one coordinate. A Givens rotation removes that."""
        del self.active[leaving], self.multipliers[leaving], self.coordinates[leaving]
        for k in range(leaving, len(self.active)):
            x, y = self.coordinates[k][k:]
            length = sqrt(x * x + y * y)
            cosine, sine = x / length, y / length
            for line in self.coordinates[k:]:
                x, y = line[k : k + 2]
                line[k : k + 2] = cosine * x + sine * y, cosine * y - sine * x
            self.coordinates[k].pop()
            pairs = list(zip(self.axes[k], self.axes[k + 1], strict=True))
            self.axes[k] = [cosine * x + sine * y for x, y in pairs]
            self.axes[k + 1] = [cosine * y - sine * x for x, y in pairs]
        self.axes.pop()

    def combine(self, coordinates: Vector) -> list[float]:
        """Back substitution: the multiples of the active rows whose sum has these coordinates."""
        shares = list(coordinates)
        for k in reversed(range(len(shares))):
            line = self.coordinates[k]
            shares[k] /= line[k]
            shares[:k] = add_multiple(shares[:k], -shares[k], line[:k])
        return shares

    def correct(self) -> list[float]:
        """Move the point onto the active rows by the shortest way, and give that way's coordinates."""
        moves: list[float] = []
        for index, line in zip(self.active, self.coordinates, strict=True):
            moves.append(-(self.residual(index) + dot(line, moves)) / line[-1])
        for move, axis in zip(moves, self.axes, strict=True):
            if move:
                self.point = add_multiple(self.point, move, axis)
        return moves

    def restart(self) -> None:
        """The method may start from any active rows whose multipliers are not negative. The others leave."""
        while True:
            self.point = list(self.start)
            self.multipliers = self.combine(self.correct())
            leaving, least = -1, 0.0
            for k, multiplier in enumerate(self.multipliers):
                if multiplier < least and self.active[k] not in self.equalities:
                    leaving, least = k, multiplier
            if leaving < 0:
                break
            self.release(leaving)
        self.correct()

    def make_equality(self, index: int) -> None:
        """Make the row active for good. If it depends on the active rows, it replaces an inequality."""
        if index not in self.active:
            coordinates, rest, length = self.split(index)
            if length <= EQUALITY_PIVOT:
                leaving, most = -1, EQUALITY_PIVOT
                for k, share in enumerate(self.combine(coordinates)):
                    if abs(share) > most and self.active[k] not in self.equalities:
                        leaving, most = k, abs(share)
                if leaving < 0:  # the equalities imply it already
                    return
                self.release(leaving)
                coordinates, rest, length = self.split(index)
                if length <= EQUALITY_PIVOT:
                    return
            self.activate(index, 0.0, [*coordinates, length], rest)
        self.equalities.add(index)

    def forget_active_rows(self) -> None:
        for store in (self.active, self.equalities, self.multipliers, self.axes, self.coordinates):
            store.clear()


def most_iterations(rows: int, unknowns: int) -> int:
    return 4 * (rows + unknowns) + 8
