"""The variables that hocbf-fmu adds to a controller, and what the output `culprit` counts."""

from collections.abc import Iterable
from dataclasses import replace

from ...core.reasons import DESCRIPTIONS, REASON_LEGEND, Culprits
from ...core.status import Reason
from ..parts import Output, Parts, Variable
from .programs import ACTIVE, CULPRIT, REASON, TOO_LONG

STATUS_OUTPUT = Variable(
    "status", "output", "", "0 ok, 1 outside the safe set, 2 infeasible, 3 bad input, 4 solver failed",
    min=0, max=4, integer=True,
)  # fmt: skip
_TOO_LONG = "1 once a step has been longer than the design allows, which voids its guarantee"
STEP_TOO_LONG = Output(
    Variable("step_too_long", "output", "", _TOO_LONG, min=0, max=1, integer=True), TOO_LONG
)


def taken_names(parts: Parts) -> set[str]:
    """The names of a model's own variables and outputs. An array has one."""
    return {v.array or v.name for v in parts.variables + [output.variable for output in parts.outputs]}


def added(variable: Variable, taken: set[str], edition: int = 1) -> Variable:
    """A variable that an earlier release did not have.

    It goes after all earlier ones. A model that has `taken` its name keeps that, and this gets an underscore.
    """
    stem, bracket, index = variable.name.partition("[")
    while stem in taken:
        stem += "_"
    return replace(variable, name=stem + bracket + index, edition=edition)


def culprits_of(parts: Parts, inputs: Iterable[Variable]) -> Culprits:
    return Culprits(
        barriers=[barrier.name for barrier in parts.barriers if not barrier.soft],
        constraints=list(dict.fromkeys(row.name for row in parts.rows if row.weight is None)),
        limits=[limit.name for limit in parts.limits],
        inputs=[variable.name for variable in inputs],
    )


def owners(parts: Parts, culprits: Culprits) -> tuple[list[int], list[int]]:
    """The value of `culprit` for each level of a barrier, and for each hard row and row of a limit."""
    levels: list[int] = []
    rows: list[int] = []
    hard = [barrier for barrier in parts.barriers if not barrier.soft]
    for number, barrier in enumerate(hard, 1):
        levels += [number] * len(barrier.inside)
        rows += [number] * len(barrier.rows)
    numbers = {name: number for number, name in enumerate(culprits.constraints, len(hard) + 1)}
    rows += [numbers[row.name] for row in parts.rows if row.weight is None]
    for number, limit in enumerate(parts.limits, len(hard) + len(numbers) + 1):
        rows += [number] * len(limit.rows)
    return levels, rows


def explaining_outputs(parts: Parts, culprits: Culprits) -> list[Output]:
    """`reason`, `culprit` and `active`."""
    outputs, taken = [], taken_names(parts)
    for name, value, most, legend in (
        ("reason", REASON, int(max(Reason)), REASON_LEGEND),
        ("culprit", CULPRIT, None, culprits.legend),
        ("active", ACTIVE, 1, ""),
    ):
        variable = Variable(
            name, "output", "", DESCRIPTIONS[name], min=0, max=most, integer=True, legend=legend
        )
        outputs.append(Output(added(variable, taken), value))
    return outputs
