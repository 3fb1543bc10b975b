"""Which columns hold the speed, the time and the vehicle's id."""

import re
from dataclasses import replace
from itertools import pairwise
from statistics import mode

import numpy as np

from ..base.errors import HocbfError
from . import labels
from .cells import is_missing, number, runs_on, tidy
from .layout import Layout
from .request import Request
from .samples import Columns, Samples
from .speed_column import choose_speed
from .stamps import StampReader
from .units import stated_units

_BARE_ID = "u?id|vehicle|veh|car|fahrzeug|plate|agent|object"
_MOST_IN_TURN = 10  # more ids than this that take turns at different times are a rolling counter


def choose_columns(layout: Layout, request: Request) -> Columns:
    time = None if request.time_column is None else layout.find(request.time_column, "--time-column")
    speed = layout.speed or choose_speed(layout, time, request)
    beside = layout.beside(speed[0])
    clocks = [column for column in beside if column in layout.clocks and column not in speed]
    if time in speed or (layout.signals and speed[0] in layout.clocks and not clocks):
        raise HocbfError(f"{layout.title(*speed)} cannot be both the time and the speed. Check the options.")
    if set(speed) - set(beside):
        raise HocbfError(f"{layout.listed(speed)} have different times. Resample them to one.")
    others = [column for column in beside if column != time and column not in speed]
    solved = layout.longest_step(speed[0]) == np.inf  # a solver's variable is one thing's throughout
    if request.id_column is None:
        vehicle = None if solved else _find_vehicle(layout, others, layout.labels[speed[0]])
    elif (vehicle := layout.find(request.id_column, "--id-column")) not in others:
        raise HocbfError(
            f"--id-column needs a column beside the time and the speed, not {layout.title(vehicle)}."
        )
    if time is not None:  # with a step, it counts frames unless it says otherwise
        counts_steps = bool(request.step) and not (layout.has_stamps(time) or stated_units(layout, time))
    elif len(clocks) == 1:
        time, counts_steps = clocks[0], False
    else:
        others = clocks or [column for column in others if column != vehicle]
        time, counts_steps = find_time(_one_vehicle(layout, vehicle), others, request)
    if request.step and time is not None and not counts_steps:
        raise HocbfError(f"{layout.title(time)} holds times. Leave out --trace-step.")
    return Columns(time, speed, vehicle, counts_steps)


def find_time(layout: Layout, columns: list[int], request: Request) -> tuple[int | None, bool]:
    """The column, and whether it counts steps."""
    running = [column for column in columns if runs_on(layout.cells(column))]
    frames = [column for column in columns if labels.is_frame(layout.labels[column])]
    named = [column for column in columns if labels.is_time(layout.labels[column])]
    if request.step:  # a `timestep` counts them too, if the user says how long one is
        frames += [column for column in named if labels.letters(layout.labels[column]) == "timestep"]
        named = [column for column in named if column not in frames or stated_units(layout, column)]
    if frames:  # a track's lifetime beside them is counted in frames too
        named = [column for column in named if "life" not in labels.words(layout.labels[column])]
        named = [c for c in named if c in running or not labels.is_duration(layout.labels[c])]
    # Two columns without names leave no choice, as long as the times then increase.
    named = named or (columns if len(layout.names) == 2 and not any(layout.names) and not frames else [])
    if named := [column for column in named if column in running or not request.step]:
        return _best_clock(layout, named, running, request), False
    if frames or request.step:
        if not request.step:
            request.needs.append(f"{layout.title(frames[0])} counts frames. Give --trace-step, in seconds.")
        return (frames[0] if frames else None), True
    likely = [column for column in running if not labels.is_speed(layout.labels[column])]
    how = f"Pick one with --time-column: {layout.listed(likely)}. If none is, give" if likely else "Give"
    request.needs.append(
        f"no {layout.noun} is named as a time. {how} --trace-step, the seconds from one speed to the next."
    )
    return (likely[0], False) if likely else (None, True)


def _best_clock(layout: Layout, named: list[int], running: list[int], request: Request) -> int:
    def rank(column: int) -> tuple[bool, ...]:
        # A date or a time gap is named like a time, but does not run on from row to row.
        starts_late = all(map(is_missing, layout.cells(column)[:1]))
        return column not in running, labels.is_duration(layout.labels[column]), starts_late

    order = sorted(named, key=rank)
    best = [column for column in order if rank(column) == rank(order[0])]
    if len(best) == 1:
        return best[0]
    # Where they all tell the same time, any will do, and best is one that says its unit.
    plain = [column for column in best if layout.has_stamps(column) or len(stated_units(layout, column)) == 1]
    for clock in plain[:1] or best:
        if all(_agree(_elapsed(layout, clock), _elapsed(layout, column)) for column in best):
            return clock
    order = list(dict.fromkeys(plain + order))
    request.needs.append(
        f"there are several time columns: {layout.listed(order)}. Pick one with --time-column."
    )
    return order[0]


def _elapsed(layout: Layout, column: int) -> np.ndarray:
    """The first times from 0: in s if the unit is stated."""
    read = StampReader().read if layout.has_stamps(column) else number
    times = np.array([time for time in map(read, layout.cells(column)) if time is not None])
    units = [] if layout.has_stamps(column) else stated_units(layout, column)
    return (times - times[:1]) * (labels.TIME_UNITS[units[0]] if units else 1)


def _agree(seconds: np.ndarray, other: np.ndarray) -> bool:
    return seconds.size == other.size and any(
        np.allclose(seconds, other * scale, rtol=0, atol=0.002) for scale in labels.TIME_UNITS.values()
    )


def _find_vehicle(layout: Layout, columns: list[int], speed_label: str) -> int | None:
    named = [column for column in columns if labels.is_id(layout.leaf(column), speed_label)]
    bare = (c for c in columns if re.fullmatch(_BARE_ID, labels.letters(layout.leaf(c))))
    return named[0] if named else next((column for column in bare if _holds_ids(layout, column)), None)


def _holds_ids(layout: Layout, column: int) -> bool:
    """A column named `id` or `car` may also count the rows."""
    ids = layout.cells(column)
    if any(one == next_one for one, next_one in pairwise(ids)):
        # A counter that stalls now and then, as where a row is written twice, is still none.
        return len(set(ids)) <= len(ids) * 0.6
    clocks = [at for at, label in enumerate(layout.labels) if labels.is_time(label) or labels.is_frame(label)]
    at_once = bool(clocks) and not any(runs_on(layout.cells(clock)) for clock in clocks)
    return len(set(ids)) < len(ids) and (at_once or len(set(ids)) <= _MOST_IN_TURN)


def _one_vehicle(layout: Layout, vehicle: int | None) -> Layout:
    if vehicle is None:
        return layout
    usual = mode(layout.cells(vehicle) or [""])
    rows = [row for row in layout.head if list(map(tidy, row[1][vehicle : vehicle + 1])) == [usual]]
    return replace(layout, head=rows) if len(rows) > 2 else layout


def choose_vehicle(samples: Samples, layout: Layout, columns: Columns, request: Request) -> Samples:
    ids, column = samples.ids, columns.vehicle
    is_sure = column is not None and (request.id_column is not None or labels.is_id(layout.leaf(column)))
    # A column named only `id` that has fractions is a measurement, such as a motor's current.
    if ids and column is not None and (is_sure or not any(map(_is_fraction, ids))):
        index = request.choose_named(ids, "vehicle", f"recordings, one for each id in {layout.title(column)}")
        samples = samples.take(np.asarray(samples.owner == index)) if len(ids) > 1 else samples
    if columns.time is None:
        samples.time[:] = np.arange(samples.time.size)
    return samples


def _is_fraction(cell: str) -> bool:
    return bool((number(cell) or 0) % 1)
