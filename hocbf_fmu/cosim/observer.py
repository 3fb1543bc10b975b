"""The safety record of one car."""

from collections.abc import Mapping
from math import isclose
from typing import Any

import numpy as np

from ..runtime.status import Status
from .columns import psi_levels
from .fmu import Fmu
from .lead import Track
from .scores import TOLERANCE, Braking, Least, Ride
from .wiring import GAP, Wiring


class Observer:
    def __init__(
        self, fmus: Mapping[str, Fmu], wiring: Wiring, min_gap: float, step: float, stop: float
    ) -> None:
        self._wiring = wiring
        self._psi = psi_levels(fmus["controller"])
        self._measured = {port.name: link for port, link in wiring.inputs["controller"].items()}
        self.barriers = {name: Least() for name in self._psi}
        self.gap, self.ride = Least(min_gap), Ride(step, stop)
        self.lead_braking: Braking | None = None  # given one, it is measured
        self.outside_at_start: list[tuple[str, int, float]] | None = None
        self.status_counts = np.zeros(len(Status), dtype=int)
        self.status_first: dict[Status, float] = {}
        self.step_too_long = False
        self.moved = self.integrated = 0.0  # the distance driven, by the position and by the speed
        self._distance_is_the_gap = False

    def between_samples(self, barrier: str) -> bool:
        return ("plant", f"{barrier}_least") in self._wiring.places

    def add(self, times: np.ndarray, buses: np.ndarray, delay: float) -> None:
        """`delay` is the age of the state that the controller's outputs in a row were computed from."""
        places = self._wiring.places
        if not len(times):
            return
        if self.outside_at_start is None:
            self._look_at_start(buses[:1])
        self.add_barriers(times, buses, delay)
        if ("controller", "status") in places:
            status = buses[:, places["controller", "status"]]
            for code in Status:
                hits = status == code
                if hits.any():
                    self.status_counts[code] += hits.sum()
                    self.status_first.setdefault(code, float(times[hits.argmax()]))
        if ("controller", "step_too_long") in places:
            self.step_too_long = bool(buses[-1, places["controller", "step_too_long"]])
        if self._wiring.car:
            self.gap.add(times, buses[:, GAP])
            self.ride.add(times, self._wiring.car["speed"].of(buses))
        if self.lead_braking and self._measured.keys() >= {"gap", "lead_speed"}:
            self.lead_braking.add(times, *(self._measured[name].of(buses) for name in ("lead_speed", "gap")))

    def _look_at_start(self, first: np.ndarray) -> None:
        psi = {
            barrier: [float(first[0, self._wiring.places["controller", name]]) for name in names]
            for barrier, names in self._psi.items()
        }
        self.outside_at_start = [
            (barrier, level, value)
            for barrier, values in psi.items()
            for level, value in enumerate(values)
            if not value >= 0
        ]
        # A sensor error shifts what the controller makes of the gap. The verdict is about the true one.
        sensor = self._measured.get("gap")
        if self._wiring.car and "distance" in psi and sensor and not sensor.plain:
            room = float(sensor.of(first)[0]) - self.gap.floor
            self._distance_is_the_gap = isclose(psi["distance"][0], room, abs_tol=1e-9)

    def add_barriers(self, times: np.ndarray, buses: np.ndarray, delay: float) -> None:
        places = self._wiring.places
        for barrier, least in self.barriers.items():
            if barrier == "distance" and self._distance_is_the_gap:
                least.add(times, buses[:, GAP] - self.gap.floor)
                continue
            psi0 = buses[:, places["controller", f"{barrier}_psi0"]]
            # The plant's figure does not replace the controller's: it may have other parameters.
            if self.between_samples(barrier):
                least.add(times, buses[:, places["plant", f"{barrier}_least"]])
                psi0 = np.where(np.isnan(psi0), np.inf, psi0)
            least.add(np.maximum(times - delay, 0), psi0)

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
                "required_gap": self.gap.floor,
                "collision": self.gap.value < -TOLERANCE,
                **self.ride.summary(),
            }
        return summary | {
            "start_inside": not self.outside_at_start,
            "barriers": {name: least.summary() for name, least in self.barriers.items()},
            "status_counts": {code.name: int(self.status_counts[code]) for code in Status},
        }
