"""The time of a log: one clock for all its columns, its gaps, and how exact it is."""

from collections.abc import Collection
from pathlib import Path

import numpy as np

from ..base.errors import HocbfError
from ..modelling.validate.record import rounding
from ..recordings.series import Series

_EVEN = 0.02  # steps that differ by no more than this share count as equal
_SPARSE = 0.4  # a command that is blank in so many rows is logged only when it is sent


def common_clock(series: Collection[Series], path: Path) -> np.ndarray:
    """Every time of any series, while they all are being recorded."""
    time = np.unique(np.concatenate([one.time for one in series]))
    first, last = max(one.time[0] for one in series), min(one.time[-1] for one in series)
    time = time[(time >= first) & (time <= last)]
    if time.size < 2:
        raise HocbfError(f"{path}: the columns have fewer than two different times in common.")
    return time


def on_the_clock(series: Series, time: np.ndarray, is_held: bool) -> np.ndarray:
    """The value at each time, or NaN. Of rows with one time the last counts, as after a solver's event."""
    filled = np.isfinite(series.values)
    own_time, values = series.time, np.where(filled, series.values, np.nan)
    if is_held and filled.any() and filled.mean() < 1 - _SPARSE:
        own_time, values = own_time[filled], values[filled]
    latest = np.searchsorted(own_time, time, "right") - 1
    return np.where((latest >= 0) & (is_held | (own_time[latest] == time)), values[latest], np.nan)


def find_gaps(time: np.ndarray, notes: list[str]) -> np.ndarray:
    """Marks the rows after which rows are missing, so that the inputs are unknown."""
    steps = np.diff(time)
    usual, beats = np.median(steps), steps / steps.min()
    if np.mean(np.abs(steps / usual - 1) < 0.2) >= 2 / 3:  # a steady rate
        is_gap = steps > 1.7 * usual
    elif np.abs(beats - np.round(beats)).max() < _EVEN:  # one that has lost many rows
        is_gap = beats > 1.5
    else:
        is_gap = steps > 10 * usual
    if is_gap.any():
        notes.append(
            f"The time is uneven: it has {np.count_nonzero(is_gap):,} gap(s) of up to {steps.max():.3g} s, "
            f"the first at {time[np.argmax(is_gap)]:.10g} s. The inputs in them are unknown."
        )
    if np.ptp(rest := steps[~is_gap]) > _EVEN * usual:
        notes.append(
            f"The time is uneven, with steps from {rest.min():.3g} to {rest.max():.3g} s. Each step is taken "
            "at its own length, so the times must be those of the measurements."
        )
    return np.append(is_gap, False)


def timing_error(time: np.ndarray) -> float:
    """How far the times may be off: by a float's resolution, or by rounding, as 1/60 s is in 0.017."""
    steps, digit = np.diff(time), 2 * rounding(time).max()
    resolution = float(np.spacing(np.abs(time).max()))
    is_rounded = 0.5 * digit < np.ptp(steps[steps < 1.5 * steps.min()]) and steps.min() > 2.5 * digit
    return max(digit / 2 * is_rounded, resolution * (resolution > 1e-6 * steps.min()))
