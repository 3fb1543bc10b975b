"""What a controller computes in one step, by name and in order. Both code generators follow it."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from ..symbolic.derive.programs import ControllerProgram, PlantProgram, Program
from ..symbolic.graph.nodes import INFINITY, ZERO, Node, select, total, unsigned, walk
from .schedule import Constants, regrouped

STEP_WARNING = "A step of %g s is longer than the %g s that the design allows. Its guarantee is void."
# The arguments that must be finite for the operation's value to be.
_CARRIED = {op: slice(None) for op in ("add", "mul", "neg", "power", "sqrt", "fabs")}
_CARRIED |= {"signed": slice(1, None), "guard": slice(1, None)}


@dataclass(frozen=True)
class StepLayout:
    constants: Constants
    guarded: list[Node]  # if the sum of these and the time is not finite, the status is BAD_INPUT
    lower: list[Node]
    upper: list[Node]
    fallback: list[Node]
    hessian: list[list[Node]]
    center: list[Node]
    hard: list[list[Node]]  # a coefficient for each control, the constant
    soft: list[list[Node]]  # the same, and the weight
    backups: list[list[Node]]  # engaged, commands
    psi: list[Node]
    inside: list[Node]  # starts with psi
    extras: list[Node]
    # After the command has been chosen. These may hold the controls' symbols and the status.
    results: list[Node]
    updates: list[Node]
    shortfalls: list[Node]

    @property
    def problem(self) -> list[Node]:
        """All that is computed before the QP is solved."""
        rows = [*self.hessian, *self.hard, *self.soft, *self.backups]
        single = [self.lower, self.upper, self.fallback, self.center, self.inside, self.extras, self.guarded]
        return list(dict.fromkeys(item for group in rows + single for item in group))

    @property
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
        "fallback": [control.fallback for control in controls],
        "center": program.cost.center,
        "psi": program.psi,
        "inside": program.inside,
        "extras": program.extras,
        "results": program.results,
        "updates": [kept.update for kept in program.memory],
        "checks": program.checks,
    }
    nested = {
        "hessian": program.cost.hessian,
        "hard": [[*row.dense(count), row.constant] for row in program.hard],
        "soft": [[*row.dense(count), row.constant, row.weight or ZERO] for row in program.soft],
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
    needed += flat["center"] + flat["inside"] + flat.pop("checks")
    needed += [item for rows in tables.values() for row in rows for item in row]
    guarded = _fewest_to_guard(needed, constants)
    return StepLayout(constants=constants, guarded=guarded, shortfalls=program.shortfalls, **flat, **tables)


def _fewest_to_guard(needed: Sequence[Node], constants: Constants) -> list[Node]:
    """Values that are all finite only if all of `needed` are."""
    distinct = dict.fromkeys(unsigned(item)[1] for item in needed)
    implied: set[Node] = set()
    for item in reversed(list(walk(distinct))):
        if item.op in _CARRIED and (item in distinct or item in implied):
            implied.update(item.args[_CARRIED[item.op]])
    left = [x for x in distinct if x not in implied and not (x.op == "const" and x.value < INFINITY.value)]
    once = total(abs(item) for item in left if constants.holds(item))
    return [item for item in left if not constants.holds(item)] + [once] * (once is not ZERO)


def nodes_of(program: Program) -> list[Node]:
    """All that a program computes."""
    needs = [need.holds for need in program.requirements]
    if isinstance(program, PlantProgram):
        return needs + program.rates + program.extras + program.watched
    assert isinstance(program, ControllerProgram)
    rows = [
        x
        for row in program.hard + program.soft
        for x in (*row.coefficients.values(), row.constant, row.weight or ZERO)
    ]
    limits = [x for control in program.controls for x in (control.lower, control.upper, control.fallback)]
    backups = [x for backup in program.backups for x in (backup.engaged, *backup.command)]
    memory = [x for kept in program.memory for x in (kept.start, kept.update)]
    reported = program.inside + program.extras + program.results + program.checks
    steps = [program.nominal_step, program.max_step or ZERO]
    certified = program.sampling.nodes if program.sampling else []
    return needs + rows + limits + backups + memory + reported + steps + [program.objective] + certified
