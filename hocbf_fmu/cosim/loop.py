"""One controller and its plant, stepped together."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from math import isclose, isfinite, nan
from operator import add

import numpy as np

from .bus import Link, Wiring, reader
from .clock import Clock
from .component import Component
from .masters import FmuFailure, FmuTerminated, Instance
from .pacing import Pacer
from .ports import Port
from .sensors import Errors
from .values import Settings, Value

# Completes the world's values in a bus from the plant's, and returns a number that must be finite.
Sense = Callable[[list[float]], float]


@dataclass(frozen=True)
class Stretch:
    """Consecutive samples of one loop."""

    buses: np.ndarray  # a row for each sample
    motion: np.ndarray  # the start of a bus, with the plant's values at the start and after each of its steps
    answers: np.ndarray  # the buses, with the outputs computed at each sample, which may act later
    truth: np.ndarray  # the same, with the outputs that exact sensors would have given
    failure: FmuFailure | None


class Loop:
    def __init__(
        self,
        instances: Mapping[str, Instance],
        fmus: Mapping[str, Component],
        settings: Settings,
        wiring: Wiring,
        clock: Clock,
        errors: Errors | None,
        pacer: Pacer | None = None,
    ) -> None:
        """With `errors` there may be a `twin`: a second controller, which is given the true inputs.

        It commands nothing. It evaluates the barriers, so that the verdict does not rest on the sensors.
        """
        self.controller, self.plant = instances["controller"], instances["plant"]
        self._wiring, self._clock, self._errors, self._twin = wiring, clock, errors, instances.get("twin")
        self._pacer = pacer
        starts, self._held = {}, {}
        for role, fmu in fmus.items():
            values = {fmu.ports[name]: value for name, value in settings[role].items()}
            self._held[role] = {port: x for port, x in values.items() if port.causality == "input"}
            starts[role] = {port: x for port, x in values.items() if port.causality != "input"}
        for role, instance in instances.items():
            for port, value in starts.get(role, starts["controller"]).items():
                instance.set(port, value)
        self.plant.initialize(self._held["plant"])
        self._check_starts(starts["plant"])
        self.ended_at: float | None = None  # when the plant ended the run
        self._overrun = 0.0  # how far the controller's own time is past that
        self._state = [self.plant.get(port) for port in wiring.read["plant"]]
        self._sample = self.plant.sampler(wiring.read["plant"])  # of a plant that moves by itself
        self._under_way: deque[list[float]] = deque()  # commands that do not act yet
        self._begun = False
        self._control, self._move = (
            instances[role].stepper(list(wiring.inputs[role]), wiring.read[role])
            for role in ("controller", "plant")
        )
        self._witness = self._twin and self._twin.stepper(
            list(wiring.inputs["controller"]), wiring.read["controller"]
        )
        self._measure, self._actuate = (
            reader(list(wiring.inputs[role].values())) for role in ("controller", "plant")
        )

    def _check_starts(self, starts: Mapping[Port, Value]) -> None:
        last_word = {port.identity: port for port in starts}
        for port in (port for port in last_word.values() if port.taken_for):
            wanted, found = float(starts[port]), self.plant.get(port)
            if not isclose(found, wanted, rel_tol=1e-6, abs_tol=1e-9):
                raise FmuFailure(
                    f"{self.plant.title} starts with '{port.name}' = {found:g}, not {wanted:g}: it computes "
                    f"that from '{port.taken_for}'. Use --set plant.{port.taken_for}=VALUE."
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
        step, delay, state, under_way = self._clock.step, self._clock.delay, self._state, self._under_way
        pacer, sample = self._pacer, self._sample
        span = step / max(plant_steps, 1)
        starts = [part * span for part in range(plant_steps)]
        buses: list[list[float]] = []
        states, failure = [state], None
        errors = self._errors.draw(times).tolist() if self._errors else None
        witness, sensed, witnessed = self._witness, [], []
        try:
            if not self._begun and len(times):
                self._begin(given[0].tolist(), sense, errors[0] if errors else None)
            for time, bus in zip((times + self._overrun).tolist(), given.tolist(), strict=True):
                if pacer and not pacer.wait(time, halt):
                    break
                if sample:
                    state = sample()
                bus += state
                own = sense(bus)
                measured = measure(bus)
                if not isfinite(sum(measured, own)):
                    measured = self._with_gaps(time, state, measured)
                if pacer and delay:  # the command that is due does not wait for the next one
                    self._hand_over(time, starts, bus + under_way[0])
                if errors:
                    if witness:
                        witnessed.append(witness(time, step, measured))
                    measured = list(map(add, measured, errors[len(buses)]))
                    sensed.append(measured)
                under_way.append(control(time, step, measured))
                bus += under_way.popleft()
                buses.append(bus)
                if pacer and not delay:
                    self._hand_over(time, starts, bus)
                if not sample:
                    inputs = actuate(bus)
                    for start in starts:
                        state = move(time + start, span, inputs)
                        states.append(state)
                if halt:
                    break
        except FmuFailure as error:
            failure = error
            in_the_plant = len(buses) * plant_steps >= len(states)
            if isinstance(error, FmuTerminated) and in_the_plant:
                state, self.ended_at = error.outputs or state, error.time
                self._overrun = times[len(buses) - 1] + step - error.time
        self._state = state
        motion = np.zeros((len(states), given.shape[1] + len(state)))
        motion[:, given.shape[1] :] = _array(states, len(state))
        table = _array(buses, len(self._wiring.places))
        if self._errors:
            table = np.hstack([table, _array(sensed[: len(buses)], len(self._errors.inputs))])
        outputs = slice(motion.shape[1], len(self._wiring.places))
        answers = truth = table
        if delay and buses:
            answers = truth = table.copy()
            answers[:, outputs] = np.vstack([table[:, outputs], *under_way])[delay : delay + len(table)]
        if witness and buses:
            truth = table.copy()
            truth[:, outputs] = witnessed[: len(buses)]
        return Stretch(table, motion, answers, truth, failure)

    def _begin(self, bus: list[float], sense: Sense, errors: Sequence[float] | None) -> None:
        """Initialises the controller with the first measurement. Only then does the wall clock start."""
        bus += self._state
        own = sense(bus)
        measured = self._measure(bus)
        if not isfinite(sum(measured, own)):
            measured = self._with_gaps(0.0, self._state, measured)
        if self._twin:
            self._start(self._twin, measured)
        first = self._start(self.controller, list(map(add, measured, errors)) if errors else measured)
        self._under_way += [first] * self._clock.delay
        self._begun = True
        if self._pacer:
            self._pacer.start()

    def _start(self, controller: Instance, measured: Sequence[float]) -> list[float]:
        wired = zip(self._wiring.inputs["controller"], measured, strict=True)
        controller.initialize(self._held["controller"] | dict(wired))
        return [controller.get(port) for port in self._wiring.read["controller"]]

    def _hand_over(self, time: float, starts: Sequence[float], bus: Sequence[float]) -> None:
        """The moment at which a paced command starts to act. A plant that moves by itself gets it now."""
        assert self._pacer
        if self._sample and starts:
            self._move(time, self._clock.step, self._actuate(bus))
        self._pacer.exchanged()

    def _with_gaps(self, time: float, state: Sequence[float], measured: Sequence[float]) -> list[float]:
        """From a simulated plant, a value that is not finite is a failure. From a real one it is missing."""
        if not self._sample:
            raise self._not_finite(time, state)
        pairs = list(zip(self._wiring.inputs["controller"], measured, strict=True))
        # An integer cannot say that it is missing. If no real input says so either, they all have to.
        unsaid = all(isfinite(value) for port, value in pairs if port.type == "Real")
        inputs = []
        for port, value in pairs:
            if port.type == "Real":
                inputs.append(nan if unsaid else value)
            else:
                inputs.append(value if isfinite(value) else port.start or 0.0)
        return inputs

    def _not_finite(self, time: float, state: Sequence[float]) -> FmuFailure:
        values = zip(self._wiring.read["plant"], state, strict=True)
        what = next(
            (f"'{port.name}' = {x}" for port, x in values if not isfinite(x)), "a value that is too large"
        )
        return FmuFailure(f"{self.plant.title} gave {what} at {time:g} s.")


def _array(rows: list[list[float]], width: int) -> np.ndarray:
    return np.fromiter(chain.from_iterable(rows), float, len(rows) * width).reshape(len(rows), width)
