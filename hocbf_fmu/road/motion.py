"""How a lead moves, at any instant: the scenario's lead car, or the car ahead in a platoon."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, tau

import numpy as np

from ..recordings import Trace
from .lead import Event, Lead


class Profile:
    """A speed that is linear between its corners and constant after the last, plus a sine."""

    def __init__(self, time: np.ndarray, speed: np.ndarray, swing: float = 0.0, period: float = 1.0) -> None:
        self._time, self._speed, self._swing, self._frequency = time, speed, swing, tau / period
        self._distance = np.zeros_like(time)
        np.cumsum(np.diff(time) * (speed[1:] + speed[:-1]) / 2, out=self._distance[1:])

    def at(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Distance from an arbitrary origin, and speed."""
        corner = np.maximum(np.searchsorted(self._time, times, side="right") - 1, 0)
        speed = np.interp(times, self._time, self._speed)
        distance = self._distance[corner] + (times - self._time[corner]) * (self._speed[corner] + speed) / 2
        if self._swing:
            phase = self._frequency * times
            distance -= self._swing / self._frequency * np.cos(phase)
            speed += self._swing * np.sin(phase)
        return distance, speed

    def hardest_braking(self, until: float) -> tuple[float, float]:
        count = int(np.searchsorted(self._time, until)) + 1
        elapsed, lost = np.diff(self._time[:count]), -np.diff(self._speed[:count])
        rate = np.divide(lost, elapsed, out=lost, where=elapsed > 0)
        ramp = (float(rate.max()), float(self._time[rate.argmax()])) if (rate > 0).any() else (0.0, 0.0)
        return ramp[0] + self._swing * self._frequency, ramp[1]


@dataclass(frozen=True)
class Stint:
    """One car's time as the lead, from sample `first` on. `arrival` says where it appears."""

    first: int
    arrival: Event | None
    profile: Profile


def stints(lead: Lead, trace: Trace | None, step: float) -> list[Stint]:
    """A new lead appears at a sample, the first at or after its time: only there can it be seen."""
    if trace:
        return [Stint(0, None, Profile(trace.time, trace.speed))]
    cars: list[tuple[int, Event | None, list[tuple[float, float]]]] = [(0, None, [(0.0, lead.speed)])]
    for event in lead.event:
        if event.rate is None:
            first = ceil(min(event.time / step, 1e18) - 1e-9)
            cars.append((first, event, [(event.time, event.speed)]))
            continue
        corners = cars[-1][2]
        now = float(np.interp(event.time, [time for time, _ in corners], [speed for _, speed in corners]))
        corners[:] = [corner for corner in corners if corner[0] < event.time]
        corners += [
            (event.time, now),
            (event.time + min(abs(event.speed - now) / event.rate, 1e30), event.speed),
        ]
    tables = [(first, arrival, np.array(corners, dtype=float)) for first, arrival, corners in cars]
    return [
        Stint(first, arrival, Profile(table[:, 0], table[:, 1], lead.swing, lead.period))
        for first, arrival, table in tables
    ]


def hardest_braking(leads: Sequence[Stint], step: float, stop: float) -> tuple[float, float]:
    """The deceleration, and when it starts."""
    ends = [min(stint.first * step, stop) for stint in leads[1:]] + [stop]
    return max(stint.profile.hardest_braking(end) for stint, end in zip(leads, ends, strict=True))


@dataclass(frozen=True)
class Track:
    """A car's position and speed at evenly spaced times."""

    time: np.ndarray
    position: np.ndarray
    speed: np.ndarray

    def between(self, fractions: np.ndarray) -> np.ndarray:
        """Positions inside each interval, a row for each, on the cubic that fits both ends."""
        span = np.diff(self.time)[:, None]
        start, moved = self.position[:-1, None], np.diff(self.position)[:, None]
        v0, v1, s = self.speed[:-1, None], self.speed[1:, None], fractions
        advance = moved * (s * s * (3 - 2 * s)) + span * (v0 * (s * (1 - s) ** 2) - v1 * (s * s * (1 - s)))
        # A car that stops within the interval does not overshoot and come back, as the cubic would.
        forward = (v0 >= 0) & (v1 >= 0) & (moved >= 0)
        return start + np.where(forward, np.clip(advance, 0, moved), advance)
