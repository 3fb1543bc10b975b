"""The least violation of rows that conflict. `relaxation.h` is its twin.

The largest violation is made as small as it can be, then the next largest, and so on. All unsettled rows may
fall short by one `level`, each in its own units:

1. A projection that ends in a conflict shows how far the level must rise at least, and it does.
2. Once a point is found, the rows of the last conflict can do no better. They are settled at that level, and
   become equalities.
3. The level falls for the other rows, until the next conflict or until it is zero. It falls in small steps at
   first, because a projection is quick if the last one ended nearby.
"""

from math import inf

from ..constants import (
    ANSWER_ROUNDING,
    CONFLICT_ROUNDING,
    CONFLICT_SHARE,
    EQUALITY_SHARE,
    FIRST_DROP,
    LEVEL_ROUNDING,
    PROJECTIONS_A_ROW,
    ROW_TOLERANCE,
)
from .active_set import Outcome, Projection
from .problem import Vector


def most_projections(rows: int) -> int:
    return PROJECTIONS_A_ROW * rows + 4


class Relaxation:
    """`lengths` are those that the projection's rows had before they were scaled, or 0 if they are off."""

    def __init__(self, projection: Projection, lengths: Vector) -> None:
        self.projection, self.rows, self.lengths = projection, projection.rows, lengths
        self.own_offsets = [row.offset for row in self.rows]
        self.unsettled: set[int] = set()
        self.in_conflict: set[int] = set()
        self.tight: set[int] = set()

    def least_violation(self, relaxable: range, ignored: int = 0) -> bool:
        """Find the nearest point, after relaxing these rows no more than is needed. False if it fails.

        The first rows, as many as `ignored`, play no part.
        """
        projection = self.projection
        for row in self.rows[:ignored]:
            row.offset = inf
        self.unsettled = {i for i in relaxable if self.lengths[i] > 0}
        for i in relaxable:
            self.rows[i].offset = self.own_offsets[i]
        level, feasible_level, drop, has_risen = 0.0, inf, FIRST_DROP, False
        best = projection.point
        for _ in range(most_projections(len(relaxable))):
            outcome = projection.project()
            if outcome is Outcome.GAVE_UP:
                break
            if outcome is Outcome.FOUND:
                if feasible_level < inf and self.has_lost_ground(best, ignored):
                    break
                if level == 0:
                    return True
                best, feasible_level = projection.point, level
                if has_risen:
                    self.settle_conflict()
                drop = FIRST_DROP if has_risen else 2 * drop
                has_risen = False
                level *= max(0.0, 1 - drop)
                self.relax_by(level)
            else:
                rise = self.end_conflict()
                has_risen = has_risen or rise > 0
                level += rise
                if level > feasible_level * (1 + LEVEL_ROUNDING):
                    break
        # Rounding allows no further progress, so the last feasible point stands.
        self.relax_by(inf)
        projection.point = best
        return feasible_level < inf

    def relax_by(self, level: float) -> None:
        """Let each unsettled row fall short by `level`, in its own units."""
        for i in self.unsettled:
            if self.rows[i].offset != inf:
                self.rows[i].offset = self.own_offsets[i] + level / self.lengths[i]

    def settle_conflict(self) -> None:
        """The rows of the last conflict keep their offsets, at which each of them can only just be met."""
        self.unsettled -= self.in_conflict
        self.projection.equalities |= self.tight.intersection(self.projection.active)
        for i in sorted(self.tight):
            if self.rows[i].offset < inf:
                self.projection.make_equality(i)

    def has_lost_ground(self, best: Vector, ignored: int) -> bool:
        """Whether a row that is settled or switched off is broken by more than at the last feasible point.

        Rounding can do that where the equalities are nearly dependent.
        """
        rounding = ANSWER_ROUNDING * self.projection.point_size()
        for i in range(ignored, len(self.rows)):
            row, offset = self.rows[i], self.own_offsets[i]
            if i in self.unsettled and row.offset < inf:
                continue
            value = row.along(self.projection.point) + offset + rounding + ROW_TOLERANCE * abs(offset)
            if value < 0 and value < row.along(best) + offset:
                return True
        return False

    def end_conflict(self) -> float:
        """Relax the rows just enough to end the conflict, and give the rise of the level.

        That is 0 if all the conflict's rows are settled: those conflict by rounding alone.
        """
        conflict = sorted(self.projection.conflict.items())
        terms = [share * self.rows[i].offset for i, share in conflict]
        gap = max(0.0, -sum(terms)) + CONFLICT_ROUNDING * sum(map(abs, terms))
        shares = {i: share for i, share in conflict if i not in self.projection.equalities}
        top = max(shares.values())
        involved = [i for i in shares if i in self.unsettled and shares[i] > CONFLICT_SHARE * top]
        leverage = sum(shares[i] / self.lengths[i] for i in involved)
        if not leverage > 0:
            for i in shares:
                self.rows[i].offset += 2 * gap / sum(map(abs, shares.values()))
            return 0.0
        rise = gap / leverage
        self.in_conflict = set(involved)
        self.tight = {i for i in shares if shares[i] > EQUALITY_SHARE * top}
        for i in self.unsettled:
            self.rows[i].offset += rise / self.lengths[i]
        return rise
