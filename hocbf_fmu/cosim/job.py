"""All that a run needs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from .component import Component
from .connection import Connection
from .device import Device
from .fmu import Archive, unpack
from .scenario import Scenario


@dataclass(frozen=True)
class Design:
    """What the controller's model says beyond its FMU."""

    warnings: tuple[str, ...] = ()
    misses_a_row: bool = False  # a control shows in a barrier only above the degree of its row
    if_broken: str = ""  # advice for a run that breaks a barrier
    if_run_out: str = ""  # and for one whose actuator was too weak
    # From the parameters' values to the measurement error that each input may have.
    errors: Callable[[Mapping[str, float]], Mapping[str, float]] | None = None
    # From the same to the limits of each control.
    limits: Callable[[Mapping[str, float]], Mapping[str, tuple[float, float]]] | None = None


def described(source: Archive | Device) -> Component:
    return unpack(source) if isinstance(source, Archive) else source


@dataclass(frozen=True)
class Job:
    """It names no file that is still to be read, so it can go to another machine."""

    scenario: Scenario
    controller: Archive | Device
    plant: Archive | Device
    own_plant: bool = False  # the plant is the controller's own model, whose spare inputs keep their starts
    notes: tuple[str, ...] = ()
    prefixes: Mapping[str, str] = field(default_factory=dict)  # further words for `controller` and `plant`
    design: Design = Design()
    connections: tuple[Connection, ...] = ()  # that come with the plant, and yield to the scenario's
    realtime: bool = False  # a run with a device keeps to the wall clock even without this
    holds_spare_inputs: bool = False  # as an own plant does, for another that has the model's names

    @property
    def fmus(self) -> dict[str, Component]:
        """The description of each role."""
        return {"controller": described(self.controller), "plant": described(self.plant)}

    @property
    def devices(self) -> dict[str, Device]:
        return {role: part for role, part in self.fmus.items() if isinstance(part, Device)}

    def split_role(self, name: str) -> tuple[list[str], str]:
        """The roles that a name may belong to, and the name without its prefix."""
        fmus = self.fmus
        prefix, _, rest = name.partition(".")
        prefixes = {fmu.name: role for role, fmu in fmus.items()} | {**self.prefixes} | {r: r for r in fmus}
        if rest and prefix in prefixes:
            role = prefixes[prefix]
            # An FMU's own variables may start with such a word.
            if prefix in fmus or name not in fmus[role].ports:
                return [role], rest
        return list(fmus), name
