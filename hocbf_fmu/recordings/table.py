"""What every file format is reduced to: numbered rows of text cells."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from ..base.errors import HocbfError, suggest

Row = tuple[int, list[str]]  # the line number, from 1, and the cells

HEAD_ROWS = 500  # the separator, the header and the form of the times are decided from this many rows


@dataclass(frozen=True)
class Table:
    rows: Iterator[Row]
    form: Literal["delimited", "spaced", "modelica", "sheet"]
    part: str = ""  # which sheet or table of the file this is

    @property
    def noun(self) -> str:
        """What the user's editor calls a row."""
        return "row" if self.form == "sheet" else "line"

    @property
    def spaced(self) -> bool:
        """Whether an empty cell leaves no mark, so that the cells after it shift."""
        return self.form in ("spaced", "modelica")


def plain(name: str) -> str:
    """A name without the differences of case and spacing."""
    return " ".join(name.casefold().split())


def pick(wanted: str, names: Sequence[str], flag: str) -> int:
    """The index of the one that the user gave by name or by number."""
    found = [index for index, name in enumerate(names) if name and plain(name) == plain(wanted)]
    if len(found) > 1:
        numbers = " or ".join(str(index + 1) for index in found)
        raise HocbfError(f"the name {wanted!r} occurs more than once. Give {flag} {numbers}.")
    if found:
        return found[0]
    if wanted.strip().isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    known = [name for name in names if name]
    hint = f" {suggest(wanted, known)}" if known else ""
    raise HocbfError(f"{flag} {wanted!r} is neither a name here nor a number from 1 to {len(names)}.{hint}")
