"""The chosen columns as numbers, in the file's units."""

from dataclasses import dataclass, field
from functools import reduce

import numpy as np

from ..base.errors import HocbfError
from .layout import Layout
from .table import check_rows

LARGEST_TIME = 1e19  # above Unix time in ns


@dataclass(frozen=True)
class Columns:
    time: int | None  # None where the rows are a step apart
    speed: tuple[int, ...]  # one, or the components of a velocity
    vehicle: int | None
    counts_steps: bool  # whether the time is in steps of --trace-step


@dataclass(frozen=True)
class Samples:
    time: np.ndarray
    speed: np.ndarray  # NaN where the cell is empty
    line: np.ndarray
    noun: str
    ids: list[str] = field(default_factory=list)  # of the vehicles
    owner: np.ndarray | None = None  # each sample's index in `ids`

    def place(self, index: int) -> str:
        return f"{self.noun} {self.line[index]}"

    def take(self, which: slice | np.ndarray) -> "Samples":
        return Samples(self.time[which], self.speed[which], self.line[which], self.noun)


def load_signals(layout: Layout, columns: Columns) -> Samples:
    size = layout.signals[columns.speed[0]].size
    check_rows(size)

    def load(column: int) -> np.ndarray:
        values = layout.signals[column].load()
        if values.shape != (size,) or values.dtype.kind not in "iuf":
            raise HocbfError(f"{layout.title(column)} is not a series of {size} numbers, one for each speed.")
        return values.astype(float)

    time = np.zeros(size) if columns.time is None else load(columns.time)
    if (wrong := ~(np.abs(time) <= LARGEST_TIME)).any():
        raise HocbfError(f"sample {np.argmax(wrong) + 1} has no time.")
    speed, line = reduce(np.hypot, map(load, columns.speed)), np.arange(1, size + 1, dtype=np.intc)
    ids, owner = np.unique([] if columns.vehicle is None else load(columns.vehicle), return_inverse=True)
    return Samples(time, speed, line, "sample", [f"{one:.15g}" for one in ids], owner)
