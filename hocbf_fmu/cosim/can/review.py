"""Whether a rig's signals can carry the controller's commands, and what they cost its proof."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from math import inf

from ...base.errors import HocbfError
from ..loop_setup import Setup
from ..names import controls_of
from ..notices import VOID
from .database import Signal, cycle_time

_COARSE = 1e-3  # a command that is rounded by more than this share of its range gets a warning, not a note
_SLACK = 1 + 1e-6


@dataclass(frozen=True)
class Command:
    """A control on its way to the rig. `low` and `high` are its limits, in the signal's unit."""

    control: str
    signal: Signal
    low: float
    high: float


def commands_in(setup: Setup, inputs: Mapping[str, Signal]) -> list[Command]:
    names = controls_of(setup.fmus["controller"])
    controls = {setup.wiring.places["controller", name]: name for name in names}
    commands = []
    for port, link in setup.wiring.inputs["plant"].items():
        if link.index in controls:
            limits = setup.limits.get(controls[link.index], (-inf, inf))
            ends = [link.gain * end + link.offset if link.gain else link.offset for end in limits]
            low, high = sorted(min(max(end, link.low), link.high) for end in ends)
            commands.append(Command(controls[link.index], inputs[port.name], low, high))
    return commands


def review_commands(commands: list[Command]) -> Iterator[str]:
    if not commands:
        raise HocbfError("No signal takes a control. Name one like the control, or add a [[connection]].")
    for command in commands:
        signal, low, high = command.signal, command.low, command.high
        if not (signal.covers(low) and signal.covers(high)):
            unit = f" {signal.unit}".rstrip()
            raise HocbfError(
                f"The command '{command.control}' can be from {low:g} to {high:g}{unit}, beyond the range of "
                f"the {signal.title}, {signal.range[0]:g} to {signal.range[1]:g}{unit}. Widen the signal, or "
                "give the control limits within that range."
            )
        if signal.resolution / 2 > _COARSE * (high - low):
            yield (
                f"The {signal.title} has a resolution of {signal.resolution:g}, so the rig does not get "
                f"'{command.control}' as it was computed. The model needs a disturbance that covers this."
            )


def review_measurements(
    setup: Setup, outputs: Mapping[str, Signal], reused: Collection[str]
) -> Iterator[str]:
    sources = {setup.wiring.places.get(("plant", name)): name for name in outputs}
    for port, link in setup.wiring.inputs["controller"].items():
        if link.index not in sources:
            continue
        signal, step = outputs[sources[link.index]], setup.clock.step
        cycle = cycle_time(signal.frame)
        if cycle > step * _SLACK and sources[link.index] not in reused:
            yield (
                f"The {signal.title} comes every {cycle:g} s, and the step is {step:g} s. "
                f"So '{port.name}' is missing at some samples."
            )
        rounding = abs(link.gain) * signal.resolution / 2 if port.type == "Real" else 0.0
        flaw, allowed = setup.sensors.flaws.get(port.name), setup.errors.get(port.name)
        error = rounding + (flaw.largest_error if flaw else 0.0)
        if not rounding or error <= (allowed or 0.0) * _SLACK:
            continue
        fact = f"The {signal.title} has a resolution of {signal.resolution:g}, so '{port.name}' errs by up to"
        if allowed is None:
            yield f"{fact} {error:g}. The controller is not known to allow for that."
        else:
            yield f"{fact} {error:g}, beyond the {allowed:g} that the controller was told. {VOID}"
