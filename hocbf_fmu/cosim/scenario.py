"""What a run is made of. The fields are the keys of a scenario file."""

from dataclasses import dataclass, field

Value = float | bool | str


@dataclass(frozen=True)
class Event:
    """At `time` the lead changes to `speed` at `rate`; or a new lead appears, at `gap` or `beyond` the old one."""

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
