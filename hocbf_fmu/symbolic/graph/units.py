"""The unit of an expression, in Modelica's notation (N.s2/m), from the units of its symbols."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from .nodes import Node, walk
from .operations import OPERATIONS

Powers = dict[str, int]
_Known = Mapping[str, Any] | None  # on the way, a power may be a fraction


def parse_unit(unit: str) -> Powers | None:
    """'N.s2/m' as {'N': 1, 's': 2, 'm': -1}, or None for any other notation."""
    powers: Powers = {}
    for position, part in enumerate(unit.split("/")):
        for factor in re.split(r"[.*]", part.removeprefix("(").removesuffix(")")):
            match = re.fullmatch(r"([^\W\d]+)\^?(-?\d{1,2})?", factor)
            if match:
                powers[match[1]] = powers.get(match[1], 0) + int(match[2] or 1) * (-1 if position else 1)
            elif factor != "1":
                return None
    return powers


def units_of(roots: Sequence[Node], units: Mapping[Node, str]) -> list[str]:
    """'' where it cannot be told. A number may hide a unit, so a sum takes that of its plainest term."""
    known: dict[Node, _Known] = {}
    ranks: dict[Node, tuple[int, str]] = {}  # how many operations it is from a symbol, and which
    for item in walk(roots):
        first = OPERATIONS[item.op].unit_from if item.args else None
        if first is not None:
            terms = [term for term in item.args[first:] if term.mask and known[term] is not None]
            best = min(terms, key=lambda term: (not known[term], ranks[term]), default=None)
            known[item], ranks[item] = (known[best], ranks[best]) if best else (None, (0, ""))
        else:
            known[item] = _powers(item, [known[arg] for arg in item.args], units)
            depth, name = max((ranks[arg] for arg in item.args), default=(-1, str(item.value)))
            ranks[item] = depth + 1, name
    return [_spelled(known[root]) for root in roots]


def per_second(unit: str, times: int) -> str:
    if times == 0:
        return unit
    powers = parse_unit(unit)
    return "" if powers is None else _spelled(powers | {"s": powers.get("s", 0) - times})


def _powers(item: Node, below: list[_Known], units: Mapping[Node, str]) -> _Known:
    op = item.op
    if op == "symbol":
        return parse_unit(units.get(item, ""))
    if op == "table":
        return None if any(item.value[1]) else parse_unit(item.value[0].unit)
    exponent: Any = item.value if op == "power" else OPERATIONS[op].unit_power if item.args else 0
    if op == "pow":
        exponent, below = item.args[1].value if item.args[1].op == "const" else math.nan, below[:1]
    if not exponent:
        return {}
    total: dict[str, Any] = {}
    for powers in below:
        if powers is None:
            return None
        total |= {name: total.get(name, 0) + power * exponent for name, power in powers.items()}
    return total


def _spelled(powers: _Known) -> str:
    if powers is None or any(power % 1 for power in powers.values()):
        return ""
    above, below = (
        [name + (str(int(abs(p))) if abs(p) > 1 else "") for name, p in powers.items() if p * sign > 0]
        for sign in (1, -1)
    )
    divisor = "" if not below else f"/{below[0]}" if len(below) == 1 else f"/({'.'.join(below)})"
    return (".".join(above) or "1") + divisor
