"""Numbers that the harness itself writes to an FMU, or reads from it, in the FMU's units."""

from contextlib import suppress

from ..base.errors import HocbfError
from .connection import Connection
from .conversion import conversion
from .ports import Port, own_port

_PLAIN = Connection("", "")


def written(value: float, unit: str, port: Port, role: str) -> float:
    """In the unit of the variable, if it declares one."""
    try:
        gain, offset = conversion(_PLAIN, own_port("", unit), port)
    except HocbfError:
        raise HocbfError(
            f"The {role}'s '{port.name}' is to be {value:g} {unit}, which does not convert to its unit "
            f"{port.unit!r}. Give it a value with --set {role}.{port.name}=VALUE."
        ) from None
    return gain * value + offset


def read(value: float, unit: str, port: Port) -> float:
    """In `unit`. A variable whose unit does not convert only shares a name, and stays as it is."""
    with suppress(HocbfError):
        gain, offset = conversion(_PLAIN, port, own_port("", unit))
        return gain * value + offset
    return value
