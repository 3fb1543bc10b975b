"""From what a scenario names as its plant or its controller to something that the harness can run."""

import os
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from ..base.errors import HocbfError, suggest
from ..cosim.component import Component
from ..cosim.connection import Connection
from ..cosim.device import Device
from ..cosim.fmu import Archive
from ..cosim.scenario import Scenario
from ..road.world import road_of
from ..symbolic.derive.programs import Program
from .build import packager
from .catalog import CONTROLLERS, PLANTS, Entry, find

_NOT_MODELICA = (".fmu", ".py", ".dbc")


@dataclass(frozen=True)
class Plant:
    """A plant, and what comes with it."""

    source: Archive | Device
    own: bool = False  # it is the controller's own model, so an input that nothing supplies keeps its start
    connections: tuple[Connection, ...] = ()  # they yield to the scenario's
    notes: tuple[str, ...] = ()
    has_model_names: bool = False  # a Modelica class that is wired through them


def suffix_of(source: object) -> str:
    return Path(source).suffix.lower() if isinstance(source, str | os.PathLike) else ""


def is_packaged(controller: object) -> bool:
    """Whether it comes without its model: as an FMU, or behind a CAN bus."""
    return suffix_of(controller) in (".fmu", ".dbc")


def check_keys(scenario: Scenario) -> None:
    """Refuses keys that do not go with this kind of plant and controller."""
    on_the_bus = [suffix_of(source) for source in (scenario.controller, scenario.plant)].count(".dbc")
    if on_the_bus == 2:
        raise HocbfError("The controller and the plant are both DBC files, which leaves nothing to run here.")
    if scenario.plant_class is not None and (
        not scenario.plant or suffix_of(scenario.plant) in _NOT_MODELICA
    ):
        raise HocbfError("`plant_class` needs a `plant` that is a Modelica file, or the folder of a package.")
    if scenario.can and not on_the_bus:
        raise HocbfError("A [can] table needs a plant or a controller that is a DBC file.")


def plant_of(scenario: Scenario, model: Entry | None, controller: Component | None) -> Plant:
    """`model` is the controller's, if it is known. `controller` is None for one on a bus."""
    name = scenario.plant
    if name and scenario.has_modelica_plant:
        return _from_modelica(Path(name), scenario.plant_class, model)
    if not name and model and not model.built_in and not road_of(scenario).lead:
        return Plant(built(model, model.plant, scenario.runtime), own=True)
    name = name or "vehicle"
    if name in CONTROLLERS:
        raise HocbfError(f"'{name}' is a controller, not a plant.")
    if name in PLANTS or suffix_of(name) == ".py":
        entry = find(name)
        return Plant(built(entry, entry.plant, scenario.runtime))
    if not suffix_of(name):
        raise HocbfError(f"The plant '{name}' is neither built in nor a file. {suggest(name, PLANTS)}")
    if suffix_of(name) == ".dbc" and controller:
        return Plant(on_a_bus(Path(name), "plant", scenario, controller))
    return Plant(Archive.read(Path(name)))


def _from_modelica(path: Path, class_name: str | None, model: Entry | None) -> Plant:
    from ..modelling.modelica.export import exported_plant

    made = exported_plant(path, class_name, model.model if model else None)
    connections = tuple(Connection(source, target) for source, target in made.connections)
    archive = Archive(made.name, made.content)
    return Plant(archive, connections=connections, notes=made.notes, has_model_names=made.has_model_names)


def on_a_bus(path: Path, role: str, scenario: Scenario, other: Component) -> Device:
    from ..cosim.can import can_device

    return can_device(path, role, scenario, other)


def built(entry: Entry, program: Program, runtime: str) -> Archive:
    if entry.built_in:
        return _built_in(program.name, runtime)
    return Archive(program.name, packager(runtime)(program))


@cache
def _built_in(name: str, runtime: str) -> Archive:
    entry = find(name)
    return Archive(name, packager(runtime)(entry.plant if entry.is_plant else entry.controller))
