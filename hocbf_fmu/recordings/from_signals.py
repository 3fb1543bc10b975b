"""From named arrays of numbers to samples."""

import math
import re
from functools import reduce

import numpy as np

from ..base.errors import HocbfError
from . import units
from .layout import Layout
from .request import Request
from .samples import LARGEST_TIME, Reading, Samples
from .speed_column import find_speed, given_speed, speed_title
from .table import Signal, check_rows, listed
from .vehicles import choose_vehicle, is_id

_NAMELESS = re.compile(r"(?i)(\(:,\d\)|\(\d,:\)|\.values|\.data)$")  # the one signal beside a time


def read_signals(signals: list[Signal], request: Request) -> Reading:
    clocks = dict.fromkeys(signal.clock for signal in signals if signal.clock)
    signals = list(dict.fromkeys([*signals, *clocks]))
    layout = Layout.of([(signal.name, signal.unit) for signal in signals], "signal")
    time = None if request.time_column is None else layout.find(request.time_column, "--time-column")
    free = [at for at, signal in enumerate(signals) if signal not in clocks and at != time]
    if request.speed_column is not None:
        speed = given_speed(layout, request.speed_column, request.notices)
    elif len(free) == 1 and _NAMELESS.search(layout.labels[free[0]]):
        speed = (free[0],)
    else:
        speed = find_speed(layout, free, lambda _: False, request)
    speed_unit, signal = units.speed_unit(layout, speed, request), signals[speed[0]]
    if time is None and signal.clock:
        time = signals.index(signal.clock)
    if time in speed or any(signals[at].clock is not signal.clock for at in speed):
        raise HocbfError(f"{speed_title(layout, speed)} has no time of its own. Check --speed-column.")

    arrays = [_load(signals[at]) for at in speed]
    time_unit: str | float | None = request.step or 1.0
    if time is None:
        times, time_title = np.arange(arrays[0].size, dtype=float), "the order of the speeds"
        if request.step is None:
            request.needs.append(
                _no_time(layout, signals, [at for at in free if at not in speed], times.size)
            )
    elif request.step is not None:
        raise units.needless_step(layout.title(time))
    else:
        times, time_title, time_unit = (
            _load(signals[time]),
            layout.title(time),
            units.time_unit(layout, time, request),
        )
    if any(array.size != times.size for array in arrays):
        raise HocbfError(f"{speed_title(layout, speed)} and {time_title} differ in length.")
    if not (np.abs(times) <= LARGEST_TIME).all():
        raise HocbfError(
            f"sample {np.argmin(np.abs(times) <= LARGEST_TIME) + 1}: {time_title} holds no time."
        )
    samples = Samples(times, reduce(np.hypot, arrays), np.arange(1, times.size + 1, dtype=np.intc), "sample")
    for at in free:
        name = signals[at].name.rpartition(".")[2]
        if (
            signals[at].clock is signal.clock
            and is_id(name, signal.name)
            and signals[at].load().size == times.size
        ):
            ids, owners = np.unique(_load(signals[at]), return_inverse=True)
            samples = choose_vehicle(
                samples, owners, [f"{one:.15g}" for one in ids], layout.title(at), request
            )
            if time is None:
                samples.time[:] = np.arange(samples.time.size)
            break
    if signal.longest_step == math.inf:
        samples, time_unit = _after_events(samples, request.notices), time_unit or "s"
    return Reading(
        samples, time_title, time_unit, speed_title(layout, speed), speed_unit, signal.longest_step
    )


def _load(signal: Signal) -> np.ndarray:
    values = signal.load()
    check_rows(values.size)
    if values.ndim != 1 or values.dtype.kind not in "iuf" or values.size < 2:
        raise HocbfError(f"{signal.name!r} is not a series of two or more numbers.")
    return values.astype(float)


def _no_time(layout: Layout, signals: list[Signal], others: list[int], size: int) -> str:
    step = "--trace-step, the seconds from sample to sample"
    arrays = ((at, signals[at].load()) for at in others)
    rising = [
        layout.title(at) for at, array in arrays if array.size == size and (array[1:] > array[:-1]).all()
    ]
    if rising:
        return (
            f"the time is not plain. Pick it with --time-column: {listed(rising)}. If none is, give {step}."
        )
    return f"there is no time. Give {step}."


def _after_events(samples: Samples, notices: list[str]) -> Samples:
    """A solver stores an event's instant twice, or with a step too small to keep. The last value counts."""
    instants = np.round(samples.time - samples.time[0], 6)
    last = np.append(instants[1:] != instants[:-1], True)
    jumps = np.flatnonzero(~last[:-1] & (np.abs(np.diff(samples.speed)) > 1e-3))
    if jumps.size:
        notices.append(
            f"Kept the later speed at {jumps.size} jump(s); the first is {samples.place(jumps[0])}."
        )
    return samples.take(last)
