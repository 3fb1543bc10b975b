"""The record of one car behind its lead."""

from collections.abc import Iterator, Sequence
from math import isclose
from typing import Any

import numpy as np

from ..cosim.least import TOLERANCE, Least, all_held
from ..cosim.loop_setup import Setup
from ..cosim.simulation import Summary
from .bus import GAP, SPEED
from .motion import Track
from .scores import Ride

# In m/s. A plant's integrator lets it roll back a little at a stop, and one with no floor on its speed more.
_ROLLING, _REVERSING = 0.5, 2.0
GAP_BARRIER = "distance"  # the name under which a cruise controller keeps the gap


def cars_of(summary: Summary) -> list[Summary]:
    """The gap, the barriers and the ride at the top of a platoon's summary are those of one car only."""
    return summary.get("cars", [summary])


class Direction:
    """A car under cruise control never drives backwards, unless it is wired wrongly."""

    def __init__(self) -> None:
        self._speed = Least(-_REVERSING)

    def add(self, times: np.ndarray, speed: np.ndarray) -> None:
        self._speed.add(times, np.nan_to_num(speed))

    def summary(self) -> dict[str, Any]:
        return {"least_speed": self._speed.summary()["least"], "reversed_at": self._speed.broken_at}


class Follower:
    def __init__(self, setup: Setup, required_gap: float) -> None:
        self._wiring, self._flaws = setup.wiring, setup.sensors.flaws
        self.gap, self.ride = Least(required_gap, setup.tolerance.widest), Ride(setup.clock.step, setup.stop)
        self.direction = Direction()
        self.moved = self.integrated = 0.0  # the distance driven, by the position and by the speed
        self._tolerance = setup.tolerance
        self._room: Least | None = None

    def add(self, times: np.ndarray, buses: np.ndarray) -> None:
        if len(times) and times[0] == 0 and self._sensor_shifts_the_barrier(buses[:1]):
            self._room = Least(0, self._tolerance.widest)
        if self._room:
            self._room.add(times, buses[:, GAP] - self.gap.floor)
        self.gap.add(times, buses[:, GAP])
        speed = self._wiring.taken[SPEED].of(buses)
        self.ride.add(times, speed)
        self.direction.add(times, speed)

    def _sensor_shifts_the_barrier(self, first: np.ndarray) -> bool:
        """A connection may falsify the controller's gap. The verdict is about the true one."""
        sensor = {port.name: link for port, link in self._wiring.inputs["controller"].items()}.get("gap")
        place = self._wiring.places.get(("controller", f"{GAP_BARRIER}_psi0"))
        if place is None or not sensor or sensor.plain:
            return False
        sensor = self._wiring.sensed("gap") if "gap" in self._flaws else sensor
        return isclose(first[0, place], float(sensor.of(first)[0]) - self.gap.floor, abs_tol=1e-9)

    def add_travel(self, track: Track) -> None:
        self.moved += float(track.position[-1] - track.position[0])
        self.integrated += float(np.trapezoid(track.speed, track.time))

    def judge(self, record: dict[str, Any]) -> dict[str, Any]:
        if self._room:
            record["barriers"][GAP_BARRIER] = self._room.summary()
        gap, direction = self.gap.summary(), self.direction.summary()
        return {
            "safe": gap["broken_at"] is None and direction["reversed_at"] is None and all_held(record),
            "min_gap": gap["least"],
            "min_gap_time": gap["time"],
            "gap_broken_at": gap["broken_at"],
            "required_gap": self.gap.floor,
            "collision": self.gap.value < -TOLERANCE,
            **direction,
            **self.ride.summary(),
            **record,
        }


def odd_motion(followers: Sequence[Follower]) -> Iterator[str]:
    moved, integrated = followers[0].moved, followers[0].integrated
    if abs(moved - integrated) > 1 + 0.05 * abs(moved):
        yield (
            f"The car's position changed by {moved:.4g} m, but its speed adds up to {integrated:.4g} m. "
            "Check the connections and their units: the results cannot be trusted."
        )
    slowest = min(follower.direction.summary()["least_speed"] or 0 for follower in followers)
    if -_REVERSING - TOLERANCE <= slowest < -_ROLLING:
        yield f"The vehicle rolled backwards, at up to {-slowest:.2f} m/s."
