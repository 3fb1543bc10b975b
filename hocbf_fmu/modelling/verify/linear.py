"""The mean-value form of a function on a box, and its least value where other functions are >= 0."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import inf

from ...core.interval.arithmetic import Interval, add, mul

_ZERO = (0.0, 0.0)


@dataclass(frozen=True)
class Linear:
    """On the box, the function lies in value + sum(slopes[i] * offsets[i]), with offsets from the middle."""

    value: Interval
    slopes: Mapping[int, Interval]

    @property
    def is_finite(self) -> bool:
        return all(-inf < low <= high < inf for low, high in (self.value, *self.slopes.values()))

    def bounds(self, offsets: Sequence[Interval]) -> Interval:
        total = self.value
        for axis, slope in self.slopes.items():
            total = add(total, mul(slope, offsets[axis]))
        return total

    def less(self, factor: float, other: "Linear") -> "Linear":
        minus = (-factor, -factor)
        slopes = {i: add(self.slopes.get(i, _ZERO), mul(minus, x)) for i, x in other.slopes.items()}
        return Linear(add(self.value, mul(minus, other.value)), {**self.slopes, **slopes})

    def steered(self, effects: Mapping[int, Interval], gains: Sequence[Sequence[float]]) -> "Linear":
        """A margin with these coefficients, once each control has gains[j] @ offsets added."""
        slopes = dict(self.slopes)
        for j, effect in effects.items():
            for i, gain in enumerate(gains[j]):
                slopes[i] = add(slopes.get(i, _ZERO), mul(effect, (gain, gain)))
        return Linear(self.value, slopes)

    def smear(self, offsets: Sequence[Interval]) -> dict[int, float]:
        """How much each axis adds to the width of the bounds."""
        return {
            i: max(-low, high) * (offsets[i][1] - offsets[i][0]) for i, (low, high) in self.slopes.items()
        }


def relaxed(margin: Linear, conditions: Sequence[Linear], offsets: Sequence[Interval]) -> Linear:
    """The margin less a multiple of each condition, chosen for a high lower bound.

    Where the conditions are >= 0, that is no more than the margin. The best multiple cancels one slope.
    """
    for condition in conditions:
        factors = (sum(margin.slopes.get(i, _ZERO)) / sum(x) for i, x in condition.slopes.items() if sum(x))
        options = [margin, *(margin.less(factor, condition) for factor in factors if 0 < factor < inf)]
        margin = max(options, key=lambda option: option.bounds(offsets)[0])
    return margin
