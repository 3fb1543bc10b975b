"""Time that goes back or stands still: several recordings, rows out of order, repeated rows."""

import numpy as np

from ..base.errors import HocbfError
from .request import Request
from .samples import Samples

_RESTART_STEPS = 10  # time that falls back by fewer steps is out of order, unless it is back at its start
_SAME_SPEED = 0.01  # in the file's unit: a solver's tiny steps look like repeats once they are printed


def choose_restart(samples: Samples, request: Request) -> Samples:
    starts = [*_starts(samples), samples.time.size]
    reason = f"time first restarts at {samples.place(starts[1])}" if len(starts) > 2 else ""
    index = request.choose_numbered(len(starts) - 1, reason)
    return samples.take(slice(starts[index], starts[index + 1]))


def _starts(samples: Samples) -> list[int]:
    time = samples.time
    steps = np.diff(time)
    falls = np.flatnonzero(steps < 0) + 1
    if not falls.size:
        return [0]
    if falls.size >= steps.size / 2:
        raise _backwards(samples, int(falls[0]))
    usual = np.median(np.abs(steps, out=steps), overwrite_input=True)
    starts = [0]
    for fall in map(int, falls):
        far_back = time[fall] <= time[starts[-1]] or time[fall - 1] - time[fall] > _RESTART_STEPS * usual
        if far_back and starts[-1] + 1 < fall < time.size - 1:
            starts.append(fall)
    return starts


def _backwards(samples: Samples, index: int) -> HocbfError:
    return HocbfError(
        f"time goes backwards at {samples.place(index)}. Correct that time, or sort the rows, oldest first."
    )


def start_at_zero(time: np.ndarray, scale: float) -> float:
    """Convert to seconds from the first row, in place, and return that row's own time in s."""
    origin = float(time[0])
    time -= origin
    time *= scale
    # A float holds Unix time to a quarter of a microsecond; rounding makes the origin immaterial.
    np.round(time, 6, out=time)
    return origin * scale


def drop_repeats(samples: Samples, solved: bool, notices: list[str]) -> Samples:
    """Samples whose time strictly increases. A solver stores an event's instant twice: the last counts."""
    time, speed = samples.time, samples.speed
    if (falls := time[1:] < time[:-1]).any():
        raise _backwards(samples, int(np.argmax(falls)) + 1)
    if (repeats := time[1:] == time[:-1]).any():
        starts = np.flatnonzero(np.append(True, ~repeats))
        top = np.fmax.reduceat(speed, starts)
        jumps = starts[top - np.fmin.reduceat(speed, starts) > _SAME_SPEED]
        if jumps.size and not solved:
            rows = speed[jumps[0] : np.searchsorted(time, time[jumps[0]], "right")]
            one, other = map(samples.place, sorted(jumps[0] + [np.nanargmin(rows), np.nanargmax(rows)]))
            raise HocbfError(
                f"{other} repeats the time of {one} with another speed. "
                "Name the column that tells the vehicles apart with --id-column, or pick a finer time with "
                "--time-column."
            )
        if jumps.size:
            notices.append(f"Kept the later speed at {jumps.size} jump(s), from {samples.place(jumps[0])}.")
        elif not solved:
            notices.append(
                f"Merged {np.count_nonzero(repeats)} row(s) that repeat the time above them with no other "
                f"speed; the first is {samples.place(int(np.argmax(repeats)) + 1)}."
            )
        speed[starts] = speed[np.append(~repeats, True)] if solved else top
        samples = samples.take(starts)
    if samples.time.size < 2:
        raise HocbfError("a recording needs two rows or more, at different times.")
    return samples
