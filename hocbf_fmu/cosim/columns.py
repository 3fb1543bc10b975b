"""The columns of a run's results."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from .fmu import Fmu
from .wiring import GAP, LEAD_SPEED, Link, Wiring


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


def columns_of(fmus: Mapping[str, Fmu], wiring: Wiring) -> list[Column]:
    """One car's columns. Behind a lead, the first three are true values, not what a sensor makes of them."""
    columns: dict[str, Column] = {}

    def add(role: str, name: str, unit: str, kind: str, link: Link) -> None:
        if name in columns and columns[name].link == link:
            return
        # The prefix also keeps a name such as =1+1 from being a formula in a spreadsheet.
        if name in columns or name == "time" or not name.isidentifier():
            name = f"{role}.{name}"
        columns[name] = Column(name, unit, kind, link)

    if wiring.car:
        add("lead", "gap", "m", "measured", Link(GAP))
        add("car", "speed", "m/s", "measured", wiring.car["speed"])
        add("lead", "lead_speed", "m/s", "measured", Link(LEAD_SPEED))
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
    if wiring.car:
        add("car", "position", "m", "other", wiring.car["position"])
    for port in wiring.read["plant"]:
        add("plant", port.name, port.unit, "other", Link(wiring.places["plant", port.name]))
    return list(columns.values())


def suffixed(name: str, car: int) -> str:
    """The name of a column for a car of a platoon, counted from 0."""
    return f"{name}_{car + 1}" if car else name
