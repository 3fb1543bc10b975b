"""Empty speed cells and missing rows: short holes are bridged, long ones refused."""

import numpy as np

from ..base.errors import HocbfError
from .samples import Samples

# A hole may last three usual steps, but no less and no more than these.
_SHORT_HOLE = (2.0, 5.0)  # s
_COARSE_STEP = 2.0  # s
_FEWEST_LOGGED_ROWS = 20
_CORNER_STEPS = 20
_BATCH = 10_000
_SLACK = 1e-6  # s, for rounding


def bridge_holes(samples: Samples, origin: float, title: str, notices: list[str]) -> None:
    """Fill the empty speeds in place. Times are in s from 0; `origin` is the file's own first time."""
    time, speed = samples.time, samples.speed
    empty = np.isnan(speed)
    if np.count_nonzero(~empty) < 2:
        raise HocbfError(f"the speed in {title} is empty from {samples.place(0)} on, or in all rows but one.")
    usual, missing, corners = _sampling(samples)
    limit = float(np.clip(3 * usual, *_SHORT_HOLE))
    # Each hole runs from the last speed before it to the first one after it, or to the recording's end.
    in_hole = missing | empty[:-1] | empty[1:]
    ends = ~empty
    ends[[0, -1]] = True
    first, last = np.flatnonzero(in_hole & ends[:-1]), np.flatnonzero(in_hole & ends[1:]) + 1
    length = time[last]
    length -= time[first]

    def describe(hole: int) -> str:
        start, end = first[hole], last[hole]
        own = f" ({origin + time[start]:.10g} s to {origin + time[end]:.10g} s in the file)" if origin else ""
        return (
            f"{length[hole]:.6g} s between {samples.place(start)} and {samples.place(end)}, "
            f"from {time[start]:.10g} s to {time[end]:.10g} s{own}"
        )

    long = np.flatnonzero(length > limit + _SLACK)
    if long.size:
        cause = f" {np.count_nonzero(empty)} of {empty.size} speed cells are empty." if empty.any() else ""
        raise HocbfError(
            f"the speed in {title} has a hole of {describe(long[0])}.{cause} "
            f"Only holes of up to {limit:.3g} s are bridged. Cut the recording there, or fill the hole."
        )
    if corners:
        notices.append(f"The rows are about {usual:.3g} s apart; the speed is a straight line between them.")
    if length.size:
        notices.append(
            f"Bridged {length.size} short hole(s); the longest is {describe(int(np.argmax(length)))}."
        )
    # A few holes at a time: a speed logged slower than the other columns leaves millions of them.
    for at in range(0, length.size, _BATCH):
        edges = np.union1d(first[at : at + _BATCH], last[at : at + _BATCH])
        known = edges[~empty[edges]]
        gaps = edges[0] + np.flatnonzero(empty[edges[0] : edges[-1] + 1])
        speed[gaps] = np.interp(time[gaps], time[known], speed[known])


def _sampling(samples: Samples) -> tuple[float, np.ndarray, bool]:
    """The usual step, the steps that lack rows, and whether the rows are only a profile's corners."""
    usual = float(np.median(np.diff(samples.time), overwrite_input=True))
    steps = np.diff(samples.time)
    even = np.count_nonzero((steps > 0.9 * usual) & (steps < 1.1 * usual)) >= 2 / 3 * steps.size
    if usual > _COARSE_STEP and not (even and samples.time.size >= _FEWEST_LOGGED_ROWS):
        # Whoever writes a profile by hand leaves out the rows of a steady stretch.
        return usual, (steps > _CORNER_STEPS * usual) & (samples.speed[1:] != samples.speed[:-1]), True
    return usual, steps > (1.5 * usual if even else min(3 * usual, _SHORT_HOLE[1])) + _SLACK, False
