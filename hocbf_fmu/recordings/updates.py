"""A slow channel that a logger repeats in fast rows, such as a 1 Hz satellite fix in rows at 20 Hz."""

import numpy as np

from .samples import Samples

_FEWEST_CHANGES = 3  # fewer show no rhythm, and may be jumps that were meant
_FEWEST_ROWS = 20  # fewer were written by hand
_LONGEST_PERIOD = 5.5  # s: slower stairs are a profile that someone drew
_SMALLEST_STAIR = 0.1  # in the file's unit; below it the stairs are mere rounding
_ON_THE_BEAT = 0.25  # of the period: how far an update may stray from its rhythm
_LONG_GAP = 3  # periods
_STEEPER = 2  # than any change between two successive updates: such a change took the whole gap before it


def follow_updates(samples: Samples, notices: list[str]) -> None:
    """If the speed is such a channel, replace its stairs in place by straight lines through its updates."""
    filled = ~np.isnan(samples.speed)
    time, speed = (
        (samples.time, samples.speed) if filled.all() else (samples.time[filled], samples.speed[filled])
    )
    changed = speed[1:] != speed[:-1]
    repeats = _FEWEST_CHANGES <= np.count_nonzero(changed) <= speed.size / 2
    if not repeats or speed.size < _FEWEST_ROWS or (time[1:] < time[:-1]).any():
        return
    updates = np.flatnonzero(np.append(True, changed))
    gaps, stairs = np.diff(time[updates]), np.abs(np.diff(speed[updates]))
    period = _period(gaps[1:], np.diff(updates)[1:])  # the first row need not be an update
    if not period or stairs.max() <= _SMALLEST_STAIR * (1 + 1e-6):
        return

    # An update that repeats the value leaves no mark. So a long gap is a steady speed until one period
    # before its end, unless the change at its end is too large for that: then updates were lost.
    successive = gaps < 1.5 * period
    standing = speed[updates[:-1]] == 0
    steady = ~successive & (standing | (stairs <= _STEEPER * stairs[successive].max()))
    ends = np.flatnonzero(steady) + 1
    knots = np.insert(time[updates], ends, time[updates[ends]] - period)
    values = np.insert(speed[updates], ends, speed[updates[ends - 1]])
    samples.speed[filled] = np.interp(time, knots, values)

    notices.append(
        f"The speed is updated only every {period:.3g} s and repeated in the rows between. It is read as a "
        "straight line from each update to the next."
    )
    places = np.flatnonzero(filled)[updates]
    for which, reading in ((steady, "a steady speed"), (~steady, "lost updates, and bridged")):
        long = np.flatnonzero(which & (gaps > _LONG_GAP * period) & ~standing)
        if long.size:
            longest = long[np.argmax(gaps[long])]
            notices.append(
                f"Took {long.size} long gap(s) without a new speed for {reading}; the longest is "
                f"{gaps[longest]:.6g} s between {samples.place(places[longest])} and "
                f"{samples.place(places[longest + 1])}."
            )


def _period(gaps: np.ndarray, rows: np.ndarray) -> float:
    """The time between updates, from the time and the rows between changes. It is 0 if there is no rhythm."""
    shortest = np.quantile(gaps, 0.25, method="lower")
    if not 0 < shortest <= _LONGEST_PERIOD or np.mean(rows > 1) < 0.9:
        return 0.0
    period = float(np.median(gaps[gaps < 1.5 * shortest]))
    beats = gaps / period
    # Where the two rates are no multiples of each other, an update also strays by up to a row.
    stray = np.maximum(_ON_THE_BEAT, np.minimum(beats / rows, 0.5) * (beats < 1.6))
    on_the_beat = np.abs(beats - np.round(beats)) <= stray + 1e-6
    return period if np.mean(on_the_beat) >= 0.75 and np.count_nonzero(beats < 1.5) > 1 else 0.0
