"""A DBC file as a component of a loop, and what must be checked before a frame is sent."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from importlib.util import find_spec
from math import isfinite
from pathlib import Path
from typing import TYPE_CHECKING

from ...base.errors import HocbfError, suggest
from ..component import Component
from ..device import Device
from ..loop_setup import Setup
from ..masters import Instance
from ..names import first_few
from ..notices import is_sampled
from ..ports import Port
from ..scenario import Scenario
from .database import Signal, cycle_time, read_database
from .directions import OTHER_ROLE, Uses, directions, named, uses_in
from .ecu import Ecu
from .node import Plan
from .options import Options, read_options
from .review import commands_in, review_commands, review_measurements
from .rig import Rig

if TYPE_CHECKING:
    from cantools.database.can import Message

_STAMP = re.compile(r"hocbf-fmu \S+ .*fingerprint ([0-9a-f]+)")  # the VERSION of a file that we wrote


def can_device(path: Path, role: str, scenario: Scenario, other: Component) -> Device:
    """The file as the 'plant' or the 'controller'. `other` is the component at the other end of the loop."""
    if not (find_spec("can") and find_spec("cantools")):
        raise HocbfError("A DBC file needs python-can and cantools: pip install 'hocbf-fmu[can]'.")
    database, options = read_database(path), read_options(scenario.can)
    signals = named(database.signals, scenario, other)
    uses = uses_in(scenario, role, path.stem, other, signals)
    try:
        sent, read = directions(signals, uses, role)
        inputs = {name: signal for name, signal in signals.items() if signal.frame in sent}
        outputs = {name: signal for name, signal in signals.items() if signal.frame in read}
        _check_signals(signals, inputs, outputs, uses, role)
    except HocbfError as error:
        raise HocbfError(f"{path}: {error}") from None
    for name in options.reuse.keys() - outputs.keys():
        raise HocbfError(f"'can.reuse.{name}' names no signal that is read. {suggest(name, outputs)}")

    constants = _constants(inputs, uses)
    ports = [_port(name, signal, "input") for name, signal in inputs.items() if name not in constants]
    unused = uses.taken - uses.sources - uses.watched - uses.needed
    ports += [_port(name, signal, "output") for name, signal in outputs.items() if name not in unused]
    cycles = [cycle_time(signal.frame) for signal in outputs.values()]
    stamp = _STAMP.match(database.version)
    return CanDevice(
        name=path.stem,
        ports={port.name: port for port in ports},
        notes=tuple(_notes(inputs, constants, role, other)),
        step=min(filter(None, cycles), default=None),
        fingerprint=stamp[1] if stamp and role == "controller" else None,
        role=role,
        options=options,
        inputs=inputs,
        outputs=outputs,
        constants=constants,
    )


def _port(name: str, signal: Signal, causality: str) -> Port:
    low, high = (end if isfinite(end) else None for end in signal.range)
    port = Port(name, -1, "Real", causality, signal.unit, None, None, causality == "input", low, high)
    return replace(port, description=signal.definition.comment or "")


def _constants(inputs: Mapping[str, Signal], uses: Uses) -> dict[str, float]:
    """A signal that only shares a message with ours keeps the start value that the file gives it."""
    constants = {}
    for name, signal in inputs.items():
        start = signal.definition.raw_initial
        if start is not None and name not in uses.targets and name not in uses.supplied:
            constants[name] = float(signal.definition.scale * start + signal.definition.offset)
    return constants


def _notes(
    inputs: Mapping[str, Signal], constants: Mapping[str, float], role: str, other: Component
) -> Iterator[str]:
    rounded = []
    for name, signal in inputs.items():
        is_whole = name in other.ports and other.ports[name].type != "Real"
        if name in constants:
            yield f"Nothing supplies the {signal.title}, so it keeps its start value, {constants[name]:g}."
        elif signal.resolution and not is_whole and not signal.variable:
            rounded.append(f"{name} by {signal.resolution / 2:g}")
    if rounded:
        yield f"The bus rounds what the {role} gets: {', '.join(first_few(rounded, '{} more'))} at most."


def _check_signals(
    signals: Mapping[str, Signal],
    inputs: Mapping[str, Signal],
    outputs: Mapping[str, Signal],
    uses: Uses,
    role: str,
) -> None:
    """`inputs` are those that are sent, and `outputs` those that are read."""
    for found, wanted, verb in ((outputs, uses.needed, "to"), (inputs, uses.supplied, "from")):
        if not found:
            names, known = (", ".join(first_few(sorted(x), "...", 12)) or "none" for x in (wanted, signals))
            raise HocbfError(
                f"no message carries a value {verb} the {OTHER_ROLE[role]}. Name a signal like one of its "
                f"variables ({names}), or add a [[connection]]. A message goes only one way. "
                f"The signals are {known}."
            )
    frames = {signal.frame for signal in signals.values()}
    ids = Counter((frame.frame_id, frame.is_extended_frame) for frame in frames)
    for signal in [*inputs.values(), *outputs.values()]:
        signal.check()
        if ids[signal.frame.frame_id, signal.frame.is_extended_frame] > 1:
            raise HocbfError(
                f"message '{signal.frame.name}' shares its id {signal.frame.frame_id:#x} with another."
            )
    for frame in (signal.frame for signal in inputs.values()):
        if frame.is_multiplexed() or frame.length > 64:
            kind = "is multiplexed" if frame.is_multiplexed() else "is longer than a frame"
            raise HocbfError(f"message '{frame.name}' {kind}, so it cannot be sent. Use a plain one.")


@dataclass(frozen=True, kw_only=True)
class CanDevice(Device):
    role: str
    options: Options
    inputs: Mapping[str, Signal]  # which the harness sends
    outputs: Mapping[str, Signal]  # which it reads
    constants: Mapping[str, float]

    def review(self, role: str, setup: Setup) -> Iterator[str]:
        if role == "plant":
            yield from review_commands(commands_in(setup, self.inputs))
            yield from review_measurements(setup, self.outputs, self.options.reuse)

    def open(self, title: str, setup: Setup, fallback: Mapping[Port, float]) -> Instance:
        plan = self._plan(setup)
        if self.role == "controller":
            return Ecu(title, plan)
        commands = [command.signal for command in commands_in(setup, self.inputs)]
        last = {self.inputs[port.name]: value for port, value in fallback.items()}
        jitter = setup.quantities["controller"].get("jitter", 0.0)
        return Rig(title, plan, commands, last, jitter if is_sampled(setup.fmus["controller"]) else None)

    def _plan(self, setup: Setup) -> Plan:
        wiring = setup.wiring
        wired = {
            link.index for link in [*wiring.inputs[OTHER_ROLE[self.role]].values(), *wiring.taken.values()]
        }
        needed = [s for name, s in self.outputs.items() if wiring.places.get((self.role, name)) in wired]
        needed = [signal for signal in needed if not signal.is_switch]
        sent: dict[Message, list[Signal]] = {}
        for signal in self.inputs.values():
            sent.setdefault(signal.frame, []).append(signal)
        constants = {self.inputs[name]: value for name, value in self.constants.items()}
        signals = {**self.inputs, **self.outputs}
        return Plan(
            self.options, setup.clock.step, signals, sent, constants, [*self.outputs.values()], needed
        )
