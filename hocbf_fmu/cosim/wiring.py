"""Which value goes where: from a scenario's connections and the variables' names to a `Wiring`."""

from collections.abc import Mapping, Sequence
from math import inf

from ..base.errors import HocbfError, suggest
from .bus import Link, Wiring
from .connection import Choices, Name, join
from .conversion import conversion
from .job import Job
from .names import derived, first_few
from .ports import Port
from .signals import signals_of
from .values import Settings
from .world import Stage

_TYPES = ("Real", "Integer", "Boolean")


def wire(job: Job, stage: Stage, settings: Settings, watched: Sequence[Name]) -> Wiring:
    """Inputs that no connection names are joined to an output of the same name.

    `watched` are variables to read besides the outputs and the sources of connections.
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
    for link in job.connections:
        target = _find(link.target, sinks, job, "target")
        if target[1] not in settings.get(target[0], ()):
            chosen.setdefault(target, (_find(link.source, sources, job, "source"), link))
    job.scenario.world.connect(chosen, fmus)
    # A plant's input `active` is likely its own switch, and has nothing to do with the controller's output.
    signals = {("controller", port.name) for port in signals_of(fmus["controller"]).values()}
    namesakes = {name: port for name, port in sources.items() if name not in signals or job.devices}
    _complete(chosen, sinks, namesakes, stage, settings)
    for owner, name in stage.takes:
        if (owner, name) not in chosen:
            raise HocbfError(
                f"The run needs the {owner}'s {name}, and the plant has no variable of that name. "
                f'Add a [[connection]] to = "{owner}.{name}". {suggest(name, fmus["plant"].ports)}'
            )

    wanted = [*(source for source, _ in chosen.values()), *watched]
    read = {
        role: _by_type(fmu.having("output") + [sources[name] for name in wanted if name[0] == role])
        for role, fmu in fmus.items()
    }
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
