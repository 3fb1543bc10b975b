"""Time that goes back or stands still: several recordings, rows out of order, repeated rows."""

import numpy as np

from ..base.errors import HocbfError
from .request import Request
from .samples import Samples

_RESTART_STEPS = 10  # time that falls back by fewer steps is out of order, unless it is back at its start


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


def drop_repeats(samples: Samples, notices: list[str]) -> Samples:
    """Samples whose time strictly increases."""
    time, speed = samples.time, samples.speed
    falls = time[1:] < time[:-1]
    if falls.any():
        raise _backwards(samples, int(np.argmax(falls)) + 1)
    repeats = np.flatnonzero(time[1:] == time[:-1]) + 1
    if repeats.size:
        keep = np.ones(time.size, bool)
        keep[repeats] = False
        kept = 0
        for index in map(int, repeats):
            kept = index - 1 if keep[index - 1] else kept
            if np.isnan(speed[kept]):
                speed[kept] = speed[index]
            elif speed[index] != speed[kept] and not np.isnan(speed[index]):
                raise HocbfError(
                    f"{samples.place(index)} repeats the time of {samples.place(kept)} with another speed. "
                    "Keep one vehicle's rows, or pick a finer time with --time-column."
                )
        notices.append(
            f"Merged {repeats.size} row(s) that repeat the time above them with no other speed; "
            f"the first is {samples.place(repeats[0])}."
        )
        samples = samples.take(keep)
    if samples.time.size < 2:
        raise HocbfError("a recording needs two rows or more, at different times.")
    return samples
