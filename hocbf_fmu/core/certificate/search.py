"""A sampled controller's step: search for a command, and give status 0 only if `tube` proves it safe.

Nothing in the search needs to be exact. `certificate.h` in the C core is this file's twin.
"""

from collections.abc import Sequence
from copy import copy
from math import isfinite, nan
from operator import mul as times
from typing import Any, NamedTuple

from ..interval.arithmetic import UNKNOWN, hull
from ..qp.dense import solve
from ..status import Status
from .tube import CLOCK, Box, Equations, Tube, split

Command = Sequence[float]

ROUNDS, RESCUES = 6, 3
INSTANTS = 3  # psi_m is asked for at the start, the middle and the end of the hold
GATHERINGS = 8  # in the delay
# Places in the memory. The expected box follows, then the first command, then those on their way.
_SAMPLES, _TIME, _VOID, _EXPECTED = range(4)


class _Row(NamedTuple):
    """psi_m or a barrier, for one command: its least value, its slopes, and its value at the centre."""

    least: float
    slopes: list[float]
    nominal: float
    tolerance: float


def _dot(a: Command, b: Command) -> float:
    return sum(map(times, a, b))


def _exactly(values: Sequence[float]) -> Box:
    return [(x, x) for x in values]


def _keep_worst(rows: dict[int, _Row], place: int, row: _Row) -> None:
    if isfinite(row.least + sum(row.slopes) + row.tolerance) and (
        place not in rows or row.least < rows[place].least
    ):
        rows[place] = row


class Certificate:
    def __init__(self, equations: Equations) -> None:
        self.equations = equations

    def blank(self) -> list[float]:
        """The memory before the first sample."""
        equations = self.equations
        return (
            [0.0] * 3 + [nan] * 2 * equations.states + [0.0] * equations.controls * (1 + equations.most_delay)
        )

    def resume(self, memory: list[float]) -> None:
        memory[_EXPECTED : _EXPECTED + 2 * self.equations.states] = [nan] * 2 * self.equations.states

    def rest(self, memory: Sequence[float], values: Sequence[float]) -> Command:
        """What a delayed FMU shows before its first step, or nothing. A plant may hold it."""
        _, (delay, _), *rest = self.equations.setting(_exactly(values))
        return [split(u)[0] for u in rest] if delay and not memory[_SAMPLES - len(self.blank())] else []

    def step(
        self, memory: list[float], values: Sequence[float], problem: Any, command: Command, status: Status
    ) -> tuple[Command, Status]:
        """`values` end with the time and the coming step. With no `problem`, the command stands."""
        sample = _Sample(self.equations, memory, values)
        if problem is not None and status < Status.BAD_INPUT:
            command, status = sample.decide(problem, command, status)
        sample.remember(command, status)
        return command, status


class _Sample:
    def __init__(self, equations: Equations, memory: list[float], values: Sequence[float]) -> None:
        self.equations, self.memory, self.given = equations, memory, _exactly(values)
        (self.period, _), (delay, _), *rest = equations.setting(self.given)
        self.idle = [hull(u, (0.0, 0.0)) for u in rest]  # from zero to the initial output
        self.delay, self.samples = int(delay), int(memory[_SAMPLES])
        self.time, span = values[-2:]
        if not isfinite(self.time):  # a bad input, but no sign of a wrong step
            self.time = memory[_TIME] + self.period
        self.commands = _EXPECTED + 2 * equations.states
        allowed, elapsed = CLOCK * self.period, self.time - memory[_TIME]
        on_time = not self.samples or abs(elapsed - self.period) <= allowed + 4.5e-16 * abs(self.time)
        if not (on_time and abs(span - self.period) <= allowed):
            memory[_VOID] = self.delay + 1.0  # until the commands on their way have acted
        found = equations.measured(self.given)
        self.measured = found[: equations.states]
        self.outside = any(high < 0.0 for _, high in found[equations.states :])
        self.noisy = any(low < high for low, high in self.measured)
        self.narrowed = self._narrowed() if self.noisy and not memory[_VOID] else self.measured

    def _narrowed(self) -> Box:
        """The measured box, cut to what the last sample expected, unless the two contradict each other."""
        box = []
        for i, (low, high) in enumerate(self.measured):
            least, most = self.memory[_EXPECTED + 2 * i : _EXPECTED + 2 * i + 2]
            room = 0.01 * (high - low) + 1e-6 * (abs(low) + abs(high)) + 1e-9  # for a plant's own rounding
            if not (least - room <= high and low <= most + room):
                return self.measured
            box.append((max(low, least - room), min(high, most + room)))
        return box

    def _sent(self, place: int) -> Box:
        first = self.commands + place * self.equations.controls
        return _exactly(self.memory[first : first + self.equations.controls])

    def _holds(self, command: Command) -> list[tuple[Box, bool]]:
        """What the plant may hold until the first command arrives, and whether that is this command."""
        if self.samples >= self.delay:
            return [(self.idle, False)]
        return [(self.idle, False), (self._sent(0), False) if self.samples else (_exactly(command), True)]

    def _acting(self, step: int, hold: Box) -> Box:
        """The command during a step of the delay. The newest that was sent has place 1."""
        age = self.delay - step
        return self._sent(age) if age <= self.samples else hold

    def _delayed(self, box: Box, hold: Box, steered: bool) -> Tube | None:
        """The set when this sample's command arrives."""
        tube = Tube(self.equations, self.given, self.period, box)
        stride = (self.delay + GATHERINGS - 1) // GATHERINGS
        for step in range(self.delay):
            tube.hold(self._acting(step, hold))
            if not tube.advance(2, steered):
                return None
            if (step + 1) % stride == 0:
                tube.gather()
        return tube

    def _trial(self, box: Box, command: Command, arrival: Tube | None) -> bool:
        """Whether the command is proved safe. It leaves the worst of each row, and of each barrier."""
        self.rows: dict[int, _Row] = {}
        self.floors: dict[int, _Row] = {}
        safe = True
        for hold, steered in self._holds(command):
            tube = copy(arrival) if arrival else self._delayed(box, hold, steered)
            if tube is None:
                return False
            tube.hold(_exactly(command))
            in_time = tube.safe  # or else no command can help
            for instant in range(INSTANTS):
                if instant and not tube.advance(1, True):
                    break
                self._collect_rows(tube, instant)
                if instant and in_time and not tube.safe:
                    self._collect_floors(tube)
            safe = safe and tube.safe
        return safe

    def _collect_rows(self, tube: Tube, instant: int) -> None:
        equations, share = self.equations, instant / (INSTANTS - 1)
        found = equations.rows(self.given, tube.held, tube.points, _exactly(tube.margins), [(share, share)])
        size, width = equations.states, 2 + equations.states + equations.controls
        for index, owner in enumerate(equations.owners):
            value, shift, *slopes = found[index * width : (index + 1) * width]
            middle, entries, own, _ = tube.image(value, slopes[:size])
            middles = [split(slope)[0] for slope in slopes]
            pulls = [middles[size + j] + _dot(middles, lever) for j, lever in enumerate(tube.levers)]
            cost = abs(split(shift)[0]) * tube.margins[owner]
            row = _Row(middle - sum(map(abs, entries)) - own, pulls, middle + cost, 0.5 * cost)
            _keep_worst(self.rows, instant * len(equations.owners) + index, row)

    def _collect_floors(self, tube: Tube) -> None:
        for k, (floor, margin, slopes) in enumerate(zip(tube.floors, tube.margins, tube.slopes, strict=True)):
            pulls = [_dot([split(slope)[0] for slope in slopes], lever) for lever in tube.levers]
            _keep_worst(self.floors, k, _Row(floor - margin, pulls, floor, 0.0))

    def _solved(self, problem: Any, command: Command, floors: dict[int, _Row]) -> tuple[Command, Status]:
        """The QP with the last trial's rows. The plain rows of the barriers give their places to `floors`."""
        hessian, center, plain, soft, lower, upper = problem
        replaced, unused = self.equations.replaced, ([0.0] * len(command), 0.0)
        hard = [*[unused] * replaced, *plain[replaced:], *[unused] * (len(self.equations.owners) * INSTANTS)]
        for first, rows in ((0, floors), (len(plain), self.rows)):
            for place, row in rows.items():
                # The overshoot lets a slightly curved row be met at the next try.
                constant = row.least - 0.002 * abs(row.least) - _dot(row.slopes, command)
                hard[first + place] = (row.slopes, constant)
        return solve(hessian, center, hard, soft, lower, upper, None, True)

    def _rescued(self, problem: Any, command: Command) -> Command | None:
        """A command that is proved from the narrowed box: this, or one that lifts the barriers' bounds."""
        for attempt in range(RESCUES):
            is_new = attempt or self.narrowed != self.measured
            if is_new and self._trial(self.narrowed, command, None):
                return command
            if not self.floors or attempt == RESCUES - 1:
                break
            command, outcome = self._solved(problem, command, self.floors)
            if outcome != Status.OK:
                break
        return None

    def decide(self, problem: Any, command: Command, status: Status) -> tuple[Command, Status]:
        count = len(self.equations.owners)
        arrival = self._delayed(self.measured, self.idle, False) if self.samples >= self.delay else None
        last, feasible = [0.0] * len(command), status != Status.INFEASIBLE
        for attempt in range(ROUNDS):
            safe = self._trial(self.measured, command, arrival)
            if not all(place in self.rows for place in range(count)):
                break  # nothing better is known than the command at hand
            better, outcome = self._solved(problem, command, {})
            feasible = outcome == Status.OK
            move = [new - old for new, old in zip(better, command, strict=True)]
            settled = attempt and all(
                abs(_dot(row.slopes, move)) <= 0.01 * abs(_dot(row.slopes, last)) + row.tolerance
                and (row.least >= -row.tolerance or not feasible)
                for row in self.rows.values()
            )
            if settled or not any(move) or outcome == Status.SOLVER_FAILED or attempt == ROUNDS - 1:
                break
            command, last = better, move
        unmet = any(row.nominal < 0.0 for place, row in self.rows.items() if place < count)
        if not safe and (rescued := self._rescued(problem, command)):
            command, safe = rescued, True

        if (not feasible and (unmet or not safe)) or any(
            _dot(a, command) + b < -1e-9 * (abs(b) + _dot(list(map(abs, a)), list(map(abs, command))))
            for a, b in problem[2][self.equations.replaced :]
        ):
            return command, Status.INFEASIBLE
        return command, Status.OK if safe and not self.outside and not self.memory[_VOID] else Status.OUTSIDE

    def remember(self, command: Command, status: Status) -> None:
        memory, size = self.memory, self.equations.controls
        expected: Box = [UNKNOWN] * self.equations.states
        if self.noisy and status == Status.OK:  # after an alarm, the next proof starts afresh
            for place, (hold, _) in enumerate(self._holds(command)):
                tube = Tube(self.equations, self.given, self.period, self.narrowed)
                tube.hold(self._acting(0, hold) if self.delay else _exactly(command))
                box = tube.box if tube.advance(2, False) else [UNKNOWN] * len(expected)
                expected = list(map(hull, expected, box)) if place else box
        memory[_EXPECTED : self.commands] = [end for side in expected for end in side]
        if not self.samples:
            memory[self.commands : self.commands + size] = command
        newest = self.commands + size
        memory[newest:] = [*command, *memory[newest:-size]]
        memory[_SAMPLES] = min(self.samples + 1.0, self.equations.most_delay + 1.0)
        memory[_TIME], memory[_VOID] = self.time, max(memory[_VOID] - 1.0, 0.0)
