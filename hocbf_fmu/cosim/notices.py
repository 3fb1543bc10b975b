"""What a user must know about a run besides its verdict."""

from collections.abc import Iterator, Mapping, Sequence
from math import hypot

from ..runtime.status import Status
from .fmu import Fmu
from .observer import Observer
from .settings import Settings

_TROUBLE = {
    Status.INFEASIBLE: "The barriers could not be met within the control limits",
    Status.BAD_INPUT: "The controller could not use its inputs and sent its fallback",
    Status.SOLVER_FAILED: "The solver's answer failed its check and the fallback went out",
}
_CAR = {"mass", "gravity", "brake_coefficient", "accel_coefficient"}
_SLACK = 1 + 1e-6


def broken_assumptions(
    controller: Mapping[str, float],
    plant: Mapping[str, float],
    step: float,
    jacobi: bool,
    lead_braking: list[tuple[float, float]],  # for each car
) -> Iterator[str]:
    """Compares the parameters that the guarantee rests on with the run, where the FMUs have them."""

    def void(fact: str, parameter: str) -> str:
        assumed = f"{parameter} of {controller[parameter]:g}"
        return f"{fact}, beyond the controller's {assumed}. Its guarantee is void."

    def exceeds(value: float, parameter: str) -> bool:
        return parameter in controller and value > controller[parameter] * _SLACK

    if exceeds(step, "sample_time"):
        yield void(f"The step is {step:g} s", "sample_time")
    if jacobi and exceeds(step, "delay"):
        yield void(f"Jacobi coupling delays each command by {step:g} s", "delay")
    hardest, time = max(lead_braking)
    if exceeds(hardest, "lead_max_braking"):
        ahead = lead_braking.index((hardest, time))
        who = f"Vehicle {ahead}, as the lead of the next," if ahead else "The lead"
        yield void(f"{who} brakes at {hardest:.3g} m/s2 at {time:g} s", "lead_max_braking")
    if exceeds(plant.get("actuator_lag", 0), "actuator_lag"):
        yield void(f"The vehicle's actuator_lag is {plant['actuator_lag']:g} s", "actuator_lag")
    if "disturbance" in controller and controller.keys() & plant.keys() >= _CAR:
        unmodelled = _unmodelled(controller, plant)
        if unmodelled > 1e-9 and exceeds(unmodelled, "disturbance"):
            fact = (
                f"The vehicle's mass, force limits and grade add up to {unmodelled:.3g} m/s2 of acceleration"
            )
            yield void(fact, "disturbance")


def _unmodelled(controller: Mapping[str, float], plant: Mapping[str, float]) -> float:
    """The most by which the vehicle outruns the controller's model of it, at either force limit."""

    def shortfall(limit: str) -> float:
        force = min(side["mass"] * side["gravity"] * side[limit] for side in (controller, plant))
        return controller["gravity"] * controller[limit] - force / plant["mass"]

    grade = plant.get("grade", 0)
    at_start = plant.get("actuator_start", 0) - controller["gravity"] * controller["accel_coefficient"]
    level = max(shortfall("brake_coefficient"), -shortfall("accel_coefficient"), at_start)
    return level - plant["gravity"] * grade / hypot(1, grade)


def out_of_bounds(fmus: Mapping[str, Fmu], settings: Settings) -> Iterator[str]:
    """Such as a disturbance that is set larger than it was declared."""
    for role, values in settings.values.items():
        for name, value in values.items():
            low, high = fmus[role].ports[name].bounds
            if isinstance(value, float) and not low <= value <= high:
                yield f"The {role}'s '{name}' is set to {value:g}, outside its bounds of {low:g} to {high:g}."


def observed(observers: Sequence[Observer]) -> Iterator[str]:
    outside = [(number, o.outside_at_start) for number, o in enumerate(observers, 1) if o.outside_at_start]
    for number, failures in outside[:1]:
        start = "The start state" + f" of vehicle {number}" * (len(observers) > 1)
        for barrier, level, value in failures:
            yield f"{start} is outside set C{level + 1} of barrier '{barrier}': psi{level} = {value:.4g}."
    for status, text in _TROUBLE.items():
        times = [observer.status_first[status] for observer in observers if status in observer.status_first]
        if times:
            count = sum(observer.status_counts[status] for observer in observers)
            yield f"{text} (status {status.value}) at {count:,} samples, first at {min(times):g} s."
    moved, integrated = observers[0].moved, observers[0].integrated
    if abs(moved - integrated) > 1 + 0.05 * abs(moved):
        yield (
            f"The car's position changed by {moved:.4g} m, but its speed adds up to {integrated:.4g} m. "
            "Check the connections and their units: the results cannot be trusted."
        )
    slowest = min(observer.ride.least_speed for observer in observers)
    if slowest < -0.01:
        yield f"The vehicle rolled backwards, at up to {-slowest:.2f} m/s."
