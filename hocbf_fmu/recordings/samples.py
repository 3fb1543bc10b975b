"""One pass over the rows that keeps only the time, the speed and the line of each."""

import math
from array import array
from dataclasses import dataclass
from itertools import chain

import numpy as np

from ..base import limits
from ..base.errors import HocbfError
from .cells import is_missing
from .layout import Layout, is_comment
from .other_rows import OtherRows
from .parsers import Parser, number_parser
from .table import Table

_LARGEST_TIME = 1e19  # above Unix time in ns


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


def collect(
    table: Table, layout: Layout, columns: tuple[int, int], parse_time: Parser, notices: list[str]
) -> Samples:
    """Every row becomes a sample, is named in a notice, or is refused. Only blank rows pass unmentioned."""
    time_column, speed_column = columns
    times, speeds, lines = array("d"), array("d"), array("i")
    width, most = len(layout.names), limits.TRACE_ROWS
    parse_speed = number_parser(layout, speed_column)
    others = OtherRows(table.noun, layout, columns)
    for line, cells in chain(layout.head, table.rows):
        count = len(cells)
        if count < width:
            cells = cells + [""] * (width - count)
        time = None if time_column and is_comment(cells) else parse_time(cells[time_column])
        if time is None:
            others.add(line, cells)
            continue
        if others.footer:
            raise others.refusal()
        if abs(time) > _LARGEST_TIME:
            raise HocbfError(f"{table.noun} {line}: the time {time:g} is too large for any clock.")
        if count != width:
            _check_width(table, line, cells, count, width)
        speed = parse_speed(cells[speed_column])
        if speed is None:
            if not is_missing(cells[speed_column]):
                raise HocbfError(
                    f"{table.noun} {line}: the speed {cells[speed_column][:40]!r} in "
                    f"{layout.title(speed_column)} is not a number"
                    + (f" in {unit}." if (unit := layout.cell_unit(speed_column)) else ".")
                )
            speed = math.nan
        if len(lines) == most:
            raise HocbfError(f"there are more than {most:,} rows, which is the limit.")
        times.append(time)
        speeds.append(speed)
        lines.append(line)
    if len(lines) < 2:
        raise others.refusal() if others.footer else HocbfError("a recording needs two rows or more.")
    notices += others.notices()
    return Samples(np.frombuffer(times), np.frombuffer(speeds), np.frombuffer(lines, np.intc), table.noun)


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
