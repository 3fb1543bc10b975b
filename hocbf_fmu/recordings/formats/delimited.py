"""Text with commas, semicolons, tabs, bars or spaces between its cells."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

from ...base import limits
from ...base.errors import HocbfError
from ...base.text import read_lines
from ..cells import count_values
from ..stamps import DATE
from ..table import HEAD_ROWS, Row, Table

_SPACED_CELL = re.compile(rf'"[^"]*"|{DATE} +\d+:\S+(?: [AaPp][Mm]\b)?|\S+')


def read_delimited(path: Path) -> Table:
    head = list(islice(read_lines(path, limits.TRACE_BYTES), HEAD_ROWS))
    # The end of the head is past the titles and the metadata.
    separator = _separator([line for line in head if re.search(r"\d", line)][-40:])
    if separator == " ":
        return Table(lambda: enumerate(map(split_spaced, read_lines(path, limits.TRACE_BYTES)), 1), "spaced")
    return Table(lambda: _rows(read_lines(path, limits.TRACE_BYTES), separator), "delimited", separator)


def split_spaced(line: str) -> list[str]:
    cells = _SPACED_CELL.findall(line) if ":" in line or '"' in line else line.split()
    if cells and not cells[-1][-1].isdigit() and not count_values(cells):
        # In an aligned header, single spaces are inside the names.
        names = re.split(r"\s{2,}|\t", line.strip())
        return names if len(names) > 1 else cells
    return cells


def _separator(lines: list[str]) -> str:
    # For each line that a separator splits into two values or more: the share of values in its cells.
    shares: dict[str, list[float]] = {}
    for separator in "\t;|, ":
        rows = [_split(line, separator) for line in lines]
        counts = [(count_values(cells), sum(map(bool, cells))) for cells in rows]
        shares[separator] = [values / filled for values, filled in counts if values > 1]
    most = max(map(len, shares.values()))
    if not most:
        return next((mark for mark in "\t;|," if lines and mark in lines[-1]), " ")
    # Commas and spaces also occur inside values, so the other separators go first.
    for separator in ";|\t":
        if len(shares[separator]) > most / 2:
            return separator
    return max(", ", key=lambda separator: sum(shares[separator]))


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return split_spaced(line)
    return next(_rows([line], separator))[1]


def _rows(lines: Iterable[str], separator: str) -> Iterator[Row]:
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and _swallows_rows(cells, separator):
                raise HocbfError(f"line {line} opens a quote that runs on over rows of data. Close it.")
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise HocbfError(f"line {line} has a quote that is not closed, or a cell that is too long.") from None


def _swallows_rows(cells: list[str], separator: str) -> bool:
    inner = (line for cell in cells for line in cell.split("\n")[1:])
    return any(count_values(line.split(separator)) > 1 for line in inner)
