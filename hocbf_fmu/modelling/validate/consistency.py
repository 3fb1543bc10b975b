"""Whether a state's measurements fit the model, and the least widening with which they would.

The interval of measurement errors that all samples so far allow is carried from sample to sample. The data
contradict the model where it becomes empty. A drift that each single step allows empties it in the end.
"""

from dataclasses import dataclass
from math import inf

import numpy as np

from .comparison import Comparison

_CONVERGED = 1e-3  # relative; a bound is raised by as much, so that it does suffice
_MOST_PASSES = 30
_MOST_SWEEPS = 6


@dataclass(frozen=True)
class Band:
    """For each sample: the measurement less the middle of the prediction, and how large that may be."""

    residual: np.ndarray
    width: np.ndarray

    @property
    def excess(self) -> float:
        """How far the residuals reach beyond the band, in all."""
        return float(np.maximum(np.abs(self.residual) - self.width, 0).sum())

    @property
    def misses(self) -> np.ndarray:
        return np.flatnonzero(np.abs(self.residual) > self.width)


def carried_band(comparison: Comparison, state: int) -> Band:
    """After a contradiction the interval starts again from the measurement."""
    errors = comparison.errors[:, state]
    columns = (
        comparison.own[:-1, state],
        comparison.residual[:-1, state],
        comparison.slack[:-1, state],
        errors[1:],
    )
    lows, highs = [-inf], [inf]
    low, high = -float(errors[0]), float(errors[0])
    for own, residual, slack, error in zip(*(column.tolist() for column in columns), strict=True):
        if own < 0:
            low, high = high, low
        low, high = own * low + residual - slack, own * high + residual + slack
        lows.append(low)
        highs.append(high)
        is_empty = low > error or high < -error
        if is_empty or low < -error:
            low = -error
        if is_empty or high > error:
            high = error
    least, most = np.array(lows), np.array(highs)
    with np.errstate(invalid="ignore"):
        return Band(np.nan_to_num(-(least + most) / 2), (most - least) / 2 + errors)


def excesses(comparison: Comparison) -> np.ndarray:
    return np.array([carried_band(comparison, state).excess for state in range(comparison.own.shape[1])])


def fits(comparison: Comparison) -> bool:
    return not excesses(comparison).any()


def single_steps_fit(comparison: Comparison, state: int) -> bool:
    errors = comparison.errors[:, state]
    width = np.abs(comparison.own[:-1, state]) * errors[:-1] + comparison.slack[:-1, state] + errors[1:]
    return bool((np.abs(comparison.residual[:-1, state]) <= width).all())


def least_widening(
    comparison: Comparison,
    state: int,
    slack_gain: np.ndarray | float = 0.0,
    error_gain: np.ndarray | float = 0.0,
    more_slack: np.ndarray | float = 0.0,
) -> float:
    """The least w with which the state fits, if its slack grows by w * slack_gain and its errors likewise.

    It is infinite if there is none.
    """
    own, slack = comparison.own[:, state], comparison.slack[:, state] + more_slack
    slack_gain, error_gain = np.broadcast_to(slack_gain, own.shape), np.broadcast_to(error_gain, own.shape)
    # With the errors' signs flipped after each negative slope, the interval's two ends never change places.
    residual = comparison.residual[:, state] * np.cumprod(np.where(own < 0, -1.0, 1.0))
    errors = comparison.errors[:, state]
    shared = [np.abs(own).tolist(), slack_gain.tolist(), errors[1:].tolist(), error_gain[1:].tolist()]
    widening = 0.0
    for side in (1, -1):
        pushes = (side * residual + slack).tolist()
        for _ in range(_MOST_PASSES):
            before = widening
            widening = _one_pass(widening, float(errors[0]), float(error_gain[0]), [pushes, *shared])
            if widening <= before * (1 + _CONVERGED / 10) or widening == inf:
                break
    return widening * (1 + _CONVERGED)


def _one_pass(widening: float, error: float, error_gain: float, columns: list[list[float]]) -> float:
    """Newton's method along the way: where the upper end falls below the lower, widen by just enough."""
    high, slope = error + widening * error_gain, error_gain
    for push, own, slack_gain, error, error_gain in zip(*columns, strict=False):
        high, slope = own * high + push + widening * slack_gain, own * slope + slack_gain
        room = error + widening * error_gain
        if high > room:
            high, slope = room, error_gain
        elif high < -room:
            if not slope + error_gain > 0:
                return inf
            more = (-room - high) / (slope + error_gain)
            widening, high = widening + more, high + more * slope
    return widening


def least_added_rates(comparison: Comparison, failing: list[int]) -> np.ndarray:
    """For each measured state, the least bound on an added rate with which all of them fit together.

    A wrong acceleration also moves the position. So each bound is found anew with the others in place.
    """
    count = comparison.own.shape[1]
    bounds = np.zeros(count)

    def needed(state: int) -> float:
        others = np.where((np.arange(count) == state) | np.isinf(bounds), 0.0, bounds)
        more_slack = comparison.gains[:, state, :count] @ others
        return least_widening(comparison, state, comparison.gains[:, state, state], more_slack=more_slack)

    for _ in range(_MOST_SWEEPS):
        before = bounds.copy()
        for state in failing:
            bounds[state] = needed(state)
        if len(failing) == 1 or np.allclose(bounds, before, rtol=_CONVERGED, atol=0):
            return bounds
    for state in failing:  # they have not settled, and only rise from here
        bounds[state] = max(bounds[state], needed(state))
    return bounds
