"""The premises of the paper's theorems, as checks on numbers."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from ..base.errors import HocbfError, suggest
from ..export.python.code import python_function
from ..symbolic.expressions import TIME
from ..symbolic.parts import Parts
from ..symbolic.symbols import number

_ROUNDING = 1e-9  # along a run; a psi that is exactly 0 on paper must not fail


@dataclass(frozen=True)
class Verdict:
    """True if the check passed. Else the first failure: psi_`level` of `barrier` was `value` at `time`."""

    ok: bool
    barrier: str | None = None
    level: int | None = None
    value: float | None = None
    time: float | None = None

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        if self.ok:
            return "Every psi is at least 0."
        finding = f"psi{self.level} = {self.value:.6g} at time {self.time:g}"
        return f"Barrier '{self.barrier}' fails at level {self.level}: {finding}."


def parameter_values(parts: Parts, given: Mapping[str, Any]) -> dict[sp.Symbol, float]:
    known = [parameter.name for parameter in parts.parameters]
    for name in given:
        if name not in known:
            raise HocbfError(f"The model has no parameter '{name}'. {suggest(name, known)}")
    return {p.symbol: number(given.get(p.name, p.start), f"Parameter '{p.name}'") for p in parts.parameters}


def check_start(parts: Parts, given: Mapping[str, Any]) -> Verdict:
    measured, parameters = _split(parts, given, {TIME: 0.0})
    point = {symbol: number(value, f"'{symbol}'") for symbol, value in measured.items()}
    return _first_failure(
        parts, [*point, *parameters], [[*point.values(), *parameters.values()]], whole_chain=False
    )


def check_run(parts: Parts, times: Any, given: Mapping[str, Any]) -> Verdict:
    if parts.controls:
        raise HocbfError("check_run is for a model without controls. Use `run` for a closed loop.")
    measured, parameters = _split(parts, given, {})
    try:
        clock = np.array(times, dtype=float, ndmin=1)
        columns = {
            symbol: np.broadcast_to(np.asarray(x, dtype=float), clock.shape) for symbol, x in measured.items()
        }
    except (TypeError, ValueError):
        raise HocbfError(
            "Each value must be a number, or an array of numbers as long as the times."
        ) from None
    if clock.ndim > 1 or not clock.size or not np.isfinite(clock).all() or not (np.diff(clock) > 0).all():
        raise HocbfError("The times must be finite numbers that increase.")
    recorded = [np.ndim(measured[state.symbol]) > 0 for state in parts.states]
    if any(recorded) and not all(recorded):
        raise HocbfError(
            f"State '{parts.states[recorded.index(False)].name}' needs an array too, as the others have."
        )
    if not any(recorded) and clock.size > 1:
        columns |= _simulate(parts, clock, columns, parameters)
    rows = np.column_stack([clock, *columns.values()]).tolist()
    return _first_failure(
        parts, [TIME, *columns, *parameters], [[*row, *parameters.values()] for row in rows], whole_chain=True
    )


def _split(
    parts: Parts, given: Mapping[str, Any], first: dict[sp.Symbol, Any]
) -> tuple[dict[sp.Symbol, Any], dict[sp.Symbol, float]]:
    starts = first | {variable.symbol: variable.start for variable in parts.states + parts.signals}
    known = [symbol.name for symbol in starts] + [parameter.name for parameter in parts.parameters]
    for name in given:
        if name not in known:
            raise HocbfError(f"The model has no state, signal or parameter '{name}'. {suggest(name, known)}")
    parameters = parameter_values(
        parts, {name: x for name, x in given.items() if name in known[len(starts) :]}
    )
    tests = python_function(list(parameters), [need.holds for need in parts.requirements])
    for need, holds in zip(parts.requirements, tests(*parameters.values()), strict=True):
        if holds != 1:
            raise HocbfError(need.message)
    return {symbol: given.get(symbol.name, start) for symbol, start in starts.items()}, parameters


def _simulate(
    parts: Parts, clock: Any, columns: dict[sp.Symbol, Any], parameters: dict[sp.Symbol, float]
) -> dict[sp.Symbol, Any]:
    from scipy.integrate import solve_ivp

    states, signals = ([variable.symbol for variable in group] for group in (parts.states, parts.signals))
    fixed = parameters | {item.variable.symbol: item.variable.start for item in parts.disturbances}
    rates = python_function([TIME, *states, *signals, *fixed], [parts.rates[state] for state in states])

    def slope(time: float, x: Any) -> Any:
        return rates(
            time, *x.tolist(), *(float(np.interp(time, clock, columns[s])) for s in signals), *fixed.values()
        )

    start = np.array([columns[state][0] for state in states])
    if not np.isfinite(start).all() or not np.isfinite(slope(clock[0], start)).all():
        raise HocbfError("The dynamics are not finite at the start.")
    solution = solve_ivp(slope, clock[[0, -1]], start, t_eval=clock, rtol=1e-11, atol=1e-12)
    if not solution.success:
        raise HocbfError(f"The dynamics cannot be integrated: {solution.message}")
    return dict(zip(states, solution.y, strict=True))


def _first_failure(
    parts: Parts, symbols: list[sp.Symbol], rows: list[list[float]], *, whole_chain: bool
) -> Verdict:
    """The first of `symbols` is the time."""
    barriers = [barrier for barrier in parts.barriers if not barrier.soft]
    levels = [(barrier.name, level, psi) for barrier in barriers for level, psi in enumerate(barrier.psi)]
    if whole_chain:
        levels += [
            (barrier.name, len(barrier.psi), row.constant) for barrier in barriers for row in barrier.rows
        ]
    definitions = [definition for barrier in barriers for definition in barrier.definitions]
    evaluate = python_function(symbols, [psi for _, _, psi in levels], definitions)
    for row in rows:
        for (name, level, _), value in zip(levels, evaluate(*row), strict=True):
            if not value >= (-_ROUNDING if whole_chain else 0):
                return Verdict(False, name, level, value, row[0])
    return Verdict(True)
