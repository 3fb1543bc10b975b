"""The layout of a source: columns, speeds alone, or a log with a row for each quantity."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, pairwise

import numpy as np

from ..base.errors import HocbfError
from . import labels
from .cells import count_values, is_comment, is_missing, is_value, number, runs_on, tidy
from .header import find_layout, first_rows, note_doubtful_title
from .layout import Layout
from .request import Request
from .speed_column import find_speed, given_speed
from .table import HEAD_ROWS, Row, Signal, Table, check_rows

_QUANTITY = re.compile(
    "(?:pid|signal|param(?:eter)?|channel|sensor|quantity|variable|metric|field|key|tag|)(?:name)?"
)
_UNIT = re.compile("units?|einheit|unidad|unit\u00e9")


def lay_out(source: Table | list[Signal], request: Request) -> Layout:
    if not isinstance(source, Table):
        return Layout.of_signals(source)
    rows = first_rows(source)
    if speeds := _unwrap_speeds(source, rows, request):
        return speeds
    given = [name for name in (request.time_column, request.speed_column, request.id_column) if name]
    layout = find_layout(source, rows, given, request.notices)
    return _keep_speed_rows(layout, request) or layout


def _unwrap_speeds(table: Table, rows: list[Row], request: Request) -> Layout | None:
    """A table of one column, if this one has only speeds: one in each row, or a run of them."""
    if table.form == "modelica" or request.time_column is not None:
        return None
    start = next((at for at, row in enumerate(rows) if _is_numbers(row[1]) or _is_gap(row[1])), len(rows))
    above, data = rows[:start], [_filled(cells) for _, cells in rows[start:] if _is_numbers(cells)]
    width = max(map(len, data), default=0)
    # Without a step, the only aim is to ask for one. Metadata above the data may hold a lone number too.
    timed = any(labels.is_time(cell) for _, cells in above for cell in cells)
    if not data or (request.step is None and (timed or width == 2)):
        return None
    if sum(count_values(cells) > 1 for _, cells in rows[start:] if not _is_numbers(cells)) > len(data):
        return None
    commas = False
    if width > 1:
        header = _filled(above[-1][1]) if above else []
        named = len(header) >= width and (timed or table.form != "spaced")
        counted = width == 2 and runs_on([cells[0] for cells in data]) and (timed or len(header) != 1)
        if named or counted or request.speed_column is not None:
            return None
        commas = width == 2 and table.separator == "," and all(cell.isdigit() for row in data for cell in row)
        if commas:
            request.notices.append("Took the comma in each row for a decimal mark.")
        elif not _runs_along_rows(data):
            return None

    note_doubtful_title(table, above, request.notices)

    def speeds() -> Iterator[Row]:
        for line, cells in table.rows():
            if line >= rows[start][0] and "".join(cells).strip():
                whole = (
                    commas
                    or is_comment(cells)
                    or (not any(map(is_value, _filled(cells))) and not _is_gap(cells))
                )
                for cell in [",".join(_filled(cells))] if whole else _filled(cells):
                    yield line, [cell]

    # The name and the unit may stand in two rows, and spaces may have split them.
    label = " ".join(tidy(cell) for _, cells in above[-2:] for cell in cells if cell.strip())
    own, head = [label if labels.is_speed(label) else ""], list(islice(speeds(), HEAD_ROWS))
    return Layout(own, own, table=Table(speeds, table.form), above=above, head=head, speed=(0,))


def _filled(cells: list[str]) -> list[str]:
    """Without the empty cells at both ends, or a closing comment. Spaces may stand for the separator."""
    cells = cells[: next((at for at, cell in enumerate(cells) if at and is_comment([cell])), len(cells))]
    cells = [part for cell in cells for part in (cell.split() if _is_run(cell) else [cell])]
    filled = [at for at, cell in enumerate(cells) if cell.strip()]
    return cells[filled[0] : filled[-1] + 1] if filled else []


def _is_run(cell: str) -> bool:
    return " " in cell.strip() and not is_value(cell) and all(map(is_value, cell.split()))


def _is_gap(cells: list[str]) -> bool:
    return all(map(is_missing, cells))


def _is_numbers(cells: list[str]) -> bool:
    cells = _filled(cells)
    return any(map(is_value, cells)) and all(is_value(cell) or is_missing(cell) for cell in cells)


def _runs_along_rows(rows: list[list[str]]) -> bool:
    """Whether a number is nearer to the next in its row than to the one below, as in wrapped speeds."""
    values = np.array([number(cell) for row in rows for cell in row], float)
    width = len(rows[0])
    first, second = (np.unique(np.diff(values[at::width]).round(6)) for at in (0, 1))
    if len(rows) > 2 and first.size == 1 < second.size and first[0] > 0:
        return False  # each row starts with its time
    along, down = np.abs(np.diff(values)), np.abs(values[width:] - values[:-width])
    return not down.size or bool(np.nansum(along) / along.size <= np.nansum(down) / down.size)


def _keep_speed_rows(layout: Layout, request: Request) -> Layout | None:
    """The rows of the speed, if this is a log with a row for each quantity."""
    found = long_form(layout)
    if found is None or (request.speed_column is None and any(map(labels.is_speed, layout.labels))):
        return None
    name, value, unit = found

    def quantity(cells: list[str]) -> tuple[str, str]:
        return cells[name], cells[unit] if unit is not None and unit < len(cells) else ""

    def readings() -> Iterator[Row]:
        return (row for row in layout.data() if len(row[1]) > max(name, value))

    seen: dict[tuple[str, str], None] = {}
    for count, (_, cells) in enumerate(readings(), 1):
        check_rows(count)
        if quantity(cells) not in seen and is_value(cells[value]):
            seen[quantity(cells)] = None
    keys = list(dict.fromkeys((tidy(name), tidy(unit)) for name, unit in seen))
    known = Layout.of(keys, "reading")
    if len(keys) < 2 and not any(map(labels.is_speed, known.labels)):
        return None  # an ordinary table with a constant column
    wanted = request.speed_column
    if wanted is None or (wanted not in known.names and _column(layout, wanted) == value):
        chosen, *across = find_speed(known, range(len(keys)), request)
    elif wanted in known.names or _column(layout, wanted) is None:
        chosen, *across = given_speed(known, wanted, request.notices)
    else:
        return None
    if across:
        raise HocbfError(f"the velocity's components, such as {known.title(chosen)}, need a column each.")
    spellings = {key for key in seen if tuple(map(tidy, key)) == keys[chosen]}
    table = Table(lambda: (row for row in readings() if quantity(row[1]) in spellings), layout.table.form)
    titles, units = list(layout.labels), [""] * len(layout.labels)
    titles[value], units[value] = known.labels[chosen], known.units[chosen]
    request.parts.append(f"the rows of {known.names[chosen]!r}")
    head = list(islice(table.rows(), HEAD_ROWS))
    return replace(layout, table=table, head=head, labels=titles, units=units, speed=(value,))


def _column(layout: Layout, wanted: str) -> int | None:
    try:
        return layout.find(wanted, "--speed-column")
    except HocbfError:
        return None


def long_form(layout: Layout) -> tuple[int, int, int | None] | None:
    """The columns of the quantity's name, its value and its unit."""
    names = list(map(labels.letters, layout.labels))
    free = [column for column, label in enumerate(layout.labels) if not labels.is_time(label)]
    numeric = [column for column in free if count_values(layout.cells(column)) > len(layout.head) / 2]
    values = [column for column in free if labels.is_reading(names[column])] or numeric[not any(names) :]
    unit = next((column for column in free if _UNIT.fullmatch(names[column])), None)
    if len(values) != 1 or len(names) < 3 or labels.is_speed(layout.labels[values[0]]):
        return None
    for column in free:
        cells = layout.cells(column)
        if column in (values[0], unit) or cells.count("") > len(cells) / 2:
            continue
        in_turn = sum(one != next_one for one, next_one in pairwise(cells)) > len(cells) / 5
        named = names[column] and _QUANTITY.fullmatch(names[column])
        # Codes that take turns beside a time and a `value` can be nothing but quantities.
        codes = len(names) < 5 and labels.is_reading(names[values[0]]) and len(set(cells)) < len(cells) / 9
        if named or (in_turn and (codes or any(map(labels.is_speed, set(cells))))):
            later = (other for other in free if other > values[0] and other != column and not names[other])
            return column, values[0], next(later, None) if unit is None and not any(names) else unit
    return None
