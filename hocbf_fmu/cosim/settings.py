"""From `[FMU.]NAME=VALUE` to the variables that it means."""

from collections.abc import Iterator, Mapping, Sequence
from math import isfinite, nan
from typing import Any

import numpy as np

from ..base.errors import HocbfError, suggest
from .component import Component
from .job import Job
from .names import array_of, derived, entries, index_of
from .ports import Port
from .quantities import written
from .sensors import sensor_keys, sensor_variables
from .values import Settings, Value
from .world import World

Target = tuple[str, Port]  # the owner is an FMU's role, 'sensor' or 'world'
_TRUTH = {"true": True, "false": False, "1": True, "0": False, "1.0": True, "0.0": False}


def targets(name: str, job: Job) -> list[Target]:
    """What a setting of this name changes, which may be nothing. An array stands for its entries."""
    variables, fmus = job.scenario.world.variables(), job.fmus
    if name in variables:
        return [("world", variables[name])]
    roles, rest = job.split_role(name)
    found = [(role, port) for role in roles for port in _settable(fmus[role], rest)]
    # A state is an output of the plant and an input of the controller; what can be set is its start.
    if "plant" in roles and entries(fmus["plant"], rest):
        if starts := _settable(fmus["plant"], derived(rest, "_start")):
            return [("plant", port) for port in starts]
        if any(role == "plant" and is_state(port) for role, port in found):
            return [(role, port) for role, port in found if port.causality != "input"]
    if not found and name.startswith("sensor."):
        return [("sensor", port) for port in sensor_variables(name.partition(".")[2], fmus["controller"])]
    return found


def is_state(port: Port) -> bool:
    """Whether setting it can only mean a start value."""
    return port.causality in ("output", "local")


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
    settings: Settings = {owner: {} for owner in (*job.fmus, "sensor")}
    for name, given in job.scenario.set.items():
        found = known_targets(name, job)
        for owner in dict.fromkeys(owner for owner, _ in found):
            ports = [port for other, port in found if other == owner]
            for port, item in zip(ports, _spread(name, given, ports), strict=True):
                value = checked(name, item, port.type)
                if owner == "world":
                    world = world.with_value(port, float(value))
                else:
                    settings[owner].pop(port.name, None)  # they are written in order, and may be aliases
                    settings[owner][port.name] = value
    world.check()
    return world, settings


def _spread(name: str, given: Any, ports: Sequence[Port]) -> list[Any]:
    """A value for each variable. An array takes one for all, or a list, which may be text with commas."""
    if not index_of(ports[0].name) or index_of(name):
        return [given]
    if isinstance(given, str) and ports[0].type != "String" and ("," in given or "[" in given):
        given = tuple(part.strip("[] ") for part in given.split(","))
    if not isinstance(given, tuple):
        return [given] * len(ports)
    table = np.array(given, dtype=object)
    shape = tuple(len(set(axis)) for axis in zip(*(index_of(port.name) for port in ports), strict=False))
    # A column, as SymPy has it, is a list too.
    if table.squeeze().shape not in ((len(ports),), tuple(size for size in shape if size > 1)):
        sizes = (" by ".join(map(str, sizes)) for sizes in (shape, table.shape))
        raise HocbfError("'{}' takes one value or {}, not {}.".format(name, *sizes))
    return list(table.ravel())


def add_presets(settings: Settings, presets: Mapping[str, Value], units: Mapping[str, str], job: Job) -> None:
    """A preset yields to a setting, and is dropped where the FMUs lack its variable."""
    for name, value in presets.items():
        for owner, port in targets(name, job):
            if port.name not in settings[owner]:
                unit = units.get(port.name)
                own = written(float(value), unit, port, owner) if unit else value
                settings[owner][port.name] = checked(name, own, port.type)


def reach(job: Job) -> Iterator[str]:
    """Says where a name without a prefix went, since the other FMU may know the same thing by another."""
    alone: dict[str, list[str]] = {role: [] for role in job.fmus}
    for name in () if job.own_plant else job.scenario.set:
        (roles, rest), found = job.split_role(name), targets(name, job)
        (owner, port), owners = found[0], {owner for owner, _ in found}
        if roles[1:] and len(owners) == 1 and owner in alone and port.causality == "parameter":
            alone[owner] += [name] * (array_of(port.name) == array_of(rest))
        if len(units := {port.unit for _, port in found} - {""}) > 1 and owners == set(alone):
            yield f"'{name}' got the same number in both FMUs, whose units are {' and '.join(sorted(units))}."
    for role, names in alone.items():
        if names:
            yield f"Set only in the {role} '{job.fmus[role].name}': {', '.join(names)}."


def _settable(fmu: Component, name: str) -> list[Port]:
    ports = entries(fmu, name)
    return ports if all(port.settable for port in ports) else []


def _unknown(name: str, job: Job) -> str:
    fmus, (roles, rest) = job.fmus, job.split_role(name)
    for role in roles:
        owner, array = f"the {role} '{fmus[role].name}'", entries(fmus[role], array_of(rest))
        if entries(fmus[role], rest):
            return f"Cannot set '{name}': {owner} computes it, and takes no start value."
        if array:
            extent = f"goes from {array[0].name} to {array[-1].name}"
            return (
                f"Cannot set '{name}': in {owner} it {extent if index_of(array[0].name) else 'is no array'}."
            )
    if name.startswith("sensor."):
        keys = (f"sensor.{array_of(key)}" for key in sensor_keys(fmus["controller"]))
        return f"Cannot set '{name}': the sensors have no such key. {suggest(name, keys)}"
    prefix = name.removesuffix(rest)
    settable = [(r, array_of(port.name)) for r in roles for port in fmus[r].ports.values() if port.settable]
    known = [prefix + key for _, key in settable]
    if "." in rest and not prefix:
        known += [f"{role}.{key}" for role, key in settable]
    known += [port.name for port in job.scenario.world.variables().values()]
    owners = " or ".join(f"the {role} '{fmus[role].name}'" for role in roles)
    return f"Cannot set '{name}': it is not a variable of {owners}. {suggest(name, known)}"
