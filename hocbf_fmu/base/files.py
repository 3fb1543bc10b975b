"""Writing files so that none is ever left half written, and no two commands mix theirs."""

import errno
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from .errors import HocbfError

Folder = str | os.PathLike[str]
_LOCK = ".hocbf-fmu.lock"  # lies in an output folder while a command works there
_RETRY_SECONDS = 0.05
_TRIES = 50  # at opening the lock file


def output_folder(path: Folder) -> Path:
    folder = Path(path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise HocbfError(f"Cannot use {folder} as the output folder: {error.strerror}.") from None
    return folder


@contextmanager
def claimed_folder(path: Folder | None, *, wait: bool = False) -> Iterator[Path | None]:
    """A command's output folder, which no other command may use until the block ends. None gives None.

    Enter this before the work: a folder that cannot be written is refused at once. So is one that another
    command has claimed, unless we are to `wait` for it. A new folder that stays empty is removed again.
    """
    if path is None:
        yield None
        return
    folder = Path(path)
    new = [place for place in (folder, *folder.parents) if not os.path.exists(place)]
    while (lock := _try_to_lock(folder)) is None:
        if not wait:
            raise HocbfError(f"Another command is writing to {folder}. Wait for it, or give another --out.")
        time.sleep(_RETRY_SECONDS)
    try:
        yield folder
    finally:
        if sys.platform == "win32":  # which deletes no open file
            lock.close()
        with lock, suppress(OSError):
            (folder / _LOCK).unlink()
            for place in new:
                place.rmdir()


def _try_to_lock(folder: Path) -> BinaryIO | None:
    """The open lock file, or None if another command has it. The system lifts a lock when a process dies."""
    while True:
        file = _open_lock_file(folder)
        try:
            _lock(file)
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES):  # the others mean a disk that has no locks
                file.close()
                return None
        # The last holder may have deleted the file since we opened it. A lock on that keeps no one out.
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(file.fileno()), (folder / _LOCK).stat()):
                return file
        file.close()


def _open_lock_file(folder: Path) -> BinaryIO:
    """The last holder may remove the folder at any moment, so only a failure that repeats is a refusal."""
    for _ in range(_TRIES - 1):
        with suppress(HocbfError):
            return _open_once(folder)
    return _open_once(folder)


def _open_once(folder: Path) -> BinaryIO:
    try:
        # A killed command may have left its lock file, so opening that does not test the folder.
        if not os.access(output_folder(folder), os.W_OK):
            raise PermissionError(errno.EACCES, "the folder is read-only")
        return (folder / _LOCK).open("ab")
    except OSError as error:
        raise HocbfError(f"Cannot write in {folder}: {error.strerror}. Give another --out.") from None


def _lock(file: BinaryIO) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path that becomes `path` if the block succeeds."""
    scratch = path.with_name(f".{os.getpid()}.{threading.get_ident():x}.{path.name}")
    try:
        yield scratch
        scratch.replace(path)
    except OSError as error:
        raise HocbfError(f"Cannot write {path}: {error.strerror}.") from None
    finally:
        with suppress(OSError):  # on a read-only disk, even a missing file cannot be deleted
            scratch.unlink()


def write_file(path: Path, content: str | bytes) -> Path:
    with replacing(path) as scratch:
        scratch.write_bytes(content.encode(errors="replace") if isinstance(content, str) else content)
    return path
