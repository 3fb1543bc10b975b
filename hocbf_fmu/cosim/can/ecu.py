"""A controller on the bus. It may answer each measurement, or send by a clock of its own."""

from collections.abc import Mapping, Sequence
from math import ceil, isfinite, nan
from typing import Any

from ..masters import FmuFailure, Stepper
from ..ports import Port
from .database import Signal, cycle_time
from .node import Node, Plan, frames_of, samples
from .transceiver import Readings

_WAIT = 0.5  # of a step, for an answer. The rest is left for the plant.
_FIRST_REST = 1.0  # s after its first command, for its other outputs. The clock has not started yet.
_LOST_FRAMES = 2  # in a row, over which the plant keeps a command, as an actuator would


class Ecu(Node):
    def __init__(self, title: str, plan: Plan) -> None:
        super().__init__(title, plan)
        self._wait = plan.options.wait or _WAIT * plan.step
        # The samples from one frame to the next, and those since the last.
        self._cycle = {
            signal: max(ceil(cycle_time(signal.frame) / plan.step - 1e-6), 1) for signal in plan.read
        }
        self._since = dict.fromkeys(plan.read, 0)
        self._heard: set[Signal] = set()
        self._used = self._late = 0
        self._is_answered = False  # the present measurements

    def initialize(self, inputs: Mapping[Port, Any] | None = None) -> None:
        """The first sample, for which the controller may still have to start."""
        for port, value in (inputs or {}).items():
            self.set(port, value)
        self._send_all()
        self._first_frames(call=self._send_all)
        self._take(self._bus.readings(self._plan.read, wait=_FIRST_REST), 0.0)
        self._is_answered = True

    def stepper(self, inputs: Sequence[Port], outputs: Sequence[Port]) -> Stepper:
        targets, sources = self._signals(inputs), self._signals(outputs)

        def step(time: float, span: float, values: Sequence[float]) -> list[float]:
            if not self._is_answered:
                self._values.update(zip(targets, values, strict=True))
                self._take(self._ask(time), time)
            self._is_answered = False
            return [self._outputs[signal] for signal in sources]

        return step

    def _send_all(self) -> None:
        for frame in self._plan.sent:
            self._send(frame, self._values)

    def _ask(self, time: float) -> Readings:
        """Sends the measurements, and waits for the frames that are due."""
        earlier = self._bus.readings()  # what has come by now is no answer to them
        self._send_all()
        # A message that has stopped coming is not waited for, unless it has a command.
        due = [
            signal
            for signal, cycle in self._cycle.items()
            if self._since[signal] + 1 >= cycle
            and (signal in self._plan.needed or (signal in self._heard and not self._is_lost(signal, 0)))
        ]
        readings = self._bus.readings(due, earlier.number, self._wait)
        absent = readings.absent(self._plan.needed, self._used)
        lost = [signal for signal in absent if self._is_lost(signal, 1)]
        if lost:
            # The plant stands still meanwhile, so it never moves far on an old command.
            silence = self._plan.options.silence
            readings = self._bus.readings(lost, self._used, silence)
            if lost := readings.absent(lost, self._used):
                raise FmuFailure(
                    f"{self.title} stopped sending at {time:g} s: no {frames_of(lost)} for {silence:g} s."
                )
        self._late += any(signal in due for signal in absent)
        return readings

    def _is_lost(self, signal: Signal, further: int) -> bool:
        return self._since[signal] + further >= (1 + _LOST_FRAMES) * self._cycle[signal]

    def _take(self, readings: Readings, time: float) -> None:
        for signal, reading in readings.of.items():
            self._since[signal] = 0 if reading.number > self._used else self._since[signal] + 1
            self._outputs[signal] = nan if self._is_lost(signal, 0) else reading.value
        self._heard.update(signal for signal, reading in readings.of.items() if reading.number)
        self._used = readings.number
        for signal in self._plan.needed:
            if not isfinite(self._outputs[signal]):
                raise FmuFailure(f"{self.title} sent no valid value in the {signal.title} at {time:g} s.")

    def log(self) -> list[str]:
        late, self._late = self._late, 0
        lines = [f"its command was late or missing at {samples(late)}. The plant kept the one before."]
        silent = [signal for signal in self._plan.read if signal not in self._heard]
        unknown = [f"it never sent {frames_of(silent)}, so those values are NaN."]
        return lines * bool(late) + unknown * bool(silent) + super().log()
