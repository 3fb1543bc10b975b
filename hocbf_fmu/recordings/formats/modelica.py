"""Modelica's text tables: `#1`, then `double name(rows,columns)` above each table."""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from ...base import limits
from ...base.errors import HocbfError
from ...base.text import read_lines
from ..request import Request
from ..table import HEAD_ROWS, Row, Table
from .delimited import split_spaced

_DECLARATION = re.compile(r"\s*(?:double|float)\s+([^\s(]+)\s*\(\s*(\d+)\s*,\s*(\d+)\s*\)\s*(?=#|$)", re.I)


def read_modelica(path: Path, request: Request) -> Table | None:
    if not any(map(_DECLARATION.match, islice(read_lines(path, limits.TRACE_BYTES), HEAD_ROWS))):
        return None
    names = [found[1] for found in map(_DECLARATION.match, read_lines(path, limits.TRACE_BYTES)) if found]
    index = request.choose_named(names, "table", "tables")
    return Table(lambda: _rows(read_lines(path, limits.TRACE_BYTES), index), "modelica")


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
