"""Which value goes where. All values of one loop at one instant form a list, its bus.

A bus starts with the world's values, and goes on with the plant's and then the controller's.
At its end may come what flawed sensors made of the controller's inputs.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from math import inf
from operator import itemgetter

import numpy as np

from ..base.errors import HocbfError, suggest
from .conversion import conversion
from .fmu import Port
from .job import Job
from .names import derived, first_few
from .scenario import Connection
from .settings import Settings
from .world import Name, Stage

Choices = dict[Name, tuple[Name, Connection]]  # for each target, its source
_TYPES = ("Real", "Integer", "Boolean")


@dataclass(frozen=True)
class Link:
    """Reads one value from a bus."""

    index: int
    gain: float = 1.0
    offset: float = 0.0
    low: float = -inf
    high: float = inf

    def of(self, buses: np.ndarray) -> np.ndarray:
        column = buses[:, self.index]
        return column if self.plain else np.clip(self.gain * column + self.offset, self.low, self.high)

    def scaled(self, factor: float) -> "Link":
        """By a positive factor."""
        return Link(self.index, *(factor * x for x in (self.gain, self.offset, self.low, self.high)))

    @property
    def plain(self) -> bool:
        return (self.gain, self.offset, self.low, self.high) == (1, 0, -inf, inf)


def reader(links: Sequence[Link]) -> Callable[[Sequence[float]], Sequence[float]]:
    if links and all(link.plain for link in links):
        first = links[0].index
        return (
            itemgetter(*(link.index for link in links)) if links[1:] else itemgetter(slice(first, first + 1))
        )
    terms = [(link.index, link.gain, link.offset, link.low, link.high) for link in links]
    return lambda bus: [min(max(gain * bus[i] + offset, low), high) for i, gain, offset, low, high in terms]


@dataclass(frozen=True)
class Wiring:
    given: int  # how many values of the world a bus starts with
    read: dict[str, list[Port]]  # for each FMU, in the order of the bus
    inputs: dict[str, dict[Port, Link]]  # for each FMU, Real ones first
    taken: dict[Name, Link]  # by the world
    places: dict[Name, int]
    unwired: list[Name]

    def sensed(self, name: str) -> Link:
        """What the controller got for this input, in a run with flawed sensors."""
        return Link(len(self.places) + [port.name for port in self.inputs["controller"]].index(name))


def wire(job: Job, stage: Stage, settings: Settings, watched: Sequence[Port]) -> Wiring:
    """Inputs that no connection names are joined to an output of the same name.

    `watched` are variables of the controller to read besides its outputs.
    """
    fmus = job.fmus
    sources = {**stage.gives} | {
        (role, port.name): port
        for role, fmu in fmus.items()
        for port in fmu.ports.values()
        if port.type != "String"
    }
    sinks = {(role, p.name): p for role, fmu in fmus.items() for p in fmu.having("input")} | {**stage.takes}
    chosen: Choices = {}
    for link in job.scenario.connection:
        source, target = _find(link.source, sources, job, "source"), _find(link.target, sinks, job, "target")
        if target in chosen:
            raise HocbfError(f"Two connections lead to '{link.target}'.")
        if source[0] == target[0] or (target in stage.takes and source[0] != "plant"):
            raise HocbfError(
                f"'{link.target}' cannot take its value from the {source[0]}, as '{link.source}' would."
            )
        chosen[target] = source, link
    job.scenario.world.connect(chosen, fmus)
    _complete(chosen, sinks, sources, stage, settings)
    for owner, name in stage.takes:
        if (owner, name) not in chosen:
            raise HocbfError(
                f"The run needs the {owner}'s {name}, and the plant has no variable of that name. "
                f'Add a [[connection]] to = "{owner}.{name}". {suggest(name, fmus["plant"].ports)}'
            )

    read = {
        role: _by_type(fmu.having("output") + [sources[s] for s, _ in chosen.values() if s[0] == role])
        for role, fmu in fmus.items()
    }
    read["controller"] = _by_type([*read["controller"], *watched])
    order = [*stage.gives, *((role, port.name) for role in ("plant", "controller") for port in read[role])]
    places = {name: index for index, name in enumerate(order)}
    links = {}
    for target, (source, link) in chosen.items():
        gain, offset = conversion(link, sources[source], sinks[target])
        low, high = -inf if link.min is None else link.min, inf if link.max is None else link.max
        links[target] = Link(places[source], gain, offset, low, high)
    return Wiring(
        given=len(stage.gives),
        read=read,
        inputs={
            role: {p: links[role, p.name] for p in _by_type(fmu.having("input")) if (role, p.name) in links}
            for role, fmu in fmus.items()
        },
        taken={name: links[name] for name in stage.takes},
        places=places,
        unwired=[(r, name) for r, name in sinks if (r, name) not in links and name not in settings[r]],
    )


def join(chosen: Choices, source: Name, target: Name) -> None:
    """A plain connection, unless the target has one."""
    chosen.setdefault(target, (source, Connection(".".join(source), ".".join(target))))


def _by_type(ports: Sequence[Port]) -> list[Port]:
    return sorted(dict.fromkeys(ports), key=lambda port: _TYPES.index(port.type))


def _find(text: str, known: Mapping[Name, Port], job: Job, end: str) -> Name:
    prefix, _, rest = text.partition(".")
    if (prefix, rest) in known:
        return prefix, rest
    roles, name = job.split_role(text)
    found = [(role, name) for role in roles if (role, name) in known]
    if len(found) == 1:
        return found[0]
    if found:
        raise HocbfError(f"Both FMUs have '{name}'. Write controller.{name} or plant.{name} as the {end}.")
    if end == "target" and any(name in job.fmus[role].ports for role in roles):
        raise HocbfError(f"'{text}' is not an input, so no connection can lead to it.")
    raise HocbfError(f"A connection has the unknown {end} '{text}'. {suggest(text, map('.'.join, known))}")


def _complete(
    chosen: Choices,
    sinks: Mapping[Name, Port],
    sources: Mapping[Name, Port],
    stage: Stage,
    settings: Settings,
) -> None:
    for owner, name in sinks:
        source = "controller" if owner == "plant" else "plant", name
        if source in sources and sources[source].causality == "output":
            join(chosen, source, (owner, name))
        if name not in settings.get(owner, ()):
            if (owner, name) in stage.offers:
                join(chosen, stage.offers[owner, name], (owner, name))
            elif source in sources and sources[source].causality == "local":  # as some tools export outputs
                join(chosen, source, (owner, name))
        elif (owner, name) in chosen:
            source = chosen[owner, name][0]
            raise HocbfError(
                f"Cannot set '{owner}.{name}': it takes its value from '{'.'.join(source)}'."
                + _how_to_start(source, sources)
            )


def _how_to_start(source: Name, sources: Mapping[Name, Port]) -> str:
    owner, name = source
    if owner != "plant":
        return ""
    settable = {n: p for (o, n), p in sources.items() if o == owner and p.settable and p.causality != "input"}
    unit = sources[source].unit
    if name in settable or derived(name, "_start") in settable:
        return f" Give that a start value with --set plant.{name}=VALUE{f', in {unit}' * bool(unit)}."
    likely = sorted(settable, key=lambda other: settable[other].unit != unit)
    listed = ", ".join(first_few(likely, "{} more", 9)) or "nothing"
    return f" The plant computes that, and lets you set: {listed}."
