"""The result of reading a recording."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Trace:
    """A speed that is linear between its samples."""

    time: np.ndarray  # s, from 0, strictly increasing
    speed: np.ndarray  # m/s, finite, not negative
    notes: tuple[str, ...]  # what was taken from the file, then what was repaired or looks odd
