"""Which value goes where. All values of one car at one instant form a list, its bus."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from math import inf
from operator import itemgetter

import numpy as np

from ..base.errors import HocbfError, suggest
from .conversion import conversion
from .fmu import Fmu, Port
from .scenario import Connection
from .settings import Settings, split_role

Name = tuple[str, str]  # role, variable


def _own(name: str, unit: str) -> Port:
    return Port(name, -1, "Real", "output", unit, None, None, False, None, None)


# A bus starts with these, and goes on with the plant's values and then the controller's.
_LEAD = {"gap": _own("gap", "m"), "speed": _own("speed", "m/s"), "position": _own("position", "m")}
GAP, LEAD_SPEED, PLANT = 0, 1, len(_LEAD)
_CAR = {"position": _own("position", "m"), "speed": _own("speed", "m/s")}
_FROM_LEAD = {"gap": "lead.gap", "lead_speed": "lead.speed"}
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
    read: dict[str, list[Port]]  # for each FMU, in the order of the bus
    inputs: dict[str, dict[Port, Link]]  # for each FMU, Real ones first
    car: dict[str, Link]  # position and speed, if there is a lead
    places: dict[Name, int]
    unwired: list[Name]


def wire(connections: Sequence[Connection], fmus: Mapping[str, Fmu], settings: Settings) -> Wiring:
    """Inputs that no connection names are joined to an output of the same name."""
    ports = {role: fmu.ports for role, fmu in fmus.items()} | (
        {"lead": _LEAD, "car": _CAR} if settings.lead else {}
    )
    sources = [
        (role, p.name) for role in ports if role != "car" for p in ports[role].values() if p.type != "String"
    ]
    sinks = [(role, port.name) for role, fmu in fmus.items() for port in fmu.having("input")]
    sinks += [("car", name) for name in ports.get("car", ())]
    chosen: dict[Name, tuple[Name, Connection]] = {}
    for link in connections:
        source, target = (
            _find(link.source, sources, fmus, "source"),
            _find(link.target, sinks, fmus, "target"),
        )
        if target in chosen:
            raise HocbfError(f"Two connections lead to '{link.target}'.")
        if source[0] == target[0] or (target[0] == "car" and source[0] != "plant"):
            raise HocbfError(
                f"'{link.target}' cannot take its value from the {source[0]}, as '{link.source}' would."
            )
        if target == ("car", "position") and (link.min, link.max, link.gain != 0) != (None, None, True):
            raise HocbfError("The connection to 'car.position' cannot have a min, a max or a gain of 0.")
        chosen[target] = source, link
    _complete(chosen, sinks, fmus, settings)

    read = {}
    for role, fmu in fmus.items():
        wanted = fmu.having("output") + [
            fmu.ports[name] for (owner, name), _ in chosen.values() if owner == role
        ]
        read[role] = _by_type(wanted)
    order = [("lead", name) for name in _LEAD] + [
        (r, port.name) for r in ("plant", "controller") for port in read[r]
    ]
    places = {name: index for index, name in enumerate(order)}
    links = {}
    for (role, name), (source, link) in chosen.items():
        gain, offset = conversion(link, ports[source[0]][source[1]], ports[role][name])
        low, high = -inf if link.min is None else link.min, inf if link.max is None else link.max
        links[role, name] = Link(places[source], gain, offset, low, high)
    return Wiring(
        read=read,
        inputs={
            role: {p: links[role, p.name] for p in _by_type(fmu.having("input")) if (role, p.name) in links}
            for role, fmu in fmus.items()
        },
        car={name: links["car", name] for name in ports.get("car", ())},
        places=places,
        unwired=[(r, name) for r, name in sinks if (r, name) not in links and name not in settings.values[r]],
    )


def _by_type(ports: Sequence[Port]) -> list[Port]:
    return sorted(dict.fromkeys(ports), key=lambda port: _TYPES.index(port.type))


def _find(text: str, known: Sequence[Name], fmus: Mapping[str, Fmu], end: str) -> Name:
    prefix, _, rest = text.partition(".")
    if (prefix, rest) in known:
        return prefix, rest
    roles, name = split_role(text, fmus)
    found = [(role, name) for role in roles if (role, name) in known]
    if len(found) == 1:
        return found[0]
    if found:
        raise HocbfError(f"Both FMUs have '{name}'. Write controller.{name} or plant.{name} as the {end}.")
    if prefix in ("lead", "car") and not any(role in ("lead", "car") for role, _ in known):
        raise HocbfError(f"'{text}' exists only in a scenario that has a [lead].")
    if end == "target" and any(name in fmus[role].ports for role in roles):
        raise HocbfError(f"'{text}' is not an input, so no connection can lead to it.")
    raise HocbfError(f"A connection has the unknown {end} '{text}'. {suggest(text, map('.'.join, known))}")


def _complete(
    chosen: dict[Name, tuple[Name, Connection]],
    sinks: Sequence[Name],
    fmus: Mapping[str, Fmu],
    settings: Settings,
) -> None:
    # One connection for the speed serves both the controller and the harness.
    for given, other in (
        (("car", "speed"), ("controller", "speed")),
        (("controller", "speed"), ("car", "speed")),
    ):
        if given in chosen and chosen[given][0][0] == "plant" and other in sinks and other not in chosen:
            source, link = chosen[given]
            chosen[other] = source, replace(link, target=".".join(other))
    outputs = {role: {port.name for port in fmu.having("output")} for role, fmu in fmus.items()}
    for role, name in sinks:
        opposite = "controller" if role == "plant" else "plant"
        if settings.lead and role == "controller" and name in _FROM_LEAD:
            source = "lead", _FROM_LEAD[name].removeprefix("lead.")
        else:
            source = opposite, name
        if source[0] == "lead" or name in outputs[opposite]:
            chosen.setdefault((role, name), (source, Connection(".".join(source), f"{role}.{name}")))
        if (role, name) in chosen and name in settings.values.get(role, ()):
            raise HocbfError(
                f"Cannot set '{role}.{name}': it takes its value from '{'.'.join(chosen[role, name][0])}'."
            )
        if role == "car" and (role, name) not in chosen:
            raise HocbfError(
                f"The gap needs the car's {name}, and the plant has no output of that name. "
                f'Add a [[connection]] to = "car.{name}". {suggest(name, fmus["plant"].ports)}'
            )
