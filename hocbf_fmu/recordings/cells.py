"""Numbers and missing values, as they are spelled in a cell."""

import math
import re
import unicodedata
from itertools import pairwise

from .stamps import is_stamp

_MISSING = {"", "-", "--", "\u2013", "\u2014", ".", "?", "nan", "-nan", "na", "n/a", "n.a.", "null", "none"}
_MISSING |= {"#n/a", "#nv", "<na>", "\\n"}
COMMENT = re.compile(r"\s*(#(?!N/A|NV|[A-Z/0]+[!?])|%|//)+")  # but not a spreadsheet's #VALUE!
_SIMPLE = re.compile(r"-?\d{1,20}(\.\d+)?", re.ASCII)  # most cells, and quick to tell
_PLAIN = re.compile(r"[+-]?(\d+([.,]\d+|\.)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([., '\u2019])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?", re.ASCII)
_WITH_UNIT = re.compile(r"(.*\d) ?(m?s|secs?|min|m/s|km/h|kmh|kph|mph|ft/s|kn)", re.IGNORECASE)
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)


def tidy(cell: str) -> str:
    """A cell without padding, quotes and typographic forms."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").replace("\u200b", "")
    return cell.strip().removeprefix('="').strip("\"'").strip()


def is_missing(cell: str) -> bool:
    return tidy(cell).lower() in _MISSING


def is_comment(cells: list[str]) -> bool:
    return bool(COMMENT.match(cells[0]))


def is_blank(cells: list[str]) -> bool:
    """Whether a row is empty, or a rule drawn with dashes."""
    return not "".join(cells).strip().strip("-=+|_#: \t")


def is_value(cell: str) -> bool:
    """Whether a cell holds a number, with or without a unit, or a time stamp."""
    return bool(_SIMPLE.fullmatch(cell)) or number(split_unit(cell)[0]) is not None or is_stamp(tidy(cell))


def split_unit(cell: str) -> tuple[str, str]:
    """'50 km/h' as the number and the unit; the unit is '' for any other kind of cell."""
    cell = tidy(cell)
    match = _WITH_UNIT.fullmatch(cell)
    return (match[1], match[2].lower()) if match and number(match[1]) is not None else (cell, "")


def count_values(cells: list[str]) -> int:
    return sum(map(is_value, cells))


def reads_either_way(cell: str) -> bool:
    """Whether a number is like 1,234, where the mark may be a decimal or a thousands separator."""
    return bool(_EITHER_WAY.fullmatch(tidy(cell)))


def decimal_mark(cell: str) -> str:
    """The decimal mark that a number proves its writer to use, or '' where it proves none."""
    cell = tidy(cell)
    marks = re.findall("[.,]", cell)
    if not marks or number(cell) is None or reads_either_way(cell):
        return ""
    return marks[-1] if marks.count(marks[-1]) == 1 else ".,".replace(marks[-1], "")


def number(cell: str, thousands: str = "") -> float | None:
    """The number in a cell. In the likes of 1,234 the mark is decimal unless it is `thousands`."""
    if _SIMPLE.fullmatch(cell) and thousands != ".":
        return float(cell)
    cell = tidy(cell)
    if _PLAIN.fullmatch(cell) and not (thousands and thousands in cell and _EITHER_WAY.fullmatch(cell)):
        value = float(cell.replace(",", "."))
        return value if math.isfinite(value) else None
    if grouped := _GROUPED.fullmatch(cell):
        return float(f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}")
    return None


def runs_on(cells: list[str]) -> bool:
    """Whether a column's cells rise from row to row, as times do."""
    values = [cell for cell in cells if is_value(cell)]
    numbers = [value for value in map(number, values) if value is not None]
    if not numbers:
        return len(set(values)) > min(2, len(values) / 2)  # a date may change once
    return sum(after > before for before, after in pairwise(numbers)) > 0.8 * (len(numbers) - 1)
