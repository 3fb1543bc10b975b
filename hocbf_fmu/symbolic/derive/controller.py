"""A model's parts as the program of its controller."""

import math
from collections.abc import Callable, Sequence
from dataclasses import fields, is_dataclass, replace
from functools import reduce
from itertools import groupby
from typing import Any, TypeVar

from ...base.errors import HocbfError
from ...core.reasons import Culprits
from ..graph.nodes import (
    INFINITY,
    NAN,
    ONE,
    TIME,
    ZERO,
    Node,
    apply,
    clipped,
    constant,
    guard,
    mask_of,
    select,
    smaller,
    substitute,
    total,
)  # fmt: skip
from ..graph.units import per_second, units_of
from ..parts import (
    ELAPSED,
    MISMATCH,
    SPAN,
    Control,
    Cost,
    Memory,
    Output,
    Parts,
    Requirement,
    Row,
    Variable,
    array_of,
    suffixed,
)
from .added import STATUS_OUTPUT, STEP_TOO_LONG, culprits_of, explaining_outputs, owners, taken_names
from .cost import derive_cost
from .outlook import outlook_warnings
from .programs import ControllerProgram, still_open
from .sampled import certificate
from .tracking import source_warnings
from .watching import watching

T = TypeVar("T")
_LAST_TIME = Variable("_last_time", "memory", "s", "Time of the last sample", math.inf)
_SAME_STEP = 1e-6  # masters compute a step as a difference of two times


def controller_program(parts: Parts, *, use_osqp: bool = False) -> ControllerProgram:
    _check_controls(parts)
    symbols, fixed = parts.control_symbols, mask_of(parameter.symbol for parameter in parts.parameters)
    objective = parts.cost or total(u**2 for u in symbols)
    cost = derive_cost(parts, objective)
    convex, checks = _convexity(symbols, cost, fixed)
    controls = [_with_all_limits(control, fixed) for control in parts.controls]
    for lower, upper in (control.limits for control in controls):
        if (lower.mask | upper.mask) & ~fixed:
            checks += [x for x in (lower, upper) if x.mask] + [guard(upper - lower, ONE)]
    psi, extras = _barrier_outputs(parts)
    unmeasured = mask_of(symbols + parts.disturbance_symbols)
    for _, array in groupby(parts.outputs, lambda output: output.variable.array or output.variable.name):
        group = list(array)
        extras += group * (group[0].of is None and not mask_of(output.value for output in group) & unmeasured)
    watched = watching(parts)
    inputs = [x for x in parts.states if x.symbol not in parts.unmeasured] + parts.signals + watched.inputs
    culprits = culprits_of(parts, inputs)
    level_owners, row_owners = owners(parts, culprits)
    longest = [
        step
        for step in (parts.max_step, parts.sampling and parts.sampling.period + 2 * watched.jitter)
        if step
    ]
    results = [output for output in parts.outputs if output.of == "controller"]
    results += [STEP_TOO_LONG] * bool(longest) + explaining_outputs(parts, culprits) + watched.outputs
    results.sort(key=lambda output: output.variable.edition)
    backups = sorted(enumerate(parts.backups, 1), key=lambda placed: -placed[1].status)
    rows = [row for barrier in parts.barriers for row in barrier.rows] + parts.rows
    shortfalls = _shortfalls(parts)
    held = [
        Memory(
            replace(c.variable, name=c.held.value, role="memory"),
            constant(c.variable.start),
            c.variable.symbol,
        )
        for c in controls
        if c.max_rate
    ]
    program = ControllerProgram(
        name=parts.name,
        description=parts.description,
        step=parts.step,
        stop=parts.stop,
        parts=parts.copy(),
        inputs=inputs,
        outputs=[
            *(control.variable for control in controls),
            STATUS_OUTPUT,
            *(output.variable for output in psi + extras + results),
        ],
        parameters=parts.parameters + watched.parameters,
        locals=[output.variable for output in shortfalls],
        requirements=still_open(parts.requirements + convex + watched.requirements),
        controls=controls,
        disturbances=list(parts.disturbances),
        rates=parts.rates | parts.signal_rates,
        errors=dict(parts.errors),
        floors=dict(parts.floors),
        barriers=list(parts.barriers),
        psi=[output.value for output in psi],
        inside=[level for barrier in parts.barriers for level in barrier.inside],
        checks=parts.checks + cost.checks + checks,
        clock=ZERO,
        extras=[output.value for output in extras],
        hard=[row for row in rows if row.weight is None],
        soft=[row for row in rows if row.weight is not None],
        limits=[row for limit in parts.limits for row in limit.rows],
        objective=objective,
        cost=cost,
        backups=[
            replace(
                b, command=[clipped(x, c.lower, c.upper) for x, c in zip(b.command, controls, strict=True)]
            )
            for _, b in backups
        ],
        culprits=culprits,
        level_owners=level_owners,
        row_owners=row_owners,
        backup_places=[place for place, _ in backups],
        observed=watched.observed,
        results=[output.value for output in results],
        shortfalls=[output.value for output in shortfalls],
        memory=[*parts.memory.values(), *held],
        nominal_step=_nominal_step(parts),
        max_step=reduce(smaller, longest) if longest else None,
        sampling=None,
        penalties=parts.declared_penalties or parts.added_penalties,
        warnings=parts.warnings + _idle_errors(parts),
        missed=list(parts.missed),
        use_osqp=use_osqp,
    )
    program = _with_clock(program)
    if _reads(program) & MISMATCH.mask and not (parts.sampling and parts.sampling.monitor):
        raise HocbfError("model.mismatch needs the monitor: call `model.sampling(period, monitor=True)`.")
    if not parts.sampling:
        return program
    variables = [*program.inputs, *program.parameters, *(kept.variable for kept in program.memory)]
    proof = certificate(parts, [*(variable.symbol for variable in variables), TIME, SPAN], watched.jitter)
    warnings = program.warnings + source_warnings(parts, proof.states) + outlook_warnings(parts, proof)
    return replace(program, sampling=proof, warnings=warnings)


def _reads(program: ControllerProgram) -> int:
    """The mask of all that the backups, the outputs, the memory and the QP read."""
    rows = [row.constant for row in program.hard + program.soft + program.limits]
    backups = [x for backup in program.backups for x in (backup.engaged, *backup.command)]
    updates = [kept.update for kept in program.memory]
    return mask_of([*rows, *backups, *updates, *program.results, *program.checks, program.objective])


def _nominal_step(parts: Parts) -> Node:
    """Unless it is stated, the cautious guess: a long step ages a memory, a short one keeps a max_rate."""
    if parts.sampling:
        return parts.sampling.period
    step = constant(parts.step)
    return smaller(step, parts.max_step or step) if parts.held else parts.max_step or step


def _check_controls(parts: Parts) -> None:
    """What a control declared after the barriers or backups leaves undone."""
    if not parts.controls:
        raise HocbfError(f"Model '{parts.name}' has no control, so it gives no controller.")
    for barrier in parts.barriers:
        if not any(row.coefficients for row in barrier.rows):
            raise HocbfError(f"No control reaches barrier '{barrier.name}'.")
    if any(len(backup.command) < len(parts.controls) for backup in parts.backups):
        raise HocbfError("A backup lacks a command for a control that was declared after it.")


def _convexity(controls: list[Node], cost: Cost, fixed: int) -> tuple[list[Requirement], list[Node]]:
    """Parameters that spoil convexity are refused. Where inputs do, a check turns that into BAD_INPUT."""
    needs = [
        Requirement(select(-pivot, ZERO, ONE), f"The cost must be strictly convex in control '{control}'.")
        for control, pivot in zip(controls, cost.pivots, strict=True)
        if not pivot.mask & ~fixed
    ]
    return needs, [select(-pivot, NAN, ZERO) for pivot in cost.pivots if pivot.mask & ~fixed]


def _with_all_limits(control: Control, fixed: int) -> Control:
    """The limits on the value outrank that on the rate. The fallback keeps those that are known."""
    lower, upper = control.limits
    fallback = control.fallback
    if control.max_rate:
        reach = control.max_rate * ELAPSED
        fallback = clipped(fallback, control.held - reach, control.held + reach)
        lower, upper = (clipped(control.held + way, *control.limits) for way in (-reach, reach))
    for limit in sorted(control.limits, key=lambda limit: not limit.mask & ~fixed):
        ends = (limit, INFINITY) if limit is control.limits[0] else (-INFINITY, limit)
        ends = (limit, limit) if control.limits[0] is control.limits[1] else ends
        known = apply("finite", limit) - 1 if limit.mask & ~fixed else ZERO
        fallback = select(known, clipped(fallback, *ends), fallback)
    return replace(control, lower=lower, upper=upper, fallback=fallback)


def _barrier_outputs(parts: Parts) -> tuple[list[Output], list[Output]]:
    """Each level of an array of barriers is an array."""
    psi, margins = [], []
    units = units_of([barrier.function for barrier in parts.barriers], parts.units)
    for _, array in groupby(
        zip(parts.barriers, units, strict=True), lambda b: array_of(b[0].name) or b[0].name
    ):
        group = list(array)
        for level in range(len(group[0][0].psi)):
            for barrier, unit in group:
                if not barrier.soft:
                    text = f"Level {level} of barrier {barrier.name}: negative outside the set C{level + 1}"
                    variable = Variable(
                        suffixed(barrier.name, f"psi{level}"), "output", per_second(unit, level), text
                    )
                    psi.append(Output(variable, barrier.psi[level]))
                elif level == 0:
                    text = f"Soft barrier {barrier.name}: negative where it has yielded"
                    margins.append(
                        Output(
                            Variable(suffixed(barrier.name, "margin"), "output", unit, text), barrier.psi[0]
                        )
                    )
    return psi, margins


def _shortfalls(parts: Parts) -> list[Output]:
    controls = parts.control_symbols

    def missing(row: Row) -> Node:
        terms = [row.constant, *(a * controls[j] for j, a in row.coefficients.items())]
        return select(total(terms) + 1e-9 * total(map(abs, terms)), ZERO, total(terms))

    taken = taken_names(parts)
    outputs = []
    for name, rows in groupby((row for row in parts.rows if row.weight is None), lambda row: row.name):
        suffix = "shortfall"
        while f"{array_of(name) or name}_{suffix}" in taken:  # models are older than this name
            suffix += "_"
        text = f"Negative where the QP had to break constraint {name}, and else 0"
        outputs.append(
            Output(Variable(suffixed(name, suffix), "local", "", text), reduce(smaller, map(missing, rows)))
        )
    return outputs


def _idle_errors(parts: Parts) -> list[str]:
    names = list(
        dict.fromkeys(array_of(x.value) or x.value for x, bound in parts.errors.items() if bound is not ZERO)
    )
    if parts.sampling or not names:
        return []
    return [f"The error of '{names[0]}' is not allowed for: that takes `model.sampling(period)`."]


def _with_clock(program: ControllerProgram) -> ControllerProgram:
    """With the elapsed time spelt out, and the last sample's time in its memory, if it needs that."""
    nodes: list[Node] = []
    _mapped(program, lambda item: nodes.append(item) or item)  # type: ignore[func-returns-value]
    if not mask_of(nodes) & ELAPSED.mask:
        return program
    last, step = _LAST_TIME.symbol, select(-SPAN, program.nominal_step, SPAN)
    gap = TIME - last
    # A host without a clock gives 0 at every sample.
    unclocked = select(apply("finite", gap) - 1, select(-abs(TIME) - abs(last), ONE, -ONE), ONE)
    since = select(-gap, ZERO, select(abs(gap - step) - _SAME_STEP * step, gap, step))
    new = dict(zip(nodes, substitute(nodes, {ELAPSED: select(unclocked, step, since)}), strict=True))
    program = _mapped(program, new.__getitem__)
    now = select(apply("finite", TIME) - 1, TIME, last + step)
    clock = select(unclocked, ZERO, select(-gap, NAN, ZERO))
    return replace(
        program,
        memory=[*program.memory, Memory(_LAST_TIME, INFINITY, now)],
        checks=[*program.checks, clock],
        clock=clock,
    )


def _mapped(value: T, change: Callable[[Node], Node]) -> T:
    """A record, list or dictionary with each node in it changed."""
    result: Any = value
    if isinstance(value, Node):
        result = change(value)
    elif isinstance(value, dict):
        result = {key: _mapped(item, change) for key, item in value.items()}
    elif isinstance(value, Sequence) and not isinstance(value, str):
        result = type(value)(_mapped(item, change) for item in value)  # type: ignore[call-arg]
    elif is_dataclass(value) and not isinstance(value, Variable | Parts | Culprits | type):
        result = replace(value, **{f.name: _mapped(getattr(value, f.name), change) for f in fields(value)})
    return result
