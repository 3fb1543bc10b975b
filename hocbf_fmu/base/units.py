"""Units by name, in terms of SI base units, as FMI's BaseUnit element states them.

Pint knows the values, but finds a meaning in almost any letters: `kmph` is its kilo-mph, and `Nm` a yarn
count. So it is asked only about names that leave no doubt.
"""

import re
from dataclasses import dataclass
from functools import cache
from math import prod
from typing import Any

BASES = ("kg", "m", "s", "A", "K", "mol", "cd", "rad")
_PINT_NAMES = ("kilogram", "meter", "second", "ampere", "kelvin", "mole", "candela", "radian")

_PREFIX = "(?:da|[pnuµμmcdhkMGT])?"
_SYMBOL = re.compile(
    rf"{_PREFIX}(?:m|g|s|A|K|mol|cd|rad|Hz|N|Pa|J|W|C|V|F|Ohm|ohm|Ω|S|Wb|T|H|l|L|bar|Wh|Ah|VA)"
    r"|min|h|hr|sec|d|day|t|deg|°|rpm|%|ppm|deg[CFKR]|°[CFK]|ft|in|yd|mi|mph|kn|kt|lb|lbf|kgf|psi|atm|mmHg"
)
_UNCLEAR = re.compile(r"(?<!new)ton$|gallon|pint|quart|ounce|horsepower|calorie|barrel|year|month|rads|grade")
# What engineers write, whatever the case. A power after one of these belongs to its last part: mps2.
_ANY_CASE = {
    **dict.fromkeys(("kmph", "kph", "kmh"), "km/h"),
    **dict.fromkeys(("degps", "dps"), "deg/s"),
    **dict.fromkeys(("rev", "revs", "revolution", "revolutions"), "turn"),
    **{name: name for name in ("mph", "rpm", "kg", "km", "sec", "deg", "rad", "degC", "degF")},
    "mps": "m/s",
    "mpss": "m/s2",
    "kmps": "km/s",
    "cmps": "cm/s",
    "mmps": "mm/s",
    "ftps": "ft/s",
    "radps": "rad/s",
    "kgps": "kg/s",
    "kgm": "kg.m",
    "kts": "kt",
}
# Whole names that the rules below would misread: a hyphen is no minus here, and H no henry.
_WHOLE = {
    **dict.fromkeys(("km/h", "km/hr", "kmh-1", "kmh^-1"), "km/h"),
    **dict.fromkeys(("r/min", "u/min"), "rpm"),
    "n-m": "N.m",
    "-": "1",
}
_SPELLINGS = {name.lower(): meaning for name, meaning in _ANY_CASE.items()}
_JOINED = re.compile(rf"({_PREFIX}N)([cm]?m|s|ms)|({_PREFIX}(?:Pa|W|V|A))(s)")  # Nm, kNm, Nms, Pas
_WORD = r"(?:[^\W\d]|[°%])+"
_FACTOR = re.compile(rf"({_WORD})\^?(-?\d)?")
_TYPOGRAPHY = str.maketrans("¹²³⁴⁻·⋅*", "1234-...")


@dataclass(frozen=True)
class BaseUnit:
    """value in SI = factor * value + offset."""

    exponents: tuple[int, ...]
    factor: float = 1.0
    offset: float = 0.0


@cache
def base_unit(name: str) -> BaseUnit | None:
    """None for a name that is unknown or unclear. Modelica's notation, such as N.s2/m, is understood."""
    text = name.strip().replace("**", "^").translate(_TYPOGRAPHY)
    text = re.sub(r"\s*([./()^])\s*", r"\1", text.replace(" per ", "/"))
    text = re.sub(r"(?:deg|degrees?|°) ([CFK])(?:elsius|ahrenheit|elvin)?\b", r"deg\1", text)
    text = re.sub(r"\bK(?=[WJV]|Pa|Hz)", "k", re.sub(r"^\[(.*)\]$", r"\1", text))
    text = _WHOLE.get(text.lower(), text)
    # ms-1 is a speed to one reader, and a rate to another. Ms is seldom meant as a million seconds.
    if len(text) > 60 or re.fullmatch(r"[kcm]?ms\^?-?\d|M[sS]", text):
        return None
    factors = _factors(re.sub(r"\s+", ".", text))
    found = [(unit, power) for word, power in factors or () if (unit := _word(word))]
    if factors is None or len(found) < len(factors):
        return None
    exponents = tuple(sum(unit.exponents[n] * power for unit, power in found) for n in range(len(BASES)))
    factor = prod(unit.factor**power for unit, power in found)
    # Among other units, as in degC/s, a temperature is a difference.
    offset = found[0][0].offset if [power for _, power in found] == [1] else 0.0
    return BaseUnit(exponents, float(f"{factor:.15g}"), offset)


def _factors(text: str) -> list[tuple[str, int]] | None:
    factors = []
    for place, part in enumerate(text.split("/")):
        bracketed = part.startswith("(") and part.endswith(")")
        pieces = (part[1:-1] if bracketed else part).split(".")
        if place and pieces[1:] and not bracketed:  # J/kg.K is read both ways
            return None
        for piece in pieces if place or pieces != ["1"] else ():
            match = _FACTOR.fullmatch(piece)
            if not match:
                return None
            *first, (last, power) = _spelt_out(match[1])
            if power < 0 and (match[2] or "").startswith("-"):  # mps-2 divides twice over
                return None
            parts = [*first, (last, power * int(match[2] or 1))]
            factors += [(word, -n if place else n) for word, n in parts]
    return factors


def _spelt_out(word: str) -> list[tuple[str, int]]:
    if word.lower() in _SPELLINGS and (meaning := _SPELLINGS[word.lower()]) != word:
        return _factors(meaning) or []
    if joined := _JOINED.fullmatch(word):
        parts = [part for part in joined.groups() if part]
        return [(part, 1) for part in ([parts[0], "m", "s"] if parts[1] == "ms" else parts)]
    return [(word, 1)]


@cache
def _word(word: str) -> BaseUnit | None:
    registry = _registry()
    try:
        if word == "pH" or not (_SYMBOL.fullmatch(word) or _is_whole_name(word)):
            return None
        name = "knot" if word == "kn" else word.replace("Ohm", "ohm")  # Pint 0.24 has no kn
        zero, one = (registry.Quantity(x, name) for x in (0.0, 1.0))
        size = (one - zero).to_base_units()
    except Exception:  # pint has no common base for what its parser raises
        return None
    powers = dict(size.unit_items())
    if not powers.keys() <= set(_PINT_NAMES) or any(power % 1 for power in powers.values()):
        return None
    exponents = tuple(int(powers.get(base, 0)) for base in _PINT_NAMES)
    return BaseUnit(exponents, float(size.magnitude), float(zero.to_base_units().magnitude))


def _is_whole_name(word: str) -> bool:
    """Such as kilometres, but not a name whose meaning depends on the country or the trade."""
    name = _registry().get_name(word)
    spelt = word.replace("metre", "meter").replace("litre", "liter")
    aliases = ("celsius", "fahrenheit", "feet", "tonne", "delta_degC", "delta_degF")
    whole = name in (spelt, spelt.removesuffix("s"), spelt.removesuffix("es")) and len(word) > 3
    return word in aliases or (whole and not _UNCLEAR.search(name))


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
