"""What a controller computes in one step, by name and in order. Both code generators follow it."""

from dataclasses import dataclass
from functools import cache
from itertools import islice

import sympy as sp

from ..symbolic.expressions import Select
from ..symbolic.parts import Definition
from ..symbolic.programs import ControllerProgram
from .schedule import Constants, schedule

STEP_WARNING = "A step of %g s is longer than the %g s that the design allows. Its guarantee is void."


@dataclass(frozen=True)
class StepLayout:
    """After `assignments`, every expression here is a symbol or a number."""

    constants: list[Definition]
    assignments: list[Definition]
    guarded: list[sp.Expr]  # if the sum of these is not finite, the status is BAD_INPUT
    lower: list[sp.Expr]
    upper: list[sp.Expr]
    fallback: list[sp.Expr]
    hessian: list[list[sp.Expr]]
    center: list[sp.Expr]
    hard: list[list[sp.Expr]]  # coefficients, constant
    soft: list[list[sp.Expr]]  # coefficients, constant, weight
    backups: list[list[sp.Expr]]  # engaged, commands
    psi: list[sp.Expr]
    extras: list[sp.Expr]
    max_step: sp.Expr


def step_layout(program: ControllerProgram) -> StepLayout:
    controls = program.controls
    constants = Constants(parameter.symbol for parameter in program.parameters)
    single = {
        "lower": [control.lower for control in controls],
        "upper": [control.upper for control in controls],
        "fallback": [control.fallback for control in controls],
        "center": program.cost.center,
        "psi": program.psi,
        "extras": program.extras,
        "max_step": [program.max_step or sp.oo],
    }
    nested = {
        "hessian": program.cost.hessian,
        "hard": [[*row.coefficients.values(), row.constant] for row in program.hard],
        "soft": [[*row.coefficients.values(), row.constant, row.weight] for row in program.soft],
        # A command need only be defined while its backup is engaged.
        "backups": [
            [b.engaged, *(x if constants.holds(x) else Select(-b.engaged, 0, x) for x in b.command.values())]
            for b in program.backups
        ],
    }
    groups = [*single.values(), *(row for rows in nested.values() for row in rows)]
    assignments, results = schedule(
        [expr for group in groups for expr in group], program.definitions, constants
    )
    for i, expr in enumerate(results):
        if expr.args and expr.free_symbols:
            results[i] = sp.Symbol(f"_r{i}", real=True)
            assignments.append((results[i], expr))
    remaining = iter(results)
    flat = {name: list(islice(remaining, len(group))) for name, group in single.items()}
    tables = {name: [list(islice(remaining, len(row))) for row in rows] for name, rows in nested.items()}
    needed = [variable.symbol for variable in program.inputs] + flat["center"] + flat["psi"]
    needed += [expr for rows in tables.values() for row in rows for expr in row]
    guarded = _fewest_to_guard(needed, dict(assignments), constants)
    return StepLayout(
        constants=constants.definitions,
        assignments=assignments,
        guarded=guarded,
        max_step=flat.pop("max_step")[0],
        **flat,
        **tables,
    )


def _fewest_to_guard(
    needed: list[sp.Expr], values: dict[sp.Symbol, sp.Expr], constants: Constants
) -> list[sp.Expr]:
    """Values that are all finite only if all of `needed` are."""

    def original(node: sp.Expr) -> sp.Expr:
        return original(values[node]) if node in values and not values[node].args else node

    @cache
    def vouched_for(node: sp.Expr) -> frozenset[sp.Expr]:
        """The symbols that must be finite for this to be, itself included."""
        if node.is_Symbol:
            return frozenset([node]) | (vouched_for(values[node]) if node in values else frozenset())
        if isinstance(node, Select):
            return vouched_for(node.args[1]) & vouched_for(node.args[2])
        positive_power = node.is_Pow and node.exp.is_Rational and node.exp > 0
        carries = node.is_Add or node.is_Mul or positive_power or isinstance(node, sp.Abs)
        return frozenset().union(*map(vouched_for, node.args if carries else ()))

    for symbol in values:  # in their order, which keeps the recursion shallow
        vouched_for(symbol)
    distinct = [expr for expr in dict.fromkeys(map(original, needed)) if not expr.is_Rational]
    implied = frozenset().union(*(vouched_for(expr) - {expr} for expr in distinct))
    left, fixed = [expr for expr in distinct if expr not in implied], dict(constants.definitions)
    sizes = [sp.Abs(fixed[expr], evaluate=False) for expr in left if expr in fixed]
    once = [constants.hoist(sp.Add(*sizes, evaluate=False))] if sizes else []
    return [expr for expr in left if expr not in fixed] + once
