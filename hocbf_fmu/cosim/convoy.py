"""The cars of a run, driven a block of samples at a time.

No car looks behind it, so each can drive a whole block after the one ahead has.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import ceil

import numpy as np

from .car import Car, Stretch
from .lead import Profile, Stint, Track
from .observer import Observer
from .wiring import Wiring

_BLOCK = 4096
_GAP_INTERVAL = 0.005  # how often the gap is looked at between samples


@dataclass(frozen=True)
class Clock:
    step: float
    rows: int
    plant_steps: int  # in each step
    jacobi: bool


class Convoy:
    def __init__(
        self, cars: Sequence[Car], observers: Sequence[Observer], wiring: Wiring, clock: Clock
    ) -> None:
        self._cars, self._observers, self._wiring, self._clock = cars, observers, wiring, clock
        self._coming: deque[Stint] = deque()
        self._lead: Profile | None = None
        # What to add to the position of whatever is ahead of a car, to get it in that car's own frame.
        self._shifts = [0.0] * len(cars)

    def follow(self, stints: Sequence[Stint], gap: float, spacing: float) -> None:
        self._lead, self._coming = stints[0].profile, deque(stints[1:])
        ahead = [self._lead_at(0.0), *(car.now("position") for car in self._cars)]
        self._shifts = [ahead[n + 1] + (spacing if n else gap) - ahead[n] for n in range(len(self._cars))]

    def blocks(self, halt: Sequence[object]) -> Iterator[tuple[np.ndarray, list[np.ndarray]]]:
        """Times, and each car's buses. An FMU's failure is raised after the rows that came before it."""
        clock, first = self._clock, 0
        size = max(_BLOCK // len(self._cars) // clock.plant_steps, 64)
        while first < clock.rows and not halt:
            self._change_lead(first)
            last = first == clock.rows - 1  # its row needs a command, but the plant goes no further
            end = min(
                first + size, clock.rows - (not last), self._coming[0].first if self._coming else clock.rows
            )
            times = np.arange(first, end) * clock.step
            stretches, tracks = self._drive(times, 0 if last else clock.plant_steps, halt)
            times = times[: len(stretches[-1].buses)]
            for observer, stretch in zip(self._observers, stretches, strict=True):
                observer.add(times, stretch.buses[: len(times)], clock.step * clock.jacobi)
                if clock.jacobi and 0 < len(times) == len(stretch.buses):
                    newest = stretch.buses[-1:].copy()
                    newest[0, newest.shape[1] - len(stretch.latest) :] = stretch.latest
                    observer.add_barriers(times[-1:], newest, 0)
            if tracks:
                self._watch_gaps(tracks)
            yield times, [stretch.buses[: len(times)] for stretch in stretches]
            for stretch in reversed(stretches):
                if stretch.failure:
                    raise stretch.failure
            first = end

    def _lead_at(self, time: float) -> float:
        assert self._lead
        return float(self._lead.at(np.array([time]))[0][0])

    def _change_lead(self, sample: int) -> None:
        time = sample * self._clock.step
        while self._coming and self._coming[0].first <= sample:
            stint = self._coming.popleft()
            assert stint.arrival
            if stint.arrival.gap is None:
                place = self._lead_at(time) + self._shifts[0] + (stint.arrival.beyond or 0)
            else:
                place = self._cars[0].now("position") + stint.arrival.gap
            self._lead = stint.profile
            self._shifts[0] = place - self._lead_at(time)

    def _drive(
        self, times: np.ndarray, parts: int, halt: Sequence[object]
    ) -> tuple[list[Stretch], list[Track]]:
        clock, stride = self._clock, self._clock.plant_steps
        position, speed = self._lead.at(times) if self._lead else np.zeros((2, len(times)))
        stretches: list[Stretch] = []
        tracks: list[Track] = []
        start = times[0]
        for car, shift in zip(self._cars, self._shifts, strict=True):
            samples = list(zip(times.tolist(), (position + shift).tolist(), speed.tolist(), strict=False))
            if start == 0 and samples:
                car.start(*samples[0][1:])
            stretch = car.advance(samples, clock.step, parts, clock.jacobi, () if stretches else halt)
            stretches.append(stretch)
            if self._lead:
                position, speed = (
                    self._wiring.car[name].of(stretch.motion) for name in ("position", "speed")
                )
                tracks.append(Track(start + np.arange(len(speed)) * (clock.step / stride), position, speed))
                times, position, speed = times[: len(stretch.buses)], position[::stride], speed[::stride]
        return stretches, tracks

    def _watch_gaps(self, tracks: list[Track]) -> None:
        assert self._lead
        # What a plant gives as it fails is no evidence.
        count = min(int(np.isfinite(t.position + t.speed).cumprod().sum()) for t in tracks)
        if count < 2:
            return
        span = self._clock.step / self._clock.plant_steps
        fractions = np.linspace(0, 1, max(ceil(span / _GAP_INTERVAL - 1e-9), 2) + 1)[1:]
        times = tracks[0].time[: count - 1, None] + span * fractions
        ahead = self._lead.at(times)[0]
        for track, shift, observer in zip(tracks, self._shifts, self._observers, strict=True):
            own = Track(track.time[:count], track.position[:count], track.speed[:count])
            position = own.between(fractions)
            observer.gap.add(times, ahead + shift - position)
            observer.add_travel(own)
            ahead = position
