"""From a file to a trace."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np

from ..base import limits
from ..base.errors import HocbfError
from ..base.text import open_binary, read_lines
from . import parsers, units
from .columns import choose_columns
from .delimited import read_delimited
from .holes import bridge_holes
from .labels import TIME_UNITS
from .layout import find_layout
from .modelica import is_modelica, read_modelica
from .recordings import choose_recording, drop_repeats
from .samples import collect
from .speeds import convert_speeds, flag_odd_speeds
from .table import Table
from .trace import Trace
from .workbook import is_workbook, open_sheet


def read_trace(
    path: Path | str,
    *,
    speed_column: str | None = None,
    speed_unit: str | None = None,
    time_column: str | None = None,
    time_unit: str | None = None,
    sheet: str | None = None,
    recording: str | None = None,
    trace_step: float | str | None = None,
) -> Trace:
    """Read a recorded speed. Raises HocbfError where the file is faulty or can be read in two ways."""
    speed_unit, time_unit = units.given_unit(speed_unit, True), units.given_unit(time_unit, False)
    path, step = Path(path), units.given_step(trace_step)
    try:
        with _open_table(path, sheet, recording) as table:
            if step is not None:
                speeds = ((line, cell) for line, cells in table.rows for cell in cells if cell.strip())
                rows = ((line, [repr(at * step), cell]) for at, (line, cell) in enumerate(speeds))
                table, time_unit = Table(rows, table.form, table.part), "s"
            return _read_table(table, time_column, speed_column, time_unit, speed_unit, recording)
    except HocbfError as error:
        raise HocbfError(f"{path}: " + str(error).removeprefix(f"{path}: ")) from None


@contextmanager
def _open_table(path: Path, sheet: str | None, recording: str | None) -> Iterator[Table]:
    with open_binary(path, limits.TRACE_BYTES) as file:
        if is_workbook(file):
            with open_sheet(file, sheet) as table:
                yield table
            return
    if sheet is not None:
        raise HocbfError("--sheet is for xlsx workbooks, and this is a text file.")
    if is_modelica(path):
        yield read_modelica(path, recording)
    else:
        with closing(read_lines(path, limits.TRACE_BYTES)) as lines:
            yield read_delimited(lines)


def _read_table(
    table: Table,
    time_name: str | None,
    speed_name: str | None,
    time_unit: str | None,
    speed_unit: str | None,
    recording: str | None,
) -> Trace:
    notices: list[str] = []
    modelica = table.form == "modelica"
    layout = find_layout(table, [name for name in (time_name, speed_name) if name], notices)
    time_column, speed_column = choose_columns(layout, time_name, speed_name, time_first=modelica)
    time_title, speed_title = layout.title(time_column), layout.title(speed_column)
    speed_unit = units.speed_unit(layout, speed_column, speed_unit, notices)
    stamped = parsers.has_stamps(layout, time_column)
    if stamped:
        parser, time_unit = parsers.stamp_parser(layout, time_column, time_unit), "s"
    else:
        time_unit = units.time_unit(layout, time_column, time_unit) or ("s" if modelica else None)
        thousands = parsers.thousands_mark(layout, time_column, speed_column)
        parser = parsers.number_parser(layout, time_column, thousands)

    samples = collect(table, layout, (time_column, speed_column), parser, notices)
    samples, which = (samples, "") if modelica else choose_recording(samples, recording)
    time_form = "as time stamps" if stamped else f"in {time_unit}"
    if time_unit is None:
        time_unit, reason = units.evident_time_unit(samples.time, time_title)
        time_form = f"in {time_unit} ({reason})"
    origin = _start_at_zero(samples.time, TIME_UNITS[time_unit])
    samples = drop_repeats(samples, notices)
    convert_speeds(samples, speed_unit, notices)
    bridge_holes(samples, 0.0 if stamped else origin, speed_title, notices)
    flag_odd_speeds(samples, notices)

    time, speed = samples.time, samples.speed
    where = "".join(f"{part}, " for part in (table.part, which) if part)
    summary = (
        f"Read {where}time from {time_title} {time_form} and speed from {speed_title} in {speed_unit}: "
        f"{time.size} rows from {samples.place(0)}, {time[-1]:.10g} s, "
        f"{speed.min():.1f} to {speed.max():.1f} m/s."
    )
    return Trace(time, speed, (summary, *notices))


def _start_at_zero(time: np.ndarray, scale: float) -> float:
    """Convert to seconds from the first row, in place, and return that row's own time in s."""
    origin = float(time[0])
    time -= origin
    time *= scale
    # A float holds Unix time to a quarter of a microsecond; rounding makes the origin immaterial.
    np.round(time, 6, out=time)
    return origin * scale
