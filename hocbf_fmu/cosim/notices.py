"""What a user must know about a run besides its verdict."""

from collections.abc import Iterator, Mapping, Sequence

from ..runtime.status import Status
from .observer import Observer

_TROUBLE = {
    Status.INFEASIBLE: "The barriers could not be met within the control limits",
    Status.BAD_INPUT: "The controller could not use its inputs and sent its fallback",
    Status.SOLVER_FAILED: "The solver's answer failed its check and the fallback went out",
}
_SLACK = 1 + 1e-6


def broken_assumptions(
    controller: Mapping[str, float],
    plant: Mapping[str, float],
    step: float,
    jacobi: bool,
    lead_braking: tuple[float, float],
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
    if exceeds(lead_braking[0], "lead_max_braking"):
        yield void(
            f"The lead brakes at {lead_braking[0]:.3g} m/s2 at {lead_braking[1]:g} s", "lead_max_braking"
        )
    if exceeds(plant.get("actuator_lag", 0), "actuator_lag"):
        yield void(f"The vehicle's actuator_lag is {plant['actuator_lag']:g} s", "actuator_lag")
    car = ("mass", "gravity", "brake_coefficient")
    if "disturbance" in controller and all(name in controller and name in plant for name in car):
        weight, own_weight = (side["mass"] * side["gravity"] for side in (controller, plant))
        force = min(weight * controller["brake_coefficient"], own_weight * plant["brake_coefficient"])
        grade = plant.get("grade", 0)
        braking = force / plant["mass"] + plant["gravity"] * grade / (1 + grade**2) ** 0.5
        lost = controller["brake_coefficient"] * controller["gravity"] - braking
        if lost > 1e-9 and exceeds(lost, "disturbance"):
            yield void(
                f"Mass, brakes and grade take {lost:.3g} m/s2 from the vehicle's braking", "disturbance"
            )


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
