"""Holds a controller that puts out a `guaranteed_gap` to its word."""

import numpy as np

from ..cosim.bus import Link
from ..cosim.component import Component
from ..cosim.least import Least
from ..cosim.loop_setup import Setup
from ..cosim.quantities import read

PROMISE = "guaranteed_gap"  # the output, and the barrier that the verdict makes of it
LEAST_GAP = "cut_in_gap"


def makes_promises(controller: Component) -> bool:
    ports = controller.ports
    return PROMISE in ports and ports[PROMISE].causality == "output" and LEAST_GAP in ports


class Promise:
    """Behind one lead, the gap must stay above every value put out so far, and above `cut_in_gap`."""

    def __init__(self, setup: Setup) -> None:
        controller, wiring = setup.fmus["controller"], setup.wiring
        self._output = Link(wiring.places["controller", PROMISE], read(1, "m", controller.ports[PROMISE]))
        self._least_gap = self._floor = setup.quantities["controller"].get(LEAST_GAP, 0.0)
        self._lead = 0.0
        self.floors = np.empty(0)  # from each sample of the last block on
        self.margin = Least(0, setup.tolerance.widest)

    def add(self, times: np.ndarray, gap: np.ndarray, lead_id: np.ndarray, answers: np.ndarray) -> None:
        """A promise belongs to the lead of the sample that made it, whenever its command arrives."""
        self.floors = np.fmax(self._output.of(answers), self._least_gap)
        changes = np.flatnonzero(np.diff(lead_id, prepend=self._lead))
        for number, part in enumerate(np.split(self.floors, changes)):  # these are views
            np.maximum.accumulate(np.maximum(part, self._least_gap if number else self._floor), out=part)
        if len(times):
            self._floor, self._lead = float(self.floors[-1]), float(lead_id[-1])
        self.margin.add(times, gap - self.floors)
