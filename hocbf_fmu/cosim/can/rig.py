"""A plant on the bus. It moves by itself, so a measurement counts only while it is new."""

import warnings
from collections.abc import Mapping, Sequence
from math import isnan, nan
from typing import Any

from ...base.errors import HocbfError, HocbfWarning
from ..masters import FmuFailure, Stepper
from ..masters.instance import Sampler
from ..ports import Port
from .database import Signal
from .node import Node, Plan, frames_of, samples
from .transceiver import Readings

# In steps. A rig with the loop's period may be a little late, but the wait also delays the fallback.
_WAIT, _MAX_AGE = 0.25, 1.5


class Rig(Node):
    def __init__(
        self,
        title: str,
        plan: Plan,
        commands: Sequence[Signal],
        fallback: Mapping[Signal, float],
        jitter: float | None,
    ) -> None:
        """`jitter` is how old a measurement may be by the controller's proof, if that has a bound."""
        super().__init__(title, plan)
        self._commands, self._fallback, self._jitter = commands, fallback, jitter
        self._reuse = {plan.signals[name]: seconds for name, seconds in plan.options.reuse.items()}
        self._awaited = [signal for signal in plan.needed if signal not in self._reuse]
        self._used = 0  # the number of the last frame that a sample has seen
        self._gaps, self._absent, self._oldest = 0, list[Signal](), 0.0

    def initialize(self, inputs: Mapping[Port, Any] | None = None) -> None:
        for port, value in (inputs or {}).items():
            signal = self._plan.signals[port.name]
            if not signal.covers(value):
                low, high = signal.range
                raise HocbfError(
                    f"Cannot set the {signal.title} to {value:g}: its range is {low:g} to {high:g}."
                )
            self.set(port, value)
        readings = self._first_frames(call=self._send_fallback)
        # They stay new for the first sample: a rig that only answers sends no others until then.
        self._outputs = {signal: reading.value for signal, reading in readings.of.items()}

    def stepper(self, inputs: Sequence[Port], outputs: Sequence[Port]) -> Stepper:
        targets = self._signals(inputs)

        def step(time: float, span: float, values: Sequence[float]) -> list[float]:
            self._values.update(zip(targets, values, strict=True))
            for signal in self._commands:
                if isnan(value := self._values[signal]) or not signal.covers(value):
                    raise FmuFailure(
                        f"{self.title} cannot take {value:g} for the {signal.title} at {time:g} s."
                    )
            for frame in self._plan.sent:
                self._send(frame, self._complete(self._values))
            return []

        return step

    def sampler(self, outputs: Sequence[Port]) -> Sampler:
        plan, sources = self._plan, self._signals(outputs)
        wait = plan.options.wait or _WAIT * plan.step

        def sample() -> list[float]:
            readings = self._bus.readings(self._awaited, self._used, wait)
            self._outputs = {signal: self._measurement(signal, readings) for signal in plan.read}
            self._used = readings.number
            absent = [signal for signal in plan.needed if isnan(self._outputs[signal])]
            self._gaps += bool(absent)
            self._absent = list(dict.fromkeys(self._absent + absent))
            ages = [readings.age(signal) for signal in self._awaited if signal not in absent]
            self._oldest = max([self._oldest, *ages])
            return [self._outputs[signal] for signal in sources]

        return sample

    def _measurement(self, signal: Signal, readings: Readings) -> float:
        reading, age = readings.of[signal], readings.age(signal)
        if signal.is_switch:
            return reading.value
        if signal in self._reuse:
            return reading.value if age <= self._reuse[signal] else nan
        max_age = self._plan.options.max_age or _MAX_AGE * self._plan.step
        return reading.value if reading.number > self._used and age <= max_age else nan

    def log(self) -> list[str]:
        lines = []
        if self._gaps:
            lines.append(
                f"{frames_of(self._absent)} was missing, stale or without a value at {samples(self._gaps)}. "
                "The controller got NaN."
            )
        if self._jitter is not None and self._oldest > self._jitter:
            lines.append(
                f"a measurement was {self._oldest:.2g} s old when it was used, beyond the controller's "
                f"jitter of {self._jitter:g} s. Its errors must cover the change in that time, or its "
                "guarantee is void."
            )
        self._gaps, self._oldest = 0, 0.0
        return lines + super().log()

    def close(self) -> None:
        try:
            self._send_fallback()
        except FmuFailure as error:
            warnings.warn(f"The fallback could not be sent. {error}", HocbfWarning, stacklevel=1)
        finally:
            super().close()

    def _send_fallback(self) -> None:
        """The frames with a command go last."""
        values = self._complete({**self._values, **self._fallback})
        commanding = {signal.frame for signal in self._commands}
        for frame in sorted(self._plan.sent, key=commanding.__contains__):
            if all(signal in values for signal in self._plan.sent[frame]):  # else the run has not begun
                self._send(frame, values)

    def _complete(self, values: Mapping[Signal, float]) -> dict[Signal, float]:
        """An output without a value, such as psi with status 3, must not hold back a command beside it."""
        return {signal: signal.range[0] if signal.raw(x) is None else x for signal, x in values.items()}
