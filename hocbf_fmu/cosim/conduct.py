"""What a controller said of itself in a run: its reasons, its fallback, and contradictions of its model."""

from dataclasses import dataclass
from math import isclose
from typing import Any

import numpy as np

from ..core.reasons import Culprits, cause
from ..core.status import Reason, Status
from .loop_setup import Setup
from .names import first_few
from .signals import signals_of

_FLAGS = ("active", "escaping")  # the samples at which these are 1 are counted
_MOST_CAUSES = 1000


@dataclass
class Cause:
    """The samples that had one status, one reason and one culprit."""

    status: int
    reason: int
    text: str
    first: float  # the time of the first
    saturated: list[str]  # the controls that were at a limit then
    samples: int = 0

    def summary(self) -> dict[str, Any]:
        names = first_few([f"'{name}'" for name in self.saturated], "{} more")
        limits = "their limits" if names[1:] else "its limit"
        limit = f", with {' and '.join(names)} at {limits}" if names else ""
        return {"status": self.status, "samples": self.samples, "first": self.first, "why": self.text + limit}


class Conduct:
    def __init__(self, setup: Setup) -> None:
        controller, places = setup.fmus["controller"], setup.wiring.places
        signals = signals_of(controller)
        names = {usual: port.name for usual, port in signals.items()} | {"status": "status"}
        self._at = {
            usual: places["controller", name]
            for usual, name in names.items()
            if ("controller", name) in places
        }
        self._names = Culprits.from_legend(signals["culprit"].description if "culprit" in signals else "")
        self._inputs = [port.name for port in controller.having("input")]
        self._limits = {
            name: (places["controller", name], limits)
            for name, limits in setup.limits.items()
            if ("controller", name) in places
        }
        self._step, self.samples = setup.clock.step, 0
        self.counts: dict[str, int] = {name: 0 for name in _FLAGS if name in self._at}
        self.causes: dict[tuple[float, ...], Cause] = {}
        self.fallback_since: float | None = None  # if the last samples all had the fallback
        self.contradiction: dict[str, Any] | None = None  # the first: its input and its time
        self.least_safe_time: float | None = None

    @property
    def sees_contradictions(self) -> bool:
        return "contradiction" in self._at

    def add(self, times: np.ndarray, buses: np.ndarray, answers: np.ndarray) -> None:
        """`buses` have the outputs in the row in which they act, as the results do. `answers` have them at
        the sample that computed them.
        """
        said = {name: answers[:, place] for name, place in self._at.items()}
        self.samples += len(times)
        for name in self.counts:
            self.counts[name] += int(np.count_nonzero(buses[:, self._at[name]] > 0))
        if "safe_time" in said:
            earlier = np.inf if self.least_safe_time is None else self.least_safe_time
            self.least_safe_time = float(np.nan_to_num(said["safe_time"]).min(initial=earlier))
        if "status" in said:
            self._add_fallback(times, said["status"] >= Status.BAD_INPUT.value)
        if said.keys() >= {"status", "reason", "culprit"} and buses[:, self._at["status"]].any():
            self._add_causes(times, buses)
        for name in ("contradiction", "mismatch"):  # the second also sees a slow drift
            if name in said and (said[name] > 0).any():
                row = int((said[name] > 0).argmax())
                self._add_contradiction(float(times[row]), int(said[name][row]))

    def _add_fallback(self, times: np.ndarray, in_fallback: np.ndarray) -> None:
        if not in_fallback[-1]:
            self.fallback_since = None
        elif not in_fallback.all():
            self.fallback_since = float(times[np.flatnonzero(~in_fallback)[-1] + 1])
        elif self.fallback_since is None:
            self.fallback_since = float(times[0])

    def _add_causes(self, times: np.ndarray, buses: np.ndarray) -> None:
        said = buses[:, [self._at[name] for name in ("status", "reason", "culprit")]]
        alarms = np.flatnonzero((said[:, 0] > 0) & np.isfinite(said).all(axis=1))
        kinds, firsts, counts = np.unique(said[alarms], axis=0, return_index=True, return_counts=True)
        for kind, row, count in zip(map(tuple, kinds.tolist()), alarms[firsts], counts.tolist(), strict=True):
            status, reason, culprit = map(int, kind)
            if kind not in self.causes and len(self.causes) < _MOST_CAUSES:
                # A fallback or a backup is often at a limit, and is not the worse for it.
                searched = status < Status.BAD_INPUT and reason != Reason.BACKUP
                saturated = self._saturated(buses[row]) if searched else []
                text = cause(reason, culprit, self._names)
                self.causes[kind] = Cause(status, reason, text, float(times[row]), saturated)
            if kind in self.causes:
                self.causes[kind].samples += count

    def _saturated(self, bus: np.ndarray) -> list[str]:
        return [
            name
            for name, (place, limits) in self._limits.items()
            if any(isclose(bus[place], limit, rel_tol=1e-6) for limit in limits)
        ]

    def _add_contradiction(self, time: float, place: int) -> None:
        # A plant that quits within a step gives a last row, which the controller takes for a whole step.
        if not isclose(time, round(time / self._step) * self._step, rel_tol=1e-12):
            return
        if self.contradiction is None or time < self.contradiction["time"]:
            name = self._inputs[place - 1] if place <= len(self._inputs) else f"number {place}"
            self.contradiction = {"input": name, "time": time}
