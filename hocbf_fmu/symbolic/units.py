"""The unit of an expression, in Modelica's notation (N.s2/m), from the units of its symbols."""

import re
from collections.abc import Mapping

import sympy as sp

from .expressions import Select

Powers = dict[str, int]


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


def unit_of(expr: sp.Expr, units: Mapping[sp.Symbol, str]) -> str:
    """The unit, or '' where it cannot be told. A sum takes the unit of its first term that has one."""
    return _spelled(_powers(expr, units))


def per_second(unit: str, times: int) -> str:
    if times == 0:
        return unit
    powers = parse_unit(unit)
    return "" if powers is None else _spelled(powers | {"s": powers.get("s", 0) - times})


def _powers(expr: sp.Expr, units: Mapping[sp.Symbol, str]) -> Powers | None:
    if expr.is_Symbol:
        return parse_unit(units.get(expr, ""))
    if expr.is_Add or isinstance(expr, (Select, sp.Abs)):
        terms = expr.args[1:] if isinstance(expr, Select) else expr.args
        known = [_powers(term, units) for term in terms if term.free_symbols]
        return next((powers for powers in known if powers), {} if {} in known else None)
    if not (expr.is_Mul or expr.is_Pow):
        return {}
    total: dict[str, sp.Expr] = {}
    for factor in sp.Mul.make_args(expr):
        base, exponent = factor.as_base_exp() if factor.is_Pow else (factor, sp.S.One)
        powers = _powers(base, units)
        if powers is None:
            return None
        total |= {name: total.get(name, 0) + power * exponent for name, power in powers.items()}
    return {name: int(p) for name, p in total.items()} if all(p.is_Integer for p in total.values()) else None


def _spelled(powers: Powers | None) -> str:
    if powers is None:
        return ""
    above, below = (
        [name + (str(abs(p)) if abs(p) > 1 else "") for name, p in powers.items() if p * sign > 0]
        for sign in (1, -1)
    )
    divisor = "" if not below else f"/{below[0]}" if len(below) == 1 else f"/({'.'.join(below)})"
    return (".".join(above) or "1") + divisor
