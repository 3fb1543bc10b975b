"""Least squares on the innovations: the prediction-error method."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf

import numpy as np
from scipy.optimize import least_squares

from ...symbolic.graph.nodes import Node, constant
from ...symbolic.parts import Variable
from .comparison import Comparison, Progress, compare
from .equations import Equations, fresh_symbol
from .observer import recurrence
from .record import Record

_DIFFERENCE = 1e-5  # of an unknown's scale: the step of its finite difference


@dataclass(frozen=True)
class Unknown:
    symbol: Node
    start: float
    scale: float
    low: float = -inf
    high: float = inf
    is_nuisance: bool = False  # it is expected within its scale of its start, and is not reported


@dataclass(frozen=True)
class Solution:
    equations: Equations
    cost: float  # the sum of the innovations' squares
    sensitivities: np.ndarray  # of the innovations, to one scale of each unknown


class Innovations:
    """The residuals, made independent and of one size by a scalar Kalman filter for each state.

    A measurement's error enters two residuals in a row. Plain least squares on them would be biased, and
    would not see a slow drift. The bounds stand in for standard deviations.
    """

    def __init__(self, reference: Comparison) -> None:
        self.memory, self.weight = np.zeros((2, *reference.own.shape))
        for state in range(reference.own.shape[1]):
            noises = (reference.errors[:, state] ** 2).tolist()
            variance, memories, variances = noises[0], [0.0], []
            steps = (reference.own[:, state].tolist(), reference.slack[:, state].tolist(), noises[1:])
            for own, slack, noise in zip(*steps, strict=False):
                predicted = own * own * variance + slack * slack
                variances.append(predicted + noise)
                memories.append(noise / (predicted + noise))
                variance = noise * (1 - memories[-1])
            self.memory[:, state], self.weight[:-1, state] = memories, np.array(variances) ** -0.5
        self._penalty = 0.0
        self._penalty = 10 * (1 + np.abs(self(reference)).max())

    def __call__(self, comparison: Comparison) -> np.ndarray:
        shape = (*self.weight.shape, 1, 1)
        with np.errstate(all="ignore"):
            carried = (comparison.own * self.memory).reshape(shape)
            found = recurrence(carried, comparison.residual.reshape(shape), np.zeros(shape[1:]))[1:, :, 0, 0]
            found = found * self.weight
        # Values for which the model is undefined must not look like a perfect fit.
        is_lost = (np.isinf(comparison.slack) & (self.weight > 0)) | ~(np.abs(found) < 1e100)
        return np.where(is_lost, self._penalty, found)


def solve(
    equations: Equations,
    records: Sequence[Record],
    unknowns: Sequence[Unknown],
    innovations: Innovations,
    pieces: int,
    most_steps: int,
    progress: Progress,
) -> Solution:
    """SciPy works on 1 + (value - start) / scale."""
    starts, scales = np.array([[unknown.start, unknown.scale] for unknown in unknowns]).T
    is_nuisance = np.array([unknown.is_nuisance for unknown in unknowns])

    def at(point: np.ndarray) -> Equations:
        values = (starts + (point - 1) * scales).tolist()
        return equations.with_values({x.symbol: value for x, value in zip(unknowns, values, strict=True)})

    first = np.ones(len(unknowns))
    observer = compare(at(first), records, pieces=pieces).observer if equations.unmeasured else None

    def misfit(point: np.ndarray) -> np.ndarray:
        comparison = compare(at(point), records, pieces=pieces, observer=observer, progress=progress)
        return np.append(innovations(comparison), (point - 1)[is_nuisance])

    bounds = 1 + (np.array([[x.low, x.high] for x in unknowns]).T - starts) / scales
    with np.errstate(all="ignore"):
        found = least_squares(
            misfit, first, bounds=bounds, diff_step=_DIFFERENCE, ftol=1e-5, xtol=1e-7, max_nfev=most_steps
        )
    return Solution(at(found.x), 2 * found.cost, found.jac)


def unknown_parameter(equations: Equations, parameter: Variable) -> Unknown:
    value = equations.values[parameter.symbol]
    low, high = (
        -inf if parameter.min is None else parameter.min,
        inf if parameter.max is None else parameter.max,
    )
    return Unknown(parameter.symbol, value, abs(value) or min(1.0, high - low), low, high)


def with_nuisances(equations: Equations, of_starts: bool = True) -> tuple[Equations, list[Unknown]]:
    """A disturbance's mean and an unmeasured state's start are unknown too, and would else bias the fit."""
    nuisances, disturbances, starts = [], [], dict(equations.starts)
    for disturbance in equations.disturbances:
        shift, radius = (
            fresh_symbol("mean", disturbance.variable),
            equations.middle_and_radius(disturbance)[1],
        )
        low, high = (
            constant(equations.number(end)) + shift for end in (disturbance.lower, disturbance.upper)
        )
        disturbances.append(replace(disturbance, lower=low, upper=high))
        nuisances.append(Unknown(shift, 0.0, radius, is_nuisance=True))
    for state in equations.unmeasured if of_starts else ():
        shift = fresh_symbol("shift", state)
        starts[state.symbol] += shift
        nuisances.append(Unknown(shift, 0.0, equations.error(state), is_nuisance=True))
    widened = replace(equations, disturbances=disturbances, starts=starts)
    return widened.with_values({x.symbol: 0.0 for x in nuisances}), [x for x in nuisances if x.scale > 0]
