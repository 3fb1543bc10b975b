"""One controller and its plant, stepped together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from math import isfinite

import numpy as np

from .fmu import Fmu
from .masters import FmuFailure, Instance
from .settings import Settings
from .wiring import PLANT, Link, Wiring, reader


@dataclass(frozen=True)
class Stretch:
    """Consecutive samples of one car."""

    buses: np.ndarray  # a row for each sample
    motion: np.ndarray  # the start of a bus, with the plant's values at the start and after each of its steps
    latest: list[float]  # the controller's newest outputs, which under Jacobi are in no bus yet
    failure: FmuFailure | None


class Car:
    def __init__(
        self, instances: Mapping[str, Instance], fmus: Mapping[str, Fmu], settings: Settings, wiring: Wiring
    ) -> None:
        self.controller, self.plant = instances["controller"], instances["plant"]
        self._wiring = wiring
        for role, instance in instances.items():
            for name, value in settings.values[role].items():
                instance.set(fmus[role].ports[name], value)
        self.plant.initialize()
        self._state = [self.plant.get(port) for port in wiring.read["plant"]]
        self._command: list[float] = []
        self._control, self._move = (
            instances[role].stepper(list(wiring.inputs[role]), wiring.read[role])
            for role in ("controller", "plant")
        )
        self._measure, self._actuate = (
            reader(list(wiring.inputs[role].values())) for role in ("controller", "plant")
        )

    def now(self, name: str) -> float:
        """The car's position or speed."""
        return reader([self._wiring.car[name]])([0.0] * PLANT + self._state)[0]

    def start(self, lead_position: float, lead_speed: float) -> None:
        gap = lead_position - self.now("position") if self._wiring.car else 0.0
        measured = self._measure([gap, lead_speed, lead_position, *self._state])
        if not isfinite(sum(measured) + gap):
            raise self._not_finite(0.0)
        for port, value in zip(self._wiring.inputs["controller"], measured, strict=True):
            self.controller.set(port, value)
        self.controller.initialize()
        self._command = [self.controller.get(port) for port in self._wiring.read["controller"]]

    def advance(
        self,
        samples: Sequence[tuple[float, float, float]],
        step: float,
        plant_steps: int,
        jacobi: bool,
        halt: Sequence[object],
    ) -> Stretch:
        """From each (time, lead position, lead speed), one step. It ends early once `halt` is not empty.

        A sample's bus holds the plant's values at that time, and the command that acts from then on.
        """
        control, move, measure, actuate = self._control, self._move, self._measure, self._actuate
        state, command = self._state, self._command
        where = self._wiring.car.get("position", Link(PLANT, gain=0.0))
        index, gain, offset = where.index - PLANT, where.gain, where.offset
        span = step / max(plant_steps, 1)
        starts = [part * span for part in range(plant_steps)]
        buses, states, failure = [], [state], None
        try:
            for time, lead_position, lead_speed in samples:
                gap = lead_position - (gain * state[index] + offset) if gain else 0.0
                bus = [gap, lead_speed, lead_position, *state]
                measured = measure(bus)
                if not isfinite(sum(measured, gap)):
                    raise self._not_finite(time, state)
                fresh = control(time, step, measured)
                bus += command if jacobi else fresh
                command = fresh
                buses.append(bus)
                inputs = actuate(bus)
                for start in starts:
                    state = move(time + start, span, inputs)
                    states.append(state)
                if halt:
                    break
        except FmuFailure as error:
            failure = error
        self._state, self._command = state, command
        motion = np.zeros((len(states), PLANT + len(state)))
        motion[:, PLANT:] = _array(states, len(state))
        return Stretch(_array(buses, PLANT + len(state) + len(command)), motion, command, failure)

    def _not_finite(self, time: float, state: Sequence[float] = ()) -> FmuFailure:
        values = zip(self._wiring.read["plant"], state or self._state, strict=True)
        what = next(
            (f"'{port.name}' = {x}" for port, x in values if not isfinite(x)), "a value that is too large"
        )
        return FmuFailure(f"{self.plant.title} gave {what} at {time:g} s.")


def _array(rows: list[list[float]], width: int) -> np.ndarray:
    return np.fromiter(chain.from_iterable(rows), float, len(rows) * width).reshape(len(rows), width)
