"""A finished model as a controller or as a plant: its table of variables and what it computes."""

from dataclasses import dataclass, field

from ...core.reasons import Culprits
from ..graph.nodes import Node, symbol
from ..parts import Backup, Barrier, Control, Cost, Disturbance, Memory, Parts, Requirement, Row, Variable
from .sampled import Certificate

# What the step has decided, beside the command and the status. A program's `results` may read these.
REASON, CULPRIT, ACTIVE, TOO_LONG = map(symbol, ("_reason", "_culprit", "_active", "_too_long"))


@dataclass(frozen=True, kw_only=True)
class Program:
    name: str
    description: str
    step: float
    stop: float
    inputs: list[Variable]
    outputs: list[Variable]
    parameters: list[Variable]
    locals: list[Variable]
    requirements: list[Requirement]
    parts: Parts = field(compare=False, repr=False)  # the model as it was declared, for its fingerprint

    @property
    def variables(self) -> list[Variable]:
        """In the order of their value references.

        A later edition follows all earlier ones, so that a new variable renumbers no released one.
        """
        return by_edition(self.inputs + self.outputs + self.parameters + self.locals)

    @property
    def time_reference(self) -> int:
        """The time's value reference in FMI 3: the first after edition 0. FMI 2 leaves it unused."""
        return sum(not variable.edition for variable in self.variables)

    @property
    def references(self) -> dict[str, int]:
        """Each variable's value reference. In FMI 3, an array has that of its first entry."""
        return {v.name: place + bool(v.edition) for place, v in enumerate(self.variables)}


@dataclass(frozen=True, kw_only=True)
class ControllerProgram(Program):
    """Its outputs are the controls, the status, `psi`, `extras` and `results`.

    The results are the model's own, step_too_long if there is a `max_step`, and then those of later editions.
    Its locals are the `shortfalls` where the QP was run and found infeasible, and else zero.
    """

    controls: list[Control]
    disturbances: list[Disturbance]
    rates: dict[Node, Node]  # of the states, and of the signals that have one
    errors: dict[Node, Node]
    floors: dict[Node, float]
    barriers: list[Barrier]
    psi: list[Node]
    inside: list[Node]  # if one is negative, the status is at least OUTSIDE
    checks: list[Node]  # if one is not finite, the status is BAD_INPUT
    clock: Node  # the check that is NaN if the time has not advanced
    extras: list[Node]
    hard: list[Row]
    soft: list[Row]
    limits: list[Row]  # which no command may break, not even a fallback
    objective: Node
    cost: Cost
    backups: list[Backup]  # the first that is engaged wins
    # What the output `culprit` counts, and its value for each of `inside`, `hard` + `limits`, and `backups`.
    culprits: Culprits
    level_owners: list[int]
    row_owners: list[int]
    backup_places: list[int]
    observed: list[Node]  # symbols whose values the certificate supplies at each sample
    # These three may hold the controls as they were sent, and the status.
    results: list[Node]
    shortfalls: list[Node]
    memory: list[Memory]
    nominal_step: Node  # the value of SPAN where the host gives none
    max_step: Node | None
    sampling: Certificate | None
    penalties: list[str]
    warnings: list[str]
    missed: list[str]  # hard barriers whose row a control misses, as one of the warnings says
    use_osqp: bool

    @property
    def remembers(self) -> bool:
        return bool(self.memory or self.sampling)


@dataclass(frozen=True, kw_only=True)
class PlantProgram(Program):
    """Its outputs are the states, `extras`, and the least value of each of `watched` in the last step."""

    states: list[Node]
    starts: list[Node]
    floors: list[Node]
    rates: list[Node]
    extras: list[Node]
    watched: list[Node]


def by_edition(variables: list[Variable]) -> list[Variable]:
    return sorted(variables, key=lambda variable: variable.edition)


def still_open(requirements: list[Requirement]) -> list[Requirement]:
    """Those that parameters can still break, each once."""
    first = {need.holds: need for need in reversed(requirements) if need.holds.mask}
    return [need for need in dict.fromkeys(requirements) if first.get(need.holds) == need]
