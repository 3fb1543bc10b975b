"""Whether a vehicle follows its commands as the guarantee assumes, told from its speed alone."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from math import ceil, exp, inf

import numpy as np

from ..cosim.notices import VOID

ASSUMED = {"mass", "gravity", "accel_coefficient", "actuator_lag", "delay", "disturbance"}
_TOLERANCE = 0.25  # in m/s, for the plant's integrator


class Response:
    """Carries along the highest speed that the controller's parameters allow after its commands."""

    def __init__(self, parameters: Mapping[str, float], step: float) -> None:
        self._mass, self._lag = parameters["mass"], parameters["actuator_lag"]
        self._disturbance = parameters["disturbance"]
        self._actuator = parameters["accel_coefficient"] * parameters["gravity"]  # it may start anywhere
        late = ceil(min(parameters["delay"] / step, 1e4) - 1e-9)
        self._commands = deque([self._actuator] * (late + 1), maxlen=late + 1)  # any of these may be acting
        self._time, self._allowed = 0.0, inf
        self.excess, self.first = 0.0, inf

    def add(self, times: np.ndarray, speeds: np.ndarray, forces: np.ndarray) -> None:
        """`forces` are the commands as they were computed at those times."""
        for time, speed, force in zip(times.tolist(), speeds.tolist(), forces.tolist(), strict=True):
            allowed = max(self._allowed + self._most_gained(time - self._time), 0)
            if speed > allowed + _TOLERANCE:
                self.excess, self.first = max(self.excess, speed - allowed), min(self.first, time)
            self._time, self._allowed = time, min(allowed, speed)
            self._commands.append(force / self._mass)

    def _most_gained(self, span: float) -> float:
        """The worst actuator rises at once, and falls with the whole lag."""
        command = max(self._commands)
        above = max(self._actuator - command, 0)
        left = exp(-span / self._lag) if self._lag > 0 else 0
        self._actuator = command + above * left
        return (command + self._disturbance) * span + above * self._lag * (1 - left)


def outruns(responses: Sequence[Response]) -> Iterator[str]:
    if excess := max((response.excess for response in responses), default=0):
        yield (
            f"At {min(response.first for response in responses):g} s the vehicle starts to outrun the "
            f"controller's mass, actuator_lag, delay and disturbance, by up to {excess:.2g} m/s. {VOID}"
        )
