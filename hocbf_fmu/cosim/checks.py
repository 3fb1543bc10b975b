"""A scenario's [[check]] tables, as bounds on variables of the loop."""

from collections.abc import Iterator, Mapping

from ..base.errors import HocbfError, suggest
from .bounds import Bound
from .connection import Connection, Name
from .conversion import conversion
from .job import Job
from .names import array_of, entries
from .ports import Port, own_port
from .scenario import Check


def bounds_of(job: Job, given: Mapping[Name, Port]) -> list[Bound]:
    """One for each side of each check, and each entry of an array. `given` are the world's variables."""
    bounds: list[Bound] = []
    for check in job.scenario.check:
        for owner, port in _variables(check.variable, job, given):
            bounds += _sides(check, owner, port)
    return bounds


def _variables(text: str, job: Job, given: Mapping[Name, Port]) -> list[tuple[str, Port]]:
    """A name without a prefix is the plant's, since a check is there to judge the plant."""
    prefix, _, rest = text.partition(".")
    if (prefix, rest) in given:
        return [(prefix, given[prefix, rest])]
    roles, name = job.split_role(text)
    role = roles[-1]
    ports = entries(job.fmus[role], name)
    if not ports:
        known = [f"{role}.{array_of(other)}" for other in job.fmus[role].ports] + [*map(".".join, given)]
        owner, hint = f"the {role} '{job.fmus[role].name}'", suggest(f"{role}.{name}", known)
        raise HocbfError(f"Cannot check '{text}': {owner} has no such variable. {hint}")
    if ports[0].type == "String":
        raise HocbfError(f"Cannot check '{text}': it is text, not a number.")
    if role in job.devices and ports[0].causality != "output":
        raise HocbfError(f"Cannot check '{text}': the {role} '{job.fmus[role].name}' does not send it.")
    return [(role, port) for port in ports]


def _sides(check: Check, owner: str, port: Port) -> Iterator[Bound]:
    gain, offset = _to_its_unit(check, port)
    tolerance = None if check.tolerance is None else gain * check.tolerance
    for value, is_upper in ((check.min, False), (check.max, True)):
        if value is not None:
            yield Bound(owner, port, gain * value + offset, is_upper, tolerance)


def _to_its_unit(check: Check, port: Port) -> tuple[float, float]:
    if check.unit is None:
        return 1.0, 0.0
    where = f"The check of '{check.variable}' is in {check.unit}"
    if not port.unit:
        raise HocbfError(f"{where}, but that variable declares no unit. Leave `unit` out.")
    try:
        return conversion(Connection("", ""), own_port("", check.unit), port)
    except HocbfError:
        raise HocbfError(f"{where}, which does not convert to that variable's {port.unit}.") from None
