"""Branch and bound over the haven: from each box the law must return, with no barrier broken.

A box has the sides of a `Region`, and then those of the commands on their way, the oldest first.
docs/method/escape.md says why this proves the barriers for all time.
"""

import random
from collections.abc import Callable
from dataclasses import dataclass
from math import inf, sqrt
from time import monotonic
from typing import Literal

from ...base.errors import HocbfError
from ...core.certificate.formula import Box
from ...core.certificate.timing import exactly
from ...core.constants import CLOCK_TOLERANCE
from ...core.interval.arithmetic import Interval, add, meet
from ...symbolic.graph.numbers import value_at
from .loop import Path, middles
from .region import Region

HORIZONS = 2  # the law gets this many horizons to return
_FIRST_PATHS = 12  # that are tried when the whole haven has no proof; each later box gets one
_FINEST = 1e-3  # a box that is this share of the haven in every direction is not split
_INWARD = (1e-6, 0.02, 0.1, 0.3, 0.5, 0.7, 1.0)  # from a box's corner towards its middle, to find a state

Obstacle = Literal["breaks", "strays", "tight", "time", "predicts", "unbounded"]


@dataclass(frozen=True)
class HavenProof:
    obstacle: Obstacle | None  # None for a proof
    settled: float = 0.0  # the share of the haven's box
    boxes: int = 0
    path: Path | None = None  # one that breaks a barrier, strays, or starts where no proof was found

    @property
    def outcome(self) -> str:
        return "proved" if self.obstacle is None else "refuted" if self.obstacle == "breaks" else "undecided"


class HavenSearch:
    def __init__(self, region: Region) -> None:
        self.region, self.loop = region, region.loop
        self.states, self.controls = self.loop.design.plant.states, self.loop.design.plant.controls
        self.periods, self.dice = HORIZONS * self.loop.periods, random.Random(0)
        root = self._narrowed([*region.ranges, *region.ranges[self.states :] * (self.loop.setting.delay + 1)])
        if root is None:
            raise HocbfError(
                "No state of the haven is both safe and within the ranges, so there is nothing to prove."
            )
        self.root = root

    def prove(self, seconds: float, show: Callable[[float], None]) -> HavenProof:
        """`show` is told the share that is settled."""
        if self.loop.rollout.law.predicted:
            return HavenProof("predicts")
        if not all(high - low < inf for low, high in self.root):
            return HavenProof("unbounded")
        end, weights = monotonic() + seconds, self._weights()
        waiting, settled, boxes = [(self.root, 1.0)], 0.0, 0
        while waiting:
            if monotonic() > end:
                return HavenProof("time", settled, boxes)
            (whole, share), boxes = waiting.pop(), boxes + 1
            box = self._narrowed(whole)
            if box is None or self._returns(box):
                settled += share
                show(settled)
                continue
            paths = [path for _ in range(_FIRST_PATHS if boxes == 1 else 1) if (path := self.path_from(box))]
            if found := self._worst(paths):
                return HavenProof(found[0], settled, boxes, found[1])
            sizes = [weight * (high - low) for weight, (low, high) in zip(weights, box, strict=True)]
            if max(sizes) < _FINEST:
                return HavenProof("tight", settled, boxes, paths[0] if paths else None)
            line = sizes.index(max(sizes))
            low, high = box[line]
            for half in ((low, 0.5 * (low + high)), (0.5 * (low + high), high)):
                waiting.append(([*box[:line], half, *box[line + 1 :]], 0.5 * share))
        return HavenProof(None, 1.0, boxes)

    def _returns(self, box: Box) -> bool:
        """Whether all of it is proved to be back in the region at some sample, with no barrier broken."""
        firsts = reversed(range(self.states, len(box), self.controls))
        commands = [box[first : first + self.controls] for first in firsts]
        for rollout in self.loop.enclosed(box[: self.states], commands, self.periods):
            is_back = all(least >= 0.0 for _, least in rollout.haven_margins())
            if is_back and not rollout.flow.culprit and self.region.within_ranges(rollout.zonotope.box):
                return True
        return False

    def _narrowed(self, box: Box) -> list[Interval] | None:
        """Cut to the region, and to the commands that a `max_rate` allows after the one before."""
        narrowed, setting = self.region.shaved(box), self.loop.setting
        if narrowed is None:
            return None
        longest = setting.period * (1 + 4 * CLOCK_TOLERANCE) + 2 * setting.jitter
        for j, control in enumerate(self.loop.program.controls):
            if control.max_rate is not None:
                reach = value_at(control.max_rate, self.loop.values) * longest
                for line in range(self.states + self.controls + j, len(box), self.controls):
                    narrowed[line] = meet(
                        narrowed[line], add(narrowed[line - self.controls], (-reach, reach))
                    )
        return narrowed if all(low <= high for low, high in narrowed) else None

    def _weights(self) -> list[float]:
        """For each side, the share of the haven that a unit of its width stands for."""
        loop, lines = self.loop, self.states + self.controls
        weights = [1 / (high - low) if low < high else 0.0 for low, high in self.root[:lines]]
        weights = [
            weight * (line in self.region.relevant or line >= self.states)
            for line, weight in enumerate(weights)
        ]
        point = exactly([*middles(self.root[:lines]), *[0.0] * loop.design.plant.swings])
        rates = loop.design.plant.rates.linearised(point, loop.given).forms
        effects = []  # of each control in one period
        for line in range(self.states, lines):
            moves = [abs(rate.slopes.get(line, 0.0)) * weights[state] for state, rate in enumerate(rates)]
            effects.append(loop.setting.period * sqrt(sum(move * move for move in moves)))
        acted = [weights[self.states + j] * bool(c.max_rate) for j, c in enumerate(loop.program.controls)]
        return [*weights[: self.states], *acted, *effects * (loop.setting.delay + 1)]

    def path_from(self, box: Box) -> Path | None:
        """From near a random corner, with each error and disturbance at a random one of its bounds."""
        loop, sides = self.loop, box[: self.states + self.controls]
        corner = [self.dice.choice(side) for side in sides]
        for share in _INWARD:
            point = [x + share * (middle - x) for x, middle in zip(corner, middles(sides), strict=True)]
            if self.region.contains(exactly(point)):
                state = point[: self.states]
                errors = self.dice.choices((-1.0, 1.0), k=self.states)
                swings = self.dice.choices((-1.0, 1.0), k=loop.design.plant.swings)
                return loop.follow(
                    state, loop.command_at(state, point[self.states :]), self.periods, errors, swings
                )
        return None

    def _worst(self, paths: list[Path]) -> tuple[Obstacle, Path] | None:
        """A path that rules a proof out."""
        for path in paths:
            if path.broken is not None:
                return "breaks", path
        for path in paths:
            samples = zip(path.states[1:], path.haven[1:], strict=True)
            if not any(
                margin >= 0.0 and self.region.within_ranges(exactly(state)) for state, margin in samples
            ):
                return "strays", path
        return None
