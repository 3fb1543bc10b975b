"""The safety record of one loop."""

from collections.abc import Collection
from typing import Any

import numpy as np

from ..core.status import Status
from .columns import psi_levels, shortfalls
from .conduct import Conduct
from .fmu import Fmu
from .least import ROUNDING, Least, Tolerance
from .loop import Stretch
from .loop_setup import Setup
from .names import derived
from .signals import estimates_of

# A constraint's shortfall is 0 or negative, and so has no scale. It is known as well as the QP's answer.
_SOLVED_TO = 1e-6  # as a share of the largest command


def needs_twin(setup: Setup) -> bool:
    """Whether a second controller is to evaluate the barriers on the inputs that exact sensors would give.

    Its commands do not act, so it could not estimate a state that has no sensor.
    """
    controller = setup.fmus["controller"]
    can_be_copied = isinstance(controller, Fmu) and not estimates_of(controller)
    return bool(setup.sensors.flaws and psi_levels(controller)) and can_be_copied


class Observer:
    def __init__(self, setup: Setup, real: Collection[str]) -> None:
        """From the roles that are `real` devices, NaN is a missing value and no broken barrier."""
        controller, wiring = setup.fmus["controller"], setup.wiring
        self._places, self._bounds, self._has_gaps = wiring.places, setup.bounds, "plant" in real
        self._psi_has_gaps = "controller" in real
        self._inputs = [link.index for link in wiring.inputs["controller"].values()]
        self._commands = [link.index for link in wiring.inputs["plant"].values()]
        self._psi, self._shortfalls = psi_levels(controller), shortfalls(controller)
        self.barriers = {name: Least(0, setup.tolerance) for name in self._psi}
        self.constraints = {name: Least(0, setup.tolerance) for name in self._shortfalls}
        self.checks = {
            bound: Least(0, setup.tolerance if bound.tolerance is None else Tolerance.fixed(bound.tolerance))
            for bound in self._bounds
        }
        self.sees_noise = bool(setup.sensors.flaws) and not needs_twin(setup)  # in the psi outputs
        self.conduct = Conduct(setup)
        self.outside_at_start: list[tuple[str, int, float]] | None = None
        self.status_counts = np.zeros(len(Status), dtype=int)
        self.status_first: dict[Status, float] = {}
        self.step_too_long = False
        self.unjudged = 0  # samples at which a margin was not known, for want of a measurement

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
                and not (np.isnan(value) and (self._has_gaps or self._psi_has_gaps))
            ]
        unknown = self._add_barriers(times, buses, truth) | self._add_checks(times, buses)
        self.unjudged += int(unknown.sum())
        for constraint, least in self.constraints.items():
            # Where the QP did not run, it broke nothing.
            shortfall = np.fmin(answers[:, places["controller", self._shortfalls[constraint].name]], 0)
            least.add(times, shortfall, _SOLVED_TO * _largest(answers[:, self._commands]))
        self.conduct.add(times, buses, answers)
        self._add_statuses(times, buses)

    def _add_barriers(self, times: np.ndarray, buses: np.ndarray, truth: np.ndarray) -> np.ndarray:
        """At which samples one was not known."""
        measured = buses[:, self._inputs]
        rounding, missing = ROUNDING * _largest(measured), np.isnan(measured).any(axis=1)
        unknown = np.zeros(len(times), dtype=bool)
        for barrier, least in self.barriers.items():
            psi0 = truth[:, self._places["controller", self._psi[barrier][0]]]
            # The plant's figure does not replace the controller's: it may have other parameters.
            if self.between_samples(barrier):
                least.add(times, buses[:, self._places["plant", derived(barrier, "_least")]], rounding)
                psi0 = np.where(np.isnan(psi0) | self.sees_noise, np.inf, psi0)
            gaps = np.isnan(psi0) & ((missing & self._has_gaps) | self._psi_has_gaps)
            least.add(times, np.where(gaps, np.inf, psi0), rounding)
            unknown |= gaps
        return unknown

    def _add_checks(self, times: np.ndarray, buses: np.ndarray) -> np.ndarray:
        """At which samples one was not known."""
        unknown = np.zeros(len(times), dtype=bool)
        for bound, least in self.checks.items():
            margin = bound.margin(buses[:, self._places[bound.variable]])
            gaps = np.isnan(margin) & self._has_gaps
            least.add(times, np.where(gaps, np.inf, margin), ROUNDING * abs(bound.value))
            unknown |= gaps
        return unknown

    def _add_statuses(self, times: np.ndarray, buses: np.ndarray) -> None:
        if ("controller", "status") in self._places:
            status = buses[:, self._places["controller", "status"]]
            for code in Status:
                hits = status == code.value
                if hits.any():
                    self.status_counts[code] += hits.sum()
                    self.status_first.setdefault(code, float(times[hits.argmax()]))
        if ("controller", "step_too_long") in self._places:
            self.step_too_long = bool(buses[-1, self._places["controller", "step_too_long"]] > 0)

    def record(self) -> dict[str, Any]:
        return {
            "start_inside": not self.outside_at_start,
            "barriers": {name: least.summary() for name, least in self.barriers.items()},
            "constraints": {name: least.summary() for name, least in self.constraints.items()},
            "checks": {bound.label: least.summary() for bound, least in self.checks.items()},
            "status_counts": {code.name: int(self.status_counts[code]) for code in Status},
        }


def _largest(values: np.ndarray) -> float:
    return float(np.abs(values).max(where=np.isfinite(values), initial=0.0))
