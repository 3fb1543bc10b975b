"""What a user must know about a run besides its verdict."""

from collections.abc import Iterator, Mapping, Sequence

from ..runtime.status import Status
from .fmu import Fmu
from .loop import Clock
from .observer import Observer
from .settings import Settings

_TROUBLE = {
    Status.INFEASIBLE: "The barriers could not be met within the control limits",
    Status.BAD_INPUT: "The controller could not use its inputs and sent its fallback",
    Status.SOLVER_FAILED: "The solver's answer failed its check and the fallback went out",
}
_SLACK = 1 + 1e-6


def beyond(fact: str, value: float, parameter: str, parameters: Mapping[str, float]) -> Iterator[str]:
    """A warning, if the controller has that parameter and the value exceeds it."""
    if parameter in parameters and value > parameters[parameter] * _SLACK:
        assumed = f"{parameter} of {parameters[parameter]:g}"
        yield f"{fact}, beyond the controller's {assumed}. Its guarantee is void."


def timing(clock: Clock, parameters: Mapping[str, float], step_too_long: bool) -> Iterator[str]:
    step = clock.step
    yield from beyond(f"The step is {step:g} s", step, "sample_time", parameters)
    if clock.jacobi:
        yield from beyond(f"Jacobi coupling delays each command by {step:g} s", step, "delay", parameters)
    if step_too_long and step <= parameters.get("sample_time", step):
        yield f"The step of {step:g} s is longer than the controller's design allows."


def out_of_bounds(fmus: Mapping[str, Fmu], settings: Settings) -> Iterator[str]:
    """Such as a disturbance that is set larger than it was declared."""
    for role, values in settings.items():
        for name, value in values.items():
            low, high = fmus[role].ports[name].bounds
            if isinstance(value, float) and not low <= value <= high:
                yield f"The {role}'s '{name}' is set to {value:g}, outside its bounds of {low:g} to {high:g}."


def observed(observers: Sequence[Observer], copy_name: str) -> Iterator[str]:
    outside = [(number, o.outside_at_start) for number, o in enumerate(observers, 1) if o.outside_at_start]
    for number, failures in outside[:1]:
        start = "The start state" + f" of {copy_name} {number}" * (len(observers) > 1)
        for barrier, level, value in failures:
            yield f"{start} is outside set C{level + 1} of barrier '{barrier}': psi{level} = {value:.4g}."
    for status, text in _TROUBLE.items():
        times = [observer.status_first[status] for observer in observers if status in observer.status_first]
        if times:
            count = sum(observer.status_counts[status] for observer in observers)
            yield f"{text} (status {status.value}) at {count:,} samples, first at {min(times):g} s."
