"""What a user must know about a run besides its verdict."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from math import inf, isclose
from typing import Any

from ..core.status import Status
from .clock import Clock
from .component import Component
from .fmu import Fmu
from .names import by_array, first_few
from .observer import Observer
from .sensors import Sensors
from .signals import is_sampled, signals_of
from .values import Settings, Value

VOID = "Its guarantee is void."
_TROUBLE = {
    Status.INFEASIBLE: "The barriers could not be met within the control limits",
    Status.BAD_INPUT: "The controller could not use its inputs and sent its fallback",
    Status.SOLVER_FAILED: "The solver's answer failed its check and the fallback went out",
}
_UNCERTIFIED = {
    Status.OUTSIDE: "The controller could not certify its command",
    Status.INFEASIBLE: "The controller found no command that it could certify",
}
_SLACK = 1 + 1e-6


def beyond(fact: str, value: float, parameter: str, parameters: Mapping[str, float]) -> Iterator[str]:
    """A warning, if the controller has that parameter and the value exceeds it."""
    if parameter in parameters and value > parameters[parameter] * _SLACK:
        yield f"{fact}, beyond the controller's {parameter} of {parameters[parameter]:g}. {VOID}"


def timing(clock: Clock, controller: Component, parameters: Mapping[str, float]) -> Iterator[str]:
    step = clock.step
    if is_sampled(controller):  # it predicts with these values, so a smaller one is wrong too
        period, delay = parameters["sample_time"], parameters["delay_steps"]
        if not isclose(step, period, rel_tol=1e-6):
            yield f"The step is {step:.9g} s, but the controller's sample_time is {period:.9g} s. {VOID}"
        if delay != clock.delay:
            fact = f"The run's delay is {steps(clock.delay)} (--delay-steps)"
            yield f"{fact}, but the controller's delay_steps is {delay:g}. {VOID}"
        return
    yield from beyond(f"The step is {step:g} s", step, "sample_time", parameters)
    late, cause = clock.delay * step, "Jacobi coupling" if clock.delay == 1 else "The run"
    yield from beyond(f"{cause} delays each command by {late:g} s", late, "delay", parameters)


def steps(count: int) -> str:
    return f"{count} step" + "s" * (count != 1)


def retimed(controller: Component, names: Collection[str], values: Mapping[str, Value]) -> Iterator[str]:
    """A verdict for other timing than the model states must not pass for one on the model's."""
    ports = [controller.ports[name] for name in sorted(names) if name in values]
    changed = [port for port in ports if port.start is not None and port.start != values[port.name]]
    if changed:
        own = " and ".join(f"{port.name} of {port.start:g}" for port in changed)
        told = " and ".join(f"{port.name} = {values[port.name]:g}" for port in changed)
        yield (
            f"The controller is told this run's step and delay, in place of its own {own}. "
            f"So this run tests {told}. To test the model's own, set --step and --delay-steps."
        )


def poor_sensors(sensors: Sensors, bounds: Mapping[str, float]) -> Iterator[str]:
    """`bounds` are the errors that the controller is known to allow for."""
    errors = {name: flaw.largest_error for name, flaw in sensors.flaws.items() if flaw.largest_error}
    for names in by_array(name for name in errors if name in bounds).values():
        name = max(names, key=lambda name: errors[name] - bounds[name] * _SLACK)
        if errors[name] > bounds[name] * _SLACK:
            fact = f"The sensor of '{name}' errs by up to {errors[name]:g}"
            yield f"{fact}, beyond the {bounds[name]:g} that the controller was told. {VOID}"
    if untold := by_array(name for name in errors if name not in bounds):
        yield f"The controller is not known to allow for the errors in {', '.join(untold)}."


def out_of_bounds(fmus: Mapping[str, Component], settings: Settings) -> list[str]:
    """Such as a disturbance that is set larger than it was declared."""
    found = []
    for role, fmu in fmus.items():
        for name, value in settings[role].items():
            low, high = fmu.ports[name].bounds
            if isinstance(value, float) and not low <= value <= high:
                found.append(
                    f"The {role}'s '{name}' is set to {value:g}, outside its bounds of {low:g} to {high:g}."
                )
    return first_few(found, "{} more values are outside their bounds.")


def off_the_grid(fmus: Mapping[str, Component], clock: Clock) -> Iterator[str]:
    """An FMU with a solver of fixed steps has values only at their ends."""
    for role, fmu in fmus.items():
        span = clock.step / clock.plant_steps if role == "plant" else clock.step
        if isinstance(fmu, Fmu) and (own := fmu.internal_step) and 0 < own < inf:
            count = span / own
            if not isclose(count, round(count), rel_tol=1e-6):
                yield (
                    f"The {role} '{fmu.name}' has a fixedInternalStepSize of {own:g} s, and its steps of "
                    f"{span:g} s are no multiple of that. The run takes its stale values for current ones."
                )


def contradicted(first: Mapping[str, Any] | None) -> Iterator[str]:
    if first:
        yield (
            f"At {first['time']:g} s the input '{first['input']}' contradicted the controller's model, so "
            "its proofs are void. Check the wiring, the sensor and the model; `hocbf-fmu validate` shows "
            "what does not fit."
        )


def late_steps(
    figures: Mapping[str, Any], controller: Component, parameters: Mapping[str, float], is_real: bool
) -> Iterator[str]:
    """Of a run that kept to the wall clock. Only a real device feels its lateness."""
    if figures["overruns"]:
        count, latest = figures["overruns"], figures["lateness"]["max"]
        yield f"{count:,} of the steps ended after the next was due. The latest began {latest:.3g} s late."
    jitter = signals_of(controller).get("jitter")
    stated = parameters[jitter.name] if jitter else 0.0
    if is_sampled(controller) and figures["jitter"] > stated:
        fact = f"This machine needs a jitter of {figures['jitter']:.3g} s, and the model states {stated:g} s."
        yield f"{fact} {VOID if is_real else 'On a rig, its guarantee would be void.'}"


def outside_at_start(observers: Sequence[Observer], copy_name: str) -> list[str]:
    for number, observer in enumerate(observers, 1):
        if observer.outside_at_start:
            start = "The start state" + f" of {copy_name} {number}" * (len(observers) > 1)
            found = [
                f"{start} is outside set C{level + 1} of barrier '{barrier}': psi{level} = {value:.4g}."
                for barrier, level, value in observer.outside_at_start
            ]
            return first_few(found, "It is outside {} more sets.")
    return []


def statuses(observers: Sequence[Observer], controller: Component, misses_a_row: bool) -> Iterator[str]:
    trouble = dict(_TROUBLE)
    broken = by_array(name for o in observers for name, x in o.constraints.items() if x.broken_at is not None)
    if misses_a_row:
        trouble[Status.INFEASIBLE] = "The barriers could not be met by the controls that their rows hold"
    if is_sampled(controller):
        trouble |= _UNCERTIFIED
    if broken:
        trouble[Status.INFEASIBLE] = f"The QP had to break the constraint {' and '.join(map(repr, broken))}"
    for status, text in sorted(trouble.items()):
        times = [observer.status_first[status] for observer in observers if status in observer.status_first]
        if times:
            count = sum(observer.status_counts[status] for observer in observers)
            how_often = f"{count:,} samples, first" if count > 1 else "one sample,"
            yield f"{text} (status {status.value}) at {how_often} at {min(times):g} s."
