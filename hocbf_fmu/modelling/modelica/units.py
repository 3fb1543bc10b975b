"""The units on the two sides of a name: the model's, and the Modelica class's."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from ...base.errors import HocbfError
from ...base.units import BASES, BaseUnit, base_unit
from ...symbolic.graph.nodes import Node, constant, substitute, symbols_in, walk
from ...symbolic.graph.units import units_of

_ANGLE = BASES.index("rad")
# omc does not say which temperatures are differences. These are the Standard Library's names for them.
_DIFFERENCE = re.compile(r"(^|\.)(dT|T_rel|deltaT)\w*(\[.*\])?$")


@dataclass(frozen=True)
class Scale:
    """A value in the class's unit is gain * the model's + offset."""

    gain: Node
    offset: Node

    def to_class(self, value: Node) -> Node:
        return self.gain * value + self.offset

    def to_model(self, value: Node) -> Node:
        return (value - self.offset) / self.gain


SAME = Scale(constant(1), constant(0))


def scale_between(own: str, theirs: str, symbol: str, variable: str) -> Scale:
    """A side without a unit has the other's."""
    if not own or not theirs or own == theirs:
        return SAME
    have, want = base_unit(own), base_unit(theirs)
    where = f"'{symbol}' is in {own}, and '{variable}' of the class in {theirs}."
    advice = f"Declare '{symbol}' with unit=\"{theirs}\"."
    if have is None or want is None:
        raise HocbfError(f"{where} The unit {theirs if have else own!r} is unknown or unclear. {advice}")
    if not _alike(have, want):
        raise HocbfError(f"{where} These do not convert. {advice}")
    if have.offset != want.offset and _DIFFERENCE.search(variable):
        raise HocbfError(
            f"{where} That looks like a difference of temperatures, which has no offset. {advice}"
        )
    factor = constant(want.factor)
    return Scale(constant(have.factor) / factor, (constant(have.offset) - want.offset) / factor)


def _alike(a: BaseUnit, b: BaseUnit) -> bool:
    """Radians may be left out of a unit such as N.m/rad. But a rate such as Hz may count turns."""
    is_angular = not any(a.exponents[:2] + a.exponents[3:_ANGLE])
    return a.exponents == b.exponents or (a.exponents[:_ANGLE] == b.exponents[:_ANGLE] and not is_angular)


def in_class_unit(value: Node, units: Mapping[Node, str], theirs: str, variable: str) -> Node:
    """An expression for an input or a parameter. A number in it may hide a unit, or be a conversion."""
    symbols = symbols_in([value])
    if value.op == "symbol":
        return scale_between(units[value], theirs, str(value), variable).to_class(value)
    declared = {item: units.get(item, "") for item in symbols}
    if not theirs or (set(declared.values()) <= {"", theirs} and units_of([value], units)[0] in ("", theirs)):
        return value
    bases = [base_unit(unit) for unit in (theirs, *declared.values()) if unit]
    is_plain = all(declared.values()) and not any(item.op == "const" for item in walk([value]))
    if is_plain and all(base and not base.offset for base in bases):
        in_si = {item: item * base.factor for item, base in zip(symbols, bases[1:], strict=True) if base}
        _check_dimension(value, units, theirs, variable)
        return substitute([value], in_si)[0] / (bases[0].factor if bases[0] else 1)
    if all(base and (base.factor, base.offset) == (1, 0) for base in bases):
        return value
    listed = ", ".join(f"'{item}' in {unit}" for item, unit in declared.items() if unit)
    raise HocbfError(
        f"'{variable}' of the class is in {theirs}, and its expression has {listed}. It is unclear whether "
        "the expression converts them. Give it one symbol alone, which is converted, or use only SI units."
    )


def _check_dimension(value: Node, units: Mapping[Node, str], theirs: str, variable: str) -> None:
    """Of each term, and without radians."""
    if value.op in ("add", "neg"):
        for term in value.args:
            _check_dimension(term, units, theirs, variable)
        return
    (own,) = units_of([value], units)
    have, want = base_unit(own), base_unit(theirs)
    if have and want and have.exponents[:_ANGLE] != want.exponents[:_ANGLE]:
        raise HocbfError(f"'{variable}' of the class is in {theirs}, but its expression has a term in {own}.")
