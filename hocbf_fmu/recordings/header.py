"""Where the data starts, and what the rows above it call each column."""

import re
from collections.abc import Iterator
from functools import reduce
from itertools import islice
from statistics import mode

from ..base.errors import HocbfError
from . import labels
from .cells import COMMENT, count_values, is_blank, is_comment, is_missing, is_value, tidy
from .layout import Layout, without_units
from .table import HEAD_ROWS, Row, Table, plain

_HEADER_ROWS = 3  # names, units and one more, such as descriptions


def first_rows(table: Table) -> list[Row]:
    rows = list(islice((row for row in table.rows() if not is_blank(row[1])), HEAD_ROWS))
    if not rows:
        raise HocbfError("there is no data: it is empty.")
    return rows


def find_layout(table: Table, rows: list[Row], given: list[str], notices: list[str]) -> Layout:
    """`rows` are the table's first, and `given` the columns that the user named."""
    counts = [0 if is_comment(cells) else count_values(cells) for _, cells in rows]
    start = _start_below_header(rows, counts, table.spaced, given)
    if start is None:
        start = _start_of_numbers(rows, counts)
    shape = list(map(is_value, _trimmed(rows[start][1])))
    for (line, cells), count in zip(rows[:start], counts, strict=False):
        if count > 1 and list(map(is_value, _trimmed(cells))) == shape:
            raise HocbfError(
                f"{table.noun} {line} looks like data, but text follows it on {table.noun} "
                f"{rows[start - 1][0]}. Remove whichever does not belong to the recording."
            )
    note_doubtful_title(table, rows[:start], notices)
    names, *further = header = _header(rows, counts, start, table.spaced, given)
    clocks = [0] * (table.form == "modelica")
    return Layout(
        names,
        _labels(header),
        headers=further,
        table=table,
        above=rows[:start],
        head=rows[start:],
        clocks=clocks,
    )


def note_doubtful_title(table: Table, above: list[Row], notices: list[str]) -> None:
    """The row directly above the data may be damaged data."""
    for line, cells in above[-1:]:
        text = " ".join(cells)
        if any(map(is_value, cells)) or all(map(is_missing, cells)) or re.match(r"\W*\d", text):
            notices.append(f"Took {table.noun} {line} ({text[:40]!r}) for metadata, not for data.")


def _start_below_header(rows: list[Row], counts: list[int], spaced: bool, given: list[str]) -> int | None:
    """The first row below a header that names a time and a speed, or else a time and a value."""
    wanted, second_best = {plain(name) for name in given}, None
    for start in range(1, len(rows)):
        if counts[start] and not counts[start - 1]:
            header = _header(rows, counts, start, spaced, given)
            names, both = header[0], _labels(header)
            if _merit(both) == 3 or wanted & set(map(plain, names + without_units(names))):
                return start
            if len(names) > 2 and any(map(labels.is_time, both)) and any(map(labels.is_reading, both)):
                second_best = second_best or start
    return second_best


def _start_of_numbers(rows: list[Row], counts: list[int]) -> int:
    """The first row that starts with a value, as metadata does not, or else the first with two values."""
    starts = [index for index in range(len(rows)) if counts[index] and any(counts[index + 1 : index + 2])]
    for index in starts:
        cells = rows[index][1]
        if len(cells) > 1 and is_value(next(cell for cell in cells if cell.strip())):
            return index
    for index in starts:
        if counts[index] > 1 and counts[index + 1] > 1:
            return index
    raise HocbfError(
        "found no rows with a time and a value. A recording needs two rows or more, with each value in "
        f"a column of its own, starting within the first {HEAD_ROWS} lines."
    )


def _trimmed(cells: list[str]) -> list[str]:
    cells = [" ".join(tidy(cell).split()) for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _width(rows: list[Row], counts: list[int], start: int) -> int:
    data = islice((index for index in range(start, len(rows)) if counts[index]), 50)
    return max(2, mode(len(_trimmed(rows[index][1])) for index in data))


def _header(
    rows: list[Row], counts: list[int], start: int, spaced: bool, given: list[str]
) -> list[list[str]]:
    """The row of names, and then any rows of units or of second names. All have the same length."""
    width = _width(rows, counts, start)
    names: list[str] = []
    units: list[str] = []
    second: list[str] = []
    for index in range(start - 1, max(start - 1 - _HEADER_ROWS, -1), -1):
        if counts[index]:
            break
        cells = _trimmed(rows[index][1])
        if cells and is_comment(cells):
            cells[0] = COMMENT.sub("", cells[0], count=1).strip()
            cells = cells[1:] if spaced and not cells[0] else cells
        cells = next(
            (split for split in _splits(cells, spaced) if len(split) == width), [] if spaced else cells
        )
        if len(set(given) & set(cells)) > max(len(set(given) & set(names)), 1):
            names, second = cells, names  # even if they look like units, as h and s do
        elif _is_units_row(cells, strict=_merit(names) > 1):
            units = units or cells
        elif _same_columns(cells, names):
            names, second = (cells, names) if _merit(cells) == 3 > _merit(names) else (names, second or cells)
        elif _merit(cells) == 3 > _merit(names) or (not names and sum(map(bool, cells)) > 1):
            names = cells
        elif index == start - 1 and len(rows[index][1]) == width == 2 and _merit(cells) == 2:
            names = [*cells, ""][:width]  # one of the two has no name, as an index that pandas wrote
    header = [names, *filter(None, (second, units))]
    width = max(*map(len, header), 0 if names else width)
    return [row + [""] * (width - len(row)) for row in header]


def _same_columns(upper: list[str], lower: list[str]) -> bool:
    """Whether two rows describe the same columns, as labels above identifiers do."""
    # A title may have a separator in it, and may mention a unit. But it does not name a time as well.
    times = [at for at, cell in enumerate(upper) if labels.is_time(cell) and labels.has_quantity_word(cell)]
    if not times or not lower or sum(map(bool, upper)) < 2:
        return False
    same_time = any(labels.is_time(lower[at]) for at in times if at < len(lower))
    return same_time or (len(upper) == len(lower) and _merit(upper) == 3)


def _labels(header: list[list[str]]) -> list[str]:
    """All that the header says of each column."""
    return [reduce(labels.joined, dict.fromkeys(column)) for column in zip(*header, strict=True)]


def _merit(names: list[str]) -> int:
    """How much a row looks like the header, from 0 for no row to 3."""
    return bool(names) + any(map(labels.is_time, names)) + any(map(labels.is_speed, names))


def _is_units_row(cells: list[str], strict: bool) -> bool:
    """Above the names, metadata such as 'Setting,S' is as likely, so there both kinds of unit must show."""
    kinds = [any(labels.bare_unit(cell, kind) for cell in cells) for kind in labels.UNITS]
    named = any(labels.has_quantity_word(cell) for cell in cells if len(cell) > 1 and cell != "unix time")
    other = any(labels.has_other_unit(cell) for cell in cells if " " not in cell)
    return not named and (all(kinds) if strict else any(kinds) or other)


def _splits(cells: list[str], spaced: bool) -> Iterator[list[str]]:
    """The ways to divide a header whose separators may differ from those of the data."""
    yield cells
    if not spaced and len(cells) != 1:
        return
    text = " ".join(cells)
    splits = [re.split(r"(?<=[)\]])[,;]? ", text), re.split(r" ?[,;] ?", text), _split_after_units(text)]
    if spaced:
        splits += [re.split(r" (?![(\[])", text), re.split(r"(?i)(?<!date) (?![(\[])", text)]
    # A title can be split too, so a guess counts only where it yields a time and a speed.
    yield from (split for split in splits if _merit(split) == 3)


def _split_after_units(text: str) -> list[str]:
    """'Test Time, secs Target Speed, mph' as two names."""
    names = [""]
    for word in text.split():
        names[-1] = f"{names[-1]} {word}".strip()
        if any(labels.bare_unit(word.rstrip(",;"), kind) for kind in labels.UNITS):
            names.append("")
    return [name.rstrip(",;") for name in names if name]
