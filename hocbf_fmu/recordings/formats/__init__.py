"""One adapter for each file format. The content decides which, since exports often have a wrong extension."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...base import limits
from ...base.errors import HocbfError
from ...base.text import open_binary
from ..request import Request
from ..table import Signal, Table
from .delimited import read_delimited
from .gpx import read_gpx
from .matlab import is_matlab, read_matlab
from .mdf import open_mdf
from .modelica import is_modelica, read_modelica
from .sumo import read_fcd
from .unread import as_ascii, other_format
from .workbook import open_sheet

_HEAD_BYTES = 1 << 16
_XML = re.compile(rb"\s*<(?:[?!].*?<)?(?:\w+:)?(gpx|fcd-export)[\s>]", re.DOTALL)


@contextmanager
def open_recording(path: Path, request: Request) -> Iterator[Table | list[Signal]]:
    with open_binary(path, limits.TRACE_BYTES) as file:
        head = file.read(_HEAD_BYTES)
        file.seek(max(0, path.stat().st_size - 64))
        tail = file.read()
        file.seek(0)
        xml = _XML.match(as_ascii(head))
        try:
            if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
                with open_sheet(file, request) as table:
                    yield table
            elif request.sheet is not None:
                raise HocbfError("--sheet is for xlsx, xls and ods workbooks, and this is none.")
            elif re.match(rb"(MDF     |UnFinMF )\d\.\d", head):
                with open_mdf(file) as signals:
                    yield signals
            elif is_matlab(head):
                yield read_matlab(file)
            elif xml:
                yield read_gpx(path, request) if xml[1] == b"gpx" else read_fcd(path)
            else:
                yield read_modelica(path, request) if is_modelica(path) else read_delimited(path)
        except HocbfError:
            _name_other_format(head, tail, request)
            raise
        if request.needs:
            _name_other_format(head, tail, request)


def _name_other_format(head: bytes, tail: bytes, request: Request) -> None:
    """Asked only of a file that was not read, because a table's title may look like anything."""
    if not _XML.match(as_ascii(head)) and (refusal := other_format(head, tail)):
        request.needs.clear()
        raise HocbfError(refusal) from None
