"""Sheets of an xlsx workbook."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import timedelta
from itertools import islice
from typing import Any, BinaryIO

from ..base import limits
from ..base.errors import HocbfError
from .cells import count_values, reads_either_way
from .table import HEAD_ROWS, Row, Table, pick


def is_workbook(file: BinaryIO) -> bool:
    """Decided by content, since exports often have the wrong extension."""
    magic = file.read(4)
    if magic == b"\xd0\xcf\x11\xe0":
        raise HocbfError("this is an old .xls workbook, or one with a password. Save it as .xlsx or CSV.")
    return magic == b"PK\x03\x04"


@contextmanager
def open_sheet(file: BinaryIO, wanted: str | None) -> Iterator[Table]:
    import openpyxl  # slow to import, and most recordings are text

    with warnings.catch_warnings():
        # Its warnings are about styles and extensions, which do not change a value.
        warnings.filterwarnings("ignore", module="openpyxl")
        with _refusing_damage():
            _check_size(file)
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        with closing(book):
            sheet = _choose(book.worksheets, wanted)
            yield Table(_rows(sheet), "sheet", f"sheet {sheet.title!r}")


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except HocbfError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML layers raise
        raise HocbfError(f"this is not an xlsx workbook, or it is damaged ({error}).") from None


def _check_size(file: BinaryIO) -> None:
    with zipfile.ZipFile(file) as archive:
        size = sum(entry.file_size for entry in archive.infolist())
    if size > limits.UNPACKED_BYTES:
        raise HocbfError(f"the workbook unpacks to {size:,} bytes; the limit is {limits.UNPACKED_BYTES:,}.")


def _choose(sheets: list[Any], wanted: str | None) -> Any:
    if wanted is not None:
        return sheets[pick(wanted, [sheet.title for sheet in sheets], "--sheet")]
    filled = sheets if len(sheets) == 1 else [sheet for sheet in sheets if _has_data(sheet)]
    if not filled:
        raise HocbfError("no sheet has rows with a time and a speed.")
    if len(filled) > 1:
        names = ", ".join(repr(sheet.title) for sheet in filled)
        raise HocbfError(f"several sheets hold data: {names}. Pick one with --sheet.")
    return filled[0]


def _has_data(sheet: Any) -> bool:
    return sum(count_values(cells) > 1 for _, cells in islice(_rows(sheet), HEAD_ROWS)) > 1


def _rows(sheet: Any) -> Iterator[Row]:
    # Some programs record too small a size, and openpyxl would stop there.
    sheet.reset_dimensions()
    with _refusing_damage():
        for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
            yield line, [_text(value) for value in values]


def _text(value: object) -> str:
    if isinstance(value, timedelta) and value >= timedelta(0):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    text = "" if value is None else str(value)
    # A stored 1.234 has no thousands separator; a fourth decimal says so.
    return text + "0" if isinstance(value, float) and reads_either_way(text) else text
