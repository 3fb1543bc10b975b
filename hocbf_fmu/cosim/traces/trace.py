"""The result of reading a recording."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Trace:
    """A speed that is linear between its samples."""

    time: np.ndarray  # s, from 0, strictly increasing
    speed: np.ndarray  # m/s, finite, not negative
    notes: tuple[str, ...]  # what was taken from the file, then what was repaired or looks odd

    def hardest_braking(self) -> tuple[float, float]:
        """The largest deceleration in m/s2 and the time in s when it starts; (0, 0) if there is none."""
        slope = np.diff(self.speed)
        slope /= np.diff(self.time)
        worst = int(np.argmin(slope))
        return (float(-slope[worst]), float(self.time[worst])) if slope[worst] < 0 else (0.0, 0.0)
