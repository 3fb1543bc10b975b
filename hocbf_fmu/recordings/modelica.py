"""Modelica's text tables: `#1`, then `double name(rows,columns)` above each table."""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from ..base import limits
from ..base.errors import HocbfError
from ..base.text import read_lines
from .delimited import split_spaced
from .table import HEAD_ROWS, Row, Table, pick

_DECLARATION = re.compile(r"\s*(?:double|float)\s+([^\s(]+)\s*\(\s*(\d+)\s*,\s*(\d+)\s*\)\s*(?=#|$)", re.I)


def is_modelica(path: Path) -> bool:
    return any(map(_DECLARATION.match, islice(read_lines(path, limits.TRACE_BYTES), HEAD_ROWS)))


def read_modelica(path: Path, wanted: str | None) -> Table:
    names = [found[1] for found in map(_DECLARATION.match, read_lines(path, limits.TRACE_BYTES)) if found]
    if wanted is None and len(names) > 1:
        raise HocbfError(f"there are {len(names)} tables: {', '.join(names)}. Pick one with --recording.")
    index = 0 if wanted is None else pick(wanted, names, "--recording")
    return Table(_rows(read_lines(path, limits.TRACE_BYTES), index), "modelica", f"table {names[index]!r}")


def _rows(lines: Iterator[str], wanted: int) -> Iterator[Row]:
    """The comments directly above a table's values, which may name its columns, and then the values."""
    comments: list[Row] = []
    table, height, width, count = -1, 0, 0, 0
    for line, text in enumerate(lines, 1):
        values, _, comment = text.partition("#")
        cells = values.replace(",", " ").replace(";", " ").split()
        if declared := _DECLARATION.match(text):
            if table == wanted:
                break
            table, height, width, cells = table + 1, int(declared[2]), int(declared[3]), []
        if not cells:
            if line > 1 and not count:
                comments.append((line, split_spaced("#" + comment)))
            continue
        if table == wanted:
            if len(cells) != width:
                raise HocbfError(f"line {line} has {len(cells)} values, but the table declares {width}.")
            yield from comments
            yield line, cells
            count += 1
        comments.clear()
    if count != height:
        raise HocbfError(f"the table declares {height} rows, but has {count}.")
