"""A finished model as a controller or as a plant: its table of variables and what it computes."""

from dataclasses import dataclass, replace

import sympy as sp

from ..base.errors import HocbfError
from .cost import derive_cost
from .declarations import Declarations
from .expressions import TIME, Select, clipped, larger
from .parts import Backup, Barrier, Control, Cost, Definition, Parts, Requirement, Row, Variable
from .units import per_second

_STATUS = Variable(
    "status", "output", "", "0 ok, 1 outside the safe set, 2 infeasible, 3 bad input, 4 solver failed",
    min=0, max=4, integer=True,
)  # fmt: skip
_STEP_TOO_LONG = Variable(
    "step_too_long", "output", "",
    "1 once a step has been longer than the design allows, which voids its guarantee",
    min=0, max=1, integer=True,
)  # fmt: skip


@dataclass(frozen=True, kw_only=True)
class Program:
    name: str
    description: str
    step: float
    stop: float
    inputs: list[Variable]
    outputs: list[Variable]
    parameters: list[Variable]
    requirements: list[Requirement]
    # For the FMUs in an SSP; see `export.ssp`.
    ignores_blank_first_step: bool = False

    @property
    def variables(self) -> list[Variable]:
        """A variable's place in this list is its value reference."""
        return self.inputs + self.outputs + self.parameters


@dataclass(frozen=True, kw_only=True)
class ControllerProgram(Program):
    """Its outputs are the controls, the status, `psi`, `extras`, and step_too_long with a `max_step`."""

    controls: list[Control]
    rates: dict[sp.Symbol, sp.Expr]
    barriers: list[Barrier]
    definitions: list[Definition]
    psi: list[sp.Expr]
    extras: list[sp.Expr]
    hard: list[Row]
    soft: list[Row]
    objective: sp.Expr
    cost: Cost
    backups: list[Backup]
    max_step: sp.Expr | None
    penalties: list[str]
    use_osqp: bool


@dataclass(frozen=True, kw_only=True)
class PlantProgram(Program):
    """Its outputs are the states, `extras`, and the least value of each of `watched` in the last step."""

    states: list[sp.Symbol]
    starts: list[sp.Expr]
    floors: list[sp.Expr]
    rates: list[sp.Expr]
    extras: list[sp.Expr]
    watched: list[sp.Expr]


def controller_program(model: Declarations, *, use_osqp: bool = False) -> ControllerProgram:
    parts = model._finished()
    _check_controls(model.name, parts)
    controls = parts.control_symbols
    objective = parts.cost if parts.cost is not None else sp.Add(*(u**2 for u in controls))
    cost, convex = _kept_convex(parts, derive_cost(parts, objective))
    psi, extras = _barrier_outputs(model, parts.barriers)
    unmeasured = {*controls, *(disturbance.variable.symbol for disturbance in parts.disturbances)}
    extras += [
        (variable, expr) for variable, expr in parts.outputs if expr.free_symbols.isdisjoint(unmeasured)
    ]
    rows = [row for barrier in parts.barriers for row in barrier.rows] + parts.rows
    rows = [
        replace(row, coefficients={u: row.coefficients.get(u, sp.S.Zero) for u in controls}) for row in rows
    ]
    backups = [
        replace(
            b,
            command={
                c.variable.symbol: clipped(b.command[c.variable.symbol], c.lower, c.upper)
                for c in parts.controls
            },
        )
        for b in sorted(parts.backups, key=lambda backup: -backup.status)
    ]
    outputs = (
        [control.variable for control in parts.controls]
        + [_STATUS]
        + [variable for variable, _ in psi + extras]
    )
    return ControllerProgram(
        name=model.name,
        description=model.description,
        step=model._step,
        stop=model._stop,
        inputs=parts.states + parts.signals,
        outputs=outputs + ([] if parts.max_step is None else [_STEP_TOO_LONG]),
        parameters=list(parts.parameters),
        requirements=_open(parts.requirements + convex),
        controls=list(parts.controls),
        rates=dict(parts.rates),
        barriers=list(parts.barriers),
        definitions=[definition for barrier in parts.barriers for definition in barrier.definitions]
        + cost.definitions,
        psi=[expr for _, expr in psi],
        extras=[expr for _, expr in extras],
        hard=[row for row in rows if row.weight is None],
        soft=[row for row in rows if row.weight is not None],
        objective=objective,
        cost=cost,
        backups=backups,
        max_step=parts.max_step,
        penalties=parts.declared_penalties or parts.added_penalties,
        use_osqp=use_osqp,
    )


def _kept_convex(parts: Parts, cost: Cost) -> tuple[Cost, list[Requirement]]:
    """Parameters that spoil convexity are refused. Where inputs do, a NaN turns that into BAD_INPUT."""
    parameters = {parameter.symbol for parameter in parts.parameters}
    constants: dict[sp.Symbol, sp.Expr] = {}
    for symbol, expr in cost.definitions:
        if expr.xreplace(constants).free_symbols <= parameters:
            constants[symbol] = expr.xreplace(constants)
    needs, center = [], cost.center[0]
    for control, pivot in zip(parts.control_symbols, cost.pivots, strict=True):
        if pivot.xreplace(constants).free_symbols <= parameters:
            message = f"The cost must be strictly convex in control '{control}'."
            needs.append(Requirement(Select(-pivot.xreplace(constants), 0, 1), message))
        else:
            center = Select(-pivot, sp.nan, center)
    return replace(cost, center=[center, *cost.center[1:]]), needs


def _check_controls(name: str, parts: Parts) -> None:
    """What a control declared after the barriers or backups leaves undone."""
    if not parts.controls:
        raise HocbfError(f"Model '{name}' has no control, so it gives no controller.")
    for barrier in parts.barriers:
        if not barrier.rows[0].coefficients:
            raise HocbfError(f"No control reaches barrier '{barrier.name}'.")
    if any(len(backup.command) < len(parts.controls) for backup in parts.backups):
        raise HocbfError("A backup lacks a command for a control that was declared after it.")


_Output = tuple[Variable, sp.Expr]


def _barrier_outputs(model: Declarations, barriers: list[Barrier]) -> tuple[list[_Output], list[_Output]]:
    psi, margins = [], []
    for barrier in barriers:
        name, unit = barrier.name, model._unit_of(barrier.function)
        if barrier.soft:
            text = f"Soft barrier {name}: negative where it has yielded"
            margins.append((Variable(f"{name}_margin", "output", unit, text), barrier.psi[0]))
            continue
        for level, value in enumerate(barrier.psi):
            text = f"Level {level} of barrier {name}: negative outside the set C{level + 1}"
            psi.append((Variable(f"{name}_psi{level}", "output", per_second(unit, level), text), value))
    return psi, margins


def _open(requirements: list[Requirement]) -> list[Requirement]:
    """Those that parameters can still break, each once."""
    first = {need.holds: need for need in reversed(requirements) if need.holds.free_symbols}
    return [need for need in dict.fromkeys(requirements) if first.get(need.holds) == need]


def plant_program(model: Declarations, name: str) -> PlantProgram:
    parts = model._finished()
    if not parts.states:
        raise HocbfError(f"Model '{model.name}' has no state, so it gives no plant.")
    # The plant saturates its controls, supplies the signals that have a source, and stops at a floor.
    floors = {state: sp.Rational(repr(floor)) for state, floor in parts.floors.items()}
    actual = {c.variable.symbol: clipped(c.variable.symbol, c.lower, c.upper) for c in parts.controls}
    actual |= parts.sources | {state: larger(state, floor) for state, floor in floors.items()}
    states = [state.symbol for state in parts.states]
    rates = [parts.rates[state].xreplace(actual) for state in states]
    rates = [
        Select(floors[state] - state, larger(rate, sp.S.Zero), rate) if state in floors else rate
        for state, rate in zip(states, rates, strict=True)
    ]
    extras = [
        (replace(s, role="output"), parts.sources[s.symbol])
        for s in parts.signals
        if s.symbol in parts.sources
    ]
    extras += [(variable, expr.xreplace(actual)) for variable, expr in parts.outputs]
    watched = [
        (
            Variable(
                f"{b.name}_least",
                "output",
                model._unit_of(b.function),
                f"Least value of barrier {b.name} in the last step",
            ),
            b.function.xreplace(parts.sources),
        )
        for b in parts.barriers
        if not b.soft
    ]
    used = {TIME}.union(*(expr.free_symbols for expr in rates + [expr for _, expr in extras + watched]))
    starts = [
        Variable(
            f"{s.name}_start",
            "parameter",
            s.unit,
            f"Start value of {s.name}",
            s.start,
            min=parts.floors.get(s.symbol),
        )
        for s in parts.states
    ]
    above_floor = [
        Requirement(
            Select(start.symbol - floors[state], 1, 0),
            f"Parameter '{start.name}' must be at least {start.min:g}.",
        )
        for state, start in zip(states, starts, strict=True)
        if state in floors
    ]
    inputs = [replace(control.variable, role="input", min=None, max=None) for control in parts.controls]
    inputs += [s for s in parts.signals if s.symbol in used] + [d.variable for d in parts.disturbances]
    return PlantProgram(
        name=name,
        description=model.description,
        step=model._step,
        stop=model._stop,
        inputs=inputs,
        outputs=[replace(state, role="output", min=parts.floors.get(state.symbol)) for state in parts.states]
        + [variable for variable, _ in extras + watched],
        parameters=[parameter for parameter in parts.parameters if parameter.symbol in used] + starts,
        requirements=_open([need for need in parts.requirements if need.holds.free_symbols <= used])
        + above_floor,
        states=states,
        starts=[start.symbol for start in starts],
        floors=[floors.get(state, -sp.oo) for state in states],
        rates=rates,
        extras=[expr for _, expr in extras],
        watched=[expr for _, expr in watched],
    )
