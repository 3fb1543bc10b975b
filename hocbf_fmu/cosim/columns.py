"""The columns of a run's results."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from .bus import Link
from .component import Component
from .connection import Name
from .loop_setup import Setup
from .names import array_of, derived, is_ours, without
from .ports import Port
from .signals import signals_of
from .world import Stage

SENSED = "_measured"
LATENESS = "run.lateness"  # the last column of a run that keeps to the wall clock


@dataclass(frozen=True)
class Column:
    name: str
    unit: str
    # measured, sensed, control, status, psi, output (a further one of the controller), other, or one of
    # the controller's signals, such as reason
    kind: str
    link: Link
    is_late: bool = False  # newer than the first releases, whose columns keep their places


def psi_levels(controller: Component) -> dict[str, list[str]]:
    """Each barrier's outputs, from level 0 up."""
    barriers: dict[str, list[str]] = {}
    for port in controller.having("output"):
        match = re.fullmatch(r"(\w+)_psi(\d+)(\[\d+\]|)", port.name)
        if match and int(match[2]) == len(barriers.get(match[1] + match[3], ())):
            barriers.setdefault(match[1] + match[3], []).append(port.name)
    return barriers


def shortfalls(controller: Component) -> dict[str, Port]:
    """For each hard constraint, the variable that is negative where the QP had to break it."""
    return {name: port for port in controller.having("local") if (name := without(port.name, "_shortfall"))}


def columns_of(setup: Setup, stage: Stage) -> list[Column]:
    """The columns of one loop. An input with a flawed sensor has two: the truth, and what it got."""
    fmus, wiring = setup.fmus, setup.wiring
    signals = {port.name: usual for usual, port in signals_of(fmus["controller"]).items()}
    columns: dict[str, Column] = {}

    def add(role: str, name: str, unit: str, kind: str, link: Link, is_late: bool = False) -> None:
        if name in columns and columns[name].link == link:
            return
        # The prefix also keeps a name such as =1+1 from being a formula in a spreadsheet.
        plain = (array_of(name) if role in fmus and is_ours(fmus[role]) else name).isidentifier()
        if name in columns or name == "time" or not plain:
            name = f"{role}.{name}"
        columns[name] = Column(name, unit, kind, link, is_late)

    def add_own(names: Mapping[str, Name], kind: str) -> None:
        for column, name in names.items():
            link = wiring.taken[name] if name in wiring.taken else Link(wiring.places[name])
            add(name[0], column, {**stage.gives, **stage.takes}[name].unit, kind, link)

    add_own(stage.first_columns, "measured")
    for port, link in wiring.inputs["controller"].items():
        add("controller", port.name, port.unit, "measured", link)
    psi = {name for levels in psi_levels(fmus["controller"]).values() for name in levels}
    kind = "control"
    for port in fmus["controller"].having("output"):
        link = Link(wiring.places["controller", port.name])
        if port.name in signals:
            continue
        if port.name == "status":
            add("controller", port.name, "", "status", link)
            kind = "output"
        elif kind == "output" and port.type != "Real":
            add("controller", port.name, port.unit, "other", link)
        else:
            add("controller", port.name, port.unit, "psi" if port.name in psi else kind, link)
    add_own(stage.later_columns, "other")
    for port in wiring.read["plant"]:
        add("plant", port.name, port.unit, "other", Link(wiring.places["plant", port.name]))
    for port in wiring.inputs["controller"]:
        if port.name in setup.sensors.flaws:
            add("controller", derived(port.name, SENSED), port.unit, "sensed", wiring.sensed(port.name))
    for name, usual in signals.items():
        if ("controller", name) in wiring.places and fmus["controller"].ports[name].causality == "output":
            unit = fmus["controller"].ports[name].unit
            add("controller", name, unit, usual, Link(wiring.places["controller", name]), is_late=True)
    for bound in setup.bounds:
        link = Link(wiring.places[bound.variable])
        if all(column.link != link for column in columns.values()):
            add(bound.owner, bound.port.name, bound.port.unit, "other", link)
    return list(columns.values())


def in_order(columns: Sequence[Column], copies: int) -> list[tuple[Column, int]]:
    """Each column of the results, with the copy of the loop that it belongs to."""
    every = [(column, copy) for copy in range(copies) for column in columns]
    return sorted(every, key=lambda pair: pair[0].is_late)


def suffixed(name: str, copy: int) -> str:
    """The name of a column for one copy of the loop, counted from 0."""
    return f"{name}_{copy + 1}" if copy else name
