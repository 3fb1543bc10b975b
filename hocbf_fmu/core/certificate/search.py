"""The search for a command that `enclosure` can prove safe. `search.h` is its twin.

Nothing here needs to be exact, except that a command counts as proved only if that very command was enclosed.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import inf, isfinite
from typing import NamedTuple

from ..constants import (
    CAREFUL_PIECES,
    CLOCK_TOLERANCE,
    LEAST_MARGIN,
    MARGIN_OF_CURVATURE,
    MARGIN_OF_SIZE,
    MARGIN_OF_SPREAD,
    OVERSHOOT,
    RESCUES,
    ROUNDS,
    SETTLED_SHARE,
    STEERING_ROUNDING,
)
from ..decision import a_row_binds
from ..interval.arithmetic import add
from ..qp.problem import Problem, Row
from ..qp.solver import Solver
from ..status import Status
from .design import Design
from .enclosure import Flow
from .formula import Box, Form, Slopes
from .monitor import allow_for_integration
from .timing import Command, History, Setting, exactly, hand_over, hold_to_window, place_command
from .zonotope import Zonotope


class Aim(NamedTuple):
    """A row of the search, at the command that was tried. The search wants `least` to be 0 or more."""

    least: float  # over all errors and disturbances
    slopes: list[float]  # by the row's controls
    nominal: float  # without errors and disturbances
    rounding: float
    tolerance: float  # a shortfall that the barrier's margin can bear


class Search:
    """One sample's search, from one set of possible states."""

    def __init__(
        self, design: Design, flow: Flow, setting: Setting, history: History, solver: Solver, qp: Problem
    ) -> None:
        self.design, self.flow, self.setting, self.history = design, flow, setting, history
        self.solver, self.qp = solver, qp
        self.margins: list[float] = []  # how far inside each barrier the rows aim
        self.aims: list[Aim | None] = []  # None where the enclosure was lost
        self.culprit = 0  # of the last trial: the first barrier without a proof, counted from 1
        self.feasible = True  # the last QP had a solution
        self.binds = False  # a row decided the last QP's answer
        # A start with no uncertainty one period on, and the command that acted. The monitor can reuse it.
        self.predicted: tuple[Box, Box] | None = None

    def begin(self, start: Zonotope, pieces: int, is_exact: bool = False) -> None:
        """All trials from now on start from this set."""
        self.start, self.pieces, self.is_exact = start, pieces, is_exact
        self.arrival: Zonotope | None = None  # where all trials share it

    def steer(self, command: Command) -> Command:
        """From the plain QP's answer, solve the QP with the rows of the last trial until it has settled."""
        self.trial(command)
        if None in self.aims:
            self.begin(self.start, CAREFUL_PIECES)
            self.margins = []
            self.trial(command)
        for _ in range(ROUNDS - 1):
            if None in self.aims:
                break  # nothing better is known than the command at hand
            better, outcome = self._solved(command)
            self.feasible = outcome == Status.OK
            if outcome == Status.SOLVER_FAILED or list(better) == list(command):
                break
            aims, move = self.aims, [new - old for new, old in zip(better, command, strict=True)]
            command = better
            self.trial(command)
            if self._has_settled(aims, move):
                break
        return command

    def rescue(self, start: Zonotope, command: Command) -> Command | None:
        """A command with a careful proof from this set: the one given, or one that lifts the barriers."""
        self.begin(start, CAREFUL_PIECES)
        for attempt in range(RESCUES):
            self.trial(command, lifting=True)
            if not self.culprit:
                return command
            if self.is_too_late or None in self.aims or attempt == RESCUES - 1:
                break
            command, outcome = self._solved(command)
            if outcome != Status.OK:
                break
        return None

    def unmet_barrier(self, command: Command) -> int:
        """The first barrier whose row the command misses even without margins, errors and disturbances."""
        self.margins = [0.0] * len(self.margins)
        self.trial(command)
        for aim, owner in zip(self.aims, self.design.row_owners, strict=True):
            if aim is not None and aim.nominal < -aim.rounding:
                return owner
        return 0

    def trial(self, command: Command, lifting: bool = False) -> None:
        """Enclose every path until this command has acted. That leaves `culprit` and `aims`.

        Until the first command arrives the plant may be idle, or apply that command. Both need a proof.
        """
        history, setting, tried = self.history, self.setting, exactly(command)
        cases = [(history.before_first(setting), False)]
        if history.samples < setting.delay:
            first = exactly(history.first) if history.samples else tried
            cases = [(first, not history.samples), (history.idle(setting), False)]
        self.culprit, self.is_too_late = 0, False
        worst: list[Aim | None] = []
        for early, is_tried in cases:
            if self.arrival is None or len(cases) > 1:
                self._arrive(early, is_tried, len(cases) == 1)
            aims = self._act(tried, lifting)
            worst = list(map(_worse, worst, aims)) if worst else aims
        self.aims = worst

    def _arrive(self, early: Box, is_tried: bool, is_certain: bool) -> None:
        """Go through the commands on their way, up to the window in which the new one takes over."""
        flow, history, setting, plant = self.flow, self.history, self.setting, self.design.plant
        zonotope = self.start.copy()
        flow.restart(self.pieces)
        if setting.jitter:
            place_command(flow, zonotope, plant.states, history.acting(setting.delay + 1, early), False)
        for age in range(setting.delay, 0, -1):
            command, is_first = history.acting(age, early), age == setting.delay
            hand_over(flow, zonotope, setting, command, is_tried and age > history.samples, is_first)
            hold_to_window(flow, zonotope, setting, setting.period)
            if is_first and is_certain:
                self._keep_prediction(zonotope, command)
        flow.gather(zonotope)
        zonotope.reduce(zonotope.capacity - 2 * (plant.states + plant.controls))
        zonotope.kept = zonotope.count  # the rows compare both ends of the hold, generator by generator
        for swing in range(plant.swings):
            zonotope.mark_input(plant.states + plant.controls + swing, plant.controls + swing)
        self.arrival, self.early_culprit, self.early_pieces = zonotope, flow.culprit, flow.pieces

    def _act(self, tried: Box, lifting: bool) -> list[Aim | None]:
        """Go through the hold of the tried command."""
        flow, setting = self.flow, self.setting
        assert self.arrival is not None
        end = self.arrival.copy()
        flow.restart(self.pieces)
        flow.pieces = flow.needed_pieces = self.early_pieces
        hand_over(flow, end, setting, tried, True, not setting.delay)
        flow.advance(end, setting.period, 2 * CLOCK_TOLERANCE * setting.period)
        if not setting.delay:
            self._keep_prediction(end, tried)
        self.culprit = self.culprit or self.early_culprit or flow.culprit
        self.is_too_late = self.is_too_late or bool(self.early_culprit)
        self.margins = self.margins or self._margins(end)
        aims = self._aims(self.arrival, end, tried)
        if lifting:
            self._lift(aims, end)
        return aims

    def _keep_prediction(self, zonotope: Zonotope, command: Box) -> None:
        if self.is_exact:
            rooms = allow_for_integration(self.design, self.flow, zonotope.box, self.setting.period)
            widened = [add(zonotope.box[line], (-room, room)) for line, room in enumerate(rooms)]
            self.predicted = widened, command

    def _margins(self, end: Zonotope) -> list[float]:
        """Aiming this far inside leaves room for what the next samples' proofs cannot resolve."""
        assert self.flow.barriers is not None
        margins = []
        for place, form in enumerate(self.flow.barriers.forms):
            spread, size = _spread(end, form.slopes), 0.0
            for line, slope in form.slopes.items():
                size += abs(slope * end.centre[line]) if slope != 0.0 else 0.0
            margin = MARGIN_OF_SPREAD * spread + MARGIN_OF_CURVATURE * form.remainder + MARGIN_OF_SIZE * size
            margin += self.flow.dips[place]
            margins.append(LEAST_MARGIN + (margin if margin < inf else 0.0))
        return margins

    def _aims(self, arrival: Zonotope, end: Zonotope, tried: Box) -> list[Aim | None]:
        """Each row is the barrier's last level, with the change during the hold as its derivative."""
        design, plant, period = self.design, self.design.plant, self.setting.period
        given = (*self.flow.given, *self.margins)
        calm = [(0.0, 0.0)] * plant.swings
        befores = design.before.linearised(
            [*exactly(arrival.centre[: plant.states]), *tried, *calm], given
        ).forms
        afters = design.after.linearised([*exactly(end.centre[: plant.states]), *tried, *calm], given).forms
        spreads = [_spread(end, form.slopes) for form in afters]
        lows = [form.value - spread for form, spread in zip(afters, spreads, strict=True)]
        gains = design.gains.linearised(exactly(lows), given).forms
        aims: list[Aim | None] = []
        for row, (before, after, gain) in enumerate(zip(befores, afters, gains, strict=True)):
            steepness = gain.slopes.get(row, 0.0)
            moved, rises = end.along_inputs(after.slopes), self._input_slopes(arrival, before)
            # Outside the set, the gain is taken at the start of the hold, which brings the state back sooner.
            rate = 1 / period - (steepness if before.value < 0.0 and steepness * period < 1.0 else 0.0)
            slopes = [(moved[j] - rises[j]) * rate + steepness * moved[j] for j in design.row_columns[row]]
            states = {line: slope for line, slope in before.slopes.items() if line < plant.states}
            pairs = zip(end.along_generators(after.slopes), arrival.along_generators(states), strict=False)
            doubt = sum(abs(late - early) for late, early in pairs)
            doubt += sum(abs(moved[k] - rises[k]) for k in range(plant.controls, len(moved)))
            change = (after.value - before.value) * rate + gain.value
            aim = Aim(
                least=change - doubt / period,
                slopes=slopes,
                nominal=change + steepness * spreads[row],
                rounding=STEERING_ROUNDING * (abs(after.value) + abs(before.value)) / period,
                tolerance=0.5 * steepness * self.margins[design.row_owners[row] - 1],
            )
            aims.append(aim if isfinite(aim.least + sum(slopes) + aim.tolerance) else None)
        return aims

    def _input_slopes(self, arrival: Zonotope, form: Form) -> list[float]:
        """The tried command is not yet in the set's lines, so the form's slopes by it count directly."""
        states = self.design.plant.states
        total = arrival.along_inputs({line: slope for line, slope in form.slopes.items() if line < states})
        for line, slope in form.slopes.items():
            if line >= states:
                total[line - states] += slope
        return total

    def _lift(self, aims: list[Aim | None], end: Zonotope) -> None:
        """For a barrier that could not be proved, ask directly that its least value rise.

        That value may lie early in the hold, where the command has less effect, so the row asks for double.
        """
        assert self.flow.barriers is not None
        owners = self.design.row_owners
        for place, deficit in enumerate(self.flow.deficits):
            if -inf < deficit < 0.0:
                row, moved = owners.index(place + 1), end.along_inputs(self.flow.barriers.forms[place].slopes)
                slopes = [moved[j] for j in self.design.row_columns[row]]
                if isfinite(sum(slopes)):
                    aims[row] = Aim(2 * deficit - self.margins[place], slopes, deficit, 0.0, 0.0)

    def _solved(self, command: Command) -> tuple[Command, Status]:
        """The QP with the last trial's rows in place of the barriers' own."""
        rows: list[Row] = []
        for aim, columns in zip(self.aims, self.design.row_columns, strict=True):
            assert aim is not None
            constant = aim.least - OVERSHOOT * abs(aim.least) - _along(aim, columns, command)
            rows.append((aim.slopes, constant))
        qp = replace(self.qp, hard=[*self.qp.hard[self.design.replaced :], *rows])
        better, outcome = self.solver.solve(qp)
        self.binds = outcome != Status.SOLVER_FAILED and a_row_binds(qp, self.solver.shape, better)
        return better, outcome

    def _has_settled(self, last: Sequence[Aim | None], move: Command) -> bool:
        """Whether each row that matters came out as the trial before foretold."""
        for old, new, columns in zip(last, self.aims, self.design.row_columns, strict=True):
            if old is None or new is None:
                return False
            foretold = old.least + _along(old, columns, move)
            room = SETTLED_SHARE * sum(
                abs(slope * move[j]) for slope, j in zip(old.slopes, columns, strict=True)
            )
            room += new.rounding
            if min(foretold, new.least) > room:
                continue
            falls_short = self.feasible and new.least < -new.tolerance - new.rounding
            if falls_short or abs(new.least - foretold) > room + new.tolerance:
                return False
        return True


def _along(aim: Aim, columns: Sequence[int], controls: Command) -> float:
    return sum(slope * controls[j] for slope, j in zip(aim.slopes, columns, strict=True))


def _spread(zonotope: Zonotope, slopes: Slopes) -> float:
    """Roughly how far a function with these slopes strays from its value at the centre."""
    spread = sum(map(abs, zonotope.along_generators(slopes)))
    for line, slope in slopes.items():
        if slope != 0.0:
            spread += abs(slope) * zonotope.remainder[line]
    return spread


def _worse(a: Aim | None, b: Aim | None) -> Aim | None:
    if a is None or b is None:
        return None
    return b if b.least < a.least else a
