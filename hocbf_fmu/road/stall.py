"""A car that gains no speed, although its cruise controller asks for all that it may."""

from collections.abc import Iterator, Mapping, Sequence
from math import hypot, inf

import numpy as np

NEEDED = {"mass", "gravity", "accel_coefficient", "comfort_acceleration"}
_NEARLY_ALL = 0.95  # of the limit. The controllers stay 3 % inside it.
_PATIENCE = 3.0  # in s, well beyond the delay and the lag of any car


class Stall:
    def __init__(self, parameters: Mapping[str, float]) -> None:
        self._mass = parameters["mass"]
        self._drag = [parameters.get(name, 0.0) for name in ("f2", "f1", "f0")]
        self._comfort = parameters["comfort_acceleration"]
        self._engine = parameters["accel_coefficient"] * parameters["gravity"]
        self._since, self._speed = inf, -inf  # when the present stall began, and the last speed
        self.first: float | None = None  # the start of the first that lasted

    def add(self, times: np.ndarray, speeds: np.ndarray, forces: np.ndarray) -> None:
        if self.first is not None or not len(times):
            return
        asked = np.fmax((forces - np.polyval(self._drag, speeds)) / self._comfort, forces / self._engine)
        stalled = (asked >= _NEARLY_ALL * self._mass) & (np.diff(speeds, prepend=self._speed) <= 0)
        # For each sample, the time of the last one that was no stall.
        since = np.maximum.accumulate(np.where(stalled, min(self._since, times[0]), times))
        lasting = times - since >= _PATIENCE
        if lasting.any():
            self.first = float(since[lasting.argmax()])
        self._since, self._speed = float(since[-1]), float(speeds[-1])

    def limit(self) -> str:
        if self._comfort < self._engine:
            return f"comfort_acceleration of {self._comfort:g} m/s2"
        return f"accel_coefficient, which gives {self._engine:.3g} m/s2,"


def stalls(cars: Sequence[Stall], vehicle: Mapping[str, float]) -> Iterator[str]:
    times = [car.first for car in cars if car.first is not None]
    if not times:
        return
    grade = vehicle.get("grade", 0.0)
    if grade > 0 and "gravity" in vehicle:
        pull = vehicle["gravity"] * grade / hypot(1, grade)
        load = f"The grade of {100 * grade:.3g} % takes {pull:.3g} m/s2"
    else:
        load = "A slope, a load or a brake takes all of it"
    yield (
        f"From {min(times):g} s the car gains no speed, although the controller asks for all that its "
        f"{cars[0].limit()} allows. {load}, and the controller knows nothing of that. Raise that parameter."
    )
