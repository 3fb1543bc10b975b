"""How the cells of the two columns are turned into numbers."""

import math
from collections.abc import Callable

from ..base.errors import HocbfError
from .cells import decimal_mark, is_value, number, reads_either_way, split_unit, tidy
from .layout import Layout
from .request import Request
from .stamps import StampReader, is_short_clock, is_stamp

Parser = Callable[[str], float | None]


def has_stamps(layout: Layout, column: int) -> bool:
    return is_stamp(next(filter(is_value, layout.cells(column)), ""))


def stamp_parser(layout: Layout, column: int, request: Request) -> Parser:
    """A parser that gives seconds."""
    cells = [cell for cell in layout.cells(column) if is_stamp(cell)]
    label = layout.labels[column].lower()
    if all(map(is_short_clock, cells)) and request.time_unit not in ("s", "min") and "m:ss" not in label:
        request.needs.append(
            f"the time {cells[0]!r} in {layout.title(column)} may be minutes and seconds "
            "(give --time-unit s) or hours and minutes (give --time-unit min)."
        )
    reader = StampReader(short_is_minutes=request.time_unit == "min")
    return lambda cell: reader.read(tidy(cell))


def number_parser(layout: Layout, column: int, thousands: str = "") -> Parser:
    """A parser that gives numbers in the file's unit."""
    unit = layout.cell_unit(column)

    def any_spelling(cell: str) -> float | None:
        if unit:
            bare, own_unit = split_unit(cell)
            cell = bare if own_unit == unit else cell
        return number(cell, thousands)

    def usual_spelling(cell: str) -> float | None:
        try:
            value = float(cell)
        except ValueError:
            return any_spelling(cell)
        # Python also takes nan, inf and 1_0.
        return value if math.isfinite(value) and "_" not in cell else None

    return any_spelling if thousands == "." else usual_spelling


def thousands_mark(layout: Layout, column: int, speed_column: int) -> str:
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
