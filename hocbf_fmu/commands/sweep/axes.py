"""From `--vary NAME=VALUES` to the values that a name takes."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from math import isfinite
from typing import Any

import numpy as np

from ...base import limits
from ...base.errors import HocbfError
from ...cosim.settings import checked
from ...cosim.values import Value


@dataclass(frozen=True)
class Axis:
    name: str
    kind: str  # the variable's FMI type
    values: tuple[Value, ...]
    span: bool = False  # the two values are the ends of a range to draw from

    def draw(self, share: float) -> Value:
        """The value for a random number in [0, 1)."""
        if not self.span:
            return self.values[int(share * len(self.values))]
        low, high = map(float, self.values)
        if self.kind == "Integer":
            return low + int(share * (high - low + 1))
        return min(max(float(f"{low + share * (high - low):.12g}"), low), high)


def read_axis(name: str, given: Any, kind: str, sampled: bool) -> Axis:
    if isinstance(given, str) and ":" in given and kind in ("Real", "Integer"):
        return _range(name, given, kind, sampled)
    if isinstance(given, str):
        given = [part.strip() for part in given.split(",")] if given.strip() else []
    # A set has no order, so its runs could not be resumed.
    if not isinstance(given, Iterable) or isinstance(given, Mapping | set | frozenset | bytes):
        raise HocbfError(f"Give the values of '{name}' as text or as a list, not as {type(given).__name__}.")
    values: dict[Value, None] = {}
    for item in given:
        value = checked(name, item.item() if isinstance(item, np.generic) else item, kind)
        if value in values:
            raise HocbfError(f"The values of '{name}' hold {shown(value)} twice.")
        values[value] = None
        _check_count(name, len(values))
    if not values:
        raise HocbfError(f"'{name}' has no values. Give A,B,C or LOW:HIGH:COUNT.")
    return Axis(name, kind, tuple(values))


def shown(value: Any) -> str:
    """Text that `--set` reads back as the same value."""
    if isinstance(value, list | tuple | np.ndarray):
        return ",".join(map(shown, value))
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    return value if isinstance(value, str) else repr(float(value)).removesuffix(".0")


def _range(name: str, text: str, kind: str, sampled: bool) -> Axis:
    parts = [part.strip() for part in text.split(":")]
    if len(parts) > 3 or "," in text:
        raise HocbfError(f"The values of '{name}' must be A,B,C or LOW:HIGH:COUNT, not '{text}'.")
    low, high = (float(checked(name, part, kind)) for part in parts[:2])
    if not low < high or not isfinite(high - low):
        raise HocbfError(f"The range '{text}' of '{name}' must go from a lower number to a higher one.")
    if len(parts) == 2:
        if not sampled:
            raise HocbfError(f"The range of '{name}' needs a count, as in {text}:10, or else --samples.")
        return Axis(name, kind, (low, high), span=True)
    count = float(parts[2]) if parts[2].isdecimal() else 0
    if count < 2:
        raise HocbfError(f"In LOW:HIGH:COUNT for '{name}', COUNT must be a whole number of at least 2.")
    _check_count(name, count)
    # In decimals, so that 0.1:0.5:5 holds 0.3 and not its neighbour.
    first, last, steps = Fraction(repr(low)), Fraction(repr(high)), int(count) - 1
    return read_axis(
        name, (float(first + (last - first) * n / steps) for n in range(steps + 1)), kind, sampled
    )


def _check_count(name: str, count: float) -> None:
    if count > limits.SWEEP_RUNS:
        raise HocbfError(f"'{name}' has more values than the limit of {limits.SWEEP_RUNS:,} runs.")
