"""Zip archives and identifiers that depend on their content alone."""

import hashlib
import io
import uuid
import zipfile
from collections.abc import Mapping

Files = dict[str, bytes]


def zipped(files: Mapping[str, bytes]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name in sorted(files):
            entry = zipfile.ZipInfo(name)  # dated 1980
            entry.create_system = 3
            entry.external_attr = (0o100755 if name.startswith("binaries/") else 0o100644) << 16
            archive.writestr(entry, files[name], zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def fmu_archive(files: Files) -> bytes:
    """Zipped, with the entry point that the standard recommends for the licence notices, if there are any."""
    folder = "documentation/licenses/"
    names = sorted(name.removeprefix(folder) for name in files if name.startswith(folder))
    index = "\n".join(["The notices of the code by others that this FMU contains:", *names, ""])
    return zipped(files | {folder + "license.txt": index.encode()} if names else files)


def content_guid(files: Mapping[str, bytes]) -> str:
    digest = hashlib.sha256()
    for name in sorted(files):
        digest.update(f"{name}\0{len(files[name])}\0".encode() + files[name])
    return f"{{{uuid.UUID(bytes=digest.digest()[:16])}}}"
