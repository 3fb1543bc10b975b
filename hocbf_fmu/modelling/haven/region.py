"""Where an escape can end: the states of the haven that break no barrier and lie within the ranges.

A box here has a side for each state of the proof, and then one for each control that has just acted.
"""

from collections.abc import Sequence
from math import inf

from ...base.errors import HocbfError
from ...core.certificate.formula import Box
from ...core.interval.arithmetic import Interval
from ...symbolic.derive.escape import escape_reads
from ...symbolic.graph.nodes import ZERO, mask_of
from ...symbolic.graph.numbers import value_at
from ..verify.problem import Axis
from .loop import EscapeLoop

_FAR = 1e6  # a state needs no range if the haven keeps it within this
_HALVINGS = 60  # in the search for the region's edge
_EDGE_ROOM = 1e-9  # of a range's size; a range that ends where the haven does still contains it


class Region:
    def __init__(self, loop: EscapeLoop, axes: Sequence[Axis]) -> None:
        self.loop, given = loop, {axis.symbol: axis for axis in axes}
        functions, parts = loop.certificate.functions, loop.program.parts
        read = mask_of(functions["barriers"].results) | escape_reads(parts)
        causes = zip(loop.certificate.states, loop.certificate.causes, strict=True)
        # A monitor follows further states, which cannot act on these.
        self.relevant = sorted(
            {
                line
                for state, lines in causes
                if state.mask & read
                for line in lines
                if line < len(loop.states)
            }
        )
        self.moving = [line for line in self.relevant if functions["rates"].results[line] is not ZERO]
        self.ranges: list[Interval] = []
        for line, state in enumerate(loop.states):
            low = high = state.start
            if state.symbol in given:
                low, high = given[state.symbol].low, given[state.symbol].high
            elif line in self.moving:
                low, high = -_FAR, _FAR
            elif state.symbol in parts.unmeasured:  # a constant that is only known to its error
                low, high = low - loop.setting.errors[line], high + loop.setting.errors[line]
            room = _EDGE_ROOM * max(-low, high) * (line in self.moving)
            self.ranges.append((low - room, high + room))
        self.ranges += self._command_bounds()
        self.cut = [line for line in self.moving if self._goes_beyond_its_range(line)]
        if missing := [loop.states[line].name for line in self.cut if loop.states[line].symbol not in given]:
            flags = " ".join(f"{name}=LOW:HIGH" for name in missing)
            raise HocbfError(
                f"A range is missing for {', '.join(map(repr, missing))}, which the haven does not bound. "
                f"Add --within {flags}."
            )

    def _command_bounds(self) -> list[Interval]:
        """A limit that depends on the state says nothing of an earlier command."""
        program, bounds = self.loop.program, []
        fixed = mask_of(parameter.symbol for parameter in program.parameters)
        for control in program.controls:
            low, high = (
                otherwise if limit.mask & ~fixed else value_at(limit, self.loop.values)
                for limit, otherwise in zip(control.limits, (-inf, inf), strict=True)
            )
            bounds.append((low - _EDGE_ROOM * abs(low), high + _EDGE_ROOM * abs(high)))
        return bounds

    def _margins(self, box: Box) -> list[Interval]:
        loop = self.loop
        lines = [*box[: len(self.ranges)], *[(-1.0, 1.0)] * loop.design.plant.swings]
        return [
            *loop.rollout.law.haven.ranges(lines, loop.given),
            *loop.design.plant.barriers.ranges(lines, loop.given),
        ]

    def excludes(self, box: Box) -> bool:
        return any(high < 0.0 for _, high in self._margins(box))

    def contains(self, box: Box) -> bool:
        return self.within_ranges(box) and all(0.0 <= low <= high for low, high in self._margins(box))

    def within_ranges(self, box: Box) -> bool:
        """A constant cannot leave its range, though the rounding of its enclosure does."""
        return all(self.ranges[i][0] <= box[i][0] <= box[i][1] <= self.ranges[i][1] for i in self.moving)

    def _goes_beyond_its_range(self, line: int) -> bool:
        """Whether the haven may have safe states on either side of this range."""
        box = [(-inf, inf) if other in self.moving else side for other, side in enumerate(self.ranges)]
        for beyond in ((-inf, self.ranges[line][0]), (self.ranges[line][1], inf)):
            box[line] = beyond
            if not self.excludes(box):
                return True
        return False

    def shaved(self, box: Box) -> list[Interval] | None:
        """The box without slices at its sides that are outside the region, or None if all of it is."""
        shaved = list(box)
        if self.excludes(shaved):
            return None
        for line in range(len(self.ranges)):
            low = self._edge(shaved, line, *shaved[line])
            shaved[line] = low, self._edge(shaved, line, shaved[line][1], low)
        return shaved

    def _edge(self, box: Box, line: int, end: float, far: float) -> float:
        """How far one end of a side can move towards the other, across states that are all outside."""

        def is_outside(inner: float) -> bool:
            return self.excludes([*box[:line], (min(end, inner), max(end, inner)), *box[line + 1 :]])

        edge = end
        for _ in range(_HALVINGS if is_outside(end) else 0):
            middle = 0.5 * (edge + far)
            edge, far = (middle, far) if is_outside(middle) else (edge, middle)
        return edge
