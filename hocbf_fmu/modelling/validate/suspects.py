"""The likely cause of a misfit. Each usual flaw is fitted, and those that explain the data are named."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from ...symbolic.parts import Variable
from .comparison import Progress, compare
from .consistency import carried_band, excesses
from .equations import Equations
from .estimation import Innovations, solve, with_nuisances
from .flaws import Flaw, usual_flaws
from .record import Record

_DELAYS = (-2, -1, *range(1, 13))  # samples
_MOST_OF_IT = 0.1  # a flaw that leaves at most this share of the misfit explains most of it
_EQUALLY, _AS_GOOD = 1.03, 1.3  # times the best flaw's squared misfit
_FINALISTS, _MOST_NAMED, _MOST_NUISANCES = 5, 3, 3
_OPERATIONS = 40_000  # over all flaws, so that a large model tries only the likeliest


@dataclass(frozen=True)
class Suspect:
    text: str
    cost: float  # the sum of the innovations' squares
    left: float  # the share of the misfit that it leaves


def find_suspects(
    equations: Equations, record: Record, parameters: Sequence[Variable], progress: Progress
) -> list[Suspect]:
    """The best first. `record` is a short stretch in which the data contradict the model."""
    reference = compare(equations, [record])
    misses = [carried_band(reference, state).misses for state in range(len(equations.measured))]
    failing = sorted(
        (place for place, found in enumerate(misses) if found.size), key=lambda p: -misses[p].size
    )
    if not failing:
        return []
    innovations = Innovations(reference)
    usual_band = np.median(reference.errors + np.nan_to_num(reference.slack, posinf=0), axis=0)
    pieces = 4 if equations.nonlinear and len(equations.operations) < 300 else 1

    def fitted(flaw: Flaw, most_steps: int) -> tuple[float, Flaw]:
        solution = solve(flaw.equations, [record], flaw.unknowns, innovations, pieces, most_steps, progress)
        unknowns = [replace(x, start=solution.equations.values[x.symbol]) for x in flaw.unknowns]
        return solution.cost, Flaw(solution.equations, unknowns, flaw.describe)

    def judged(text: str, changed: Equations, data: Record) -> Suspect:
        comparison = compare(changed, [data])
        left = excesses(comparison) / usual_band
        is_blind = (
            np.isinf(comparison.slack).sum() > np.isinf(reference.slack).sum() + reference.slack.size / 10
        )
        cost = float(np.square(innovations(comparison)).sum())
        return Suspect(
            text, cost, np.inf if is_blind else left.sum() / (excesses(reference) / usual_band).sum()
        )

    # Each flaw gets a few steps of its fit, and the best get all that they need.
    flaws = usual_flaws(equations, record, [equations.measured[place] for place in failing], parameters)
    tried = [fitted(flaw, 3) for flaw in islice(flaws, max(12, _OPERATIONS // len(equations.operations)))]
    found = []
    for place in sorted(np.argsort([cost for cost, _ in tried], kind="stable")[:_FINALISTS]):
        finalist = tried[place][1]
        widened, nuisances = with_nuisances(finalist.equations, of_starts=False)
        _, flaw = fitted(
            Flaw(widened, finalist.unknowns + nuisances[:_MOST_NUISANCES], finalist.describe), 15
        )
        changed = finalist.equations.with_values(flaw.equations.values)
        found.append(judged(flaw.describe(flaw.unknowns[0].start), changed, record))
    if controls := [control.symbol for control in equations.controls]:
        shifted = (compare(equations, [record.delayed(controls, steps)], pieces=1) for steps in _DELAYS)
        steps = _DELAYS[int(np.argmin([np.square(innovations(comparison)).sum() for comparison in shifted]))]
        found.append(judged(_delay(steps, record), equations, record.delayed(controls, steps)))

    whole = [suspect for suspect in found if not suspect.left]
    for place in () if whole else failing:
        if text := _saturation(equations.measured[place], record, reference.errors[:, place], misses[place]):
            return [Suspect(text, 0.0, _MOST_OF_IT)]
    good = whole or [suspect for suspect in found if suspect.left <= _MOST_OF_IT]
    least = min((suspect.cost for suspect in good), default=0.0) + 1
    # Among those that fit about equally well, the likelier flaw stays first.
    ranked = sorted(good, key=lambda suspect: max(suspect.cost / least, _EQUALLY))
    distinct = {suspect.text: suspect for suspect in ranked if suspect.cost <= _AS_GOOD * least}
    return list(distinct.values())[:_MOST_NAMED]


def _delay(steps: int, record: Record) -> str:
    seconds, side = abs(steps) * np.median(np.diff(record.time)), "later" if steps > 0 else "earlier"
    return f"a lag: the commands act {abs(steps)} sample(s), or {seconds:.3g} s, {side} than the data say"


def _saturation(state: Variable, record: Record, errors: np.ndarray, misses: np.ndarray) -> str:
    """Words, if nearly all contradictions come while the reading stays at its highest or its lowest value."""
    values = record.channels[state.symbol].value
    ends = [(end, np.abs(values - end) <= 2 * errors) for end in (values.max(), values.min())]
    flat = [
        (end, at_end) for end, at_end in ends if np.count_nonzero(at_end[misses] & at_end[misses - 1]) > 1
    ]
    is_flat = np.any([at_end for _, at_end in flat], axis=0)
    if not flat or is_flat.all() or np.mean(is_flat[misses] | is_flat[misses - 1]) < 0.9:
        return ""
    limits = " and ".join(f"{np.median(values[at_end]):.3g}" for _, at_end in flat)
    return f"a saturation: '{state.name}' or its sensor stops at {limits} {state.unit}".strip()
