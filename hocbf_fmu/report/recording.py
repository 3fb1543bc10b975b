"""Where a run's rows go: to a CSV file, to memory, and into a small copy for plots."""

import csv
from collections.abc import Sequence
from math import ceil
from typing import TextIO

import numpy as np

_PLOTTED_BUCKETS = 4000


class CsvWriter:
    def __init__(self, file: TextIO, names: Sequence[str]) -> None:
        self._file = file
        self._line = ",".join(["%.12g"] * len(names)) + "\n"
        csv.writer(file, lineterminator="\n").writerow(names)

    def __call__(self, block: np.ndarray) -> None:
        self._file.write(self._line * len(block) % tuple(block.ravel().tolist()))
        self._file.flush()  # so that the rows outlive an FMU that crashes the process


class Table:
    """Keeps the rows. Given their number, it keeps only each bucket's extremes, so that no peak is lost."""

    def __init__(self, names: Sequence[str], rows: int = 0) -> None:
        self._names = names
        self._bucket = ceil(rows / _PLOTTED_BUCKETS)
        self._blocks = [np.empty((0, len(names)))]

    def __call__(self, block: np.ndarray) -> None:
        if self._bucket > 2:
            starts = np.arange(0, len(block), self._bucket)
            low, high = np.fmin.reduceat(block, starts), np.fmax.reduceat(block, starts)
            falling = block[starts] > block[np.append(starts[1:], len(block)) - 1]
            pairs = np.stack([np.where(falling, high, low), np.where(falling, low, high)], axis=1)
            block = pairs.reshape(-1, block.shape[1])
        self._blocks.append(block)

    def columns(self) -> dict[str, np.ndarray]:
        return dict(zip(self._names, np.concatenate(self._blocks).T, strict=True))
