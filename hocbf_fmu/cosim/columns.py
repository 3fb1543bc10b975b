"""The columns of a run's results."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from .fmu import Fmu
from .wiring import Link, Wiring
from .world import Name, Stage


@dataclass(frozen=True)
class Column:
    name: str
    unit: str
    kind: str  # measured, control, status, psi or other
    link: Link


def psi_levels(controller: Fmu) -> dict[str, list[str]]:
    """Each barrier's outputs, from level 0 up."""
    barriers: dict[str, list[str]] = {}
    for port in controller.having("output"):
        match = re.fullmatch(r"(\w+)_psi(\d+)", port.name)
        if match and int(match[2]) == len(barriers.get(match[1], ())):
            barriers.setdefault(match[1], []).append(port.name)
    return barriers


def columns_of(fmus: Mapping[str, Fmu], stage: Stage, wiring: Wiring) -> list[Column]:
    """The columns of one loop."""
    columns: dict[str, Column] = {}

    def add(role: str, name: str, unit: str, kind: str, link: Link) -> None:
        if name in columns and columns[name].link == link:
            return
        # The prefix also keeps a name such as =1+1 from being a formula in a spreadsheet.
        if name in columns or name == "time" or not name.isidentifier():
            name = f"{role}.{name}"
        columns[name] = Column(name, unit, kind, link)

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
        if port.name == "status":
            add("controller", port.name, "", "status", link)
            kind = "other"
        else:
            add("controller", port.name, port.unit, "psi" if port.name in psi else kind, link)
    add_own(stage.later_columns, "other")
    for port in wiring.read["plant"]:
        add("plant", port.name, port.unit, "other", Link(wiring.places["plant", port.name]))
    return list(columns.values())


def suffixed(name: str, copy: int) -> str:
    """The name of a column for one copy of the loop, counted from 0."""
    return f"{name}_{copy + 1}" if copy else name
