"""The units on the two ends of a connection."""

from math import isclose

from ..base.errors import HocbfError
from ..base.units import base_unit
from .connection import Connection
from .ports import Port


def conversion(link: Connection, source: Port, target: Port) -> tuple[float, float]:
    """The gain and offset that do the link's own scaling, and then convert to the target's unit."""
    unit = source.unit if link.unit is None else link.unit
    if not unit or not target.unit or unit == target.unit:
        return link.gain, link.offset
    have = (source.base if unit == source.unit else None) or base_unit(unit)
    want = target.base or base_unit(target.unit)
    where = f"The connection from '{link.source}' in {unit} to '{link.target}' in {target.unit}"
    advice = f'If its gain converts the value, say so with unit = "{target.unit}".'
    if have is None or want is None:
        unclear = target.unit if have else unit
        raise HocbfError(f"{where} has the unknown unit {unclear!r}, or one with several readings. {advice}")
    if have.exponents != want.exponents:
        raise HocbfError(f"{where} joins units that do not convert. {advice}")
    factor = have.factor / want.factor
    by_hand = any(isclose(abs(link.gain), x, rel_tol=0.02) for x in (factor, 1 / factor))
    if link.unit is None and by_hand and abs(link.gain) != 1 and not isclose(factor, 1, rel_tol=0.02):
        raise HocbfError(f"{where} would be converted twice, by its gain and by its units. {advice}")
    shift = 0.0 if source.relative or target.relative else (have.offset - want.offset) / want.factor
    return link.gain * factor, link.offset * factor + shift
