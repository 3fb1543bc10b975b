"""Holds a run to the parameters that the guarantee of the cruise controllers rests on."""

from collections.abc import Iterator, Mapping, Sequence
from math import hypot, inf

from ..cosim.notices import beyond
from ..cosim.sensors import Sensors

_CAR = {"mass", "gravity", "brake_coefficient", "accel_coefficient"}


def states_its_car(plant: Mapping[str, float]) -> bool:
    """Whether its parameters say all that the assumptions are about."""
    return plant.keys() >= _CAR | {"actuator_lag", "grade"}


def broken_assumptions(
    controller: Mapping[str, float],
    plant: Mapping[str, float],
    lead_braking: Sequence[tuple[float, float]],  # for each car
) -> Iterator[str]:
    """Each is checked where the FMUs have its parameters."""
    hardest, time = max(lead_braking)
    ahead = lead_braking.index((hardest, time))
    who = f"Vehicle {ahead}, as the lead of the next," if ahead else "The lead"
    yield from beyond(
        f"{who} brakes at {hardest:.3g} m/s2 at {time:g} s", hardest, "lead_max_braking", controller
    )
    lag = plant.get("actuator_lag", 0)
    yield from beyond(f"The vehicle's actuator_lag is {lag:g} s", lag, "actuator_lag", controller)
    if controller.keys() >= _CAR and plant.get("mass", 0) > 0:
        fact = "The vehicle's mass, force limits and grade add up to"
        if not plant.keys() >= _CAR:  # then it is taken to apply any force, on a level road
            fact = f"The vehicle's mass of {plant['mass']:g} kg makes for"
            plant = {"mass": plant["mass"], "gravity": 1, "brake_coefficient": inf, "accel_coefficient": inf}
        if (unmodelled := _unmodelled(controller, plant)) > 1e-9:
            fact += f" {unmodelled:.3g} m/s2 of acceleration"
            yield from beyond(fact, unmodelled, "disturbance", controller)


def long_dropouts(sensors: Sensors, stop: float, controller: Mapping[str, float]) -> Iterator[str]:
    """A controller with a `dropout_time` bears the loss of the lead for that long, and of nothing else."""
    lengths = {name: sensors.longest_dropout(name, stop) for name in sensors.flaws}
    borne = ("gap", "lead_speed") if "dropout_time" in controller else ()
    longest = max((lengths.get(name, 0.0) for name in borne), default=0.0)
    yield from beyond(f"The sensors lose the lead for {longest:g} s", longest, "dropout_time", controller)
    if others := [name for name, length in lengths.items() if length and name not in borne]:
        yield f"The controller is not known to allow for the dropouts of {', '.join(others)}."


def _unmodelled(controller: Mapping[str, float], plant: Mapping[str, float]) -> float:
    """The most by which the vehicle outruns the controller's model of it, at any force that may be asked."""

    def limits(side: Mapping[str, float]) -> tuple[float, float]:
        weight = side["mass"] * side["gravity"]
        return -side["brake_coefficient"] * weight, side["accel_coefficient"] * weight

    (least, most), (weakest, strongest) = limits(controller), limits(plant)
    # The excess is linear in the force, but for a corner at each of the vehicle's own limits.
    forces = [force for force in (least, most, weakest, strongest) if least <= force <= most]
    level = max(min(max(f, weakest), strongest) / plant["mass"] - f / controller["mass"] for f in forces)
    at_start = plant.get("actuator_start", 0) - most / controller["mass"]
    grade = plant.get("grade", 0)
    return max(level, at_start) - plant["gravity"] * grade / hypot(1, grade)
