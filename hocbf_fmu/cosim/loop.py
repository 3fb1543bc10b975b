"""One controller and its plant, stepped together."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from math import isfinite

import numpy as np

from .fmu import Fmu
from .masters import FmuFailure, Instance
from .settings import Settings
from .wiring import Link, Wiring, reader

# Completes the world's values in a bus from the plant's, and returns a number that must be finite.
Sense = Callable[[list[float]], float]


@dataclass(frozen=True)
class Clock:
    step: float
    rows: int
    plant_steps: int  # in each step
    jacobi: bool


@dataclass(frozen=True)
class Stretch:
    """Consecutive samples of one loop."""

    buses: np.ndarray  # a row for each sample
    motion: np.ndarray  # the start of a bus, with the plant's values at the start and after each of its steps
    latest: list[float]  # the controller's newest outputs, which under Jacobi are in no bus yet
    failure: FmuFailure | None


class Loop:
    def __init__(
        self,
        instances: Mapping[str, Instance],
        fmus: Mapping[str, Fmu],
        settings: Settings,
        wiring: Wiring,
        clock: Clock,
    ) -> None:
        self.controller, self.plant = instances["controller"], instances["plant"]
        self._wiring, self._clock = wiring, clock
        for role, instance in instances.items():
            for name, value in settings[role].items():
                instance.set(fmus[role].ports[name], value)
        self.plant.initialize()
        self._state = [self.plant.get(port) for port in wiring.read["plant"]]
        self._command: list[float] | None = None
        self._control, self._move = (
            instances[role].stepper(list(wiring.inputs[role]), wiring.read[role])
            for role in ("controller", "plant")
        )
        self._measure, self._actuate = (
            reader(list(wiring.inputs[role].values())) for role in ("controller", "plant")
        )

    def now(self, link: Link) -> float:
        """A value of the plant."""
        return reader([link])([0.0] * self._wiring.given + self._state)[0]

    def advance(
        self,
        times: np.ndarray,
        given: np.ndarray,
        plant_steps: int,
        halt: Sequence[object],
        sense: Sense = lambda bus: 0.0,
    ) -> Stretch:
        """One step from each time, with the world's values in a row of `given`. `halt` ends it early.

        A sample's bus holds the plant's values at that time, and the command that acts from then on.
        """
        control, move, measure, actuate = self._control, self._move, self._measure, self._actuate
        step, jacobi, state, command = self._clock.step, self._clock.jacobi, self._state, self._command
        span = step / max(plant_steps, 1)
        starts = [part * span for part in range(plant_steps)]
        buses, states, failure = [], [state], None
        try:
            for time, bus in zip(times.tolist(), given.tolist(), strict=True):
                bus += state
                sensed = sense(bus)
                measured = measure(bus)
                if not isfinite(sum(measured, sensed)):
                    raise self._not_finite(time, state)
                if command is None:
                    command = self._start(measured)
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
        motion = np.zeros((len(states), given.shape[1] + len(state)))
        motion[:, given.shape[1] :] = _array(states, len(state))
        return Stretch(_array(buses, len(self._wiring.places)), motion, command or [], failure)

    def _start(self, measured: Sequence[float]) -> list[float]:
        for port, value in zip(self._wiring.inputs["controller"], measured, strict=True):
            self.controller.set(port, value)
        self.controller.initialize()
        return [self.controller.get(port) for port in self._wiring.read["controller"]]

    def _not_finite(self, time: float, state: Sequence[float]) -> FmuFailure:
        values = zip(self._wiring.read["plant"], state, strict=True)
        what = next(
            (f"'{port.name}' = {x}" for port, x in values if not isfinite(x)), "a value that is too large"
        )
        return FmuFailure(f"{self.plant.title} gave {what} at {time:g} s.")


def _array(rows: list[list[float]], width: int) -> np.ndarray:
    return np.fromiter(chain.from_iterable(rows), float, len(rows) * width).reshape(len(rows), width)
