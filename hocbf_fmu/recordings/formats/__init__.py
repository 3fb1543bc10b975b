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
from .matlab import MATLAB, read_matlab
from .mdf import open_mdf
from .modelica import read_modelica
from .sumo import read_fcd
from .unread import as_ascii, other_format
from .workbook import open_sheet

_XML = re.compile(rb"\s*<(?:[?!].*?<)?(?:\w+:)?(gpx|fcd-export)[\s>]", re.DOTALL)


@contextmanager
def open_recording(path: Path, request: Request) -> Iterator[Table | list[Signal]]:
    with open_binary(path, limits.TRACE_BYTES) as file:
        head = file.read(1 << 16)
        file.seek(0)
        if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            yield from open_sheet(file, request)
        elif request.sheet is not None:
            raise HocbfError("--sheet is for xlsx, xls and ods workbooks, and this is none.")
        elif re.match(rb"(MDF     |UnFinMF )\d\.\d", head):
            yield from open_mdf(file)
        elif MATLAB.match(head):
            yield read_matlab(file)
        elif xml := _XML.match(as_ascii(head)):
            yield read_gpx(path, request) if xml[1] == b"gpx" else read_fcd(path)
        else:
            try:
                yield read_modelica(path, request) or read_delimited(path)
            except HocbfError:
                # Asked only of a file that was not read, because a table's title may look like anything.
                file.seek(max(0, path.stat().st_size - 64))
                if refusal := other_format(head, file.read()):
                    request.needs[:] = [refusal]
                raise
