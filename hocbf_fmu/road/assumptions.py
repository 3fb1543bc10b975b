"""Holds a run to the parameters that the guarantee of the cruise controllers rests on."""

from collections.abc import Iterator, Mapping, Sequence
from math import hypot

from ..cosim.notices import beyond

_CAR = {"mass", "gravity", "brake_coefficient", "accel_coefficient"}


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
    if controller.keys() & plant.keys() >= _CAR and (unmodelled := _unmodelled(controller, plant)) > 1e-9:
        fact = f"The vehicle's mass, force limits and grade add up to {unmodelled:.3g} m/s2 of acceleration"
        yield from beyond(fact, unmodelled, "disturbance", controller)


def _unmodelled(controller: Mapping[str, float], plant: Mapping[str, float]) -> float:
    """The most by which the vehicle outruns the controller's model of it, at either force limit."""

    def shortfall(limit: str) -> float:
        force = min(side["mass"] * side["gravity"] * side[limit] for side in (controller, plant))
        return controller["gravity"] * controller[limit] - force / plant["mass"]

    grade = plant.get("grade", 0)
    at_start = plant.get("actuator_start", 0) - controller["gravity"] * controller["accel_coefficient"]
    level = max(shortfall("brake_coefficient"), -shortfall("accel_coefficient"), at_start)
    return level - plant["gravity"] * grade / hypot(1, grade)
