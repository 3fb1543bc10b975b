"""The safety record of one loop."""

from typing import Any

import numpy as np

from ..runtime.status import Status
from .columns import psi_levels
from .fmu import Fmu
from .least import Least
from .loop import Clock, Stretch
from .wiring import Wiring


class Observer:
    def __init__(self, controller: Fmu, wiring: Wiring, clock: Clock) -> None:
        self._wiring, self._clock = wiring, clock
        self._psi = psi_levels(controller)
        self.barriers = {name: Least() for name in self._psi}
        self.outside_at_start: list[tuple[str, int, float]] | None = None
        self.status_counts = np.zeros(len(Status), dtype=int)
        self.status_first: dict[Status, float] = {}
        self.step_too_long = False

    def between_samples(self, barrier: str) -> bool:
        return ("plant", f"{barrier}_least") in self._wiring.places

    def add(self, times: np.ndarray, stretch: Stretch) -> None:
        places, buses = self._wiring.places, stretch.buses[: len(times)]
        if not len(times):
            return
        if self.outside_at_start is None:
            self._look_at_start(buses[:1])
        self._add_barriers(times, buses, self._clock.step * self._clock.jacobi)
        if self._clock.jacobi and len(times) == len(stretch.buses):
            newest = buses[-1:].copy()
            newest[0, len(places) - len(stretch.latest) : len(places)] = stretch.latest
            self._add_barriers(times[-1:], newest, 0)
        if ("controller", "status") in places:
            status = buses[:, places["controller", "status"]]
            for code in Status:
                hits = status == code
                if hits.any():
                    self.status_counts[code] += hits.sum()
                    self.status_first.setdefault(code, float(times[hits.argmax()]))
        if ("controller", "step_too_long") in places:
            self.step_too_long = bool(buses[-1, places["controller", "step_too_long"]])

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

    def _add_barriers(self, times: np.ndarray, buses: np.ndarray, delay: float) -> None:
        """`delay` is the age of the state that the controller's outputs in a row were computed from."""
        places = self._wiring.places
        for barrier, least in self.barriers.items():
            psi0 = buses[:, places["controller", f"{barrier}_psi0"]]
            # The plant's figure does not replace the controller's: it may have other parameters.
            if self.between_samples(barrier):
                least.add(times, buses[:, places["plant", f"{barrier}_least"]])
                psi0 = np.where(np.isnan(psi0), np.inf, psi0)
            least.add(np.maximum(times - delay, 0), psi0)

    def record(self) -> dict[str, Any]:
        return {
            "start_inside": not self.outside_at_start,
            "barriers": {name: least.summary() for name, least in self.barriers.items()},
            "status_counts": {code.name: int(self.status_counts[code]) for code in Status},
        }
