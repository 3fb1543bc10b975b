"""One pass over the rows that keeps only the time, the speed and the line of each."""

import math
from array import array
from dataclasses import dataclass

import numpy as np

from ..base import limits
from ..base.errors import HocbfError
from .cells import is_missing, tidy
from .layout import Layout, is_comment
from .other_rows import OtherRows
from .parsers import Parser, number_parser
from .table import Table, check_rows

LARGEST_TIME = 1e19  # above Unix time in ns


@dataclass(frozen=True)
class Samples:
    time: np.ndarray
    speed: np.ndarray  # NaN where the cell is empty
    line: np.ndarray
    noun: str

    def place(self, index: int) -> str:
        return f"{self.noun} {self.line[index]}"

    def take(self, which: slice | np.ndarray) -> "Samples":
        return Samples(self.time[which], self.speed[which], self.line[which], self.noun)


@dataclass(frozen=True)
class Columns:
    time: int | None  # None where the rows are a step apart
    speed: tuple[int, ...]  # one, or the components of a velocity
    vehicle: int | None
    counts_steps: bool  # whether the time is in steps of --trace-step


@dataclass(frozen=True)
class Reading:
    """One vehicle's samples in the file's units, and where they come from."""

    samples: Samples
    time_title: str
    time_unit: str | float | None  # a unit, "stamps" for time stamps in s, the s of a step, or not stated
    speed_title: str
    speed_unit: str
    longest_step: float = 0.0  # as for a Signal


def collect(
    table: Table, layout: Layout, columns: Columns, parse_time: Parser, notices: list[str]
) -> tuple[Samples, np.ndarray, list[str]]:
    """The samples, the index of each one's vehicle, and the vehicles' ids.

    Every row becomes a sample, is named in a notice, or is refused. Only blank rows pass unmentioned.
    """
    speed_column, *across = columns.speed
    time_column = speed_column if columns.time is None else columns.time
    times, speeds, lines, owners = array("d"), array("d"), array("i"), array("i")
    width, most, vehicle_column = len(layout.names), limits.TRACE_ROWS, columns.vehicle
    parsers = {column: number_parser(layout, column) for column in columns.speed}
    parse_speed = parsers[speed_column]
    others = OtherRows(table.noun, layout, (time_column, speed_column))
    vehicles: dict[str, int] = {}
    vehicle, last_id = 0, ""

    def missing(line: int, cell: str, column: int) -> float:
        if is_missing(cell):
            return math.nan
        raise HocbfError(
            f"{table.noun} {line}: the speed {cell[:40]!r} in {layout.title(column)} is not a number"
            + (f" in {unit}." if (unit := layout.cell_unit(column)) else ".")
        )

    for line, cells in layout.data(table):
        count = len(cells)
        if count < width:
            cells = cells + [""] * (width - count)
        time = None if time_column and is_comment(cells) else parse_time(cells[time_column])
        if time is None:
            others.add(line, cells)
            continue
        if others.footer:
            raise others.refusal()
        if abs(time) > LARGEST_TIME:
            raise HocbfError(f"{table.noun} {line}: the time {time:g} is too large for any clock.")
        if count != width:
            _check_width(table, line, cells, count, width)
        speed = parse_speed(cells[speed_column])
        if speed is None:
            speed = missing(line, cells[speed_column], speed_column)
        for column in across:
            part = parsers[column](cells[column])
            speed = math.hypot(speed, missing(line, cells[column], column) if part is None else part)
        if vehicle_column is not None:
            # Some files give the id only in a vehicle's first row.
            if cells[vehicle_column] != last_id and not is_missing(last_id := cells[vehicle_column]):
                vehicle = vehicles.setdefault(tidy(last_id), len(vehicles))
            owners.append(vehicle)
        if len(lines) == most:
            check_rows(most + 1)
        times.append(time)
        speeds.append(speed)
        lines.append(line)
    if len(lines) < 2:
        raise others.refusal() if others.footer else HocbfError("a recording needs two rows or more.")
    notices += others.notices()
    samples = Samples(np.frombuffer(times), np.frombuffer(speeds), np.frombuffer(lines, np.intc), table.noun)
    return samples, np.frombuffer(owners, np.intc), list(vehicles)


def _check_width(table: Table, line: int, cells: list[str], count: int, width: int) -> None:
    """Refuse a row whose cells may have slipped into other columns."""
    if table.spaced and 1 < count < width:
        raise HocbfError(
            f"line {line} has {count} values for {width} columns, and spaces do not show which is missing. "
            "Write NaN in its place."
        )
    extra = [cell for cell in cells[width:] if cell.strip()]
    if extra and table.form != "sheet" and not is_comment(extra):
        raise HocbfError(
            f"line {line} has {count} cells for {width} columns. "
            "If the numbers have decimal commas, separate the columns with semicolons."
        )
