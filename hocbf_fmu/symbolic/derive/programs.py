"""A finished model as a controller or as a plant: its table of variables and what it computes."""

from dataclasses import dataclass, field

from ..graph.nodes import Node
from ..parts import Backup, Barrier, Control, Cost, Disturbance, Memory, Parts, Requirement, Row, Variable
from .sampled import Certificate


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
        """A variable's place in this list is its value reference."""
        return self.inputs + self.outputs + self.parameters + self.locals


@dataclass(frozen=True, kw_only=True)
class ControllerProgram(Program):
    """Its outputs are the controls, the status, `psi`, `extras`, `results`, and step_too_long.

    That last one comes with a `max_step`. Its locals are the `shortfalls` where the QP was run and found
    infeasible, and else zero.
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
    extras: list[Node]
    hard: list[Row]
    soft: list[Row]
    objective: Node
    cost: Cost
    backups: list[Backup]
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


def still_open(requirements: list[Requirement]) -> list[Requirement]:
    """Those that parameters can still break, each once."""
    first = {need.holds: need for need in reversed(requirements) if need.holds.mask}
    return [need for need in dict.fromkeys(requirements) if first.get(need.holds) == need]
