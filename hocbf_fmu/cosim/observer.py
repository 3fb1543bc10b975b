"""The safety record of one car."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..runtime.status import Status
from .columns import psi_levels
from .fmu import Fmu
from .lead import Track
from .scores import Least, Ride
from .wiring import GAP, Wiring

# These two promise the gap. Their other barriers are margins on the way to it, which a cut-in may use up.
GUARANTEED = ("acc", "acc_filter")


class Observer:
    def __init__(
        self, fmus: Mapping[str, Fmu], wiring: Wiring, min_gap: float, step: float, stop: float
    ) -> None:
        self._wiring = wiring
        self._psi = psi_levels(fmus["controller"])
        watched = ["distance"] if fmus["controller"].name in GUARANTEED else self._psi
        self.barriers = {name: Least() for name in self._psi if name in watched}
        self.gap, self.ride = Least(min_gap), Ride(step, stop)
        self.outside_at_start: list[tuple[str, int, float]] | None = None
        self.status_counts = np.zeros(len(Status), dtype=int)
        self.status_first: dict[Status, float] = {}
        self.moved = self.integrated = 0.0  # the distance driven, by the position and by the speed

    def between_samples(self, barrier: str) -> bool:
        return ("plant", f"{barrier}_least") in self._wiring.places

    def add(self, times: np.ndarray, buses: np.ndarray, delay: float) -> None:
        """`delay` is the age of the state that the controller's outputs in a row were computed from."""
        places = self._wiring.places
        if not len(times):
            return
        if self.outside_at_start is None:
            self.outside_at_start = [
                (barrier, level, value)
                for barrier, names in self._psi.items()
                for level, name in enumerate(names)
                if not (value := float(buses[0, places["controller", name]])) >= 0
            ]
        for barrier, least in self.barriers.items():
            if self.between_samples(barrier):
                least.add(times, buses[:, places["plant", f"{barrier}_least"]])
            else:
                least.add(np.maximum(times - delay, 0), buses[:, places["controller", f"{barrier}_psi0"]])
        if ("controller", "status") in places:
            status = buses[:, places["controller", "status"]]
            for code in Status:
                hits = status == code
                if hits.any():
                    self.status_counts[code] += hits.sum()
                    self.status_first.setdefault(code, float(times[hits.argmax()]))
        if self._wiring.car:
            self.gap.add(times, buses[:, GAP])
            self.ride.add(times, self._wiring.car["speed"].of(buses))

    def add_travel(self, track: Track) -> None:
        self.moved += float(track.position[-1] - track.position[0])
        self.integrated += float(np.trapezoid(track.speed, track.time))

    @property
    def broken(self) -> bool:
        return any(least.broken_at is not None for least in (self.gap, *self.barriers.values()))

    def summary(self) -> dict[str, Any]:
        summary: dict[str, Any] = {"safe": not self.broken}
        if self._wiring.car:
            gap = self.gap.summary()
            summary |= {
                "min_gap": gap["least"],
                "min_gap_time": gap["time"],
                "gap_broken_at": gap["broken_at"],
            }
            summary |= {"required_gap": self.gap.floor, "collision": self.gap.value <= 0}
            summary |= self.ride.summary()
        return summary | {
            "start_inside": not self.outside_at_start,
            "barriers": {name: least.summary() for name, least in self.barriers.items()},
            "status_counts": {code.name: int(self.status_counts[code]) for code in Status},
        }
