"""One unbroken stretch of data, with all that is uncertain about it besides the sensors' errors."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...symbolic.graph.nodes import Node
from .equations import Equations

_INTEGRATOR = 1e-6  # of a state's size: how far a simulated plant may be from its own equations
_WITHOUT_ERROR = 1e-5  # the same where nothing else covers it: CVode was seen just beyond its millionth
_TINY = 1e-8  # the same, for a state that stays at zero
_MANY_VALUES = 20  # a column with fewer different values, such as a square wave, shows no rounding
_MOST_DIGITS = 8
_QUARTILE = 0.78  # the lower one of the size of the second differences of standard normal noise


@dataclass(frozen=True)
class Channel:
    """The truth is within `doubt` of `value`: at each sample for a state, and until the next for an input."""

    value: np.ndarray
    doubt: np.ndarray
    seen: np.ndarray  # False where the data have no number

    def __getitem__(self, rows: slice | np.ndarray) -> "Channel":
        return Channel(self.value[rows], self.doubt[rows], self.seen[rows])


@dataclass(frozen=True)
class Record:
    time: np.ndarray
    channels: dict[Node, Channel]
    timing: float = 0.0  # s: how far a time may be from its sample's true instant
    title: str = ""

    def __getitem__(self, rows: slice) -> "Record":
        return replace(self, time=self.time[rows], channels={x: c[rows] for x, c in self.channels.items()})

    def delayed(self, controls: list[Node], steps: int) -> "Record":
        """With these commands acting so many samples later. What acts before the first arrives is unknown."""
        source = np.arange(self.time.size) - steps
        known = (source >= 0) & (source < self.time.size)
        channels = dict(self.channels)
        for control in controls:
            moved = self.channels[control][np.clip(source, 0, self.time.size - 1)]
            doubt = np.where(known, moved.doubt, _wide(moved.value))
            channels[control] = Channel(moved.value, doubt, moved.seen & known)
        return replace(self, channels=channels)

    def unheld(self, controls: list[Node]) -> "Record":
        """With these commands free to move between the samples, as signals are."""
        return replace(self, channels=self.channels | {u: _between(self.channels[u]) for u in controls})


def record_of(
    equations: Equations,
    time: np.ndarray,
    columns: Mapping[str, np.ndarray],
    doubts: Mapping[str, np.ndarray],
    gaps: np.ndarray | None = None,
) -> Record:
    """`columns` are in the model's units, with NaN for a hole. `gaps` marks rows that a gap follows."""
    channels = {}
    for variable in equations.recorded:
        may_jump = variable in equations.controls
        channel = _filled(time, columns[variable.name], doubts.get(variable.name, 0.0), may_jump)
        if variable in equations.measured:
            share = _INTEGRATOR if equations.error(variable) else _WITHOUT_ERROR
            allowance = share * np.abs(channel.value).max() + _TINY
            channel = replace(channel, doubt=channel.doubt + allowance)
        elif variable in equations.signals:
            channel = _between(channel)
        if gaps is not None and variable not in equations.measured:
            channel = replace(channel, doubt=np.where(gaps, _wide(channel.value), channel.doubt))
        channels[variable.symbol] = channel
    return Record(time, channels)


def _filled(time: np.ndarray, values: np.ndarray, doubt: np.ndarray | float, may_jump: bool) -> Channel:
    """A missing value is taken to stay near the others' range, and to move at most twice as fast."""
    seen = np.isfinite(values)
    if seen.all():
        return Channel(values, np.broadcast_to(doubt, values.shape), seen)
    filled, known = np.interp(time, time[seen], values[seen]), time[seen]
    ends = np.concatenate([[-np.inf], known, [np.inf]])
    hole = np.diff(ends)[np.searchsorted(known, time)] / np.median(np.diff(known))  # in the usual steps
    motion = 2 * np.abs(np.diff(values[seen])).max() * np.maximum(np.minimum(hole, 1e9), 1)
    unknown = _wide(filled) if may_jump else np.minimum(motion, _wide(filled))
    return Channel(filled, np.where(seen, doubt, unknown), seen)


def _wide(values: np.ndarray) -> float:
    return float(np.ptp(values) + np.abs(values).max())


def _between(samples: Channel) -> Channel:
    """In a step, a quantity lies between its two samples, or as far beyond as its curvature takes it."""
    following = samples[np.minimum(np.arange(samples.value.size) + 1, samples.value.size - 1)]
    curvature = np.abs(np.diff(samples.value, 2))
    curvature = np.pad(curvature, (1, 2), "edge") if curvature.size else np.zeros(samples.value.size + 1)
    bulge = np.maximum(curvature[:-1], curvature[1:]) / 4  # twice that of a parabola
    spread = np.abs(following.value - samples.value) / 2 + bulge + np.maximum(samples.doubt, following.doubt)
    return Channel((samples.value + following.value) / 2, spread, samples.seen)


def noise_bound(values: np.ndarray) -> float:
    """For a column whose error the model does not state: six standard deviations of its white noise."""
    roughness = np.abs(np.diff(values[np.isfinite(values)], 2))
    return 6 * float(np.quantile(roughness, 0.25)) / _QUARTILE if roughness.size else 0.0


def rounding(values: np.ndarray) -> np.ndarray:
    """Half the last digit of each value, if the column was written with few decimals or few digits."""
    found = np.zeros(values.size)
    numbers = np.unique(values[np.isfinite(values) & (values != 0)])
    if numbers.size < _MANY_VALUES:
        return found
    numbers = numbers[:: numbers.size // 1000 + 1]

    def leading(x: np.ndarray) -> np.ndarray:
        return 10.0 ** np.floor(np.log10(np.abs(np.where(np.isfinite(x) & (x != 0), x, _TINY))))

    for scale in (np.ones_like, leading):
        for digits in range(_MOST_DIGITS):
            counts = numbers / scale(numbers) * 10.0**digits
            if np.abs(counts - np.round(counts)).max() < 1e-4:
                found = np.maximum(found, scale(values) * 10.0**-digits / 2)
                break
    return found
