"""The one place that decodes users' text files."""

import codecs
import re
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import BinaryIO

from .errors import HocbfError

_BLOCK = 1 << 20
# UTF-32 first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")


def open_binary(path: Path, limit: int) -> BinaryIO:
    """Open a regular file of at most `limit` bytes."""
    try:
        if path.is_dir():
            raise HocbfError(f"{path}: this is a folder, not a file.")
        size = path.stat().st_size
        if not path.is_file():
            raise HocbfError(f"{path}: this is a pipe or a device. Save the data to a file first.")
        if size > limit:
            raise HocbfError(f"{path}: the file is too large: {size:,} bytes, and the limit is {limit:,}.")
        return path.open("rb")
    except FileNotFoundError:
        raise HocbfError(f"{path}: no such file.") from None
    except OSError as error:
        raise HocbfError(f"{path}: cannot be read: {error.strerror}.") from None


def read_text(path: Path, limit: int) -> str:
    """The text of a file of at most `limit` bytes, without a byte-order mark and with \\n line ends."""
    return "".join(_blocks(path, limit))


def read_lines(path: Path, limit: int) -> Generator[str, None, None]:
    """The same text as `read_text`, line by line without the line ends, in constant memory."""
    rest = ""
    for block in _blocks(path, limit):
        *lines, rest = (rest + block).split("\n")
        yield from lines
        if len(rest) > _BLOCK:
            raise HocbfError(f"{path}: a line is longer than {_BLOCK:,} characters.")
    if rest:
        yield rest


def guess_notes(path: Path, limit: int) -> list[str]:
    """A note if the encoding had to be guessed."""
    with open_binary(path, limit) as file:
        guessed = _encoding(file) == "cp1252"
    return [
        f"{path} is not Unicode, and was read as Windows-1252. If its text looks wrong, save it as UTF-8."
    ] * guessed


def _blocks(path: Path, limit: int) -> Iterator[str]:
    with open_binary(path, limit) as file:
        encoding = _encoding(file)
    try:
        # A code page is only a guess, so the five bytes that Windows-1252 lacks are no error.
        with path.open(encoding=encoding, errors="replace" if encoding == "cp1252" else "strict") as text:
            while block := text.read(_BLOCK):
                if _CONTROL.search(block):
                    raise HocbfError(f"{path}: this is not a text file: it holds binary data.")
                # Joined files carry marks in the middle, and DOS programs end a file with Ctrl-Z.
                yield block.replace("\ufeff", "").rstrip("\x1a")
    except UnicodeError:
        raise HocbfError(f"{path}: this is not a text file, or it is damaged {encoding.upper()}.") from None


def _encoding(file: BinaryIO) -> str:
    head = file.read(4096)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if b"\0" in head:
        # Digits, separators and line ends are ASCII, so only the right wide encoding shows many of them.
        for wide in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
            text = head.decode(wide, "replace")
            if sum("\t" <= letter <= "~" for letter in text) > len(text) / 3:
                return wide
    file.seek(0)
    try:
        for _ in codecs.iterdecode(iter(lambda: file.read(_BLOCK), b""), "utf-8"):
            pass
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"
