"""`active_set.Polyhedron` on NumPy arrays, for large problems that DAQP cannot answer.

An infeasible problem takes many projections that differ in their offsets alone, so each goes on from the
active rows of the one before.
"""

from collections.abc import Sequence
from math import inf, sqrt
from typing import Any

import numpy as np

from .active_set import DEPENDENT, Vector, noise


class ArrayPolyhedron:
    def __init__(self, start: Any, rows: Any, controls: int) -> None:
        self._start, self._rows, self._controls = start, rows, controls
        self._floor = 1e-12 * abs(start).max()
        self._active: list[int] = []
        # Orthonormal axes, and the multiples of the active rows that make up each: one to a column.
        self._axes, self._recipes = np.zeros((2, len(start), len(start)))

    def guess(self, rows: Sequence[int]) -> None:
        for row in rows:
            shares, rest, length = self._split(row)
            if length > 1e-6:
                self._activate(row, shares, rest, length)

    def spanned(self, by: Sequence[int]) -> set[int]:
        basis = ArrayPolyhedron(self._start, self._rows, self._controls)
        basis.guess(by)
        axes = basis._axes
        rests = self._rows - self._rows.dot(axes.T).dot(axes)
        return set(np.flatnonzero(np.linalg.norm(rests, axis=1) <= DEPENDENT).tolist())

    def project(self, given: Vector) -> tuple[list[float] | None, dict[int, float]]:
        rows, active, offsets = self._rows, self._active, np.array(given)
        for k in reversed(range(len(active))):
            if given[active[k]] == inf:
                self._release(k)
        point, forces = self._resumed(offsets)
        allowed, entering, force = -1e-13 * abs(offsets), -1, 0.0
        for _ in range(4 * sum(rows.shape) + 8):
            if entering < 0:
                point = point + self._move(point, offsets).dot(
                    self._axes[: len(active)]
                )  # rounding drifts it
                values = rows.dot(point) + offsets
                values[active] = 0.0
                size = max(self._floor, abs(point[: self._controls]).max())
                values[values >= allowed - 1e-14 * size] = 0.0
                entering, force = int(values.argmin()), 0.0
                if not values[entering] < 0:
                    return point.tolist(), {}
            shares, rest, length = self._split(entering)
            small = noise(sqrt(shares.dot(shares)))
            full = -(rows[entering].dot(point) + offsets[entering]) / length**2 if length > small else inf
            room = np.where(shares > small, forces / shares, inf)
            leaving = int(room.argmin()) if active else -1
            step = min(full, room[leaving]) if active else full
            if not step < inf:
                pairs = zip(active, shares.tolist(), strict=True)
                return None, {entering: 1.0} | {i: -share for i, share in pairs if share < -small}
            if full < inf:
                point = point + step * rest
            forces, force = forces - step * shares, force + step
            if step < full:
                self._release(leaving)
                forces = np.concatenate((forces[:leaving], forces[leaving + 1 :]))
            else:
                self._activate(entering, shares, rest, length)
                forces, entering = np.concatenate((forces, (force,))), -1
        return None, {}

    def _resumed(self, offsets: Any) -> tuple[Any, Any]:
        """The method may start from any active rows that all push. Those that would pull are released."""
        while True:
            count, move = len(self._active), self._move(self._start, offsets)
            forces = self._recipes[:count, :count].dot(move)
            if not (count and forces.min() < 0):
                return self._start + move.dot(self._axes[:count]), forces
            self._release(int(forces.argmin()))

    def _move(self, point: Any, offsets: Any) -> Any:
        """The shortest way onto the active rows, along the axes."""
        count = len(self._active)
        return -(self._rows.dot(point) + offsets).take(self._active).dot(self._recipes[:count, :count])

    def _split(self, row: int) -> tuple[Any, Any, float]:
        """The multiples of the active rows in it, the rest, and the length of that."""
        count, rest = len(self._active), self._rows[row]
        axes = self._axes[:count]
        coordinates = axes.dot(rest)
        rest = rest - coordinates.dot(axes)
        again = axes.dot(rest)  # removes what rounding left
        rest -= again.dot(axes)
        length = sqrt(rest.dot(rest))
        shares = self._recipes[:count, :count].dot(coordinates + again)
        return shares, rest, length if count < len(rest) else 0.0

    def _activate(self, row: int, shares: Any, rest: Any, length: float) -> None:
        count = len(self._active)
        self._axes[count] = rest / length
        self._recipes[:count, count] = shares / -length
        self._recipes[count, :count], self._recipes[count, count] = 0.0, 1 / length
        self._active.append(row)

    def _release(self, leaving: int) -> None:
        """The rows before it keep their axes. Those of the later ones are mixed anew."""
        active = self._active
        del active[leaving]
        count = len(active)
        if leaving < count:
            columns = self._axes[: count + 1].dot(self._rows[active].T)
            turn, columns[leaving:count, leaving:] = np.linalg.qr(columns[leaving:, leaving:])
            self._axes[leaving:count] = turn.T.dot(self._axes[leaving : count + 1])
            self._recipes[:count, :count] = np.linalg.inv(np.triu(columns[:count]))
