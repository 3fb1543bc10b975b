"""The safety record of one loop."""

from typing import Any

import numpy as np

from ..core.status import Status
from .bus import Wiring
from .columns import psi_levels, shortfalls
from .component import Component
from .least import Least
from .loop import Stretch
from .names import derived


class Observer:
    def __init__(self, controller: Component, wiring: Wiring) -> None:
        self._places = wiring.places
        self._psi, self._shortfalls = psi_levels(controller), shortfalls(controller)
        self.barriers = {name: Least() for name in self._psi}
        self.constraints = {name: Least() for name in self._shortfalls}
        self.outside_at_start: list[tuple[str, int, float]] | None = None
        self.status_counts = np.zeros(len(Status), dtype=int)
        self.status_first: dict[Status, float] = {}
        self.step_too_long = False

    def between_samples(self, barrier: str) -> bool:
        return ("plant", derived(barrier, "_least")) in self._places

    def add(self, times: np.ndarray, stretch: Stretch) -> None:
        if not len(times):
            return
        places = self._places
        buses, answers, truth = (x[: len(times)] for x in (stretch.buses, stretch.answers, stretch.truth))
        if self.outside_at_start is None:
            self.outside_at_start = [
                (barrier, level, value)
                for barrier, names in self._psi.items()
                for level, name in enumerate(names)
                if not (value := float(truth[0, places["controller", name]])) >= 0
            ]
        for barrier, least in self.barriers.items():
            psi0 = truth[:, places["controller", self._psi[barrier][0]]]
            # The plant's figure does not replace the controller's: it may have other parameters.
            if self.between_samples(barrier):
                least.add(times, buses[:, places["plant", derived(barrier, "_least")]])
                psi0 = np.where(np.isnan(psi0), np.inf, psi0)
            least.add(times, psi0)
        for constraint, least in self.constraints.items():
            # Where the QP did not run, it broke nothing.
            least.add(times, np.fmin(answers[:, places["controller", self._shortfalls[constraint].name]], 0))
        if ("controller", "status") in places:
            status = buses[:, places["controller", "status"]]
            for code in Status:
                hits = status == code
                if hits.any():
                    self.status_counts[code] += hits.sum()
                    self.status_first.setdefault(code, float(times[hits.argmax()]))
        if ("controller", "step_too_long") in places:
            self.step_too_long = bool(buses[-1, places["controller", "step_too_long"]])

    def record(self) -> dict[str, Any]:
        return {
            "start_inside": not self.outside_at_start,
            "barriers": {name: least.summary() for name, least in self.barriers.items()},
            "constraints": {name: least.summary() for name, least in self.constraints.items()},
            "status_counts": {code.name: int(self.status_counts[code]) for code in Status},
        }
