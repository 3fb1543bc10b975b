"""Slow results, such as compiled code, kept in the user's cache folder.

The cache only saves time. Where it is missing, read-only, full or damaged, the result is made anew.
"""

import hashlib
import os
import re
import tempfile
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from pathlib import Path

from filelock import FileLock
from platformdirs import user_cache_path

MOST_BYTES = 256_000_000  # past this, the entries that were used longest ago are deleted
_BLOCK_BYTES = 4096  # what a file takes on disk at least, so that their number is bounded too
_PATIENCE = 300  # seconds to wait for another process that is making the same entry
_DIGEST_BYTES = hashlib.sha256().digest_size
_ENTRY = re.compile(r"[a-z]+-[0-9a-f]{64}(\.\w+)?")  # with a suffix while it is being written


def cache_folder() -> Path | None:
    """HOCBF_FMU_CACHE may name another folder than the system's usual one, or be 'off'."""
    chosen = os.environ.get("HOCBF_FMU_CACHE", "")
    if chosen == "off":
        return None
    return Path(chosen) if chosen else user_cache_path("hocbf-fmu", appauthor=False)


def cached(kind: str, key: Iterable[str | bytes], make: Callable[[], bytes]) -> bytes:
    """What `make` returns, or returned earlier for the same key. If it raises, nothing is kept.

    `kind` is a word in lower case. `key` must list everything that the result depends on.
    """
    folder = cache_folder()
    if folder is None:
        return make()
    digest = _digest(key).hex()
    entry = folder / f"{kind}-{digest}"
    content = _read(entry)
    if content is not None:
        return content
    with ExitStack() as stack:
        # The lock only keeps the workers of a sweep from all compiling the same code. Entries share the lock
        # files, since those cannot be deleted safely. A timeout is an OSError.
        with suppress(OSError, NotImplementedError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            stack.enter_context(FileLock(folder / f"{kind}-{digest[:2]}.lock", timeout=_PATIENCE))
        content = _read(entry)
        if content is None:
            content = make()
            with suppress(OSError):
                _write(entry, content)
                _trim(folder)
    return content


def file_stamp(path: str | os.PathLike[str]) -> str:
    """Stands in a key for a file that is too large to read, such as a program. An update changes it."""
    real = os.path.realpath(path)
    try:
        found = os.stat(real)
    except OSError:
        return real
    return f"{real} {found.st_size} {found.st_mtime_ns}"


def _digest(parts: Iterable[str | bytes]) -> bytes:
    whole = hashlib.sha256()
    for part in parts:
        data = part.encode(errors="surrogatepass") if isinstance(part, str) else part
        whole.update(b"%d:" % len(data) + data)
    return whole.digest()


def _read(entry: Path) -> bytes | None:
    """An entry starts with a checksum of its name and its content, so damaged code is never loaded."""
    try:
        data = entry.read_bytes()
    except OSError:
        return None
    checksum, content = data[:_DIGEST_BYTES], data[_DIGEST_BYTES:]
    if checksum != _digest([entry.name, content]):
        return None
    with suppress(OSError):
        os.utime(entry)  # the time of last use
    return content


def _write(entry: Path, content: bytes) -> None:
    """Other processes see the whole entry or none of it."""
    handle, scratch = tempfile.mkstemp(prefix=f"{entry.name}.", dir=entry.parent)
    try:
        with os.fdopen(handle, "wb") as file:
            file.write(_digest([entry.name, content]) + content)
        os.replace(scratch, entry)
    finally:
        Path(scratch).unlink(missing_ok=True)


def _trim(folder: Path) -> None:
    """Delete the oldest entries, and no other file, until the rest fit."""
    entries = []
    for path in folder.iterdir():
        if _ENTRY.fullmatch(path.name):
            with suppress(OSError):  # another process may be trimming too
                found = path.stat()
                entries.append((found.st_mtime_ns, max(found.st_size, _BLOCK_BYTES), path))
    total = 0
    for _, size, path in sorted(entries, reverse=True):
        total += size
        if total > MOST_BYTES:
            with suppress(OSError):
                path.unlink()
