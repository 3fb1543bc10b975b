"""The values of parameters that fit the data best, by the prediction-error method."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf

import numpy as np
from scipy.optimize import least_squares, minimize

from ...base.errors import HocbfError
from ...symbolic.graph.nodes import Node, constant, mask_of
from ...symbolic.parts import Variable
from .comparison import Comparison, Progress, compare
from .consistency import fits, least_widening
from .equations import Equations, fresh_symbol
from .observer import recurrence
from .record import Record

_DIFFERENCE = 1e-5  # of an unknown's scale: the step of its finite difference
_SINGULAR = 1e-4  # finite differences cannot tell two effects apart that differ by less
_UNSETTLED = 0.25  # of a parameter's size: a larger standard error says nothing
_NEARLY_FITS = 2.0  # the innovations' size, in bands, up to which the noise explains them
_SHORT = 5000  # samples; fewer afford more pieces in a step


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


def fit_parameters(
    equations: Equations, records: Sequence[Record], parameters: Sequence[Variable], progress: Progress
) -> tuple[Equations, dict[str, float]]:
    """The equations with the best values, and each one's standard error. It refuses what the data cannot settle."""
    for parameter in parameters:
        if not parameter.symbol.mask & mask_of([*equations.flow.values(), *equations.starts.values()]):
            raise HocbfError(f"No data can settle '{parameter.name}': the dynamics do not depend on it.")
        if parameter.integer or (parameter.min is not None and parameter.min == parameter.max):
            raise HocbfError(f"Cannot fit '{parameter.name}': it cannot vary continuously. Use --set.")
    samples = sum(record.time.size for record in records)
    pieces = 1 if not equations.nonlinear else 16 if samples <= _SHORT else 4
    widened, nuisances = with_nuisances(equations)
    # The second round has the weights of nearly the right model.
    for is_second in (False, True):
        reference = compare(widened, records, progress=progress)
        innovations = Innovations(reference)
        sizes = _sizes(innovations, reference)
        innovations.weight /= np.maximum(sizes, 1) if is_second else 1
        unknowns = [
            replace(unknown_parameter(equations, p), start=widened.values[p.symbol]) for p in parameters
        ]
        solution = solve(widened, records, [*unknowns, *nuisances], innovations, pieces, 40, progress)
        widened = solution.equations

    is_noise = sizes.max() < _NEARLY_FITS
    best = np.array([widened.values[parameter.symbol] for parameter in parameters])
    scales = np.array([unknown.scale for unknown in unknowns])
    variance = solution.cost / max(np.count_nonzero(innovations.weight) - len(unknowns), 1)
    spreads = _standard_errors(solution.sensitivities, parameters) * scales * variance**0.5
    # With the disturbances held at their best values, other values must not fit the data as well.
    steady = replace(
        widened,
        disturbances=[
            replace(d, lower=d.lower / 2 + d.upper / 2, upper=d.lower / 2 + d.upper / 2)
            for d in widened.disturbances
        ],
    )
    for parameter, value, spread, scale in zip(parameters, best, spreads, scales, strict=True):
        size = max(abs(value), scale)
        others = (steady.with_values({parameter.symbol: value + side * size / 2}) for side in (1, -1))
        if is_noise and (spread > _UNSETTLED * size or all(fits(compare(x, records)) for x in others)):
            raise HocbfError(
                f"The data cannot settle '{parameter.name}': values from {value - size / 2:.3g} to "
                f"{value + size / 2:.3g} fit them about as well. Record a run that moves the plant more, or fit "
                "fewer parameters."
            )
    fitted = equations.with_values({p.symbol: float(x) for p, x in zip(parameters, best, strict=True)})
    if is_noise:
        fitted = _into_the_bands(fitted, records, [p.symbol for p in parameters], spreads, pieces)
    return fitted, {parameter.name: float(x) for parameter, x in zip(parameters, spreads, strict=True)}


def _sizes(innovations: Innovations, comparison: Comparison) -> np.ndarray:
    """Each state's root mean square."""
    counts = np.maximum(np.count_nonzero(innovations.weight, axis=0), 1)
    return np.sqrt((innovations(comparison) ** 2).sum(axis=0) / counts)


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


def _standard_errors(sensitivities: np.ndarray, parameters: Sequence[Variable]) -> np.ndarray:
    """Of the parameters, which are the first columns, for innovations of size 1."""
    lengths = np.linalg.norm(sensitivities, axis=0)
    for parameter, length in zip(parameters, lengths, strict=False):
        if not length > _SINGULAR:
            raise HocbfError(
                f"The data cannot settle '{parameter.name}': it has no effect on the motion in them. Record a run "
                "in which it acts."
            )
    square = np.linalg.qr(sensitivities / lengths, mode="r")
    _, strengths, directions = np.linalg.svd(square[:, : len(parameters)])
    if strengths.size < len(parameters) or strengths[-1] < _SINGULAR:
        names = [
            f"'{p.name}'" for p, share in zip(parameters, directions[-1], strict=True) if abs(share) > 0.05
        ]
        raise HocbfError(
            f"The data cannot settle {' and '.join(names)} together: a change of one undoes a change of another. "
            "Fit fewer of them, and give the rest with --set."
        )
    return (np.linalg.norm(np.linalg.pinv(square), axis=1) / lengths)[: len(parameters)]


def _into_the_bands(
    equations: Equations, records: Sequence[Record], symbols: list[Node], spreads: np.ndarray, pieces: int
) -> Equations:
    """Least squares ignore the bounds. If their values miss the bands, values close by may still fit."""
    exact = compare(equations, records)
    if fits(exact) or not spreads.all():
        return equations

    def at(point: np.ndarray) -> Equations:
        moves = zip(symbols, (point * spreads).tolist(), strict=True)
        return equations.with_values({name: equations.values[name] + move for name, move in moves})

    def residual(point: np.ndarray) -> np.ndarray:
        return compare(at(point), records, pieces=pieces, observer=exact.observer).residual

    origin, axes = np.zeros(len(symbols)), np.eye(len(symbols))
    base = residual(origin)
    slopes = np.stack([residual(axis) - base for axis in axes], axis=-1)

    def overshoot(point: np.ndarray) -> float:
        moved = replace(exact, residual=exact.residual + slopes @ point)
        return max(least_widening(moved, i, error_gain=errors) for i, errors in enumerate(exact.errors.T))

    def stop_inside(intermediate_result: dict[str, float]) -> None:
        if intermediate_result["fun"] == 0:
            raise StopIteration

    options = {"initial_simplex": np.vstack([origin, axes]), "maxfev": 60 * len(symbols), "xatol": 1e-3}
    found = minimize(overshoot, origin, method="Nelder-Mead", callback=stop_inside, options=options)
    return at(found.x) if found.fun == 0 else equations
