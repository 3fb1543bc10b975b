"""From rows of text to one vehicle's samples."""

from dataclasses import replace

import numpy as np

from . import labels, parsers, units
from .cells import is_missing, is_value
from .columns import choose_columns
from .layout import Layout, find_layout
from .request import Request
from .reshape import keep_speed_rows, unwrap_speeds
from .samples import Columns, Reading, Samples, collect
from .speed_column import Speed, speed_title
from .table import Table
from .vehicles import choose_vehicle


def read_table(table: Table, request: Request) -> Reading:
    table, layout, speed = _shape(table, request)
    columns = choose_columns(table, layout, request, speed)
    speed_unit = units.speed_unit(layout, columns.speed, request)
    parser, time_unit = _time_parser(table, layout, columns, request)
    if columns.time is None:
        rows = table.rows
        table = replace(table, rows=lambda: (row for row in rows() if "".join(row[1]).strip()))
    samples, owners, ids = collect(table, layout, columns, parser, request.notices)
    if columns.time is None:
        _note_blank_rows(samples, request.notices)
    if ids and columns.vehicle is not None:
        samples = choose_vehicle(samples, owners, ids, layout.title(columns.vehicle), request)
    if columns.time is None:
        samples.time[:] = np.arange(samples.time.size)
    # A phone's location log, known by its accuracies, has -1 where there is no speed.
    if any("accuracy" in labels.words(label) for label in layout.labels) and (samples.speed == -1).any():
        request.notices.append(f"Took {np.count_nonzero(samples.speed == -1)} speed(s) of -1 for empty.")
        samples.speed[samples.speed == -1] = np.nan
    time_title = "the order of the speeds" if columns.time is None else layout.title(columns.time)
    return Reading(samples, time_title, time_unit, speed_title(layout, columns.speed), speed_unit)


def _shape(table: Table, request: Request) -> tuple[Table, Layout, Speed]:
    """The rows to read and their layout, with the speed's column where the shape settles it."""
    if unwrapped := unwrap_speeds(table, request):
        return *unwrapped, (0,)
    given = [name for name in (request.time_column, request.speed_column) if name]
    layout = find_layout(table, given, request.notices)
    if kept := keep_speed_rows(table, layout, request):
        return kept[0], kept[1], (kept[2],)
    return table, layout, ()


def _time_parser(
    table: Table, layout: Layout, columns: Columns, request: Request
) -> tuple[parsers.Parser, str | float | None]:
    time, step = columns.time, request.step or 1.0
    if time is None:
        return (lambda speed: 0.0 if is_value(speed) or is_missing(speed) else None), step
    if parsers.has_stamps(layout, time):
        return parsers.stamp_parser(layout, time, request), "stamps"
    fixed = "s" if table.form == "modelica" else None
    unit = step if columns.counts_steps else units.time_unit(layout, time, request) or fixed
    return parsers.number_parser(layout, time, parsers.thousands_mark(layout, time, columns.speed[0])), unit


def _note_blank_rows(samples: Samples, notices: list[str]) -> None:
    """Without times, a row that was meant as an empty speed shifts all that follow."""
    after = np.flatnonzero(np.diff(samples.line) > 1)
    if after.size:
        notices.append(
            f"Rows without a speed take no time, in {after.size} place(s); the first is below "
            f"{samples.place(after[0])}. Write NaN for a missing speed."
        )
