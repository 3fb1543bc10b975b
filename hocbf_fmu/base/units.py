"""Units by name, in terms of SI base units, as FMI's BaseUnit element states them."""

import re
from dataclasses import dataclass
from functools import cache
from typing import Any

BASES = ("kg", "m", "s", "A", "K", "mol", "cd", "rad")
_PINT_NAMES = ("kilogram", "meter", "second", "ampere", "kelvin", "mole", "candela", "radian")


@dataclass(frozen=True)
class BaseUnit:
    """value in SI = factor * value + offset."""

    exponents: tuple[int, ...]
    factor: float = 1.0
    offset: float = 0.0


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


@cache
def base_unit(name: str) -> BaseUnit | None:
    """None for a name that is not understood. Modelica's notation, such as N.s2/m, is."""
    # Only plain products and small powers reach pint, which would evaluate any arithmetic.
    if not re.fullmatch(r"1|(1/)?(\(?[^\W\d]+(\^?-?\d)?\)?([./* ](?!$)|$))+|%", name) or len(name) > 60:
        return None
    text = re.sub(r"(?<=[^\W\d])\^?(-?\d)", r"**\1", name).replace(".", "*")
    registry = _registry()
    try:
        zero, one = (registry.Quantity(x, "" if name == "1" else text).to_base_units() for x in (0.0, 1.0))
    except Exception:  # pint has no common base for what its parser raises
        return None
    powers = dict(one.unit_items())
    if not powers.keys() <= set(_PINT_NAMES) or any(power % 1 for power in powers.values()):
        return None
    exponents = tuple(int(powers.get(base, 0)) for base in _PINT_NAMES)
    return BaseUnit(exponents, float(f"{one.magnitude - zero.magnitude:.15g}"), float(zero.magnitude))
