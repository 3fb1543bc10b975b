"""The usual flaws of a model, each put into its equations with an unknown size."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...symbolic.graph.nodes import Node, clipped, constant, mask_of, substitute
from ...symbolic.graph.units import per_second
from ...symbolic.parts import Variable
from .equations import Equations, fresh_symbol
from .estimation import Unknown, unknown_parameter
from .record import Record

_SIZE = fresh_symbol("size")  # of the flaw


@dataclass(frozen=True)
class Flaw:
    """A model with a flaw in it. The first unknown is the flaw's size, which `describe` puts into words."""

    equations: Equations
    unknowns: list[Unknown]
    describe: Callable[[float], str]


def usual_flaws(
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
            if x in inputs and changed.rates == _substituted(equations, x, _SIZE * x.symbol).rates:
                continue  # the input enters only this rate, so that is its flaw from above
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
    """The plant's real value is a new state without a sensor, a first-order lag away from the record."""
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
    name = parameter.name
    return f"{kind}: the parameter '{name}' is about {found}, not {stated:g} (try --fit {name})"


def _amount(text: str, unit: str, size: float) -> str:
    return f"{text} {size:.3g} {unit.strip()}".strip()
