"""The least value of a margin, a block of rows at a time."""

from math import inf
from typing import Any

import numpy as np

TOLERANCE = 1e-3  # a margin counts as broken below minus this, in its own unit


class Least:
    """The least of a margin, and when it first fell below zero. A margin that is NaN counts as broken."""

    def __init__(self, floor: float = 0.0) -> None:
        self.floor = floor
        self.value, self.time = inf, 0.0
        self.broken_at: float | None = None

    def add(self, times: np.ndarray, values: np.ndarray) -> None:
        if not values.size:
            return
        times, values = times.ravel(), np.where(np.isnan(values), -inf, values).ravel()
        lowest = int(values.argmin())
        if values[lowest] < self.value:
            self.value, self.time = float(values[lowest]), float(times[lowest])
        if values[lowest] < self.floor - TOLERANCE:
            first = float(times[(values < self.floor - TOLERANCE).argmax()])
            self.broken_at = first if self.broken_at is None else min(first, self.broken_at)

    def summary(self) -> dict[str, Any]:
        value = self.value if abs(self.value) < inf else None
        return {"least": value, "time": self.time, "broken_at": self.broken_at}


def all_held(record: dict[str, Any]) -> bool:
    return all(x["broken_at"] is None for kind in ("barriers", "constraints") for x in record[kind].values())
