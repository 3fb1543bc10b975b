"""What a run is made of. The fields are the keys of a scenario file."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ..base import limits
from ..base.errors import HocbfError, suggest
from .connection import Connection
from .values import Value, check_size
from .world import World

CHOICES = {
    "runtime": ("python", "native"),
    "master": ("fmpy", "pyfmi"),
    "coupling": ("gauss-seidel", "jacobi"),
}
# Marks on fields, for scenario files.
UNSTORED = {"unstored": True}
PATH = {"path": True}
PATH_OR_NAME = {"path": True, "named": True}  # a built-in name has no suffix
TEXT_OR_COUNT = {"counted": True}


@dataclass(frozen=True)
class Check:
    """A bound on a variable of the plant."""

    variable: str
    min: float | None = None
    max: float | None = None
    tolerance: float | None = None  # by how much it may pass a bound
    unit: str | None = None  # of these three, if not the variable's own


@dataclass(frozen=True)
class Scenario:
    name: str = ""
    description: str = ""
    controller: str | None = field(default=None, metadata=PATH_OR_NAME)
    plant: str | None = field(default=None, metadata=PATH_OR_NAME)
    plant_class: str | None = None  # of a plant that is a Modelica file
    runtime: str = "python"
    master: str = "fmpy"
    coupling: str = "gauss-seidel"
    step: float | None = None
    stop: float | None = None
    delay_steps: int | None = None
    tolerance: float | None = None  # by how much a margin may be negative, if not by its own scale
    world: World = field(default=World(), metadata=UNSTORED)  # in a file, its keys stand among these
    connection: tuple[Connection, ...] = ()
    check: tuple[Check, ...] = ()
    can: dict[str, Any] = field(default_factory=dict)  # the bus of a DBC file, in python-can's words
    set: dict[str, Any] = field(default_factory=dict)  # a tuple is for an array
    # Settings of a built-in scenario: they yield to `set`, and a controller may lack them.
    preset: dict[str, Value] = field(default_factory=dict, metadata=UNSTORED)

    @property
    def delay(self) -> int:
        """The steps from a measurement until its command acts."""
        return int(self.coupling == "jacobi") if self.delay_steps is None else self.delay_steps

    @property
    def has_modelica_plant(self) -> bool:
        return self.plant_class is not None or (self.plant or "").lower().endswith(".mo")

    def overridden(self, values: Mapping[str, Any]) -> "Scenario":
        """With these settings at the end, where they have the last word."""
        kept = {name: value for name, value in self.set.items() if name not in values}
        return replace(self, set=kept | {name: frozen(value) for name, value in values.items()})


def frozen(value: Any) -> Any:
    """Lists, and NumPy's and SymPy's arrays, as tuples."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    return tuple(map(frozen, value)) if isinstance(value, list | tuple | range) else value


def check_scenario(scenario: Scenario) -> None:
    """What can be refused without the FMUs."""
    for key, choices in CHOICES.items():
        if getattr(scenario, key) not in choices:
            given = str(getattr(scenario, key))
            raise HocbfError(f"Unknown {key} {given!r}. {suggest(given, choices)}")
    check_size("The step", scenario.step, positive=True)
    check_size("The stop time", scenario.stop, positive=True)
    check_size("The tolerance", scenario.tolerance)
    least = int(scenario.coupling == "jacobi")
    if type(scenario.delay) is not int or not least <= scenario.delay <= limits.DELAY_STEPS:
        raise HocbfError(
            f"With {scenario.coupling} coupling, the delay must be a whole number of steps from {least} to "
            f"{limits.DELAY_STEPS}, not {scenario.delay!r}."
        )
    for link in scenario.connection:
        if link.min is not None and link.max is not None and link.min > link.max:
            raise HocbfError(f"The connection to '{link.target}' has a min above its max.")
    for check in scenario.check:
        if check.min is None and check.max is None:
            raise HocbfError(f"The check of '{check.variable}' needs a min or a max.")
        if check.min is not None and check.max is not None and check.min > check.max:
            raise HocbfError(f"The check of '{check.variable}' has a min above its max.")
        check_size(f"The tolerance of the check of '{check.variable}'", check.tolerance)
    scenario.world.check()
