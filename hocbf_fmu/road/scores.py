"""What is measured on a car, a block of rows at a time, in constant memory."""

from math import inf
from typing import Any

import numpy as np

_FASTEST_CLOSING = 70.0  # m/s

# ISO 15622 and 22179: the limits below 5 m/s and above 20 m/s, with a straight line between.
_ISO_SPEEDS = (5.0, 20.0)
ISO_LIMITS = {"acceleration": (4.0, 2.0), "deceleration": (5.0, 3.5), "jerk": (5.0, 2.5)}


class Braking:
    """The hardest braking of a lead that is known by its samples only: the deceleration, and its time."""

    def __init__(self) -> None:
        self.hardest = 0.0, 0.0
        self._last = np.empty((3, 0))

    def add(self, times: np.ndarray, speed: np.ndarray, gap: np.ndarray) -> None:
        samples = np.hstack([self._last, [times, speed, gap]])
        self._last = samples[:, -1:]
        elapsed, gained, opened = np.diff(samples)
        # A gap that jumps belongs to a new lead.
        rate = np.where(np.abs(opened) > _FASTEST_CLOSING * elapsed, 0, np.nan_to_num(-gained / elapsed))
        if rate.size and rate.max() > self.hardest[0]:
            self.hardest = float(rate.max()), float(samples[0, rate.argmax()])


class Ride:
    """Comfort as means over one second, the paper's energy cost, and the swing in speed late in the run."""

    def __init__(self, step: float, stop: float) -> None:
        self._step, self._settled = step, stop / 2
        self._window = max(round(1 / step), 1)
        self._tail = np.empty(0)
        self._worst = dict.fromkeys(ISO_LIMITS, 0.0)
        self._share = dict.fromkeys(ISO_LIMITS, 0.0)
        self._energy, self._slowest, self._fastest = 0.0, inf, -inf

    def add(self, times: np.ndarray, new: np.ndarray) -> None:
        if not new.size:
            return
        window, seconds = self._window, self._window * self._step
        self._energy += float(np.square(np.diff(np.concatenate([self._tail[-1:], new]))).sum()) / self._step
        speed = np.concatenate([self._tail, new])
        self._tail = speed[-2 * window :]
        rate = (speed[window:] - speed[:-window]) / seconds
        jerk = np.abs(rate[window:] - rate[:-window]) / seconds
        mean_speed = (speed[window:] + speed[:-window]) / 2
        for name, values, at in (
            ("acceleration", rate, mean_speed),
            ("deceleration", -rate, mean_speed),
            ("jerk", jerk, speed[window:-window]),
        ):
            if values.size:
                share = values / np.interp(at, _ISO_SPEEDS, ISO_LIMITS[name])
                self._worst[name] = max(self._worst[name], float(values.max()))
                self._share[name] = max(self._share[name], float(share.max()))
        late = new[times >= self._settled]
        self._slowest = float(late.min(initial=self._slowest))
        self._fastest = float(late.max(initial=self._fastest))

    def summary(self) -> dict[str, Any]:
        return {f"max_{name}": value for name, value in self._worst.items()} | {
            "iso_share": dict(self._share),
            "energy_cost": self._energy,
            "speed_swing": max(self._fastest - self._slowest, 0.0),
        }
