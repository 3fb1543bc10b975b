"""The road, as the world around a closed loop: a lead car, and a platoon behind it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from ..base import limits
from ..base.errors import HocbfError
from ..cosim.component import Component
from ..cosim.connection import Choices, join
from ..cosim.loop import Loop
from ..cosim.loop_setup import Setup
from ..cosim.ports import Port, own_port
from ..cosim.scenario import UNSTORED, Scenario
from ..cosim.world import Drive, Stage, World
from ..recordings import Trace
from .bus import GIVES, POSITION, SPEED, TAKES
from .convoy import Convoy, Traffic
from .lead import Lead, check_lead, lead_keys, with_lead_value
from .promise import makes_promises

FULL_THROTTLE = 10_000.0  # in N: what a cruise filter is asked for if nothing else supplies its request
PREFIXES = {"vehicle": "plant"}
_LONGEST_PLANT_STEP = 0.1  # so that the position between steps can be interpolated
_LEAD_ID = "controller", "lead_id"
# The variables that presets write or the verdict reads, by the unit that they mean.
_BY_UNIT = {
    "m": ("min_gap", "cut_in_gap", "noise.gap"),
    "s": ("time_gap", "actuator_lag", "dropout_time"),
    "m/s": ("speed_start", "desired_speed", "noise.speed", "noise.lead_speed"),
    "m/s2": ("lead_max_braking", "disturbance", "gravity", "actuator_start"),
    "kg": ("mass",),
    "N": ("force_request",),
}
_UNITS = {name: unit for unit, names in _BY_UNIT.items() for name in names}
_FROM_LEAD = {"gap": "gap", "lead_speed": "speed"}  # by the controller's input


@dataclass(frozen=True)
class Road(World):
    """Without a lead it only checks a cruise controller's assumptions: the plant then holds the traffic."""

    vehicles: int = 1
    lead: Lead | None = None
    trace: Trace | None = field(default=None, metadata=UNSTORED)  # what `lead.trace` holds, once it is read

    def check(self) -> None:
        if type(self.vehicles) is not int or not 1 <= self.vehicles <= limits.VEHICLES:
            raise HocbfError(
                f"The number of vehicles must be from 1 to {limits.VEHICLES}, not {self.vehicles!r}."
            )
        if self.lead:
            check_lead(self.lead)

    def variables(self) -> dict[str, Port]:
        if not self.lead:
            return {}
        ports = {f"lead.{key}": own_port(f"lead.{key}") for key in lead_keys(self.lead)}
        return ports | {alias: ports[f"lead.{key}"] for alias, key in _FROM_LEAD.items()}

    def with_value(self, variable: Port, value: float) -> World:
        assert self.lead
        return replace(self, lead=with_lead_value(self.lead, variable.name.removeprefix("lead."), value))

    def stage(self, fmus: Mapping[str, Component]) -> Stage:
        held = {("controller", "force_request"): FULL_THROTTLE} if has_guarantee(fmus["controller"]) else {}
        if not self.lead:
            if self.vehicles > 1:
                raise HocbfError("A platoon needs a scenario with a lead car.")
            return Stage(
                held=held | {_LEAD_ID: 1} if makes_promises(fmus["controller"]) else held,
                units=_UNITS,
                drop_out=tuple(_FROM_LEAD),
                advice=dict.fromkeys(_FROM_LEAD, "a [lead]"),
            )
        return Stage(
            copies=self.vehicles,
            copy_name="vehicle",
            step=0.1,
            stop=float(self.trace.time[-1]) if self.trace else None,
            longest_plant_step=_LONGEST_PLANT_STEP,
            gives=GIVES,
            takes=TAKES,
            # True values, not what a sensor makes of them.
            first_columns={"gap": ("lead", "gap"), "speed": SPEED, "lead_speed": ("lead", "speed")},
            later_columns={"position": POSITION},
            starts={SPEED: float(self.trace.speed[0]) if self.trace else self.lead.speed},
            offers={_LEAD_ID: ("lead", "id")},
            held=held,
            units=_UNITS,
            drop_out=tuple(_FROM_LEAD),
            notes=self.trace.notes if self.trace else (),
        )

    def connect(self, chosen: Choices, fmus: Mapping[str, Component]) -> None:
        if not self.lead:
            return
        if POSITION in chosen:
            link = chosen[POSITION][1]
            if (link.min, link.max) != (None, None) or not link.gain:
                raise HocbfError("The connection to 'car.position' cannot have a min, a max or a gain of 0.")
        inputs = {port.name for port in fmus["controller"].having("input")}
        # One connection for the speed serves both the controller and the harness.
        measured = "controller", "speed"
        for given, other in ((SPEED, measured), (measured, SPEED)) if "speed" in inputs else ():
            if given in chosen and chosen[given][0][0] == "plant":
                source, link = chosen[given]
                chosen.setdefault(other, (source, replace(link, target=".".join(other))))
        for name, key in _FROM_LEAD.items():
            if name in inputs:
                join(chosen, ("lead", key), ("controller", name))

    def drive(self, setup: Setup, loops: Sequence[Loop]) -> Drive:
        return Convoy(setup, loops, self.lead, self.trace) if self.lead else Traffic(setup, loops)


def has_guarantee(controller: Component) -> bool:
    """Whether it is of the cruise controllers that have a proof of their own."""
    return "lead_max_braking" in controller.ports


def road_of(scenario: Scenario) -> Road:
    """An empty road for a scenario that has none."""
    return scenario.world if isinstance(scenario.world, Road) else Road()


def world_for(scenario: Scenario, fmus: Mapping[str, Component]) -> World:
    """The scenario's road, if the run has anything to do with cars."""
    road = road_of(scenario)
    ends = [] if road.lead else [end for link in scenario.connection for end in (link.source, link.target)]
    for end in ends:
        prefix = end.partition(".")[0]
        if prefix in ("lead", "car") and not any(prefix == f.name or end in f.ports for f in fmus.values()):
            raise HocbfError(f"'{end}' exists only in a scenario that has a [lead].")
    cruises = has_guarantee(fmus["controller"]) or fmus["controller"].ports.keys() & _FROM_LEAD.keys()
    return road if cruises or road != Road() else World()
