"""One pass over rows of text that keeps only the chosen columns, as numbers."""

import math
import re
from array import array
from collections.abc import Callable

import numpy as np

from ..base import limits
from ..base.errors import HocbfError
from . import labels
from .cells import (
    decimal_mark,
    is_blank,
    is_comment,
    is_missing,
    is_value,
    number,
    reads_either_way,
    split_unit,
    tidy,
)
from .layout import Layout
from .request import Request
from .samples import LARGEST_TIME, Columns, Samples
from .stamps import StampReader, is_stamp
from .table import Table, check_rows, plain

Parser = Callable[[str], float | None]

_FOOTER_ROWS = 20


def read_rows(layout: Layout, columns: Columns, request: Request) -> Samples:
    """Every row becomes a sample, is named in a notice, or is refused. Only blank rows pass unmentioned."""
    table, notices, (speed_column, *across) = layout.table, request.notices, columns.speed
    time_column = speed_column if columns.time is None else columns.time
    times, speeds, lines, owners = array("d"), array("d"), array("i"), array("i")
    width, most, vehicle_column = len(layout.names), limits.TRACE_ROWS, columns.vehicle
    parsers = {column: number_parser(layout, column) for column in columns.speed}
    parse_time, parse_speed = time_parser(layout, columns, request), parsers[speed_column]
    others = OtherRows(layout, (time_column, speed_column))
    vehicles: dict[str, int] = {}
    vehicle, last_id = 0, ""

    def missing(line: int, cell: str, column: int) -> float:
        if is_missing(cell):
            return math.nan
        raise HocbfError(
            f"{table.noun} {line}: the speed {cell[:40]!r} in {layout.title(column)} is not a number"
            + (f" in {unit}." if (unit := layout.cell_unit(column)) else ".")
        )

    for line, cells in layout.data():
        count = len(cells)
        if count < width:
            cells = cells + [""] * (width - count)
        untimed = (time_column and is_comment(cells)) or (columns.time is None and not "".join(cells).strip())
        time = None if untimed else parse_time(cells[time_column])
        if time is None:
            others.add(line, cells)
            continue
        if others.footer:
            raise others.refusal()
        if abs(time) > LARGEST_TIME:
            raise HocbfError(f"{table.noun} {line}: the time {time:g} is too large for any clock.")
        if count != width:
            check_width(table, line, cells, count, width)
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
    others.report(notices)
    values, numbers = np.frombuffer(speeds), np.frombuffer(lines, np.intc)
    if columns.time is None and (gaps := np.flatnonzero(np.diff(numbers) > 1)).size:
        notices.append(
            f"Rows without a speed take no time, in {gaps.size} place(s); the first is below "
            f"{table.noun} {lines[gaps[0]]}. Write NaN for a missing speed."
        )
    # A phone's location log, known by its accuracies, has -1 where there is no speed.
    if any("accuracy" in labels.words(label) for label in layout.labels) and (none := values == -1).any():
        notices.append(f"Took {np.count_nonzero(none)} speed(s) of -1 for empty.")
        values[none] = np.nan
    return Samples(np.frombuffer(times), values, numbers, table.noun, [*vehicles], np.asarray(owners))


def check_width(table: Table, line: int, cells: list[str], count: int, width: int) -> None:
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


def time_parser(layout: Layout, columns: Columns, request: Request) -> Parser:
    column = columns.time
    if column is None:
        return lambda speed: 0.0 if is_value(speed) or is_missing(speed) else None
    if not layout.has_stamps(column):
        return number_parser(layout, column, _thousands_mark(layout, column, columns.speed[0]))
    cells = list(filter(is_stamp, layout.cells(column)))
    told = request.time_unit in ("s", "min") or "m:ss" in layout.labels[column].lower()
    if not told and all(re.fullmatch(r"\d+:\d\d", cell) for cell in cells):
        request.needs.append(
            f"the time {cells[0]!r} in {layout.title(column)} may be minutes and seconds "
            "(give --time-unit s) or hours and minutes (give --time-unit min)."
        )
    reader = StampReader(short_is_minutes=request.time_unit == "min")
    return lambda cell: reader.read(tidy(cell))


def number_parser(layout: Layout, column: int, thousands: str = "") -> Parser:
    unit = layout.cell_unit(column)

    def any_spelling(cell: str) -> float | None:
        bare, own_unit = split_unit(cell) if unit else (cell, unit)
        return number(bare if own_unit == unit else cell, thousands)

    def usual_spelling(cell: str) -> float | None:
        try:
            value = float(cell)
        except ValueError:
            return any_spelling(cell)
        # Python also takes nan, inf and 1_0.
        return value if math.isfinite(value) and "_" not in cell else None

    return any_spelling if thousands == "." else usual_spelling


def _thousands_mark(layout: Layout, column: int, speed_column: int) -> str:
    """The mark that makes 1,234 or 1.234 a thousand and more in this column, or '' if neither does."""
    times = layout.cells(column)
    marks = set(map(decimal_mark, times)) - {""}
    unclear = next(filter(reads_either_way, times), "")
    if not marks:
        # No speed reaches a thousand, so any mark in one is decimal.
        speeds = [cell for cell in layout.cells(speed_column) if number(cell) is not None]
        marks = {mark for mark in ".," if any(mark in cell for cell in speeds)}
        # A writer of three decimals gives them to every time, so a bare integer speaks for thousands.
        if unclear and unclear[-4] not in (marks or {"."}) and not any(map(str.isdigit, times)):
            marks = {".", ","}
    if unclear and (len(marks) > 1 or (not marks and "," in unclear)):
        raise HocbfError(
            f"the time {unclear!r} in {layout.title(column)} may have a decimal or a thousands separator. "
            "Save the file with one decimal mark throughout and without thousands separators."
        )
    return ".,".replace(marks.pop(), "") if len(marks) == 1 else ""


class OtherRows:
    """Rows below the header that have no time: comments, repeated headers, closing remarks, damage."""

    def __init__(self, layout: Layout, columns: tuple[int, int]) -> None:
        # Lines and their time cells. They are harmless only at the end, or above a repeated header.
        self.footer: list[tuple[int, str]] = []
        self._noun, self._columns, self._title = layout.table.noun, columns, layout.title(columns[0])
        self._what = "speed" if columns[0] == columns[1] else "time"  # a file of speeds has no times
        self._above = {plain(" ".join(cells)) for _, cells in layout.above}
        self._units, self._other_unit_line, self._skipped = layout.speed_units(), 0, array("i")

    def add(self, line: int, cells: list[str]) -> None:
        if is_blank(cells):
            return
        time, speed = (tidy(cells[column]) for column in self._columns)
        text = plain(" ".join(cells))
        if text in self._above:
            if labels.has_quantity_word(text) and not self._other_unit_line:
                self._skipped.extend(line for line, _ in self.footer)
                self.footer.clear()
            self._skipped.append(line)
        elif is_missing(time) and is_missing(speed) and not is_comment(cells):
            self._skipped.append(line)
        elif self._units and set(labels.clear_speed_units(text)) - self._units:
            self._other_unit_line = self._other_unit_line or line
            self.footer.append((line, time))
        elif is_comment(cells):
            self._skipped.append(line)
        else:
            self.footer.append((line, time))
            # A time that starts with a digit is damaged data, not a closing remark.
            if speed and re.match(r"[-+.]?\d", time):
                raise self.refusal()
        if len(self.footer) > _FOOTER_ROWS:
            raise self.refusal()

    def refusal(self) -> HocbfError:
        if line := self._other_unit_line:
            return HocbfError(
                f"{self._noun} {line} names another speed unit than the header. Split it there."
            )
        line, time = self.footer[0]
        fault = f"holds {time[:40]!r}, which cannot be read as a {self._what}" if time else "is empty"
        return HocbfError(f"{self._noun} {line}: the {self._what} in {self._title} {fault}.")

    def report(self, notices: list[str]) -> None:
        if self._skipped:
            notices.append(
                f"Skipped {len(self._skipped)} {self._noun}(s) with a comment, a repeated header or neither "
                f"a time nor a speed; the first is {self._noun} {min(self._skipped)}."
            )
        for line, time in self.footer[:1]:
            notices.append(
                f"Skipped {len(self.footer)} closing {self._noun}(s) without a {self._what}, "
                f"from {self._noun} {line} ({time[:40]!r})."
            )
