"""Where the model can be one sample later, for thousands of samples at once.

Over a piece of a step, the rates are a plane and a remainder on a box that contains every path. The plane's
equation is solved by a matrix exponential, which is exact however stiff it is. The remainder acts as one more
disturbance, and a step is cut into more pieces until that is small.
"""

from dataclasses import dataclass, fields

import numpy as np

from .affine import Affine, linearise
from .equations import Equations

BLOCK = 4096  # steps at a time: enough that NumPy does the work, few enough for the processor's cache
_PIECES = (1, 4, 16, 64)
_MOST_OPERATIONS = 30_000  # in a step: a large model gets fewer pieces, and so wider bands
_SMALL_BESIDE_THE_REST = 0.2  # a remainder is small at this share of what else is uncertain in the step,
_SMALL_BESIDE_THE_MOTION = 1e-3  # or at this share of the state's usual change in a step
_INFLATION = 1.2  # of a box that proved too small
_MOST_TRIES = 8
_SAME = 1e-9  # a linear model's steps differ by no more, and then share one exponential
_SERIES_NORM, _SERIES_TERMS = 0.25, 8  # the series of the exponential then errs by 1e-11


@dataclass(frozen=True)
class Steps:
    """The first axis counts the steps. A path from start + z ends within `spread` of end + slopes @ z."""

    end: np.ndarray
    slopes: np.ndarray
    # How far each source moves each state, per unit of its size. The sources are an added rate for each
    # state, each disturbance, then all inputs together, and last the remainder.
    effects: np.ndarray
    spread: np.ndarray

    def overwrite(self, rows: np.ndarray, other: "Steps", chosen: np.ndarray) -> None:
        for field in fields(self):
            getattr(self, field.name)[rows[chosen]] = getattr(other, field.name)[chosen]


def apply(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("...ij,...j->...i", matrices, vectors)


def enclose(
    equations: Equations, span: np.ndarray, centre: np.ndarray, radius: np.ndarray, pieces: int | None = None
) -> Steps:
    """`centre` and `radius` have a row for each step, and a column for each of the equations' arguments.

    Given the number of `pieces`, each is linearised at its start alone. The end is then a smooth function of
    the parameters, as a fit needs, but the spread is no bound.
    """
    steps = _in_pieces(equations, span, centre, radius, pieces or 1, 0 if pieces else _MOST_TRIES)
    if pieces or not equations.nonlinear:
        return steps
    count = len(equations.flow)
    motion = np.nan_to_num(np.abs(steps.end - centre[:, :count]), posinf=0).mean(axis=0)
    rows = np.arange(span.size)
    for more in (n for n in _PIECES[1:] if n * len(equations.operations) <= _MOST_OPERATIONS):
        remainder = steps.effects[rows, :, -1]
        coupling = np.abs(steps.slopes[rows]) * (1 - np.eye(count))
        rest = steps.spread[rows] - remainder + apply(coupling, radius[rows, :count])
        is_large = ~(remainder <= _SMALL_BESIDE_THE_REST * rest + _SMALL_BESIDE_THE_MOTION * motion)
        needy = is_large.any(axis=1)
        if not needy.any():
            break
        rows, remainder, is_large = rows[needy], remainder[needy], is_large[needy]
        finer = _in_pieces(equations, span[rows], centre[rows], radius[rows], more, _MOST_TRIES)
        ratio = np.where(is_large, finer.effects[:, :, -1] / remainder, 0.0).max(axis=1)
        was_unknown = ~np.isfinite(remainder).all(axis=1)
        steps.overwrite(rows, finer, (ratio < 1) | was_unknown)
        # A modest remainder that does not shrink comes from the errors, and will stay.
        rows = rows[(ratio < 0.7) | was_unknown | (remainder > motion).any(axis=1)]
    return steps


def _in_pieces(
    equations: Equations, span: np.ndarray, centre: np.ndarray, radius: np.ndarray, pieces: int, tries: int
) -> Steps:
    count, disturbances = len(equations.flow), len(equations.disturbances)
    first_disturbance = centre.shape[1] - disturbances
    # A disturbance of no width gets a tiny one, so that its slope is known.
    radius = np.hstack([radius[:, :first_disturbance], np.maximum(radius[:, first_disturbance:], 1e-12)])
    sizes = np.concatenate([np.zeros(count), radius[0, first_disturbance:], [1, 1]])
    identity = np.broadcast_to(np.eye(count), (span.size, count, count))
    centre, box, slopes = centre.copy(), radius.copy(), identity
    effects = np.zeros((span.size, count, sizes.size))
    for _ in range(pieces):
        deviation = apply(np.abs(slopes), radius[:, :count]) + effects @ sizes
        rate, generators, remainder, transition, integral, reach = _piece(
            equations, span / pieces, centre, box, deviation, tries
        )
        sources = [
            identity,
            np.abs(generators[:, :, first_disturbance:]) / radius[:, None, first_disturbance:],
            np.abs(generators[:, :, count:first_disturbance]).sum(axis=2, keepdims=True),
            remainder[:, :, None],
        ]
        effects = np.abs(transition) @ effects + reach @ np.concatenate(sources, axis=2)
        slopes = transition @ slopes
        centre[:, :count] += apply(integral, rate)
    return Steps(centre[:, :count], slopes, effects, effects @ sizes)


def _piece(
    equations: Equations,
    span: np.ndarray,
    centre: np.ndarray,
    box: np.ndarray,
    deviation: np.ndarray,
    tries: int,
) -> list[np.ndarray]:
    """Linearises on the `box`, whose radii it widens in place until they contain every path of the piece."""
    count, nonlinear = len(equations.flow), equations.nonlinear
    rate, generators, remainder = plane(equations, centre, box)
    jacobian = generators[:, :, :count] / box[:, None, :count]
    transition, integral, reach = exponentials(jacobian, span)
    found = [rate, generators, remainder, transition, integral, reach]
    if not (nonlinear and tries):
        return found
    uncertain = np.abs(generators[:, :, count:]).sum(axis=2) + remainder
    needed = deviation + apply(reach, np.abs(rate) + apply(np.abs(jacobian), deviation) + uncertain)
    too_small = (needed[:, nonlinear] > box[:, nonlinear]).any(axis=1)
    box[:, :count] = _INFLATION * needed
    if tries == 1:
        remainder[too_small] = np.nan
    elif too_small.any():
        wider = box[too_small]
        again = _piece(equations, span[too_small], centre[too_small], wider, deviation[too_small], tries - 1)
        for whole, part in zip([*found, box], [*again, wider], strict=True):
            whole[too_small] = part
    return found


def plane(equations: Equations, centre: np.ndarray, box: np.ndarray) -> tuple[np.ndarray, ...]:
    """The rates at the centre, their change from there to each face of the box, and the remainder."""
    symbols = {name: Affine(np.float64(value), {}) for name, value in equations.values.items()}
    for place, argument in enumerate(equations.arguments):
        radius = box[:, place].copy()
        symbols[argument] = Affine(centre[:, place].copy(), {place: radius} if radius.any() else {})
    shape = (len(centre), len(equations.flow))
    rate, generators, remainder = np.empty(shape), np.zeros((*shape, centre.shape[1])), np.empty(shape)
    for state, form in enumerate(linearise(equations.operations, [*equations.flow.values()], symbols)):
        rate[:, state], remainder[:, state] = form.centre, form.remainder + 0 * form.centre
        for place, generator in form.generators.items():
            generators[:, state, place] = generator
    return rate, generators, remainder


def exponentials(jacobian: np.ndarray, span: np.ndarray) -> tuple[np.ndarray, ...]:
    """exp(J h), its integral over 0..h, and a bound on the integral of its absolute value.

    By scaling and squaring. SciPy's takes one matrix at a time, and has no such bound.
    """
    if span.size > 1 and all((np.abs(x - x[0]) <= _SAME * np.abs(x[0])).all() for x in (span, jacobian)):
        return tuple(np.repeat(x, span.size, axis=0) for x in exponentials(jacobian[:1], span[:1]))
    identity = np.eye(jacobian.shape[1])
    norm = np.abs(jacobian).sum(axis=2).max(axis=1) * span
    largest = norm[norm < 1e15].max(initial=_SERIES_NORM)  # a larger one comes from a pole, and gives NaN
    doublings = int(np.ceil(np.log2(largest / _SERIES_NORM)))
    short = np.where(norm < 1e15, span, np.nan)[:, None, None] / 2**doublings

    def short_integral(matrix: np.ndarray) -> np.ndarray:
        scaled = matrix * short
        series = identity + scaled / _SERIES_TERMS
        for term in range(_SERIES_TERMS - 1, 1, -1):
            series = identity + scaled @ series / term
        return series * short

    integral = short_integral(jacobian)
    transition = identity + jacobian @ integral
    # No entry of exp(J t) is larger than it is with all of J's entries off the diagonal made positive.
    reach = short_integral(np.where(identity, jacobian, np.abs(jacobian)))
    for _ in range(doublings):
        integral = integral + transition @ integral
        reach = reach + np.abs(transition) @ reach
        transition = transition @ transition
    return transition, integral, reach
