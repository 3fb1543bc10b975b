"""The likely cause of a misfit. Each usual flaw is put into the model with an unknown size, and fitted."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

import numpy as np

from ...symbolic.graph.nodes import Node, clipped, constant, mask_of, substitute
from ...symbolic.graph.units import per_second
from ...symbolic.parts import Variable
from .comparison import Progress, compare
from .consistency import carried_band, excesses
from .equations import Equations, fresh_symbol
from .fit import Innovations, Unknown, solve, unknown_parameter, with_nuisances
from .record import Record

_SIZE = fresh_symbol("size")  # of the flaw
_DELAYS = (-2, -1, *range(1, 13))  # samples
_MOST_OF_IT = 0.1  # a flaw that leaves at most this share of the misfit explains most of it
_EQUALLY, _AS_GOOD = 1.03, 1.3  # times the best flaw's squared misfit
_FINALISTS, _MOST_NAMED, _MOST_NUISANCES = 5, 3, 3
_OPERATIONS = 40_000  # over all flaws, so that a large model tries only the likeliest


@dataclass(frozen=True)
class Flaw:
    """A model with a flaw in it. The first unknown is the flaw's size, which `describe` puts into words."""

    equations: Equations
    unknowns: list[Unknown]
    describe: Callable[[float], str]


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
    flaws = _flaws(equations, record, [equations.measured[place] for place in failing], parameters)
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
            return [Suspect(text, 0.0, 1.0)]
    good = whole or [suspect for suspect in found if suspect.left <= _MOST_OF_IT]
    least = min((suspect.cost for suspect in good), default=0.0) + 1
    # Among those that fit about equally well, the likelier flaw stays first.
    ranked = sorted(good, key=lambda suspect: max(suspect.cost / least, _EQUALLY))
    distinct = {suspect.text: suspect for suspect in ranked if suspect.cost <= _AS_GOOD * least}
    return list(distinct.values())[:_MOST_NAMED]


def _flaws(
    equations: Equations, record: Record, failing: list[Variable], parameters: Sequence[Variable]
) -> Iterator[Flaw]:
    """The likeliest first, and only those that can act on a failing state."""
    acting = mask_of(equations.rates[state.symbol] for state in [*failing, *equations.unmeasured])
    acting |= mask_of(state.symbol for state in failing)
    acting |= mask_of(control for either, control in equations.at_the_sample.items() if either.mask & acting)
    inputs = [x for x in equations.controls + equations.signals if x.symbol.mask & acting]
    sensors = [x for x in dict.fromkeys(failing + equations.measured) if x.symbol.mask & acting]
    factor, step = Unknown(_SIZE, 1.0, 1.0), float(np.median(np.diff(record.time)))
    lag = Unknown(_SIZE, 2 * step, step, low=step / 100)

    for x in inputs:
        changed = _substituted(equations, x, _SIZE * x.symbol)
        yield Flaw(changed, [factor], partial(_scaled, f"'{x.name}' acts on the plant", "as the model says"))
    for x in sensors:
        changed = _substituted(equations, x, x.symbol / _SIZE)
        changed = _with_rate(changed, x, _SIZE * changed.rates[x.symbol])
        for sign in (1.0, -1.0):  # the factor cannot pass through zero
            words = partial(_scaled, f"the sensor of '{x.name}' reads", "as it should")
            yield Flaw(changed, [replace(factor, start=sign)], words)
    for parameter in (
        p
        for p in parameters
        if p.symbol.mask & acting and not p.integer and (p.min is None or p.min != p.max)
    ):
        words = partial(_other_value, parameter, equations.values[parameter.symbol])
        yield Flaw(equations, [unknown_parameter(equations, parameter)], words)
    for x in inputs + sensors:
        yield _lagging(equations, record, x, lag)
    for x in inputs:
        if top := float(np.abs(record.channels[x.symbol].value).max()):
            changed = _substituted(equations, x, clipped(x.symbol, -_SIZE, _SIZE))
            words = partial(_amount, f"a saturation: the plant limits '{x.name}' to about", x.unit)
            yield Flaw(changed, [Unknown(_SIZE, 0.7 * top, top, low=0.0)], words)
    for state in (state for state in failing if state.symbol not in equations.outputs):
        rate, where = equations.rates[state.symbol], f"the rate of '{state.name}'"
        words = partial(_scaled, f"'{state.name}' changes", "as the model says")
        yield Flaw(_with_rate(equations, state, _SIZE * rate), [factor], words)
        for x in (x for x in inputs + equations.states if x.symbol.mask & rate.mask):
            changed = _with_rate(equations, state, *substitute([rate], {x.symbol: _SIZE * x.symbol}))
            yield Flaw(
                changed, [factor], partial(_scaled, f"'{x.name}' acts on {where}", "as the model says")
            )
        size = float(np.ptp(record.channels[state.symbol].value) / np.ptp(record.time)) or 1.0
        words = partial(
            _amount, f"an offset: {where} lacks a constant term of about", per_second(state.unit, 1)
        )
        yield Flaw(_with_rate(equations, state, rate + _SIZE), [Unknown(_SIZE, 0.0, size)], words)


def _substituted(equations: Equations, variable: Variable, value: Node) -> Equations:
    values = {variable.symbol: value}
    for either, control in equations.at_the_sample.items():
        if control is variable.symbol:
            values[either] = substitute([value], {control: either})[0]
    rates = substitute(list(equations.rates.values()), values)
    return replace(equations, rates=dict(zip(equations.rates, rates, strict=True)))


def _with_rate(equations: Equations, state: Variable, rate: Node) -> Equations:
    return replace(equations, rates=equations.rates | {state.symbol: rate})


def _lagging(equations: Equations, record: Record, variable: Variable, lag: Unknown) -> Flaw:
    """What the plant really has is a new state without a sensor, a first-order lag away from what was recorded."""
    real, start = replace(variable, name=fresh_symbol("real", variable).value), fresh_symbol("start")
    changed, values = _substituted(equations, variable, real.symbol), record.channels[variable.symbol].value
    if variable in equations.measured:
        rates = {
            real.symbol: changed.rates[variable.symbol],
            variable.symbol: (real.symbol - variable.symbol) / _SIZE,
        }
        subject = f"the sensor of '{variable.name}' lags"
    else:
        rates, subject = (
            {real.symbol: (variable.symbol - real.symbol) / _SIZE},
            f"'{variable.name}' acts late,",
        )
    size = float(np.ptp(values) + np.abs(values).max()) or 1.0
    changed = replace(
        changed,
        unmeasured=[*changed.unmeasured, real],
        rates=changed.rates | rates,
        starts=changed.starts | {real.symbol: start},
        errors=changed.errors | {real.symbol: constant(size / 1000 + equations.error(variable))},
    )
    words = partial(_amount, f"a lag: {subject} with a time constant of about", "s")
    return Flaw(changed, [lag, Unknown(start, float(values[0]), size)], words)


def _scaled(subject: str, comparison: str, factor: float) -> str:
    if abs(factor + 1) < 0.05:
        return f"a reversed sign: {subject} the other way round"
    kind = "a reversed sign and a wrong scale" if factor < 0 else "a wrong scale"
    return f"{kind}: {subject} {factor:.3g} times as much {comparison}"


def _other_value(parameter: Variable, stated: float, value: float) -> str:
    kind = "a reversed sign" if value * stated < 0 else "a wrong scale"
    found = f"{value:.4g} {parameter.unit}".strip()
    return f"{kind}: the parameter '{parameter.name}' is about {found}, not {stated:g} (try --fit {parameter.name})"


def _amount(text: str, unit: str, size: float) -> str:
    return f"{text} {size:.3g} {unit.strip()}".strip()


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
