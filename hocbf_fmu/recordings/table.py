"""What every file format is reduced to: numbered rows of text cells, or named signals."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ..base import limits
from ..base.errors import HocbfError, suggest

Row = tuple[int, list[str]]  # the line number, from 1, and the cells

HEAD_ROWS = 500  # the separator, the header and the form of the times are decided from this many rows
_MOST_LISTED = 12


@dataclass(frozen=True)
class Table:
    rows: Callable[[], Iterator[Row]]  # each call starts at the top
    form: Literal["delimited", "spaced", "modelica", "sheet"]
    separator: str = ""

    @property
    def noun(self) -> str:
        """What the user's editor calls a row."""
        return "row" if self.form == "sheet" else "line"

    @property
    def spaced(self) -> bool:
        """Whether an empty cell leaves no mark, so that the cells after it shift."""
        return self.form in ("spaced", "modelica")


@dataclass(frozen=True)
class Signal:
    """A column of a format that stores numbers. Only the chosen ones are loaded."""

    name: str
    unit: str
    size: int
    load: Callable[[], np.ndarray]
    group: object = None  # the same for signals that are sampled together
    is_clock: bool = False
    longest_step: float = 0.0  # s; set by a writer that leaves out samples on purpose, infinite for a solver
    constant: bool = False


def check_rows(count: int) -> None:
    if count > limits.TRACE_ROWS:
        raise HocbfError(f"there are more than {limits.TRACE_ROWS:,} rows, which is the limit.")


def check_unpacked(size: int) -> None:
    if size > limits.UNPACKED_BYTES:
        raise HocbfError(f"it unpacks to more than {limits.UNPACKED_BYTES:,} bytes, which is the limit.")


def listed(names: Sequence[Any], title: Callable[[Any], str] = str) -> str:
    rest = len(names) - _MOST_LISTED
    return ", ".join(map(title, names[:_MOST_LISTED])) + (f" and {rest} more" if rest > 0 else "")


def plain(name: str) -> str:
    """A name without the differences of case and spacing."""
    return " ".join(name.casefold().split())


def pick(wanted: str, names: Sequence[str], flag: str) -> int:
    """The index of the one that the user gave by name or by number."""
    found = [index for index, name in enumerate(names) if name and plain(name) == plain(wanted)]
    found = [index for index in found if names[index] == wanted] or found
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
