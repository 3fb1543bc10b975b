"""From `[FMU.]NAME=VALUE` to the variables that it means."""

from collections.abc import Mapping
from math import isfinite, nan
from typing import Any

from ..base.errors import HocbfError, suggest
from .fmu import Fmu, Port
from .job import Job
from .scenario import Value
from .world import World

Settings = dict[str, dict[str, Value]]  # for each FMU, by variable
Target = tuple[str, Port]  # the owner is an FMU's role, or 'world'
_TRUTH = {"true": True, "false": False, "1": True, "0": False, "1.0": True, "0.0": False}


def targets(name: str, job: Job) -> list[Target]:
    """What a setting of this name changes, which may be nothing."""
    variables, fmus = job.scenario.world.variables(), job.fmus
    if name in variables:
        return [("world", variables[name])]
    roles, rest = job.split_role(name)
    # A state is an output of the plant and an input of the controller; what can be set is its start.
    if "plant" in roles and _settable(fmus["plant"], f"{rest}_start") and rest in fmus["plant"].ports:
        return [("plant", fmus["plant"].ports[f"{rest}_start"])]
    return [(role, fmus[role].ports[rest]) for role in roles if _settable(fmus[role], rest)]


def known_targets(name: str, job: Job) -> list[Target]:
    """As `targets`, but a name that changes nothing is refused."""
    found = targets(name, job)
    if not found:
        raise HocbfError(_unknown(name, job))
    return found


def checked(name: str, value: Any, type: str) -> Value:
    """The value for a variable of this FMI type, from whatever a user gave for `name`."""
    if type == "String":
        return str(value)
    if type == "Boolean":
        if str(value).lower() not in _TRUTH:
            raise HocbfError(f"'{name}' must be true or false, not {value!r}.")
        return _TRUTH[str(value).lower()]
    number = as_number(value)
    if not isfinite(number):
        raise HocbfError(f"'{name}' must be a finite number, not {value!r}.")
    if type == "Integer" and (number % 1 or abs(number) >= 2**31):
        raise HocbfError(f"'{name}' must be a whole number of at most 9 digits, not {value!r}.")
    return number


def as_number(value: Any) -> float:
    """NaN for whatever is no number, true and false included."""
    try:
        return nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        return nan


def resolve_settings(job: Job) -> tuple[World, Settings]:
    """What the scenario sets, in its order: the last word on a variable counts."""
    world = job.scenario.world
    settings: Settings = {role: {} for role in job.fmus}
    for name, given in job.scenario.set.items():
        for owner, port in known_targets(name, job):
            value = checked(name, given, port.type)
            if owner == "world":
                world = world.with_value(port, float(value))
            else:
                settings[owner][port.name] = value
    world.check()
    return world, settings


def with_presets(settings: Settings, presets: Mapping[str, Value], job: Job) -> Settings:
    """A preset yields to a setting, and is dropped where the FMUs lack its variable."""
    below: Settings = {role: {} for role in settings}
    for name, value in presets.items():
        for role, port in targets(name, job):
            below[role][port.name] = checked(name, value, port.type)
    return {role: below[role] | values for role, values in settings.items()}


def _settable(fmu: Fmu, name: str) -> bool:
    return name in fmu.ports and fmu.ports[name].settable


def _unknown(name: str, job: Job) -> str:
    fmus, (roles, rest) = job.fmus, job.split_role(name)
    for role in roles:
        if rest in fmus[role].ports:
            return (
                f"Cannot set '{name}': the {role} '{fmus[role].name}' computes it, and takes no start value."
            )
    prefix = name.removesuffix(rest)
    known = [prefix + port.name for role in roles for port in fmus[role].ports.values() if port.settable]
    if "." in rest and not prefix:
        known += [
            f"{role}.{port.name}" for role in roles for port in fmus[role].ports.values() if port.settable
        ]
    known += [port.name for port in job.scenario.world.variables().values()]
    owners = " or ".join(f"the {role} '{fmus[role].name}'" for role in roles)
    return f"Cannot set '{name}': it is not a variable of {owners}. {suggest(name, known)}"
