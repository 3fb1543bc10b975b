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
_STRING_OR_COMMENT = re.compile(r"""(?s:(\"{3}|'{3}).*?\1)|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|(?P<comment>#.*)""")
# What Western European text has beyond ASCII.
_SMALL = "[\xdf-\xf6\xf8-\xff\u0153\u0161\u017e]"
_CAPITAL = "[\xc0-\xd6\xd8-\xde\u0152\u0160\u017d\u0178]"
_SIGN = "[\xa2\xa3\xa5\xa7\xa9\xaa\xad\xae\xb0-\xb5\xb7\xb9\xba\xbc-\xbe\xd7\xf7\u2022\u2030\u20ac\u2122]"
_MARK = "[\xa1\xab\xbb\xbf\u2013\u2014\u2018-\u201a\u201c-\u201e\u2026\u2039\u203a]"
_RUN = f"{_MARK}?(?:{_SIGN}|{_CAPITAL}?{_SMALL}{{1,3}}|{_CAPITAL}{{1,2}})?{_MARK}?"
_SHORT_WORD = (
    f"{_MARK}?(?:[\xe0\xe1\xe5\xe8\xe9\xed\xf3\xf8\xc0\xc5\xc8\xc9\xd8]"
    f"|{_SIGN}[A-Za-z]?[\xb2\xb3]?|[A-Za-z]{_SIGN}[A-Za-z]?"
    f"|(?=.*[A-Za-z])(?:(?:[A-Z]|{_CAPITAL})?(?:[a-z]|{_SMALL}|\u2019)+|(?:[A-Z]|{_CAPITAL})+))?{_MARK}?"
)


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
    return "".join(read_blocks(path, limit))


def read_toml_text(path: Path, limit: int) -> str:
    """As `read_text`, but refused where the guess of Windows-1252 would garble more than a comment."""
    text = read_text(path, limit)
    if guess_notes(path, limit) or "\x1b$" in text:  # the escape starts Japanese in ISO 2022
        values = _STRING_OR_COMMENT.sub(lambda found: "" if found["comment"] else found[0], text)
        for word in re.finditer("[A-Za-z\x1b\x80-\x9f\xa1-\U0010ffff]+", values):
            if not _is_western(word[0]):
                line = values.count("\n", 0, word.start()) + 1
                raise HocbfError(
                    f"{path}: line {line} is neither Unicode nor Western European text. Its encoding may "
                    "be a Cyrillic or East Asian code page, which a file does not name. Save it as UTF-8."
                )
    return text


def _is_western(word: str) -> bool:
    """Cyrillic leaves no ASCII letter in a word, and a code of two bytes never leaves two side by side."""
    plausible = all(re.fullmatch(_RUN, run) for run in re.split("[A-Za-z]+", word))
    return plausible and bool(re.search("[A-Za-z]{2}", word) or re.fullmatch(_SHORT_WORD, word))


def read_lines(path: Path, limit: int) -> Generator[str, None, None]:
    """The same text as `read_text`, line by line without the line ends, in constant memory."""
    rest = ""
    for block in read_blocks(path, limit):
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


def read_blocks(path: Path, limit: int) -> Iterator[str]:
    """The same text as `read_text`, a piece at a time."""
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
