"""When each command acts: the clock, and the commands on their way. `timing.h` is its twin."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import isfinite, nan

from ..constants import CLOCK_TOLERANCE, SUM_ROUNDING, TIME_ROUNDING
from ..interval.arithmetic import Interval, hull
from .design import Design
from .enclosure import Flow
from .formula import Box
from .zonotope import Zonotope

Command = Sequence[float]


class Setting:
    """The loop's parameters at one sample."""

    def __init__(self, design: Design, given: Sequence[float]) -> None:
        period, delay, jitter, *others = design.setting.ranges((), given)
        self.period, self.delay, self.jitter = period[0], int(delay[0]), jitter[1]
        self.first_output = others[: design.plant.controls]
        self.errors = [error[1] for error in others[design.plant.controls :]]


@dataclass
class History:
    """The earlier samples, as far as they decide when which command acts."""

    samples: int = 0  # so far, but no more than there are commands in `sent`
    sent: list[Command] = field(default_factory=list)  # the newest first
    first: Command = ()
    time: float = 0.0  # of the last sample
    due: Interval = (0.0, 0.0)  # where the last sample's instant on the exact grid can have been
    voided: int = 0  # this many samples can prove nothing, because of a wrong step
    period: float = 0.0
    delay: int = 0
    jitter: float = 0.0

    def check_clock(self, setting: Setting, time: float, span: float) -> float | None:
        """Take note of this sample. If it is off the grid, give the time since the last one.

        After a change of the timing parameters that is NaN, because it is unknown which command acted.
        """
        period = setting.period
        if not isfinite(time):  # a bad input, but no sign of a wrong step
            time = self.time + period
        drift, room = CLOCK_TOLERANCE * period, setting.jitter + TIME_ROUNDING * abs(time)
        earliest = max(self.due[0] + period - drift, time - room)
        latest = min(self.due[1] + period + drift, time + room)
        is_retimed = (self.period, self.delay, self.jitter) != (period, setting.delay, setting.jitter)
        is_off = self.samples > 0 and (is_retimed or not earliest <= latest)
        if is_off or not self.samples:
            earliest, latest = time - room, time + room
        end = time + span - period  # the coming step must end on the grid too
        if is_off or not (earliest - drift - room <= end <= latest + drift + room):
            self.voided = max(self.voided, setting.delay + 1 + (self.samples > 0 and is_retimed))
        elapsed = nan if is_retimed else time - self.time
        self.time, self.due, self.period, self.delay = time, (earliest, latest), period, setting.delay
        self.jitter = setting.jitter
        return elapsed if is_off else None

    def remember(self, command: Command, most_delay: int) -> None:
        if not self.samples:
            self.first = tuple(command)
        self.sent = [tuple(command), *self.sent[: most_delay + 1]]
        self.samples, self.voided = len(self.sent), max(self.voided - 1, 0)

    def acting(self, age: int, otherwise: Box) -> Box:
        """The command that was sent this many samples ago, if there was one."""
        return exactly(self.sent[age - 1]) if age <= self.samples else otherwise

    def idle(self, setting: Setting) -> Box:
        """From zero to the block's first output."""
        return [hull(output, (0.0, 0.0)) for output in setting.first_output]

    def before_first(self, setting: Setting) -> Box:
        """All that the plant may apply until the first command arrives."""
        idle = self.idle(setting)
        return list(map(hull, idle, exactly(self.first))) if self.samples else idle


def exactly(values: Sequence[float]) -> Box:
    return [(value, value) for value in values]


def place_command(flow: Flow, zonotope: Zonotope, first: int, command: Box, is_tried: bool) -> None:
    """Put a command into the lines from `first` on. The search needs sensitivities to the one it tries."""
    for j in range(flow.plant.controls):
        zonotope.set_line(first + j, command[j])
        if is_tried:
            zonotope.mark_input(first + j, j)


def hand_over(
    flow: Flow, zonotope: Zonotope, setting: Setting, command: Box, is_tried: bool, at_measurement: bool
) -> None:
    """Let the next command take over. With jitter, that takes a window of time in which either may act.

    The window is twice the jitter long. A measurement lies anywhere within one, so a set that starts or ends
    `at_measurement` passes any share of it.
    """
    if not setting.jitter:
        place_command(flow, zonotope, flow.plant.states, command, is_tried)
        return
    place_command(flow, zonotope, flow.lines, command, is_tried)
    duration = setting.jitter if at_measurement else 2 * setting.jitter
    flow.switch(zonotope, flow.lines, duration, duration * (at_measurement + SUM_ROUNDING))


def hold_to_window(flow: Flow, zonotope: Zonotope, setting: Setting, period: float) -> None:
    """Go on from the end of one window to the start of the next."""
    flow.advance(zonotope, period - 2 * setting.jitter, 2 * CLOCK_TOLERANCE * period)
