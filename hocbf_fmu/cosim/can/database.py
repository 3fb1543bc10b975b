"""A DBC file as frames and signals, and the way between a value and its bits."""

import logging
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from math import ceil, floor, inf, isfinite, isnan, nan
from pathlib import Path
from typing import TYPE_CHECKING

from ...base.errors import HocbfError
from ...base.text import read_text

if TYPE_CHECKING:
    import cantools.database.can as dbc

_LARGEST_FILE = 20_000_000  # bytes
_NO_NODE = "Vector__XXX"  # what a DBC file writes where it names no sender
_NO_UNIT = ("-", "none")
_ROUNDING = 1e-6  # of a step: decimal factors and limits are not exact as doubles
# What a value table calls the pattern of a sensor that has nothing to say.
_NOT_AVAILABLE = re.compile(r"\b(sna|n/?a|not.?(available|valid)|unavailable|invalid|error|fault)\b", re.I)
_LARGEST_FLOAT, _FLOAT_SPACING = 3.4028234663852886e38, 2.0**-23  # of 32 bits; the second is relative


@dataclass(frozen=True, eq=False)
class Signal:
    """`raw` values are those in a frame: value = factor * raw + offset."""

    definition: "dbc.Signal"
    frame: "dbc.Message"

    @property
    def title(self) -> str:
        return f"signal '{self.definition.name}' of message '{self.frame.name}'"

    @property
    def unit(self) -> str:
        unit = (self.definition.unit or "").strip()
        return "" if unit.lower() in _NO_UNIT else unit

    @property
    def variable(self) -> str | None:
        """In a file that we wrote, the name of its variable, which may be one that a signal cannot have."""
        attribute = self.definition.dbc.attributes.get("Variable") if self.definition.dbc else None
        return str(attribute.value) if attribute else None

    @cached_property
    def is_switch(self) -> bool:
        """An input such as resume in a file that we wrote. It need not be sent, and keeps its last value."""
        return self.variable is not None and self.definition.initial is not None

    @cached_property
    def missing(self) -> list[int]:
        """The raw values that say that there is no value."""
        table = self.definition.choices.items() if self.definition.choices else ()
        return [raw for raw, text in table if _NOT_AVAILABLE.search(str(text).replace("_", " "))]

    @cached_property
    def raw_range(self) -> tuple[float, float]:
        """What both its bits and its stated range allow."""
        own = self.definition
        if own.is_float:
            high = _LARGEST_FLOAT if own.length < 64 else inf
            low = -high
        else:
            low = -(1 << own.length - 1) if own.is_signed else 0
            high = low + (1 << own.length) - 1
        if own.minimum is not None and own.maximum is not None:
            first, last = sorted((end - own.offset) / own.scale for end in (own.minimum, own.maximum))
            low, high = max(low, first), min(high, last)
        if not own.is_float and low <= high:
            slack = [0 if isinstance(end, int) else _ROUNDING for end in (low, high)]
            low, high = ceil(low - slack[0]), floor(high + slack[1])
        while low in self.missing:
            low += 1
        while high in self.missing:
            high -= 1
        return low, high

    @cached_property
    def range(self) -> tuple[float, float]:
        low, high = sorted(self.definition.scale * raw + self.definition.offset for raw in self.raw_range)
        return float(low), float(high)

    @cached_property
    def resolution(self) -> float:
        """The largest distance between two neighbouring values.

        It counts as 0 for a double, and for a float without a range, which is rounded by a share of itself.
        """
        own = self.definition
        if not own.is_float:
            return abs(own.scale)
        if own.length == 64 or own.maximum is None:
            return 0.0
        return abs(own.scale) * max(map(abs, self.raw_range)) * _FLOAT_SPACING

    def covers(self, value: float) -> bool:
        """Whether the value is in its range, or is rounded into it."""
        low, high = self.range
        slack = self.resolution * (0.5 + _ROUNDING)
        if self.definition.is_float and self.definition.maximum is None and abs(value) == inf:
            return True
        return low - slack <= value <= high + slack

    def raw(self, value: float) -> float | None:
        """The nearest in its range. For NaN it is None, unless the signal can say that it has no value."""
        own = self.definition
        if isnan(value):
            return nan if own.is_float else next(iter(self.missing), None)
        low, high = self.raw_range
        raw = min(max((value - own.offset) / own.scale, low), high)
        return raw if own.is_float else round(raw)

    def value(self, raw: float) -> float:
        """NaN for a pattern that stands for no value. By custom that is also any beyond the stated range."""
        value = float(self.definition.scale * raw + self.definition.offset)
        return value if raw not in self.missing and self.covers(value) else nan

    def check(self) -> None:
        own = self.definition
        if not (own.scale and isfinite(own.scale) and isfinite(own.offset)):
            raise HocbfError(
                f"the {self.title} has a factor of {own.scale:g} and an offset of {own.offset:g}."
            )
        if own.is_float and own.length not in (32, 64):
            raise HocbfError(f"the {self.title} is a float of {own.length} bits. It must have 32 or 64.")
        if self.raw_range[0] > self.raw_range[1]:
            raise HocbfError(f"the {self.title} can take no value from {own.minimum:g} to {own.maximum:g}.")


@dataclass(frozen=True)
class Database:
    signals: list[Signal]
    version: str


def senders(frame: "dbc.Message") -> set[str]:
    return set(frame.senders) - {_NO_NODE}


def cycle_time(frame: "dbc.Message") -> float:
    """In seconds, or 0 if the file states none."""
    return (frame.cycle_time or 0) / 1000


def encoded(frame: "dbc.Message", raw: Mapping[str, float]) -> bytes:
    return frame.encode(dict(raw), scaling=False, strict=False)


def read_database(path: Path) -> Database:
    from cantools.database import Database as Parsed

    text, parsed = read_text(path, _LARGEST_FILE).replace("\N{NO-BREAK SPACE}", " "), Parsed()
    if not text.strip():
        raise HocbfError(f"{path}: the file is empty.")
    # It would print a remark for each name or id that stands twice. Those that matter are refused later.
    logging.getLogger("cantools").addHandler(logging.NullHandler())
    try:
        parsed.add_dbc_string(text + "\n")
    except Exception as error:  # its parser lets many kinds through
        reason = " ".join(str(error).replace("\x1b", "?").split())[:200].rstrip(".") or type(error).__name__
        raise HocbfError(f"{path}: this is not a valid DBC file: {reason}.") from None
    signals = [Signal(signal, frame) for frame in parsed.messages for signal in frame.signals]
    if not signals:
        raise HocbfError(f"{path}: this DBC file has no signals.")
    return Database(signals, parsed.version or "")
