"""The nearest point of a polyhedron, by Goldfarb and Idnani's dual active-set method.

`export/c/sources/active_set.h` is its twin.
"""

from collections.abc import Sequence
from math import inf, sqrt
from operator import mul

Vector = Sequence[float]

DEPENDENT = 1e-12  # a unit row this close to the span of the active rows lies in it


def dot(a: Vector, b: Vector) -> float:
    return sum(map(mul, a, b), 0.0)


def allowance(offset: float, size: float) -> float:
    """How far rounding alone can put a unit row below zero, at a point of this size."""
    return 1e-13 * abs(offset) + 1e-14 * size


def noise(largest_share: float) -> float:
    """What is no more than rounding, in a combination of unit rows with multiples up to this size."""
    return max(DEPENDENT, 1e-14 * largest_share)


class _Basis:
    """The active rows as Q R: orthonormal `axes`, and each row's coordinates on them."""

    def __init__(self) -> None:
        self.axes: list[list[float]] = []
        self.columns: list[list[float]] = []

    def split(self, row: Vector) -> tuple[list[float], list[float], float]:
        """The row's coordinates on the axes, what is left of it, and the length of that."""
        coordinates, rest = [0.0] * len(self.axes), list(row)
        for _ in range(2):  # the second pass removes what rounding left
            for k, axis in enumerate(self.axes):
                share = dot(axis, rest)
                coordinates[k] += share
                rest = [x - share * y for x, y in zip(rest, axis, strict=True)]
        return coordinates, rest, sqrt(dot(rest, rest))

    def add(self, coordinates: list[float], rest: list[float], length: float) -> None:
        self.axes.append([x / length for x in rest])
        self.columns.append([*coordinates, length])

    def combination(self, coordinates: list[float]) -> list[float]:
        """The multiples of the active rows whose sum has these coordinates."""
        shares = list(coordinates)
        for k in reversed(range(len(shares))):
            shares[k] /= self.columns[k][k]
            for j in range(k):
                shares[j] -= shares[k] * self.columns[k][j]
        return shares

    def corrected(self, point: list[float], residuals: Vector) -> list[float]:
        """The point moved back onto the active rows, from which rounding drifts it."""
        moves: list[float] = []
        for axis, column, residual in zip(self.axes, self.columns, residuals, strict=True):
            moves.append((residual - dot(column, moves)) / column[-1])
            point = [x - moves[-1] * y for x, y in zip(point, axis, strict=True)]
        return point


class Polyhedron:
    """Unit rows whose offsets may change, and the start from which the nearest point is sought."""

    def __init__(self, start: Vector, rows: Sequence[Vector], controls: int) -> None:
        self._start, self._rows, self._controls = start, rows, controls

    def project(self, offsets: Vector) -> tuple[list[float] | None, dict[int, float]]:
        return project(self._start, self._rows, offsets, self._controls)

    def spanned(self, by: Sequence[int]) -> set[int]:
        """The rows that are combinations of these."""
        basis = _Basis()
        for i in by:
            parts = basis.split(self._rows[i])
            if parts[2] > 1e-6:
                basis.add(*parts)
        return {i for i, row in enumerate(self._rows) if basis.split(row)[2] <= DEPENDENT}


def project(
    start: Vector, rows: Sequence[Vector], offsets: Vector, controls: int
) -> tuple[list[float] | None, dict[int, float]]:
    """The point nearest `start` with row . point + offset >= 0 for every unit row.

    Where there is none: None, and positive multiples of some rows that sum to zero, which prove it.
    Where the iterations run out: None and no proof.
    """
    point, basis = list(start), _Basis()
    active: list[int] = []
    forces: list[float] = []
    entering, force = -1, 0.0
    floor = 1e-12 * max(map(abs, start))
    for _ in range(4 * (len(rows) + len(start)) + 8):
        if entering < 0:
            size, worst, force = max(floor, *map(abs, point[:controls])), 0.0, 0.0
            for i, (row, offset) in enumerate(zip(rows, offsets, strict=True)):
                value = dot(row, point) + offset
                if value < worst and value < -allowance(offset, size) and i not in active:
                    entering, worst = i, value
            if entering < 0:
                return point, {}
        coordinates, rest, length = basis.split(rows[entering])
        shares = basis.combination(coordinates)
        shortfall = -(dot(rows[entering], point) + offsets[entering])
        small = noise(max(map(abs, shares), default=0.0))
        full = shortfall / (length * length) if length > small else inf
        step, leaving = full, -1
        for k, share in enumerate(shares):
            if share > small and forces[k] / share < step:
                step, leaving = forces[k] / share, k
        if not step < inf:
            return None, {entering: 1.0} | {i: -s for i, s in zip(active, shares, strict=True) if s < -small}
        if full < inf:
            point = [x + step * y for x, y in zip(point, rest, strict=True)]
        forces = [f - step * share for f, share in zip(forces, shares, strict=True)]
        force += step
        if leaving < 0:
            basis.add(coordinates, rest, length)
            active.append(entering)
            forces.append(force)
            point = basis.corrected(point, [dot(rows[i], point) + offsets[i] for i in active])
            entering = -1
        else:
            del active[leaving], forces[leaving]
            basis = _Basis()
            for i in active:
                basis.add(*basis.split(rows[i]))
    return None, {}
