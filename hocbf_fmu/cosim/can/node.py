"""What a rig and an ECU share: the harness sends their inputs, and awaits their outputs."""

import time
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from math import isnan
from typing import TYPE_CHECKING, Any

from ..masters import FmuFailure, Instance
from ..names import first_few
from ..ports import Port
from .database import Signal
from .options import Options
from .transceiver import Readings, Transceiver

if TYPE_CHECKING:
    from cantools.database.can import Message

_CALL_AGAIN = 0.5  # s between two frames to a device that has not been heard yet


@dataclass(frozen=True)
class Plan:
    """What goes over the bus in one loop."""

    options: Options
    step: float
    signals: Mapping[str, Signal]  # by port
    sent: Mapping["Message", list[Signal]]
    constants: Mapping[Signal, float]  # the file's start values, for signals that nothing supplies
    read: list[Signal]
    needed: list[Signal]  # those of `read` without which the loop cannot go on


class Node(Instance):
    def __init__(self, title: str, plan: Plan) -> None:
        self.title, self._plan = title, plan
        self._values = dict(plan.constants)  # to send
        self._outputs: dict[Signal, float] = {}
        self._clipped: Counter[Signal] = Counter()
        self._bus = Transceiver(title, plan.options, plan.read)

    def set(self, port: Port, value: Any) -> None:
        self._values[self._plan.signals[port.name]] = float(value)

    def get(self, port: Port) -> float:
        return self._outputs[self._plan.signals[port.name]]

    def log(self) -> list[str]:
        lines = [
            f"the {signal.title} could not take its value at {samples(count)}, and got the nearest from "
            f"{signal.range[0]:g} to {signal.range[1]:g}."
            for signal, count in self._clipped.items()
        ]
        if self._bus.unreadable:
            lines.append(f"frames that did not fit the DBC file were dropped: {self._bus.unreadable:,}.")
        self._clipped.clear()
        self._bus.unreadable = 0
        return lines

    def close(self) -> None:
        self._bus.close()

    def _signals(self, ports: Iterable[Port]) -> list[Signal]:
        return [self._plan.signals[port.name] for port in ports]

    def _send(self, frame: "Message", values: Mapping[Signal, float]) -> None:
        """It leaves the frame out if a value is missing, and its signal has no pattern to say so."""
        raw = {}
        for signal in self._plan.sent[frame]:
            number = signal.raw(values[signal])
            if number is None:
                return
            if not (isnan(values[signal]) or signal.covers(values[signal])):
                self._clipped[signal] += 1
            raw[signal.definition.name] = number
        self._bus.send(frame, raw)

    def _first_frames(self, call: Callable[[], None]) -> Readings:
        """Waits for each signal that is needed. `call` speaks to a device that only answers."""
        needed, patience = self._plan.needed, self._plan.options.start_wait
        end = time.monotonic() + patience
        while True:
            readings = self._bus.readings(needed, wait=min(max(_CALL_AGAIN, 2 * self._plan.step), patience))
            absent = readings.absent(needed)
            if not absent:
                return readings
            if readings.time >= end:
                raise FmuFailure(
                    f"{self.title} sent no {frames_of(absent)} on {self._plan.options.title} within "
                    f"{patience:g} s. Check its power, the wiring, the bit rate and the DBC file."
                )
            call()


def frames_of(signals: Collection[Signal]) -> str:
    names = {f"'{signal.frame.name}' (id {signal.frame.frame_id:#x})": None for signal in signals}
    return "message " + ", ".join(first_few(list(names), "{} more"))


def samples(count: int) -> str:
    return "one sample" if count == 1 else f"{count:,} samples"
