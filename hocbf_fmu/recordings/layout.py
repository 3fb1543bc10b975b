"""Where the data starts, and what the rows above it call each column."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import dropwhile, islice
from statistics import mode

from ..base.errors import HocbfError
from . import labels
from .cells import count_values, is_missing, is_value, split_unit, tidy
from .table import HEAD_ROWS, Row, Table, pick, plain

_HEADER_ROWS = 3  # names, units and one more, such as descriptions
_COMMENT = re.compile(r"\s*(#(?!N/A|NV|[A-Z/0]+[!?])|%|//)+")  # but not a spreadsheet's #VALUE!


@dataclass(frozen=True)
class Layout:
    above: list[Row]  # titles, metadata and the header
    head: list[Row]  # the first rows of data
    names: list[str]  # one for each column; empty where it has none
    labels: list[str]  # the names with their entries in a units row
    units: list[str] = field(default_factory=list)  # where the format has a field for them
    noun: str = "column"

    @classmethod
    def of(cls, named: list[tuple[str, str]], noun: str) -> "Layout":
        """The layout of quantities that come with a name and a unit."""
        units = [unit if re.search(r"[^\s\d\[\]_-]", unit) else "" for _, unit in named]
        names = [name for name, _ in named]
        return cls([], [], names, list(map(_label, names, units)), units, noun)

    def data(self, table: Table) -> Iterator[Row]:
        return dropwhile(lambda row: row[0] < self.head[0][0], table.rows())

    def find(self, wanted: str, flag: str) -> int:
        """The column that the user gave: by name, with or without its unit or its path, or by number."""
        short = [re.sub(r"\s*[(\[,].*", "", name) for name in self.names]
        for names in (self.names, self.labels, short, [name.rpartition(".")[2] for name in short]):
            if plain(wanted) in map(plain, names) and (names is self.names or not wanted.isdecimal()):
                return pick(wanted, names, flag)
        return pick(wanted, self.names, flag)

    def has_foreign_unit(self, column: int) -> bool:
        """Whether the format's own field gives a unit that is none of speed."""
        return bool(self.units and self.units[column] and not labels.speed_units(self.units[column]))

    def cells(self, column: int) -> list[str]:
        """A column's first cells, without their units."""
        return [split_unit(cells[column])[0] for _, cells in self.head if column < len(cells)]

    def cell_unit(self, column: int) -> str:
        """The unit that a column's first value carries, as in '50 km/h', or ''."""
        values = (cells[column] for _, cells in self.head if column < len(cells) and is_value(cells[column]))
        return split_unit(next(values, ""))[1]

    def speed_units(self) -> set[str]:
        """The speed units mentioned anywhere above the data."""
        return {unit for _, cells in self.above for unit in labels.clear_speed_units(" ".join(cells))}

    def title(self, column: int) -> str:
        label = self.labels[column]
        if self.noun != "column" and self.labels.count(label) == 1:  # only columns can be counted in a file
            return repr(label)
        return f"{self.noun} {column + 1}" + (f" {label!r}" if label else "")


def is_comment(cells: list[str]) -> bool:
    return bool(_COMMENT.match(cells[0]))


def is_blank(cells: list[str]) -> bool:
    """Whether a row is empty, or a rule drawn with dashes."""
    return not "".join(cells).strip().strip("-=+|_#: \t")


def head_rows(table: Table) -> list[Row]:
    rows = list(islice((row for row in table.rows() if not is_blank(row[1])), HEAD_ROWS))
    if not rows:
        raise HocbfError("there is no data: it is empty.")
    return rows


def find_layout(table: Table, given: list[str], notices: list[str]) -> Layout:
    """`given` are the columns that the user named."""
    rows = head_rows(table)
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
    names, units = _header(rows, counts, start, table.spaced)
    return Layout(rows[:start], rows[start:], names, list(map(_label, names, units)))


def note_doubtful_title(table: Table, above: list[Row], notices: list[str]) -> None:
    """The row directly above the data may be damaged data."""
    for line, cells in above[-1:]:
        text = " ".join(cells)
        if any(map(is_value, cells)) or all(map(is_missing, cells)) or re.match(r"\W*\d", text):
            notices.append(f"Took {table.noun} {line} ({text[:40]!r}) for metadata, not for data.")


def _label(name: str, unit: str) -> str:
    if not (name and unit):
        return name or unit
    return f"{name} {unit}" if unit[0] in "([" else f"{name} ({unit})"


def _start_below_header(rows: list[Row], counts: list[int], spaced: bool, given: list[str]) -> int | None:
    """The first row below a header that names a time and a speed."""
    wanted = {plain(name) for name in given}
    for start in range(1, len(rows)):
        if counts[start] and not counts[start - 1]:
            names, units = _header(rows, counts, start, spaced)
            both = list(map(_label, names, units))
            known = any(map(labels.is_time, both)) and any(map(labels.is_speed, both))
            if known or wanted & set(map(plain, names)):
                return start
    return None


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
        "found no rows with a time and a speed. A recording needs two rows or more, with each value in "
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


def _header(rows: list[Row], counts: list[int], start: int, spaced: bool) -> tuple[list[str], list[str]]:
    """The names and the units, of equal length, from the text rows directly above the data."""
    width = _width(rows, counts, start)
    names: list[str] = []
    units: list[str] = []
    for index in range(start - 1, max(start - 1 - _HEADER_ROWS, -1), -1):
        if counts[index]:
            break
        cells = _trimmed(rows[index][1])
        if cells and is_comment(cells):
            cells[0] = _COMMENT.sub("", cells[0], count=1).strip()
            cells = cells[1:] if spaced and not cells[0] else cells
        cells = next(
            (split for split in _splits(cells, spaced) if len(split) == width), [] if spaced else cells
        )
        if _is_units_row(cells, strict=_merit(names) > 1):
            units = units or cells
        elif _merit(cells) == 3 and list(map(labels.is_speed, cells)) == list(map(labels.is_speed, names)):
            units = units or cells  # the same columns, described a second time
        elif _merit(cells) == 3 > _merit(names) or (not names and sum(map(bool, cells)) > 1):
            names = cells
        elif index == start - 1 and len(rows[index][1]) == width == 2 and _merit(cells) == 2:
            names = [*cells, ""][:width]  # one of the two has no name, as an index that pandas wrote
    width = max(len(names), len(units)) if names else max(len(units), width)
    return names + [""] * (width - len(names)), units + [""] * (width - len(units))


def _merit(names: list[str]) -> int:
    """How much a row looks like the header, from 0 for no row to 3."""
    return bool(names) + any(map(labels.is_time, names)) + any(map(labels.is_speed, names))


def _is_units_row(cells: list[str], strict: bool) -> bool:
    """Above the names, metadata such as 'Setting,S' is as likely, so there both kinds of unit must show."""
    kinds = [any(labels.bare_unit(cell, speed) for cell in cells) for speed in (True, False)]
    named = any(labels.has_quantity_word(cell) for cell in cells if len(cell) > 1)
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
        if labels.bare_unit(word.rstrip(",;"), True) or labels.bare_unit(word.rstrip(",;"), False):
            names.append("")
    return [name.rstrip(",;") for name in names if name]
