"""What a controller computes in one step, by name and in order. Both code generators follow it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any

from ..symbolic.derive.programs import ControllerProgram, PlantProgram, Program
from ..symbolic.graph.nodes import INFINITY, TIME, ZERO, Node, select, total, unsigned, walk
from .schedule import Constants, regrouped

STEP_WARNING = "A step of %g s is longer than the %g s that the design allows. Its guarantee is void."
# The arguments that must be finite for the operation's value to be.
_CARRIED = {op: slice(None) for op in ("add", "mul", "neg", "power", "sqrt", "fabs")}
_CARRIED |= {"signed": slice(1, None), "guard": slice(1, None)}
_TERMS_IN_A_SUM = 16  # a processor adds up several short sums side by side


@dataclass(frozen=True)
class StepLayout:
    constants: Constants
    guard: Node  # if it is not finite, the status is BAD_INPUT
    needed_inputs: list[int]  # the places of those without which the guard cannot be finite
    clock: Node
    lower: list[Node]
    upper: list[Node]
    lowest: list[Node]  # the bounds without a max_rate, if there are `limits`
    highest: list[Node]
    fallback: list[Node]
    hessian: list[list[Node]]
    center: list[Node]
    hard: list[list[Node]]  # a coefficient for each control, the constant
    soft: list[list[Node]]  # the same, and the weight
    limits: list[list[Node]]  # as the hard rows
    backups: list[list[Node]]  # engaged, commands
    psi: list[Node]
    inside: list[Node]
    extras: list[Node]
    # After the command has been chosen. These may hold the controls' symbols and the status.
    results: list[Node]
    updates: list[Node]
    shortfalls: list[Node]

    @property
    def has_diagonal_cost(self) -> bool:
        return all(x is ZERO for i, line in enumerate(self.hessian) for x in line[:i])

    @property
    def problem(self) -> list[Node]:
        """All that is computed before the QP is solved."""
        rows = [*self.hessian, *self.hard, *self.soft, *self.limits, *self.backups]
        single = [
            self.lower,
            self.upper,
            self.fallback,
            self.center,
            self.psi,
            self.inside,
            self.extras,
            [self.guard],
        ]
        return list(dict.fromkeys(item for group in rows + single for item in group))

    @cached_property
    def carried(self) -> list[Node]:
        """The parts of the problem that the results and the updates read again."""
        before = set(walk(self.problem))
        after = self.results + self.updates
        read = [*after, *(arg for item in walk(after, known=before) for arg in item.args)]
        bare = dict.fromkeys(unsigned(item)[1] for item in read if item in before)
        return [item for item in bare if item.args and not self.constants.holds(item)]


def step_layout(program: ControllerProgram) -> StepLayout:
    controls, count = program.controls, len(program.controls)
    constants = Constants(program.parameters)
    single = {
        "lower": [control.lower for control in controls],
        "upper": [control.upper for control in controls],
        "lowest": [control.limits[0] for control in controls if program.limits],
        "highest": [control.limits[1] for control in controls if program.limits],
        "fallback": [control.fallback for control in controls],
        "center": program.cost.center,
        "psi": program.psi,
        "inside": program.inside,
        "extras": program.extras,
        "results": program.results,
        "updates": [kept.update for kept in program.memory],
        "checks": program.checks,
        "clock": [program.clock],
    }
    nested = {
        "hessian": program.cost.hessian,
        "hard": [[*row.dense(count), row.constant] for row in program.hard],
        "soft": [[*row.dense(count), row.constant, row.weight or ZERO] for row in program.soft],
        "limits": [[*row.dense(count), row.constant] for row in program.limits],
        # A command need only be defined while its backup is engaged.
        "backups": [
            [b.engaged, *(x if constants.holds(x) else select(-b.engaged, ZERO, x) for x in b.command)]
            for b in program.backups
        ],
    }
    groups = [*single.values(), *(row for rows in nested.values() for row in rows)]
    remaining = iter(regrouped([item for group in groups for item in group], constants))
    flat: dict[str, Any] = {name: list(islice(remaining, len(group))) for name, group in single.items()}
    tables: dict[str, Any] = {
        name: [list(islice(remaining, len(row))) for row in rows] for name, rows in nested.items()
    }
    needed = [variable.symbol for variable in program.inputs if not variable.dropout]
    needed += flat["center"] + flat["psi"] + flat["inside"] + flat.pop("checks")
    needed += [item for rows in tables.values() for row in rows for item in row]
    guarded, implied = _fewest_to_guard(needed, constants)
    terms = [TIME, *guarded]
    return StepLayout(
        constants=constants,
        guard=total(total(terms[k : k + _TERMS_IN_A_SUM]) for k in range(0, len(terms), _TERMS_IN_A_SUM)),
        needed_inputs=[place for place, variable in enumerate(program.inputs) if variable.symbol in implied],
        clock=flat.pop("clock")[0],
        shortfalls=program.shortfalls,
        **flat,
        **tables,
    )


def columns_of(row: Sequence[Node], controls: int) -> list[int]:
    """The controls that a row contains."""
    return [j for j in range(controls) if row[j] is not ZERO]


def _fewest_to_guard(needed: Sequence[Node], constants: Constants) -> tuple[list[Node], set[Node]]:
    """Values that are all finite only if all of `needed` are, and all that is then known to be finite."""
    distinct = dict.fromkeys(unsigned(item)[1] for item in needed)
    implied: set[Node] = set()
    for item in reversed(list(walk(distinct))):
        if item.op in _CARRIED and (item in distinct or item in implied):
            implied.update(item.args[_CARRIED[item.op]])
    left = [x for x in distinct if x not in implied and not (x.op == "const" and x.value < INFINITY.value)]
    once = total(abs(item) for item in left if constants.holds(item))
    return [item for item in left if not constants.holds(item)] + [once], implied | set(distinct)


def nodes_of(program: Program) -> list[Node]:
    """All that a program computes."""
    needs = [need.holds for need in program.requirements]
    if isinstance(program, PlantProgram):
        return needs + program.rates + program.extras + program.watched
    assert isinstance(program, ControllerProgram)
    rows = [
        x
        for row in program.hard + program.soft + program.limits
        for x in (*row.coefficients.values(), row.constant, row.weight or ZERO)
    ]
    limits = [x for control in program.controls for x in (control.lower, control.upper, control.fallback)]
    backups = [x for backup in program.backups for x in (backup.engaged, *backup.command)]
    memory = [x for kept in program.memory for x in (kept.start, kept.update)]
    reported = program.psi + program.inside + program.extras + program.results + program.checks
    steps = [program.nominal_step, program.max_step or ZERO]
    certified = program.sampling.nodes if program.sampling else []
    return needs + rows + limits + backups + memory + reported + steps + [program.objective] + certified
