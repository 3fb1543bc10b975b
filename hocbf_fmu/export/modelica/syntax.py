"""Users' names, texts, numbers and units as valid Modelica."""

import math
import re
import sys
from collections.abc import Iterable, Sequence

from ...symbolic.graph.units import parse_unit

# The language's keywords and predefined types, and one word that only OpenModelica reserves.
_RESERVED = (
    "algorithm and annotation block break class connect connector constant constrainedby der discrete each "
    "else elseif elsewhen encapsulated end enumeration equation expandable extends external false final flow "
    "for function if import impure in initial inner input loop model not operator or outer output package "
    "parameter partial protected public pure record redeclare replaceable return stream then time true type "
    "when while within Real Integer Boolean String Clock StateSelect ExternalObject unsigned_real"
)
# A variable of one of these names would hide what the generated equations call.
_CALLED = (
    "Modelica abs acos asin assert atan atan2 cat ceil cos cosh exp floor integer log max min noEvent sample "
    "sign sin sinh sqrt tan tanh"
)
_UNIT_SYMBOL = re.compile(
    "(da|[YZEPTGMkhdcmunpfazy])?(m|g|s|A|K|mol|cd|rad|sr|Hz|N|Pa|J|W|C|V|F|Ohm|S|Wb|T|H|lm|lx|Bq|Gy|Sv|kat|l|L|eV)"
    "|min|h|d|deg|degC|degF|degRk|bar"
)
_FACTOR = r"[A-Za-z]+(\^?-?\d{1,2})?"
_PRODUCT = rf"{_FACTOR}([.*]{_FACTOR})*"
_SPELLINGS = str.maketrans({"°": "deg", "µ": "u", "μ": "u", "Ω": "Ohm", "·": ".", "²": "2", "³": "3"})


class Scope:
    """The names of one class. A user's name is quoted where it cannot stand, and ours give way to it."""

    def __init__(self, used: Iterable[str], reserved: Iterable[str] = ()) -> None:
        self._quoted = {*_RESERVED.split(), *_CALLED.split(), *reserved}
        self._taken = {*used, *self._quoted}

    def __getitem__(self, name: str) -> str:
        """Of a user's variable, or of an entry such as q[2]."""
        stem, bracket, index = name.partition("[")
        return f"'{stem}'{bracket}{index}" if stem in self._quoted else name

    def built_in(self, name: str) -> str:
        """One of Modelica's own, which a leading dot finds behind a user's variable of that name."""
        return f".{name}" if name in self._taken else name

    def fresh(self, name: str) -> str:
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name


def string(text: str) -> str:
    text += " " * text.endswith("\\")  # pymoca misreads an escaped backslash before the closing quote
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"').replace("\r", "\\r") + '"'


def comment(text: str) -> str:
    """A description string with its leading space, on one line."""
    return " " + string(" ".join(text.split())) if text.strip() else ""


def number(value: float, integer: bool = False) -> str:
    """Modelica has no infinity, so the largest number stands for it."""
    if integer:
        return str(int(value))
    return repr(math.copysign(sys.float_info.max, value) if math.isinf(value) else float(value))


def array(items: Iterable[str]) -> str:
    return "{" + ", ".join(items) + "}"


def unit(text: str) -> str | None:
    """The unit in Modelica's notation, or None if it has no certain meaning there."""
    text = text.translate(_SPELLINGS).replace("**", "^")
    if not re.fullmatch(rf"(1|{_PRODUCT})(/({_FACTOR}|\({_PRODUCT}\)))*", text):
        return None
    powers = parse_unit(text)
    if powers is None or not all(map(_UNIT_SYMBOL.fullmatch, powers)):
        return None
    if text.count("/") < 2:
        return text.replace("^", "").replace("*", ".")
    return (
        ".".join(f"{name}{power}" if power != 1 else name for name, power in powers.items() if power) or "1"
    )


def indented(lines: Iterable[str]) -> list[str]:
    return [f"  {line}" if line else line for line in lines]


def call(name: str, arguments: Sequence[str]) -> str:
    """A name with its modifiers, if there are any."""
    return f"{name}({', '.join(arguments)})" if arguments else name
