"""From what a user names to a job for the harness: the scenario, and the FMUs built for it."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..base import limits
from ..base.errors import HocbfError, suggest
from ..base.text import guess_notes
from ..cosim.device import Device
from ..cosim.fmu import Archive
from ..cosim.job import Job, described
from ..cosim.scenario import Scenario, check_scenario
from ..cosim.scenario_file import read_scenario
from ..modelling.model import Model
from ..recordings import read_trace
from ..road.lead import TRACE_OPTIONS, Lead
from ..road.scenarios import DEFAULT_SCENARIO, SCENARIOS
from ..road.world import PREFIXES, Road, road_of, world_for
from ..symbolic.derive.programs import ControllerProgram
from .catalog import CONTROLLERS, MODELICA_ADVICE, ModelSource, find
from .components import built, check_keys, is_packaged, on_a_bus, plant_of, suffix_of
from .design import design_of

ScenarioSource = ModelSource | None  # a controller in this place gets its default scenario
Overrides = Mapping[str, float | str | Sequence[float] | Sequence[Sequence[float]] | np.ndarray]  # by name
_OVERRIDES = ("runtime", "master", "coupling", "step", "stop", "delay_steps", "tolerance", "vehicles")
_RECORDINGS = (".csv", ".tsv", ".xlsx", ".xls", ".ods", ".mat", ".mf4", ".mdf", ".gpx", ".xml")


@dataclass(frozen=True)
class Prepared:
    job: Job
    program: ControllerProgram | None  # None for a controller that came as an FMU


def loop_options(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Of a command's arguments, those that all commands with a closed loop share."""
    return {key: arguments[key] for key in (*_OVERRIDES, "lead_trace", *TRACE_OPTIONS)}


def simulated(command: str, scenario: ScenarioSource, **options: Any) -> Prepared:
    """`prepare`, for a command that makes many runs."""
    prepared = prepare(scenario, **options)
    for role in prepared.job.devices:
        raise HocbfError(
            f"`{command}` cannot have the {role} on a CAN bus, since it needs each run to start afresh. "
            "Use `run`."
        )
    return prepared


def prepare(
    scenario: ScenarioSource = None,
    *,
    controller: ModelSource | None = None,
    lead_trace: str | os.PathLike[str] | None = None,
    set: Mapping[str, Any] | None = None,
    **options: Any,
) -> Prepared:
    """`options` are the overrides and the trace options of `run`; None leaves the scenario's own value."""
    for key in options.keys() - {*_OVERRIDES, *TRACE_OPTIONS}:
        raise HocbfError(f"Unknown option '{key}'. {suggest(key, [*_OVERRIDES, *TRACE_OPTIONS])}")
    if not isinstance(set, Mapping | None) or not all(isinstance(name, str) for name in set or ()):
        raise HocbfError(f"`set` takes a dictionary from names to values, not {set!r}.")
    given = {key: x.item() if isinstance(x, np.generic) else x for key, x in options.items() if x is not None}
    if controller is None and _is_model(scenario):
        scenario, controller = None, scenario
    if not isinstance(scenario, str | os.PathLike | None):
        raise HocbfError(f"Give a scenario as a name or a file, not as {type(scenario).__name__}.")
    has_plant = controller is not None and controller not in CONTROLLERS and not is_packaged(controller)
    if scenario is None and lead_trace is None and not has_plant:
        scenario = DEFAULT_SCENARIO
    plan = find_scenario(scenario) if scenario is not None else Scenario()
    from_file = scenario is not None and os.fspath(scenario) not in SCENARIOS
    notes = guess_notes(Path(str(scenario)), limits.SCENARIO_BYTES) if from_file else []
    if lead_trace is not None:
        plan = _behind_trace(plan, Path(lead_trace))
    reading = {key: given.pop(key) for key in TRACE_OPTIONS if key in given}
    reading = {key: x if key == "trace_step" else str(x) for key, x in reading.items()}
    road = road_of(plan)
    lead = replace(road.lead or Lead(), **reading) if reading else road.lead
    road = replace(road, lead=lead, vehicles=given.pop("vehicles", road.vehicles))
    plan = replace(plan, world=road, **given).overridden(set or {})
    check_scenario(plan)
    if lead and lead.trace is not None:
        trace = read_trace(lead.trace, **{key: getattr(lead, key) for key in TRACE_OPTIONS})
        plan = replace(plan, world=replace(road, trace=trace))

    return _with_components(plan, controller, notes)


def _with_components(plan: Scenario, given: ModelSource | None, notes: list[str]) -> Prepared:
    """Builds or reads the controller and the plant."""
    source = given if given is not None else plan.controller or "acc"
    plan = replace(plan, controller=os.fspath(source) if isinstance(source, str | os.PathLike) else None)
    check_keys(plan)
    entry = None if is_packaged(source) else find(source)
    program = entry.controller if entry else None
    controller: Archive | Device
    if suffix_of(source) == ".dbc":  # the plant's variables tell which signals it sends and which it takes
        plant = plant_of(plan, entry, None)
        controller = on_a_bus(Path(str(source)), "controller", plan, described(plant.source))
    else:
        controller = (
            built(entry, entry.controller, plan.runtime) if entry else Archive.read(Path(str(source)))
        )
        plant = plant_of(plan, entry, described(controller))
    name = plan.name or (program.name if program else Path(str(source)).stem)
    plan = replace(plan, name=name)
    design = design_of(program, described(controller))
    all_notes = (*notes, *plant.notes)
    job = Job(plan, controller, plant.source, plant.own, all_notes, PREFIXES, design, plant.connections)
    job = replace(job, holds_spare_inputs=plant.has_model_names)
    return Prepared(replace(job, scenario=replace(plan, world=world_for(plan, job.fmus))), program)


def find_scenario(source: str | os.PathLike[str]) -> Scenario:
    name = os.fspath(source)
    if name in SCENARIOS:
        return SCENARIOS[name]
    suffix = Path(name).suffix.lower()
    if suffix in (".py", ".fmu", ".dbc") or name in CONTROLLERS:
        raise HocbfError(f"'{name}' is not a scenario. Give a controller as --controller {name}.")
    if suffix == ".ssp":
        raise HocbfError(
            f"'{name}' is for other tools. Give the model file or the scenario that it came from."
        )
    if suffix == ".mo":
        raise HocbfError(f"'{name}' is not a scenario. {MODELICA_ADVICE}")
    if suffix in _RECORDINGS:
        raise HocbfError(f"'{name}' is not a scenario. Give a recording as --lead-trace {name}.")
    if suffix or Path(name).is_file():
        return read_scenario(Path(name), Road)
    raise HocbfError(f"'{name}' is neither a built-in scenario nor a file. {suggest(name, SCENARIOS)}")


def _behind_trace(scenario: Scenario, path: Path) -> Scenario:
    """The trace replaces the scenario's lead, and with it the start and the length of the run."""
    preset = {name: value for name, value in scenario.preset.items() if name != "plant.speed_start"}
    road = replace(road_of(scenario), lead=Lead(trace=str(path)))
    return replace(scenario, name=path.name, description="", world=road, stop=None, preset=preset)


def _is_model(source: object) -> bool:
    if isinstance(source, str | os.PathLike):
        return source in CONTROLLERS or Path(source).suffix.lower() == ".py"
    return isinstance(source, Model)
