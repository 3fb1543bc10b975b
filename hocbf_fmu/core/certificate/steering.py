"""The search for a command that has an escape. `steering.h` is its twin.

Nothing here needs to be exact, except that a command counts as proved only if that very command was enclosed.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import inf, isfinite, isnan, nan, sqrt

from ..constants import (
    ESCAPE_ARRIVAL_STEPS,
    ESCAPE_OVERSHOOT,
    ESCAPE_SETTLED_SHARE,
    ESCAPE_SPENDING_SHARE,
    ESCAPE_TRIALS,
    LEAST_MARGIN,
    MARGIN_OF_SIZE,
    SUM_ROUNDING,
)
from ..qp.problem import Problem, Row
from ..qp.solver import Solver
from ..status import Status
from .formula import Box, Form, middle_and_radius
from .rollout import Rollout
from .timing import Command, History, exactly


class Steering:
    """One sample's search. `start` contains the state."""

    def __init__(self, rollout: Rollout, history: History, solver: Solver, qp: Problem, start: Box) -> None:
        self.rollout, self.history, self.solver, self.qp, self.start = rollout, history, solver, qp, start
        self.estimates = exactly([middle_and_radius(start[line])[0] for line in rollout.law.predicted])
        self.wanted: list[float] = []  # the QP's command, or a backup's
        self.by_law: list[float] = []
        self.tried: Command = []
        self.culprit = 0  # of the last trial: the first barrier without a proof, counted from 1
        self.haven: list[float] = []  # a lower bound on each of its margins, where that trial has got to
        # Roughly each barrier's least value, in the tried command's period and in the latest one.
        self.first_lows = [0.0] * rollout.flow.plant.barriers.results
        self.lows = list(self.first_lows)
        self.lacks_room = False  # for a barrier's drift
        self.urgency = 1  # it grows with each sample that finds no proof
        self._forget_rows()

    def find_command(self, restrained: Sequence[bool]) -> tuple[Command, bool]:
        """The proved command that is nearest to the wanted one, or else the best that was found.

        The search starts from those controls of the last command that were `restrained`.
        """
        command, proved, is_restrained = self.wanted, None, any(restrained)
        if is_restrained:
            last = self.history.sent[0]
            command = self._nearest([last[j] if restrained[j] else u for j, u in enumerate(self.wanted)])
        for attempt in range(ESCAPE_TRIALS - 1):
            is_proved = self.has_escape(command)
            if is_proved:
                proved = command
                if attempt or not (is_restrained or self.lacks_room):
                    break
            better = self._nearest(self.wanted)
            if self._is_settled(command, better):
                if is_proved or command == self.by_law:
                    break
                better = [0.5 * (u + by_law) for u, by_law in zip(command, self.by_law, strict=True)]
            command = better
        if proved is not None:
            return proved, True
        if self.tried != self.by_law and self.has_escape(self.by_law):
            return self.by_law, True
        # If the law cannot even be followed to its haven, its rows say nothing either.
        return self._nearest(self.wanted) if self._is_in_haven() else self.by_law, False

    def _is_settled(self, command: Command, better: Command) -> bool:
        for old, new, wanted, by_law in zip(command, better, self.wanted, self.by_law, strict=True):
            if abs(new - old) > ESCAPE_SETTLED_SHARE * min(abs(new - wanted), abs(new - by_law)):
                return False
        return True

    def _nearest(self, target: Command) -> list[float]:
        """The command that meets the last trial's rows and is nearest to the target in the cost's norm."""
        hard = [*self.qp.hard[self.rollout.design.replaced :], *self.rows]
        soft = [([0.0] * len(a), 0.0, 1.0) for a, _, _ in self.qp.soft]  # the wanted command has weighed them
        command, outcome = self.solver.solve(replace(self.qp, center=target, hard=hard, soft=soft))
        if outcome == Status.SOLVER_FAILED:
            return self.by_law
        # The search compares commands with these two, which the solver's rounding must not disturb.
        nearest = list(command)
        for known in (self.by_law, self.wanted):
            for j, u in enumerate(known):
                if abs(command[j] - u) <= SUM_ROUNDING * (abs(self.wanted[j]) + abs(self.by_law[j])):
                    nearest[j] = u
        return nearest

    def _forget_rows(self) -> None:
        count = len(self.rollout.design.row_owners)  # enough for the barriers, and then the haven's margins
        self.rows: list[Row] = [([0.0] * self.rollout.controls, 0.0)] * count
        self.excesses = [0.0] * count  # how much each row asks

    def _forget_row(self, place: int) -> None:
        self.rows[place], self.excesses[place] = ([0.0] * self.rollout.controls, 0.0), 0.0

    def has_escape(self, command: Command) -> bool:
        """Whether the law, begun after this command, is proved safe. That leaves `culprit` and `rows`.

        Until the first command arrives the plant may be idle, or apply that command. Both need a proof.
        """
        history, setting = self.history, self.rollout.setting
        self.tried, self.lacks_room = command, False
        self._forget_rows()
        if history.samples >= setting.delay:
            return self._roll_out(history.before_first(setting), False)
        first = exactly(history.first if history.samples else command)
        return self._roll_out(history.idle(setting), False) and self._roll_out(first, not history.samples)

    def _roll_out(self, early: Box, early_is_tried: bool) -> bool:
        rollout, flow, delay = self.rollout, self.rollout.flow, self.rollout.setting.delay
        commands = [exactly(self.tried), *(self.history.acting(age, early) for age in range(1, delay + 2))]
        predictions = rollout.next_predictions(self.tried, self.estimates)
        rollout.begin(self.start, commands, predictions, 1 if early_is_tried else delay + 1)
        self.haven = [nan] * rollout.law.haven.results
        for left in reversed(range(delay + 1 + rollout.steps)):
            rollout.advance(is_last=not left)
            if left > rollout.steps:
                continue  # the tried command has not acted yet
            is_stricter = self._note_barriers(left)
            # After a failure, go on to the worst of it. The law's own command goes on, to see where it ends.
            if flow.culprit and (isnan(sum(self.lows)) or not (is_stricter or self.tried == self.by_law)):
                self.haven[0] = nan
                break
            if left <= ESCAPE_ARRIVAL_STEPS:
                self._note_haven(left)
        self.culprit = flow.culprit
        return not flow.culprit and self._is_in_haven()

    def _is_in_haven(self) -> bool:
        return all(least >= 0.0 for least in self.haven)

    def _note_haven(self, left: int) -> None:
        """Bound the haven's margins, with this many periods left.

        Once the law has settled, the final margin no longer shows how close the time came to running out. So
        a margin that turns positive gets a row there, as if it went on rising at that pace.
        """
        first = self.rollout.flow.plant.barriers.results
        for k, (form, least) in enumerate(self.rollout.haven_margins()):
            before, self.haven[k] = self.haven[k], least
            arrives = before < 0.0 <= least
            if arrives or least < 0.0:
                self._forget_row(first + k)
            if arrives or not left:
                self._note_margin(first + k, form, least + left * (least - before) if left else least)

    def _note_barriers(self, left: int) -> bool:
        """Whether this period has made some barrier's row stricter.

        A barrier may still be drifting down at the end of the horizon. Later proofs spend less of theirs on
        getting to the haven, and so see more of that drift. Room is kept for it while there is time.
        """
        flow, steps, is_stricter = self.rollout.flow, self.rollout.steps, False
        assert flow.barriers is not None
        for place, form in enumerate(flow.barriers.forms):
            least, room = flow.least(place, self.rollout.zonotope), 0.0
            if left == steps:
                self.first_lows[place] = least
            elif not left:
                drift = steps * (self.lows[place] - least)
                room = max(min(drift, self.first_lows[place] - least - drift), 0.0)
                self.lacks_room = self.lacks_room or least < room
            self.lows[place] = least
            is_stricter |= self._note_margin(place, form, least, room)
        return is_stricter

    def _note_margin(self, place: int, form: Form, least: float, room: float = 0.0) -> bool:
        """Make a row of a margin whose least value is this, if it asks more than the row at its place does.

        A command may spend only a share of the margin that the law's own command would leave. So the margin
        shrinks gradually, and the command does not chatter. A reserve stays for the measurement's errors.
        """
        zonotope = self.rollout.zonotope
        slopes = zonotope.along_inputs(form.slopes)
        to_wanted = to_tried = square = 0.0
        for slope, wanted, tried, by_law in zip(slopes, self.wanted, self.tried, self.by_law, strict=True):
            to_wanted += slope * (wanted - by_law)
            to_tried += slope * (tried - by_law)
            square += slope * slope
        reserve = LEAST_MARGIN + room
        for generator in range(zonotope.kept):
            reserve += abs(
                sum(slope * zonotope.generators[line][generator] for line, slope in form.slopes.items())
            )
        for line, slope in form.slopes.items():
            reserve += MARGIN_OF_SIZE * abs(slope * zonotope.centre[line])
        under_law, length = least - to_tried, sqrt(square)
        if not (length > 0.0 and isfinite(under_law + reserve)):
            return False
        if under_law < 0.0:
            allowance = ESCAPE_OVERSHOOT * self.urgency * under_law
        else:
            allowance = ESCAPE_SPENDING_SHARE * max(under_law - reserve, 0.0)
        excess = (-allowance - min(to_wanted, to_tried)) / length
        if not self.excesses[place] < excess < inf:
            return False
        normal = [slope / length for slope in slopes]
        offset = sum(slope * u for slope, u in zip(normal, self.by_law, strict=True))
        self.rows[place], self.excesses[place] = (normal, allowance / length - offset), excess
        return True
