"""The least value of a margin, a block of rows at a time, and whether that breaks it."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np

TOLERANCE = 1e-3  # the widest that a run chooses by itself, in the margin's own unit
ROUNDING = 64 * float(np.finfo(float).eps)  # of a margin, as a share of the numbers that it is computed from
KINDS = ("barrier", "constraint", "check")  # of margins. A record lists each kind under its plural.


@dataclass(frozen=True)
class Tolerance:
    """How far a margin may fall below zero: a share of its scale, which is its largest value in the run."""

    share: float
    least: float = 0.0
    most: float = TOLERANCE

    @classmethod
    def fixed(cls, depth: float) -> "Tolerance":
        return cls(0.0, depth, depth)

    @property
    def widest(self) -> "Tolerance":
        return Tolerance.fixed(self.most)


# A controller that assumes continuous action passes its barrier a little between samples.
USUAL = Tolerance(1e-3)
# With `sampling` it does not, which leaves the error of the plant's integrator.
PROVED = Tolerance(1e-9)


class Least:
    """The least of a margin, and when it was first broken. A margin that is NaN counts as broken."""

    def __init__(self, floor: float = 0.0, tolerance: Tolerance = USUAL.widest) -> None:
        self.floor, self._rule = floor, tolerance
        self.value, self.time = inf, 0.0
        self.tolerance = tolerance.least  # it only grows
        # The first breach depends on the final tolerance. These are the times and depths that it may be at.
        self._dips = np.empty((2, 0))

    def add(self, times: np.ndarray, values: np.ndarray, rounding: float = 0.0) -> None:
        """`rounding` is the error that the values may have, however small their scale."""
        if not values.size:
            return
        times, values = times.ravel(), np.where(np.isnan(values), -inf, values).ravel()
        lowest = int(values.argmin())
        if values[lowest] < self.value:
            self.value, self.time = float(values[lowest]), float(times[lowest])
        scale = float(values.max(where=values < inf, initial=self.floor)) - self.floor
        self.tolerance = min(max(self.tolerance, self._rule.share * scale, rounding), self._rule.most)
        if values[lowest] < self.floor - self.tolerance:
            self._keep_dips(np.hstack([self._dips, [times, self.floor - values]]))

    def _keep_dips(self, dips: np.ndarray) -> None:
        """Only a dip that is deeper than all before it can be the first breach."""
        dips = dips[:, np.argsort(dips[0], kind="stable")]
        deepest_before = np.maximum.accumulate(np.append(self.tolerance, dips[1]))[:-1]
        self._dips = dips[:, (dips[1] > deepest_before) & (deepest_before <= self._rule.most)]

    @property
    def broken_at(self) -> float | None:
        times, depths = self._dips
        breaches = times[depths > self.tolerance]
        return float(breaches[0]) if breaches.size else None

    def summary(self) -> dict[str, Any]:
        value = self.value if abs(self.value) < inf else None
        record = {"least": value, "time": self.time, "broken_at": self.broken_at}
        was_tolerated = self.value < self.floor and self.broken_at is None
        return record | {"tolerance": self.tolerance} if was_tolerated else record


def all_held(record: Mapping[str, Any]) -> bool:
    return all(margin["broken_at"] is None for kind in KINDS for margin in record[f"{kind}s"].values())
