"""From what a user names (a built-in, a model file or a `Model`) to programs."""

import os
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

from ..acc import filter_model, paper_model, radar_model, road_model
from ..acc.vehicle import traffic_model, vehicle_model
from ..base.errors import HocbfError, suggest
from ..base.markup import Text, text_table
from ..export.fingerprint import stamp
from ..modelling.model import Model, program_of
from ..modelling.model_file import load_model
from ..symbolic.declare.declarations import parts_of
from ..symbolic.derive.explain import explain, variable_table
from ..symbolic.derive.plant import plant_program
from ..symbolic.derive.programs import ControllerProgram, PlantProgram

ModelSource = str | os.PathLike[str] | Model

CONTROLLERS = {
    "acc": road_model,
    "acc_filter": filter_model,
    "acc_radar": radar_model,
    "acc_paper": paper_model,
}
PLANTS = {"vehicle": vehicle_model, "traffic": traffic_model}
# The plant and the scenario of the closed loop that `build` writes beside a controller.
DEMONSTRATIONS = dict.fromkeys(CONTROLLERS, ("traffic", "stop-and-go")) | {"acc_paper": ("traffic", "paper")}
MODELICA_ADVICE = (
    "`hocbf-fmu import FILE.mo CLASS` writes a model file for a Modelica class. To run against the class, "
    "name the file as `plant` and the class as `plant_class` in a scenario."
)
# For a file of another kind in the place of a model.
_ADVICE = {".mo": MODELICA_ADVICE, ".toml": "It is a scenario: give the model file of its `controller`."}


@dataclass(frozen=True)
class Entry:
    model: Model
    built_in: bool

    @property
    def is_plant(self) -> bool:
        """A model without controls gives a plant only, as the built-in plants do."""
        return self.model.name in PLANTS if self.built_in else not parts_of(self.model).controls

    @cached_property
    def controller(self) -> ControllerProgram:
        if self.is_plant:
            raise HocbfError(f"'{self.model.name}' is a plant, not a controller.")
        return program_of(self.model)

    @cached_property
    def plant(self) -> PlantProgram:
        return plant_program(parts_of(self.model), self.model.name + ("" if self.built_in else "_plant"))


def find(source: ModelSource) -> Entry:
    if isinstance(source, Model):
        return Entry(source, built_in=False)
    name = os.fspath(source)
    if name in CONTROLLERS or name in PLANTS:
        return _built_in(name)
    if Path(name).suffix.lower() == ".py":
        return Entry(load_model(Path(name)), built_in=False)
    advice = _ADVICE.get(Path(name).suffix.lower()) or suggest(name, CONTROLLERS | PLANTS)
    raise HocbfError(f"'{name}' is neither built in nor a model file ending in .py. {advice}")


@cache
def _built_in(name: str) -> Entry:
    return Entry((CONTROLLERS | PLANTS)[name](), built_in=True)


def inspect(model: ModelSource) -> str:
    """Show what was derived from a model: relative degrees, psi chains, QP rows, warnings and variables.

    Args:
        model: A `Model`, a model file, or the name of a built-in controller or plant.

    Returns:
        The text that `hocbf-fmu inspect` prints. Its last line has the model's fingerprint.

    Example:
        >>> import hocbf_fmu
        >>> "relative degree 2" in hocbf_fmu.inspect("acc_paper")
        True
    """
    entry = find(model)
    program = entry.plant if entry.is_plant else entry.controller
    sections = explain(program) | {"Variables": text_table(variable_table(program.variables)).splitlines()}
    blocks = ["\n  ".join([title, *lines]) for title, lines in sections.items()]
    return Text("\n\n".join([f"{program.name}: {program.description}".rstrip(": "), *blocks, stamp(program)]))
