"""Which columns of a table hold the vehicle's id, the time and the speed."""

from dataclasses import replace
from functools import cache
from statistics import mode

import numpy as np

from ..base.errors import HocbfError
from . import labels
from .cells import is_missing, is_value, number, runs_on, tidy
from .layout import Layout, is_comment
from .parsers import has_stamps
from .request import Request
from .samples import Columns
from .speed_column import Speed, find_speed, given_speed
from .stamps import StampReader
from .table import Table, listed
from .units import needless_step, stated_units
from .vehicles import find_vehicle


def choose_columns(table: Table, layout: Layout, request: Request, speed: Speed = ()) -> Columns:
    """`speed` is given where the table's shape has settled it."""
    time = None if request.time_column is None else layout.find(request.time_column, "--time-column")
    if not speed and request.speed_column is not None:
        speed = given_speed(layout, request.speed_column, request.notices)
    if time in speed:
        raise HocbfError(
            f"{layout.title(speed[0])} cannot be both the time and the speed. "
            "Check --time-column and --speed-column."
        )
    free = [column for column in range(len(layout.names)) if column != time and column not in speed]
    speeds = [layout.labels[column] for column in speed] or list(filter(labels.is_speed, layout.labels))
    vehicle = find_vehicle(layout, free, speeds[0] if len(speeds) == 1 else "")
    # Two columns without names leave no choice, as long as the times then increase.
    pair = len(layout.names) == 2 and (table.form == "modelica" or not any(layout.names))
    counts_steps = request.step is not None
    if time is None:
        one = layout if vehicle is None else _one_vehicle(layout, vehicle)
        others = [column for column in free if column != vehicle]
        if table.form == "modelica" and 0 not in speed:
            time = 0
        else:
            time, counts_steps = _find_time(one, others, pair, request)
        if request.step and time is not None and not counts_steps:
            raise needless_step(layout.title(time))
    elif request.step and (has_stamps(layout, time) or stated_units(layout, time, speed=False)):
        raise needless_step(layout.title(time))

    @cache
    def is_empty(column: int) -> bool:
        if any(map(is_value, layout.cells(column))):
            return False
        return not any(is_value(cells[column]) for _, cells in layout.data(table) if column < len(cells))

    free = [column for column in free if column not in (time, vehicle)]
    if not speed:
        speed = (free[0],) if pair and len(free) == 1 else find_speed(layout, free, is_empty, request)
    return Columns(time, speed, vehicle, counts_steps)


def _one_vehicle(layout: Layout, vehicle: int) -> Layout:
    usual = mode(layout.cells(vehicle) or [""])
    rows = [row for row in layout.head if list(map(tidy, row[1][vehicle : vehicle + 1])) == [usual]]
    return replace(layout, head=rows) if len(rows) > 2 else layout


def _find_time(layout: Layout, columns: list[int], pair: bool, request: Request) -> tuple[int | None, bool]:
    """The column, and whether it counts steps."""
    running = [column for column in columns if runs_on(layout.cells(column))]
    named = [column for column in columns if labels.is_time(layout.labels[column])]
    frames = [column for column in columns if labels.is_frame(layout.labels[column])]
    if frames:  # a track's lifetime beside them is counted in frames too
        named = [column for column in named if "life" not in labels.words(layout.labels[column])]
        named = [
            column for column in named if column in running or not labels.is_duration(layout.labels[column])
        ]
    if request.step:
        named = [column for column in named if column in running]
    if named:
        return _best_clock(layout, named, running, request), False
    if pair and not frames and (running or not request.step):
        return next(
            (column for column in columns if not labels.is_speed(layout.labels[column])), columns[0]
        ), False
    if not request.step:
        likely = [column for column in running if not labels.is_speed(layout.labels[column])]
        need = "no column is named as a time. Give --trace-step, the seconds from row to row."
        if frames:
            need = f"{layout.title(frames[0])} counts frames. Give --trace-step, the seconds in a frame."
        elif likely:
            need = f"no column is named as a time. Pick one with --time-column: {_listed(layout, likely)}. "
            request.needs.append(need + "If none is, give --trace-step, the seconds from row to row.")
            return likely[0], False
        request.needs.append(need)
    return (frames[0] if frames else None), True


def _best_clock(layout: Layout, named: list[int], running: list[int], request: Request) -> int:
    def rank(column: int) -> tuple[bool, ...]:
        # A date or a time gap is named like a time, but does not run on from row to row.
        starts_late = all(map(is_missing, layout.cells(column)[:1]))
        return column not in running, labels.is_duration(layout.labels[column]), starts_late

    order = sorted(named, key=rank)
    best = [column for column in order if rank(column) == rank(order[0])]
    if len(best) == 1:
        return best[0]
    # Where they all tell the same time, the one that says its unit will do.
    plain = [c for c in best if has_stamps(layout, c) or len(stated_units(layout, c, speed=False)) == 1]
    if plain and all(_agree(_elapsed(layout, plain[0]), _elapsed(layout, column)) for column in best):
        return plain[0]
    order = list(dict.fromkeys(plain + order))
    request.needs.append(
        f"there are several time columns: {_listed(layout, order)}. Pick one with --time-column."
    )
    return order[0]


def _elapsed(layout: Layout, column: int) -> np.ndarray:
    """The first times from 0: in s if the unit is stated."""
    read = StampReader(short_is_minutes=False).read if has_stamps(layout, column) else number
    rows = replace(layout, head=[row for row in layout.head if not is_comment(row[1])])
    times = np.array([time for time in map(read, rows.cells(column)) if time is not None])
    units = [] if has_stamps(layout, column) else stated_units(layout, column, speed=False)
    return (times - times[:1]) * (labels.TIME_UNITS[units[0]] if units else 1)


def _agree(seconds: np.ndarray, other: np.ndarray) -> bool:
    return seconds.size == other.size and any(
        np.allclose(seconds, other * scale, rtol=0, atol=0.002) for scale in labels.TIME_UNITS.values()
    )


def _listed(layout: Layout, columns: list[int]) -> str:
    return listed(list(map(layout.title, columns)))
