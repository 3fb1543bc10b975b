"""What a run is made of. The fields are the keys of a scenario file."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise
from math import inf

from ..base import limits
from ..base.errors import HocbfError, suggest

Value = float | bool | str
FULL_THROTTLE = 10_000.0  # in N: what `acc_filter` is asked for if nothing else supplies its request
CHOICES = {
    "runtime": ("python", "native"),
    "master": ("fmpy", "pyfmi"),
    "coupling": ("gauss-seidel", "jacobi"),
}


@dataclass(frozen=True)
class Event:
    """At `time` the lead changes to `speed` at `rate`, or a new lead appears at `gap` or `beyond` it."""

    time: float
    speed: float
    rate: float | None = None
    gap: float | None = None
    beyond: float | None = None


@dataclass(frozen=True)
class Lead:
    gap: float | None = None
    speed: float = 0.0
    swing: float = 0.0
    period: float = 20.0
    event: tuple[Event, ...] = ()
    trace: str | None = None
    speed_column: str | None = None
    speed_unit: str | None = None
    time_column: str | None = None
    time_unit: str | None = None
    sheet: str | None = None
    recording: str | None = None


TRACE_OPTIONS = ("speed_column", "speed_unit", "time_column", "time_unit", "sheet", "recording")


@dataclass(frozen=True)
class Connection:
    """target = clip(convert(gain * source + offset)), where the bracket has `unit`, or else the source's."""

    source: str
    target: str
    gain: float = 1.0
    offset: float = 0.0
    min: float | None = None
    max: float | None = None
    unit: str | None = None


@dataclass(frozen=True)
class Scenario:
    name: str = ""
    description: str = ""
    controller: str | None = None
    plant: str | None = None
    runtime: str = "python"
    master: str = "fmpy"
    coupling: str = "gauss-seidel"
    step: float | None = None
    stop: float | None = None
    vehicles: int = 1
    lead: Lead | None = None
    connection: tuple[Connection, ...] = ()
    set: dict[str, Value] = field(default_factory=dict)
    # Settings of a built-in scenario: they yield to `set`, and a controller may lack them.
    preset: dict[str, Value] = field(default_factory=dict)

    def overridden(self, values: Mapping[str, Value]) -> "Scenario":
        """With these settings at the end, where they have the last word."""
        kept = {name: value for name, value in self.set.items() if name not in values}
        return replace(self, set=kept | dict(values))


def check_scenario(scenario: Scenario) -> None:
    """What can be refused without the FMUs."""
    for key, choices in CHOICES.items():
        if getattr(scenario, key) not in choices:
            given = str(getattr(scenario, key))
            raise HocbfError(f"Unknown {key} {given!r}. {suggest(given, choices)}")
    _check_size("The step", scenario.step, positive=True)
    _check_size("The stop time", scenario.stop, positive=True)
    if type(scenario.vehicles) is not int or not 1 <= scenario.vehicles <= limits.VEHICLES:
        raise HocbfError(
            f"The number of vehicles must be from 1 to {limits.VEHICLES}, not {scenario.vehicles!r}."
        )
    for link in scenario.connection:
        if link.min is not None and link.max is not None and link.min > link.max:
            raise HocbfError(f"The connection to '{link.target}' has a min above its max.")
    if scenario.lead:
        check_lead(scenario.lead)


def check_lead(lead: Lead) -> None:
    _check_size("lead.gap", lead.gap)
    _check_size("lead.speed", lead.speed)
    _check_size("lead.swing", lead.swing)
    _check_size("lead.period", lead.period, positive=True)
    for number, event in enumerate(lead.event, 1):
        for key, value in vars(event).items():
            _check_size(f"lead.event{number}.{key}", value, positive=key == "rate")
        if [event.rate, event.gap, event.beyond].count(None) != 2:
            raise HocbfError(f"lead.event{number} needs exactly one of rate, gap and beyond.")
    for number, (before, after) in enumerate(pairwise(lead.event), 2):
        if after.time < before.time:
            raise HocbfError(f"lead.event{number} comes before the event above it. List them by time.")
    if lead.swing > min([lead.speed, *(event.speed for event in lead.event)]):
        raise HocbfError("lead.swing exceeds the lead's speed, so the lead would drive backwards.")
    if lead.trace is not None and (lead.event or lead.speed):
        raise HocbfError("The trace gives the lead's speed, so it cannot have a speed or events as well.")
    for key in TRACE_OPTIONS:
        if lead.trace is None and getattr(lead, key) is not None:
            raise HocbfError(f"--{key.replace('_', '-')} (in a file, lead.{key}) needs a lead trace.")


def _check_size(name: str, value: float | None, *, positive: bool = False) -> None:
    if value is None:
        return
    if type(value) not in (int, float) or not 0 <= value < inf or (positive and value == 0):
        bound = "greater than 0" if positive else "of at least 0"
        raise HocbfError(f"{name} must be a finite number {bound}, not {value!r}.")
