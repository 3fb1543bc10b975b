"""The premises of the paper's theorems, as checks on numbers."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.errors import HocbfError, suggest
from ..export.python.code import python_function
from ..symbolic.declare.columns import spread
from ..symbolic.declare.scope import number
from ..symbolic.graph.nodes import TIME, ZERO, Node, select
from ..symbolic.graph.numbers import evaluate
from ..symbolic.parts import Parts, Row, Variable, grouped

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


def by_entry(variables: list[Variable], given: Mapping[str, Any], kinds: str) -> dict[str, Any]:
    """Values by name, with a whole array's spread over its entries. `kinds` says what the variables are."""
    arrays = {group.name: group.members for group in grouped(variables) if group.is_array}
    names = {variable.name for variable in variables}
    values: dict[str, Any] = {}
    for name, value in given.items():
        if name in arrays:
            # For a recorded run, each entry has a column over the times.
            recorded = (
                isinstance(value, np.ndarray) and value.shape[1:] == (len(arrays[name]),) and len(value) > 1
            )
            entries = list(value.T) if recorded else spread(value, len(arrays[name]), f"'{name}'")
            values |= dict(zip((member.name for member in arrays[name]), entries, strict=True))
        elif name in names:
            values[name] = value
        else:
            known = [group.name for group in grouped(variables)]
            raise HocbfError(f"The model has no {kinds} '{name}'. {suggest(name, known)}")
    return values


def parameter_values(parameters: list[Variable], given: Mapping[str, Any]) -> dict[Node, float]:
    values = by_entry(parameters, given, "parameter")
    return {p.symbol: number(values.get(p.name, p.start), f"Parameter '{p.name}'") for p in parameters}


def check_start(parts: Parts, given: Mapping[str, Any]) -> Verdict:
    measured, fixed = _split(parts, given, [Variable("time", "input", "s", "Time")])
    point = {symbol: number(value, f"'{symbol}'") for symbol, value in measured.items()}
    return _first_failure(parts, [*point, *fixed], [[*point.values(), *fixed.values()]], whole_chain=False)


def check_run(parts: Parts, times: Any, given: Mapping[str, Any]) -> Verdict:
    if parts.controls:
        raise HocbfError("check_run is for a model without controls. Use `run` for a closed loop.")
    measured, parameters = _split(parts, given, [])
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
    parts: Parts, given: Mapping[str, Any], first: list[Variable]
) -> tuple[dict[Node, Any], dict[Node, float]]:
    """What is measured, and what is fixed: the parameters, and the start of what a controller remembers."""
    measured = first + parts.states + parts.signals
    values = by_entry(measured + parts.parameters, given, "state, signal or parameter")
    fixed = parameter_values(
        parts.parameters, {p.name: values[p.name] for p in parts.parameters if p.name in values}
    )
    for need, holds in zip(
        parts.requirements, evaluate([n.holds for n in parts.requirements], fixed), strict=True
    ):
        if holds != 1:
            raise HocbfError(need.message)
    fixed |= zip(parts.memory, evaluate([kept.start for kept in parts.memory.values()], fixed), strict=True)
    fixed |= {control.held: control.variable.start for control in parts.controls if control.max_rate}
    return {variable.symbol: values.get(variable.name, variable.start) for variable in measured}, fixed


def _simulate(
    parts: Parts, clock: Any, columns: dict[Node, Any], parameters: dict[Node, float]
) -> dict[Node, Any]:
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


def _at_best(row: Row, parts: Parts) -> Node:
    """The row's margin with each control at its better limit."""
    margin = row.constant
    for j, slope in row.coefficients.items():
        lower, upper = parts.controls[j].limits
        margin += select(slope, select(-slope, ZERO, slope * upper), slope * lower)
    return margin


def _first_failure(
    parts: Parts, symbols: list[Node], rows: list[list[float]], *, whole_chain: bool
) -> Verdict:
    """The first of `symbols` is the time."""
    barriers = [barrier for barrier in parts.barriers if not barrier.soft]
    levels = []
    for barrier in barriers:
        for chain in barrier.chains:
            levels += [(barrier.name, level, psi) for level, psi in enumerate(chain.inside[: len(chain.psi)])]
        if not barrier.chains:  # it contains a control, so some command within the limits has to meet it
            levels += [(barrier.name, 0, _at_best(row, parts)) for row in barrier.rows]
    if whole_chain:
        levels += [
            (barrier.name, len(barrier.psi), row.constant) for barrier in barriers for row in barrier.rows
        ]
    values_at = python_function(symbols, [psi for _, _, psi in levels])
    for row in rows:
        for (name, level, _), value in zip(levels, values_at(*row), strict=True):
            if not value >= (-_ROUNDING if whole_chain else 0):
                return Verdict(False, name, level, value, row[0])
    return Verdict(True)
