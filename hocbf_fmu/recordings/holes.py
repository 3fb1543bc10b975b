"""Empty speeds and missing rows: bridged, trimmed, taken for a stop, or refused."""

from dataclasses import dataclass

import numpy as np

from ..base.errors import HocbfError
from .request import Request
from .samples import Samples

# A hole may last three usual steps, but no less and no more than these.
_SHORT_HOLE = (2.0, 5.0)  # s
_LONGEST_STOP = 300.0  # s: longer than a red light or a level crossing
STANDSTILL = 0.5  # m/s: a satellite receiver at rest seldom reads zero
_GLIMPSE = 60.0  # s: a speed that shows so briefly in the middle of a log is not what was being logged
_COARSE_STEP = 2.0  # s
_FEWEST_LOGGED_ROWS = 20
_CORNER_STEPS = 20
_BATCH = 10_000
_SLACK = 1e-6  # s, for rounding


@dataclass(frozen=True)
class Holes:
    """Each runs from the last speed before it to the first one after it, or to the recording's end."""

    first: np.ndarray
    last: np.ndarray
    length: np.ndarray  # s
    limit: float  # s, the longest that is bridged
    spacing: str  # a notice, where the rows are far apart on purpose

    @property
    def long(self) -> np.ndarray:
        return np.flatnonzero(self.length > self.limit + _SLACK)

    def stops(self, speed: np.ndarray, standstill: float) -> np.ndarray:
        """The long ones between two standstills."""
        long = self.long
        return long[
            (np.abs(speed[self.first[long]]) <= standstill) & (np.abs(speed[self.last[long]]) <= standstill)
        ]


def find_holes(samples: Samples, title: str, longest_step: float) -> Holes:
    empty = np.isnan(samples.speed)
    if np.count_nonzero(~empty) < 2:
        raise HocbfError(f"the speed in {title} is empty from {samples.place(0)} on, or in all rows but one.")
    usual, missing, spacing = _sampling(samples, longest_step)
    in_hole = missing | empty[:-1] | empty[1:]
    ends = ~empty
    ends[[0, -1]] = True
    first, last = np.flatnonzero(in_hole & ends[:-1]), np.flatnonzero(in_hole & ends[1:]) + 1
    length = samples.time[last]
    length -= samples.time[first]
    return Holes(first, last, length, float(np.clip(3 * usual, *_SHORT_HOLE)), spacing)


def choose_trip(samples: Samples, holes: Holes, standstill: float, request: Request) -> Samples:
    """A stretch between long stops, without a late start or early end. `standstill` is in the file's unit."""
    time, long, start, end = samples.time, holes.long, 0, samples.time.size - 1
    if long.size and holes.first[long[0]] == start and np.isnan(samples.speed[start]):
        start = holes.last[long[0]]
    if long.size and holes.last[long[-1]] == end and np.isnan(samples.speed[end]):
        end = holes.first[long[-1]]
    if start > 0 and end < time.size - 1 and time[end] - time[start] < min(_GLIMPSE, time[-1] / 5):
        return samples  # a lost signal, whose holes are refused
    stops = holes.stops(samples.speed, standstill)
    pauses = stops[holes.length[stops] > _LONGEST_STOP + _SLACK]
    # A parked logger may wake for a single row, which is no trip.
    edges = zip([start, *holes.last[pauses]], [*holes.first[pauses], end], strict=True)
    trips = [(first, last) for first, last in edges if last > first]
    if not trips:
        raise HocbfError(f"the vehicle stands throughout, with over {_LONGEST_STOP:g} s from row to row.")
    reason = ""
    if len(trips) > 1:
        reason = (
            f"it stands for {time[trips[1][0]] - time[trips[0][1]]:.6g} s from {samples.place(trips[0][1])}"
        )
    index = request.choose_numbered(len(trips), reason)
    start, end = trips[index]
    if index == 0 and start > 0:
        request.notices.append(
            f"Trimmed the first {time[start]:.6g} s: the speed starts at {samples.place(start)}."
        )
    if index == len(trips) - 1 and end < time.size - 1:
        request.notices.append(
            f"Trimmed the last {time[-1] - time[end]:.6g} s: the speed ends at {samples.place(end)}."
        )
    return samples if end - start + 1 == time.size else samples.take(slice(start, end + 1))


def bridge_holes(samples: Samples, holes: Holes, origin: float, title: str, notices: list[str]) -> None:
    """Fill the empty speeds in place. Times are in s from 0; `origin` is the file's own first time."""
    time, speed, first, last = samples.time, samples.speed, holes.first, holes.last
    empty = np.isnan(speed)

    def longest(which: np.ndarray) -> str:
        hole = which[np.argmax(holes.length[which])]
        start, end = first[hole], last[hole]
        own = f" ({origin + time[start]:.10g} s to {origin + time[end]:.10g} s in the file)" if origin else ""
        return (
            f"{holes.length[hole]:.6g} s between {samples.place(start)} and {samples.place(end)}, "
            f"from {time[start]:.10g} s to {time[end]:.10g} s{own}"
        )

    stops = holes.stops(speed, STANDSTILL)
    moving = np.setdiff1d(holes.long, stops)
    if moving.size:
        cause = f" {np.count_nonzero(empty)} of {empty.size} speed cells are empty." if empty.any() else ""
        raise HocbfError(
            f"the speed in {title} has a hole of {longest(moving[:1])}.{cause} Only "
            f"holes of up to {holes.limit:.3g} s are bridged, and longer ones between standstills. "
            "Cut the recording there, or fill the hole."
        )
    if holes.spacing:
        notices.append(f"{holes.spacing}; the speed is a straight line between them.")
    if stops.size:
        speed[first[stops]] = speed[last[stops]] = 0.0
        notices.append(f"Took {stops.size} pause(s) for a standstill; the longest is {longest(stops)}.")
    if stops.size < first.size:
        short = np.flatnonzero(holes.length <= holes.limit + _SLACK)
        notices.append(f"Bridged {short.size} short hole(s); the longest is {longest(short)}.")
    # A few holes at a time: a speed logged slower than the other columns leaves millions of them.
    for at in range(0, first.size, _BATCH):
        edges = np.union1d(first[at : at + _BATCH], last[at : at + _BATCH])
        known = edges[~empty[edges]]
        gaps = edges[0] + np.flatnonzero(empty[edges[0] : edges[-1] + 1])
        speed[gaps] = np.interp(time[gaps], time[known], speed[known])


def _sampling(samples: Samples, longest_step: float) -> tuple[float, np.ndarray, str]:
    """The usual step, the steps that lack rows, and a remark if the rows are only a profile's corners."""
    usual = float(np.median(np.diff(samples.time), overwrite_input=True))
    steps = np.diff(samples.time)
    if longest_step:
        widest = steps[steps <= longest_step].max(initial=0)
        return (
            usual,
            steps > longest_step,
            f"The samples are up to {widest:.3g} s apart" * bool(widest > _COARSE_STEP),
        )
    even = np.count_nonzero((steps > 0.9 * usual) & (steps < 1.1 * usual)) >= 2 / 3 * steps.size
    if usual > _COARSE_STEP and not (even and samples.time.size >= _FEWEST_LOGGED_ROWS):
        # Whoever writes a profile by hand leaves out the rows of a steady stretch.
        missing = (steps > _CORNER_STEPS * usual) & (samples.speed[1:] != samples.speed[:-1])
        return usual, missing, f"The rows are about {usual:.3g} s apart"
    return usual, steps > (1.5 * usual if even else min(3 * usual, _SHORT_HOLE[1])) + _SLACK, ""
