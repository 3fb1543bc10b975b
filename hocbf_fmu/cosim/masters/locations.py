"""Telling an FMI 2.0 FMU where it was unpacked.

The standard asks for a URI. pythonfmu's binary decodes only the %20 of a space in it, and crashes the process
if it then finds no such folder. So it must not get the URI of a temporary folder with a name like `a+b`.
"""

import os
import shutil
import tempfile
from contextlib import suppress
from functools import cache
from multiprocessing.util import Finalize
from pathlib import Path

from ...base.errors import HocbfError
from ..fmu import Fmu

_PLAIN_PLACES = ("/tmp", "/var/tmp")


def resource_location(fmu: Fmu) -> bytes:
    if not _is_misread(fmu):
        return (fmu.folder / "resources").as_uri().encode()
    # The binary does take a path that is not encoded, unless that looks encoded.
    folder = _plain_copy(fmu.folder) if "%20" in str(fmu.folder) else fmu.folder
    return b"file:///" + os.fsencode((folder / "resources").as_posix().removeprefix("/"))


def importable_folder(fmu: Fmu) -> Path:
    """The FMU's folder, for an importer that makes the URI itself."""
    return _plain_copy(fmu.folder) if _is_misread(fmu) else fmu.folder


def _is_misread(fmu: Fmu) -> bool:
    decoded = fmu.folder.as_uri().replace("%20", " ")
    return "PythonFMU" in fmu.tool and not decoded.endswith(fmu.folder.as_posix())


@cache
def _plain_copy(folder: Path) -> Path:
    """A link would not do, since PyFMI follows it."""
    for place in _PLAIN_PLACES:
        with suppress(OSError):
            home = Path(tempfile.mkdtemp(prefix="hocbf-fmu-", dir=place))
            Finalize(None, shutil.rmtree, (home, True), exitpriority=0)
            return shutil.copytree(folder, home / "fmu")
    raise HocbfError(
        f"A pythonfmu FMU cannot run in the temporary folder {tempfile.gettempdir()}. Set TMPDIR to a folder "
        "whose path has only ASCII letters and digits, or use --runtime native."
    )
