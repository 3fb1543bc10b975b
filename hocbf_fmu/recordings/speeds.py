"""Speeds that no road vehicle has."""

import numpy as np

from ..base.errors import HocbfError
from .labels import SPEED_UNITS
from .samples import Samples

_NOISE = 0.5  # in the file's unit, so that -1, a common mark for "no reading", is never noise
_FAST = 70.0  # m/s
_ABSURD = 150.0  # m/s
_JUMP = 2.0  # m/s in one step; less may be noise
_JUMP_RATE = 20.0  # m/s2, twice what tyres allow


def convert_speeds(samples: Samples, unit: str, notices: list[str]) -> None:
    """Convert to m/s in place."""
    speed = samples.speed
    for wrong, fault in (
        (speed < -_NOISE, "is negative. The lead car cannot reverse"),
        (
            speed > _ABSURD / SPEED_UNITS[unit],
            f"is over {_ABSURD:g} m/s. Check --speed-column and --speed-unit",
        ),
    ):
        if wrong.any():
            index = int(np.argmax(wrong))
            raise HocbfError(
                f"{samples.place(index)}: the speed {speed[index]:g} {unit} {fault}; "
                "if it stands for a missing reading, empty the cell."
            )
    negative = speed < 0
    if negative.any():
        notices.append(
            f"Set {np.count_nonzero(negative)} slightly negative speed(s), down to {np.nanmin(speed):g} "
            f"{unit}, to zero; the first is at {samples.place(int(np.argmax(negative)))}."
        )
    speed[speed <= 0] = 0.0  # also -0.0
    speed *= SPEED_UNITS[unit]


def flag_odd_speeds(samples: Samples, notices: list[str]) -> None:
    """These may be meant, as in a crash test, so they are kept."""
    time, speed = samples.time, samples.speed
    if speed.max() > _FAST:
        notices.append(f"The top speed is {3.6 * speed.max():.0f} km/h. Check that the speed unit is right.")
    change = np.diff(speed)
    large = np.flatnonzero(np.abs(change, out=change) > _JUMP)
    jumps = large[change[large] > _JUMP_RATE * (time[large + 1] - time[large])]
    if jumps.size:
        at = jumps[0]
        notices.append(
            f"The speed jumps faster than a car can {jumps.size} time(s), first from {speed[at]:.3g} to "
            f"{speed[at + 1]:.3g} m/s in {time[at + 1] - time[at]:.3g} s at {samples.place(at + 1)}. "
            "Check the units, and look for faulty readings."
        )
