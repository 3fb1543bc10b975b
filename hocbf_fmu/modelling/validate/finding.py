"""All that a comparison of a model with data finds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf

import numpy as np

from ...base.errors import HocbfError
from ...symbolic.graph.nodes import constant, mask_of
from ...symbolic.parts import Variable
from .comparison import Comparison, Progress
from .consistency import Band, carried_band, least_added_rates, least_widening, single_steps_fit
from .equations import Equations
from .record import Record
from .suspects import Suspect, find_suspects

_LEAST_JUDGED = 0.5  # of the steps: with fewer, "consistent" would be no answer
_WINDOW_OPERATIONS = 300_000  # the stretch in which a cause is sought has about this many,
_WINDOW_SAMPLES = (200, 1500)  # but no fewer and no more samples than these


@dataclass(frozen=True)
class Remedy:
    """One change that would by itself make a state fit."""

    kind: str  # "error", "disturbance", or of an unmeasured state "rate" or "start"
    variable: Variable
    stated: tuple[float, float]
    needed: tuple[float, float]


@dataclass(frozen=True)
class StateFinding:
    variable: Variable
    band: Band
    seen: np.ndarray
    covered: tuple[float, float]
    judged: float  # the share of the steps
    is_telling: bool  # whether the state moves by more than the band is wide
    is_output: bool
    added_rate: float = 0.0  # for an output, the offset
    is_drift: bool = False  # no single step contradicts the model
    remedies: tuple[Remedy, ...] = ()


@dataclass(frozen=True)
class Finding:
    equations: Equations
    records: Sequence[Record]
    states: list[StateFinding]
    estimated: list[tuple[float, float]]  # the range of each unmeasured state's estimate
    suspects: list[Suspect]

    @property
    def consistent(self) -> bool:
        return not any(state.band.misses.size for state in self.states)

    def place(self, sample: int) -> tuple[Record, int]:
        """The record that a sample is in, counting through them all, and its row there."""
        for record in self.records:
            if sample < record.time.size:
                break
            sample -= record.time.size
        return record, sample


def examine(
    equations: Equations,
    records: Sequence[Record],
    comparison: Comparison,
    parameters: Sequence[Variable],
    progress: Progress,
) -> Finding:
    states = [_state(equations, records, comparison, place) for place in range(len(equations.measured))]
    failing = [place for place, state in enumerate(states) if state.band.misses.size]
    if not failing and (judged := min(state.judged for state in states)) < _LEAST_JUDGED:
        raise HocbfError(
            f"Only {100 * judged:.2g} % of the steps can be judged. In the others the model is undefined, as "
            "off a table, or its paths cannot be bounded. Check the columns, their units and the parameters."
        )
    estimated = [(float(np.fmin.reduce(x)), float(np.fmax.reduce(x))) for x in comparison.estimate.T]
    finding = Finding(equations, records, states, estimated, [])
    if not failing:
        return finding
    rates = least_added_rates(comparison, failing)
    for place in failing:
        remedies = (
            tuple(_remedies(equations, comparison, place))
            if rates[place] and not states[place].is_output
            else ()
        )
        rates[place] *= equations.outputs.get(equations.measured[place].symbol, 1.0)
        is_drift = single_steps_fit(comparison, place)
        states[place] = replace(
            states[place], added_rate=float(rates[place]), is_drift=is_drift, remedies=remedies
        )
    first = min(int(states[place].band.misses[0]) for place in failing)
    return replace(
        finding, suspects=find_suspects(*_window(finding, comparison, first), parameters, progress)
    )


def _state(
    equations: Equations, records: Sequence[Record], comparison: Comparison, place: int
) -> StateFinding:
    variable, band = equations.measured[place], carried_band(comparison, place)
    channels = [record.channels[variable.symbol] for record in records]
    seen = np.concatenate([channel.seen for channel in channels])
    values = np.concatenate([channel.value for channel in channels])[seen]
    judged = np.isfinite(comparison.slack[:, place]).sum() / (seen.size - len(records))
    is_telling = bool(np.ptp(values) > np.median(band.width[seen]))
    is_output = variable.symbol in equations.outputs
    return StateFinding(
        variable, band, seen, (float(values.min()), float(values.max())), float(judged), is_telling, is_output
    )


def _remedies(equations: Equations, comparison: Comparison, place: int) -> list[Remedy]:
    state, gains = equations.measured[place], comparison.gains[:, place]
    acting = equations.rates[state.symbol].mask
    if acting & mask_of(hidden.symbol for hidden in equations.unmeasured):
        acting |= mask_of(equations.rates[hidden.symbol] for hidden in equations.unmeasured)

    def widened(kind: str, variable: Variable, middle: float, radius: float, more: float) -> Remedy:
        return Remedy(
            kind,
            variable,
            (middle - radius, middle + radius),
            (middle - radius - more, middle + radius + more),
        )

    found = []
    for source, disturbance in enumerate(equations.disturbances, len(equations.states)):
        variable = disturbance.variable
        if variable.symbol.mask & acting and not variable.name.startswith("_"):
            more = least_widening(comparison, place, gains[:, source])
            found.append(widened("disturbance", variable, *equations.middle_and_radius(disturbance), more))
    for number, hidden in enumerate(equations.unmeasured):
        if hidden.symbol.mask & acting:
            more = least_widening(comparison, place, gains[:, len(equations.measured) + number])
            found.append(widened("rate", hidden, 0.0, 0.0, more))
            more = least_widening(comparison, place, gains[:, number - len(equations.unmeasured)])
            if more < 10 * (np.abs(comparison.estimate[:, number]).max() + equations.error(hidden)):
                found.append(widened("start", hidden, 0.0, equations.error(hidden), more))
    found.append(
        widened(
            "error", state, 0.0, equations.error(state), least_widening(comparison, place, error_gain=1.0)
        )
    )
    return [remedy for remedy in found if remedy.needed[1] < inf]


def _window(finding: Finding, comparison: Comparison, sample: int) -> tuple[Equations, Record]:
    """A stretch around a sample, and equations whose unmeasured states start where they then are."""
    equations, (record, row) = finding.equations, finding.place(sample)
    length = int(np.clip(_WINDOW_OPERATIONS // len(equations.operations), *_WINDOW_SAMPLES))
    first = max(min(row - length // 2, record.time.size - length), 0)
    if first:
        symbols, at = [state.symbol for state in equations.unmeasured], sample - row + first
        starts = dict(zip(symbols, map(constant, comparison.estimate[at].tolist()), strict=True))
        errors = dict(zip(symbols, map(constant, comparison.estimate_error[at].tolist()), strict=True))
        equations = replace(equations, starts=starts, errors=equations.errors | errors)
    return equations, record[first : first + length]
