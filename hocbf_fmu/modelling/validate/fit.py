"""The values of parameters that fit the data best, and whether the data settle them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from ...base.errors import HocbfError
from ...symbolic.graph.nodes import Node, mask_of
from ...symbolic.parts import Variable
from .comparison import Comparison, Progress, compare
from .consistency import fits, least_widening
from .equations import Equations
from .estimation import Innovations, solve, unknown_parameter, with_nuisances
from .record import Record

_SINGULAR = 1e-4  # finite differences cannot tell two effects apart that differ by less
_UNSETTLED = 0.25  # of a parameter's size: a larger standard error says nothing
_NEARLY_FITS = 2.0  # the innovations' size, in bands, up to which the noise explains them
_SHORT = 5000  # samples; fewer afford more pieces in a step


def fit_parameters(
    equations: Equations, records: Sequence[Record], parameters: Sequence[Variable], progress: Progress
) -> tuple[Equations, dict[str, float]]:
    """The equations with the best values, and their standard errors. What is not settled is refused."""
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
    variance = solution.cost / max(int(np.count_nonzero(innovations.weight)) - len(unknowns), 1)
    spreads = _standard_errors(solution.sensitivities, parameters) * scales * variance**0.5
    fitted = equations.with_values({p.symbol: float(x) for p, x in zip(parameters, best, strict=True)})
    if is_noise:
        _check_settled(widened, records, parameters, np.maximum(np.abs(best), scales), spreads)
        fitted = _into_the_bands(fitted, records, [p.symbol for p in parameters], spreads, pieces)
    return fitted, {parameter.name: float(x) for parameter, x in zip(parameters, spreads, strict=True)}


def _check_settled(
    best: Equations,
    records: Sequence[Record],
    parameters: Sequence[Variable],
    sizes: np.ndarray,
    spreads: np.ndarray,
) -> None:
    """With the disturbances held at their best values, far-off values must not fit the data as well."""
    middles = [(disturbance.lower + disturbance.upper) / 2 for disturbance in best.disturbances]
    held = [replace(d, lower=x, upper=x) for d, x in zip(best.disturbances, middles, strict=True)]
    steady = replace(best, disturbances=held)
    for parameter, size, spread in zip(parameters, sizes, spreads, strict=True):
        low, high = (best.values[parameter.symbol] + side * size / 2 for side in (-1, 1))
        others = (compare(steady.with_values({parameter.symbol: value}), records) for value in (low, high))
        if spread > _UNSETTLED * size or all(map(fits, others)):
            raise HocbfError(
                f"The data cannot settle '{parameter.name}': values from {low:.3g} to {high:.3g} fit them "
                "about as well. Record a run that moves the plant more, or fit fewer parameters."
            )


def _sizes(innovations: Innovations, comparison: Comparison) -> np.ndarray:
    """Each state's root mean square."""
    counts = np.maximum(np.count_nonzero(innovations.weight, axis=0), 1)
    return np.sqrt((innovations(comparison) ** 2).sum(axis=0) / counts)


def _standard_errors(sensitivities: np.ndarray, parameters: Sequence[Variable]) -> np.ndarray:
    """Of the parameters, which are the first columns, for innovations of size 1."""
    lengths = np.linalg.norm(sensitivities, axis=0)
    for parameter, length in zip(parameters, lengths, strict=False):
        if not length > _SINGULAR:
            raise HocbfError(
                f"The data cannot settle '{parameter.name}': it has no effect on the motion in them. "
                "Record a run in which it acts."
            )
    square = np.asarray(np.linalg.qr(sensitivities / lengths, mode="r"))
    _, strengths, directions = np.linalg.svd(square[:, : len(parameters)])
    if strengths.size < len(parameters) or strengths[-1] < _SINGULAR:
        names = [
            f"'{p.name}'" for p, share in zip(parameters, directions[-1], strict=True) if abs(share) > 0.05
        ]
        raise HocbfError(
            f"The data cannot settle {' and '.join(names)} together: a change of one undoes a change of "
            "another. Fit fewer of them, and give the rest with --set."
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
