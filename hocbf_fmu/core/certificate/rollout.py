"""The closed loop of the plant and the escape law, carried forward as a set. `rollout.h` is its twin.

This is the proof behind `safe_time`, and docs/method/escape.md gives the argument. After the flow's own
lines, the set has the law's predictions of unmeasured states, and then the commands on their way, the newest
first.
"""

from collections.abc import Sequence
from math import inf

from ..constants import CLOCK_TOLERANCE, FOLDED_SHARE, LAW_ROUNDING, SUM_ROUNDING
from ..interval.arithmetic import UNKNOWN, Interval, add, hull
from .design import Design
from .enclosure import Flow
from .folding import fold
from .formula import Box, Form, Formula, magnitude, middle_and_radius
from .timing import Command, Setting, exactly
from .zonotope import Zonotope


class Rollout:
    def __init__(self, design: Design, flow: Flow, setting: Setting) -> None:
        law = design.law
        assert law is not None
        self.design, self.law, self.flow, self.setting = design, law, flow, setting
        self.states, self.controls = design.plant.states, design.plant.controls
        self.newest = flow.lines + len(law.predicted)  # the first line of the newest command
        self.oldest = self.newest + self.controls * setting.delay  # that of the command which acts next
        # The command before those is still read by a max_rate without a delay, and within a window of jitter.
        self.ages = setting.delay + (2 if setting.jitter or not setting.delay else 1)
        self.lines = self.newest + self.controls * self.ages
        # The part of a window that is passed before the law is applied. In the middle, the set is nearest to
        # the measurement. But without a delay, the command that takes over is the law's own.
        self.lead = setting.jitter if setting.delay else 0.0
        self.steps = int(law.steps.ranges((), flow.given)[0][1])

    def begin(self, states: Box, commands: Sequence[Box], predictions: Box, tried: int) -> None:
        """Start at a measurement. `commands` go from this sample's own back to the one that has been acting.

        The sensitivities are those to this sample's command, which also stands at the ages from `tried` on.
        """
        swings, queue = [(0.0, 0.0)] * self.design.plant.swings, commands[: self.ages]
        sides = [
            *states,
            *commands[-1],
            *swings,
            *predictions,
            *(side for command in queue for side in command),
        ]
        zonotope = self.zonotope = Zonotope(sides, self.controls, self.design.capacity)
        for age in range(self.setting.delay + 1):
            for j in range(self.controls if age == 0 or age >= tried else 0):
                zonotope.mark_input(self.newest + age * self.controls + j, j)
        zonotope.gather([0.0] * self.states)
        zonotope.kept = zonotope.count  # these generators are the measurement's errors
        self.flow.restart(1)
        self.periods = 0

    def advance(self, is_last: bool = False) -> None:
        """Go through one period. In all but the first, the law chooses a command."""
        flow, zonotope, period, jitter = self.flow, self.zonotope, self.setting.period, self.setting.jitter
        # Before the flow runs out of room, and reduces the set in its own coarser way.
        if zonotope.count + (4 if jitter else 2) * (self.states + self.controls) > zonotope.capacity:
            fold(zonotope, int(FOLDED_SHARE * zonotope.capacity))
        if self.periods:
            self._apply_law()
        zonotope.gather([inf] * flow.lines + [0.0] * (self.newest + self.controls - flow.lines))
        if not jitter:
            self._let_act(self.oldest)
        elif self.periods:
            flow.switch(zonotope, self.oldest, 2 * jitter - self.lead, 2 * jitter * SUM_ROUNDING)
        else:  # the measurement lies anywhere in its window
            flow.switch(zonotope, self.oldest, jitter, jitter * (1 + SUM_ROUNDING))
        beyond = jitter if is_last else 0.0  # the last command ends anywhere in the next window
        flow.advance(zonotope, period - 2 * jitter + beyond, 2 * CLOCK_TOLERANCE * period + beyond)
        self.periods += 1

    def haven_margins(self) -> list[tuple[Form, float]]:
        """Each margin of the haven, with a lower bound on the set."""
        found = self.law.haven.linearised(self.zonotope.box[: self.flow.lines], self.flow.given)
        return [(form, self.zonotope.bounds(form, found.point)[0]) for form in found.forms]

    def _let_act(self, first: int) -> None:
        for j in range(self.controls):
            self.zonotope.copy_line(self.states + j, first + j)

    def _apply_law(self) -> None:
        """Move the commands on by one place, and put the law's first, for every possible measurement."""
        zonotope, law = self.zonotope, self.law
        for line in reversed(range(self.newest + self.controls, self.lines)):
            zonotope.copy_line(line, line - self.controls)
        errors = self._measurement_errors()
        if self.lead:
            self.flow.switch(zonotope, self.oldest, self.lead, 0.0)
            self._let_act(self.oldest + self.controls)  # the rest of the window is still to come
        # In two stages, so that the saturation meets the law's range on the set and not that on its box.
        self._assign(self.newest, law.wanted, errors, ())
        self._assign(self.newest, law.saturated, errors, law.tolerances)
        if law.predicted:
            self._assign(self.flow.lines, law.predictor, errors, (), LAW_ROUNDING)
        # A law without a value cannot be followed, even for a control that moves no barrier.
        if not all(radius >= 0.0 for radius in zonotope.radii[self.newest : self.newest + self.controls]):
            self.flow.culprit = self.flow.culprit or 1

    def _assign(
        self,
        first: int,
        formula: Formula,
        errors: Sequence[float],
        tolerances: Sequence[float],
        share: float = 0.0,
    ) -> None:
        """The formula sees each state with an error, and is right to the tolerances, or to a share."""
        box = self.zonotope.box[: self.newest + 2 * self.controls]
        for line in self.law.measured:
            box[line] = add(box[line], (-errors[line], errors[line]))
        found = formula.linearised(box, self.flow.given)
        for place, form in enumerate(found.forms):
            tolerance = tolerances[place] if tolerances else 0.0
            tolerance += share * magnitude(form.range) if share else 0.0
            blur = form.remainder + tolerance
            for line, slope in form.slopes.items():
                if line < self.states and slope != 0.0:
                    blur += abs(slope) * errors[line]
            form.remainder, form.range = blur * (1 + SUM_ROUNDING), add(form.range, (-tolerance, tolerance))
        self.zonotope.assign(first, found.forms, found.point)

    def _measurement_errors(self) -> Sequence[float]:
        """With jitter a measurement is taken anywhere in the coming window, where the state is another."""
        flow, setting = self.flow, self.setting
        if not setting.jitter:
            return setting.errors
        # Without a delay, the next command cannot act before its own measurement.
        coming = self.oldest if setting.delay else self.states
        window, flow.judging = self.zonotope.copy(), False
        flow.switch(window, coming, setting.jitter, setting.jitter * (1 + SUM_ROUNDING))
        flow.judging = True
        box = [*window.box[: self.states], *[(-1.0, 1.0)] * (flow.lines - self.states)]
        for line in range(self.states, self.states + self.controls):
            box[line] = hull(self.zonotope.box[line], window.box[line])
        rates = self.design.plant.rates.ranges(box, flow.given)
        errors = []
        for error, rate in zip(setting.errors, rates, strict=True):
            errors.append((error + (2 * setting.jitter - self.lead) * magnitude(rate)) * (1 + SUM_ROUNDING))
        return errors

    def present_command(self, last: Command, predictions: Box) -> list[Interval]:
        """The law's exact value at this sample's measurements, enclosed."""
        box = self._present(exactly(last), last, predictions)
        box[self.newest : self.newest + self.controls] = self.law.wanted.ranges(box, self.flow.given)
        return self.law.saturated.ranges(box, self.flow.given)

    def next_predictions(self, command: Command, predictions: Box) -> list[Interval]:
        """What the law will take the unmeasured states to be at the next sample, if this command goes out."""
        if not predictions:
            return []
        box, following = self._present(exactly(command), command, predictions), []
        for side in self.law.predictor.ranges(box, self.flow.given):
            # Intervals would widen from sample to sample. The proof allows for this rounding.
            middle, radius = middle_and_radius(side)
            following.append((middle, middle) if 2 * radius < LAW_ROUNDING * abs(middle) else side)
        return following

    def _present(self, newest: Box, last: Command, predictions: Box) -> list[Interval]:
        box = [*[UNKNOWN] * self.flow.lines, *predictions, *newest, *exactly(last)]
        for line in self.law.measured:
            value = self.flow.given[self.design.tracked[line].source]
            box[line] = value, value
        return box
