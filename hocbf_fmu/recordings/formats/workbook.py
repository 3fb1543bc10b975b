"""Sheets of a workbook: xls and ods through calamine, xlsx through openpyxl.

calamine holds a sheet whole, refuses one with a stray cell far away, and gives an error such as #DIV/0! as
an empty cell. An xls sheet is small by its format, an ods file is measured first, and openpyxl streams.
"""

import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from datetime import date, timedelta
from functools import partial
from itertools import islice
from typing import Any, BinaryIO

from ...base.errors import HocbfError
from ..cells import count_values, reads_either_way
from ..request import Request
from ..table import HEAD_ROWS, Row, Table, check_rows, check_unpacked, listed, pick
from .unread import refusing_damage
from .xml import tags

_CELL_BYTES = 64  # what calamine takes for a cell, filled or not

Values = Callable[[], Iterable[Sequence[object]]]


def open_sheet(file: BinaryIO, request: Request) -> Iterator[Table]:
    with refusing_damage("workbook"):
        book, sheets = _open(file)
    with closing(book):
        name = _choose(sheets, request)
        request.parts.append(f"sheet {name!r}")
        yield Table(partial(_rows, sheets[name]), "sheet")


def _open(file: BinaryIO) -> tuple[Any, dict[str, Values]]:
    if file.read(2) == b"PK":
        with zipfile.ZipFile(file) as archive:
            check_unpacked(sum(entry.file_size for entry in archive.infolist()))
            names = archive.namelist()
            if "content.xml" in names:
                _check_repeats(archive)
            elif "xl/workbook.bin" in names:
                raise HocbfError("this is an xlsb workbook, which is not read. Save it as xlsx.")
            elif "[Content_Types].xml" not in names:
                raise HocbfError(f"this is a zip archive, of {listed(names)}. Unpack it first.")
            else:
                import openpyxl  # slow to import, and most recordings are text

                book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
                return book, {sheet.title: partial(_streamed, sheet) for sheet in book.worksheets}
    from python_calamine import CalamineWorkbook, PasswordError

    file.seek(0)
    try:
        whole = CalamineWorkbook.from_filelike(file)
    except PasswordError:
        raise HocbfError("this workbook has a password. Save it as xlsx or CSV without one.") from None
    return whole, {name: partial(_held, whole, name) for name in whole.sheet_names}


def _streamed(sheet: Any) -> Iterable[Sequence[object]]:
    # Some programs record too small a size, and openpyxl would stop there.
    sheet.reset_dimensions()
    return sheet.iter_rows(values_only=True)


def _held(book: Any, name: str) -> Iterable[Sequence[object]]:
    return book.get_sheet_by_name(name).to_python(skip_empty_area=False)


def _check_repeats(archive: zipfile.ZipFile) -> None:
    """In an ods file, one cell can stand for any number of rows and columns."""
    cells = row = column = height = width = 0
    with archive.open("content.xml") as content:
        for name, _, attributes, _ in tags(iter(partial(content.read, 1 << 20), b"")):
            if attributes is None:
                continue
            if name == "table":
                cells, row, height, width = cells + height * width, 0, 0, 0
            elif name == "table-row":
                row, column = row + int(attributes.get("table:number-rows-repeated", 1)), 0
            elif name.endswith("table-cell"):
                column += int(attributes.get("table:number-columns-repeated", 1))
                if "office:value-type" in attributes or "table:formula" in attributes:
                    height, width = row, max(width, column)
                    check_rows(height)
                    check_unpacked(_CELL_BYTES * (cells + height * width))


def _choose(sheets: dict[str, Values], request: Request) -> str:
    names = list(sheets)
    if request.sheet is not None:
        return names[pick(request.sheet, names, "--sheet")]
    filled = names
    if len(names) != 1:
        counts = {
            name: [count_values(row) for _, row in islice(_rows(sheets[name]), HEAD_ROWS)] for name in names
        }
        # A sheet of speeds alone counts only where their step is given, or no other has data.
        wide, narrow = (
            [name for name in names if sum(n > least for n in counts[name]) > 1] for least in (1, 0)
        )
        filled = narrow if request.step else wide or narrow
    if not filled:
        raise HocbfError("no sheet has rows with a time and a speed.")
    if len(filled) > 1:
        request.needs.append(
            f"several sheets hold data: {', '.join(map(repr, filled))}. Pick one with --sheet."
        )
    return filled[0]


def _rows(values: Values) -> Iterator[Row]:
    with refusing_damage("workbook"):
        rows = enumerate(values(), 1)
    while True:
        with refusing_damage("workbook"):
            batch = list(islice(rows, HEAD_ROWS))
        if not batch:
            return
        yield from ((line, [_text(value) for value in row]) for line, row in batch)


def _text(value: object) -> str:
    if isinstance(value, timedelta) and value >= timedelta(0):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if type(value) is date:  # calamine's form of midnight
        return f"{value} 00:00:00"
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)  # as an id is shown
    text = "" if value is None else str(value)
    # A stored 1.234 has no thousands separator; a fourth decimal says so.
    return text + "0" if isinstance(value, float) and reads_either_way(text) else text
