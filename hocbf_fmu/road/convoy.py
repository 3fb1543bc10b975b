"""The cars of a run, driven a block of samples at a time.

No car looks behind it, so each can drive a whole block after the one ahead has.
"""

from collections import deque
from collections.abc import Sequence
from math import ceil
from typing import Any

import numpy as np

from ..cosim.bus import Link
from ..cosim.loop import Loop, Stretch
from ..cosim.loop_setup import Setup
from ..cosim.quantities import read
from ..cosim.world import Drive
from ..recordings import Trace
from .assumptions import broken_assumptions, long_dropouts, states_its_car
from .bus import GAP, LEAD_ID, POSITION, SPEED
from .follower import Direction, Follower, odd_motion
from .lead import OUT_OF_SIGHT, Lead
from .motion import Track, hardest_braking, stints
from .promise import LEAST_GAP, PROMISE, Promise, makes_promises
from .response import ASSUMED, Response, outruns
from .scores import Braking
from .stall import NEEDED, Stall, stalls

_GAP_INTERVAL = 0.005  # how often the gap is looked at between samples
_FORCE = "controller", "force"
_INPUT_UNITS = {"gap": "m", "speed": "m/s", "lead_speed": "m/s", "lead_id": ""}


class Traffic(Drive):
    """A cruise controller whose lead is known only by what the plant supplies."""

    def __init__(self, setup: Setup, loops: Sequence[Loop]) -> None:
        super().__init__(loops)
        controller, wiring = setup.fmus["controller"], setup.wiring
        self._parameters = setup.quantities["controller"]
        self._vehicle = setup.quantities["plant"]
        self._warnings = [*long_dropouts(setup.sensors, setup.stop, self._parameters)]
        self._inputs = {
            port.name: link.scaled(read(1, _INPUT_UNITS[port.name], port))
            for port, link in wiring.inputs["controller"].items()
            if port.name in _INPUT_UNITS
        }
        self._braking = [Braking() for _ in loops]
        promises = makes_promises(controller) and "gap" in self._inputs
        self._promises = [Promise(setup) for _ in loops if promises]
        cruises = "speed" in self._inputs and self._parameters.keys() >= ASSUMED
        self._direction = Direction() if cruises and SPEED not in wiring.taken else None
        # A vehicle that lacks our parameters shows what it is like only by how it moves.
        self._responses: list[Response] = []
        self._stalls: list[Stall] = []
        speed, force = wiring.taken.get(SPEED) or self._inputs.get("speed"), wiring.places.get(_FORCE)
        unknown = not states_its_car(self._vehicle) and self._parameters.keys() >= ASSUMED
        if speed and force is not None:
            self._cause = Link(force, read(1, "N", controller.ports[_FORCE[1]]))
            self._effect = speed
            self._responses = [Response(self._parameters, setup.clock.step) for _ in loops if unknown]
            self._stalls = [Stall(self._parameters) for _ in loops if self._parameters.keys() >= NEEDED]

    def advance(self, times: np.ndarray, plant_steps: int, halt: Sequence[object]) -> list[Stretch]:
        (stretch,) = super().advance(times, plant_steps, halt)
        times, buses = times[: len(stretch.buses)], stretch.buses
        self._measure_lead(0, times, buses)
        self._measure_responses(times, [stretch])
        if self._direction:
            self._direction.add(times, self._inputs["speed"].of(buses))
        for promise in self._promises:
            lead_id = self._inputs["lead_id"].of(buses) if "lead_id" in self._inputs else np.ones(len(times))
            gap = self._inputs["gap"].of(buses)
            # Only a real plant gives NaN, for a measurement that is missing.
            promise.add(times, np.where(np.isnan(gap), np.inf, gap), lead_id, stretch.answers)
        return [stretch]

    def _measure_lead(self, car: int, times: np.ndarray, buses: np.ndarray) -> None:
        if self._inputs.keys() >= {"gap", "lead_speed"}:
            self._braking[car].add(times, *(self._inputs[name].of(buses) for name in ("lead_speed", "gap")))

    def _measure_responses(self, times: np.ndarray, stretches: Sequence[Stretch]) -> None:
        for watchers in (self._responses, self._stalls):
            for car, stretch in enumerate(stretches if watchers else ()):
                answers = stretch.answers[: len(times)]
                watchers[car].add(times, self._effect.of(answers), self._cause.of(answers))

    def judge(self, records: list[dict[str, Any]]) -> dict[str, Any]:
        for record, promise in zip(records, self._promises, strict=False):
            record["barriers"][PROMISE] = promise.margin.summary()
        broken = broken_assumptions(self._parameters, self._vehicle, [b.hardest for b in self._braking])
        verdict = super().judge(records) | (self._direction.summary() if self._direction else {})
        verdict["safe"] &= verdict.get("reversed_at") is None
        motion = [*outruns(self._responses), *stalls(self._stalls, self._vehicle)]
        return verdict | {"warnings": [*broken, *motion, *self._warnings]}


class Convoy(Traffic):
    """Cars behind a lead that the harness drives."""

    judges_the_plant = True

    def __init__(self, setup: Setup, loops: Sequence[Loop], lead: Lead, trace: Trace | None) -> None:
        super().__init__(setup, loops)
        step, stop, taken = setup.clock.step, setup.stop, setup.wiring.taken
        self._clock, self._position, self._speed = setup.clock, taken[POSITION], taken[SPEED]
        self.watches_between_samples = "min_gap" in self._parameters
        min_gap = self._parameters.get("min_gap", 0.0)
        required = self._parameters.get(LEAST_GAP, 0.0) if self._promises else min_gap
        self._followers = [Follower(setup, required) for _ in loops]
        self._lead_id = 1
        leads = stints(lead, trace, step)
        self._lead, self._coming = leads[0].profile, deque(leads[1:])
        self._braking[0].hardest = hardest_braking(leads, step, stop)  # that of any other lead is measured

        # Where no gap is given, there is room to spare; followers start at their own headway.
        speed = max(loops[0].now(self._speed), 0)
        gap = min_gap + 10 + 2 * speed if lead.gap is None else lead.gap
        spacing = min_gap + max(self._parameters.get("time_gap", 2) * speed, 2)
        ahead = [self._lead_at(0.0), *(loop.now(self._position) for loop in loops)]
        # What to add to the position of whatever is ahead of a car, to get it in that car's own frame.
        self._shifts = [ahead[n + 1] + (spacing if n else gap) - ahead[n] for n in range(len(loops))]

    def advance(self, times: np.ndarray, plant_steps: int, halt: Sequence[object]) -> list[Stretch]:
        first = int(times[0] / self._clock.step + 1e-6)
        self._change_lead(first)
        if self._coming:
            times = times[: self._coming[0].first - first]
        stretches, tracks = self._drive(times, plant_steps, halt)
        times = times[: len(stretches[-1].buses)]
        for car, (follower, stretch) in enumerate(zip(self._followers, stretches, strict=True)):
            buses = stretch.buses[: len(times)]
            follower.add(times, buses)
            if car:
                self._measure_lead(car, times, buses)
            if self._promises:
                self._promises[car].add(
                    times, buses[:, GAP], buses[:, LEAD_ID], stretch.answers[: len(times)]
                )
        self._measure_responses(times, stretches)
        self._watch_gaps(tracks)
        return stretches

    def judge(self, records: list[dict[str, Any]]) -> dict[str, Any]:
        warnings = super().judge(records)["warnings"]
        cars = [follower.judge(record) for follower, record in zip(self._followers, records, strict=True)]
        worst = min(cars, key=lambda car: (car["safe"], car["min_gap"] or 0))
        return {
            "vehicles": len(cars),
            **worst,
            "start_inside": all(car["start_inside"] for car in cars),
            "status_counts": {
                key: sum(car["status_counts"][key] for car in cars) for key in worst["status_counts"]
            },
            **({"worst_car": cars.index(worst) + 1, "cars": cars} if cars[1:] else {}),
            "warnings": [*warnings, *odd_motion(self._followers)],
        }

    def _lead_at(self, time: float) -> float:
        return float(self._lead.at(np.array([time]))[0][0])

    def _change_lead(self, sample: int) -> None:
        time = sample * self._clock.step
        while self._coming and self._coming[0].first <= sample:
            stint = self._coming.popleft()
            assert stint.arrival
            if stint.arrival.gap is None:
                place = self._lead_at(time) + self._shifts[0] + (stint.arrival.beyond or 0)
            else:
                place = self.loops[0].now(self._position) + stint.arrival.gap
            self._lead, self._lead_id = stint.profile, self._lead_id + 1
            self._shifts[0] = place - self._lead_at(time)

    def _drive(
        self, times: np.ndarray, parts: int, halt: Sequence[object]
    ) -> tuple[list[Stretch], list[Track]]:
        index, gain, offset = self._position.index, self._position.gain, self._position.offset

        def sense(bus: list[float]) -> float:
            """The gap's place comes filled with the lead's position."""
            gap = bus[GAP] = bus[GAP] - (gain * bus[index] + offset)
            if gap >= OUT_OF_SIGHT:
                bus[LEAD_ID] = 0
            return gap

        stride, start = self._clock.plant_steps, times[0]
        position, speed = self._lead.at(times)
        stretches: list[Stretch] = []
        tracks: list[Track] = []
        for loop, shift in zip(self.loops, self._shifts, strict=True):
            ahead = position[: len(times)] + shift
            given = np.column_stack(
                [ahead, speed[: len(times)], ahead, np.full(len(times), 1 if stretches else self._lead_id)]
            )
            stretch = loop.advance(times, given, parts, () if stretches else halt, sense)
            stretches.append(stretch)
            position, speed = self._position.of(stretch.motion), self._speed.of(stretch.motion)
            tracks.append(Track(start + np.arange(len(speed)) * (self._clock.step / stride), position, speed))
            times, position, speed = times[: len(stretch.buses)], position[::stride], speed[::stride]
        return stretches, tracks

    def _watch_gaps(self, tracks: list[Track]) -> None:
        # What a plant gives as it fails is no evidence.
        count = min(int(np.isfinite(t.position + t.speed).cumprod().sum()) for t in tracks)
        if count < 2:
            return
        span = self._clock.step / self._clock.plant_steps
        fractions = np.linspace(0, 1, max(ceil(span / _GAP_INTERVAL - 1e-9), 2) + 1)[1:]
        times = tracks[0].time[: count - 1, None] + span * fractions
        ahead = self._lead.at(times)[0]
        for car, (track, shift, follower) in enumerate(
            zip(tracks, self._shifts, self._followers, strict=True)
        ):
            own = Track(track.time[:count], track.position[:count], track.speed[:count])
            position = own.between(fractions)
            gap = ahead + shift - position
            follower.gap.add(times, gap)
            for promise in self._promises[car : car + 1]:
                floors = np.repeat(promise.floors, self._clock.plant_steps)[: count - 1, None]
                promise.margin.add(times[: len(floors)], gap[: len(floors)] - floors)
            follower.add_travel(own)
            ahead = position
