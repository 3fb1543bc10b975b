"""What a model is made of, as plain records."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby
from typing import Literal

from .graph.nodes import ONE, TIME, ZERO, Node, mask_of, select, symbol

SPAN = symbol("_span")  # the length of the coming step: the host's where it says, and else the nominal one
ELAPSED = symbol("_elapsed")  # the time since the last sample; a program holds its formula instead
MISMATCH = symbol("_mismatch")  # what the monitor says at this sample
STATUS = symbol("status")
ARGUMENT = symbol("_argument")  # of a class-K function


@dataclass(frozen=True)
class Variable:
    """One row of the table that feeds the XML, the Python slave and the C code."""

    name: str  # an array's entries are q[1], q[2], ...
    role: Literal["input", "output", "parameter", "local", "memory"]
    unit: str
    description: str
    start: float = 0.0
    min: float | None = None
    max: float | None = None
    integer: bool = False
    tunable: bool = False
    dropout: bool = False  # NaN here is no bad input by itself
    edition: int = 0  # above 0 if hocbf-fmu began to add it after version 0.1; see `Program.variables`
    legend: str = ""  # what its numbers mean, where that is too long for a table of variables

    @cached_property
    def symbol(self) -> Node:
        return symbol(self.name)

    @property
    def array(self) -> str:
        return array_of(self.name)


def array_of(name: str) -> str:
    """'q' for 'q[2]', and '' for a scalar."""
    return name.partition("[")[0] if "[" in name else ""


def suffixed(name: str, suffix: str) -> str:
    """A derived name keeps its index at the end: q_start[2]."""
    stem, bracket, index = name.partition("[")
    return f"{stem}_{suffix}{bracket}{index}"


@dataclass(frozen=True)
class Group:
    name: str
    members: list[Variable]
    is_array: bool


def grouped(variables: Iterable[Variable]) -> list[Group]:
    """Each array as one group, and each scalar as a group of its own."""
    runs = [(name, list(run)) for name, run in groupby(variables, lambda v: v.array or v.name)]
    return [Group(name, members, bool(members[0].array)) for name, members in runs]


@dataclass(frozen=True)
class Control:
    """`limits` are as declared. In a program `lower` and `upper` also keep the control to its `max_rate`."""

    variable: Variable
    lower: Node
    upper: Node
    fallback: Node
    limits: tuple[Node, Node]
    max_rate: Node | None = None

    @property
    def held(self) -> Node:
        """With a `max_rate`, the value that was sent last. To the barriers it is a state."""
        return symbol(f"_held_{self.variable.name}")

    @property
    def rate(self) -> Node:
        return symbol(f"_rate_{self.variable.name}")

    @property
    def chosen(self) -> Node:
        """What a psi chain is affine in."""
        return self.variable.symbol if self.max_rate is None else self.rate


@dataclass(frozen=True)
class Disturbance:
    variable: Variable
    lower: Node
    upper: Node


@dataclass(frozen=True)
class Row:
    """sum(coefficients[j] * u[j]) + constant >= 0. With a weight, a shortfall s costs weight * s**2."""

    name: str
    coefficients: dict[int, Node]  # by the control's place; those that are zero are left out
    constant: Node
    weight: Node | None = None

    def dense(self, count: int) -> list[Node]:
        return [self.coefficients.get(j, ZERO) for j in range(count)]


@dataclass(frozen=True)
class Chain:
    """`psi` is psi_0 .. psi_(m-1). `last` is psi_m, in the disturbances and each control's `chosen`."""

    psi: list[Node]
    last: Node
    inside: list[Node]  # if one is negative, the status is at least OUTSIDE


@dataclass(frozen=True)
class Barrier:
    """The function is the least of its chains' psi_0, and `psi` is the least at each level.

    A barrier of relative degree 0 contains a control. It has rows, but no shapes, chains or psi.
    """

    name: str
    function: Node
    shapes: list[Node]
    chains: list[Chain]
    psi: list[Node]
    rows: list[Row]
    soft: bool

    @property
    def inside(self) -> list[Node]:
        """If one of these is negative, the status is at least OUTSIDE. Usually they are the psi."""
        return [] if self.soft else [margin for chain in self.chains for margin in chain.inside]


@dataclass(frozen=True)
class Limit:
    """`margin >= 0`, which no command may break. With `terms` it says that their norm is at most `radius`.

    `rows` are its linear form for the QP: the margin itself, or a polygon inside the circle.
    """

    name: str
    margin: Node
    rows: list[Row]
    terms: list[Node]
    radius: Node


@dataclass(frozen=True)
class Escape:
    """A law that brings the machine into a haven, where every one of `haven` is at least 0."""

    commands: list[Node]  # for each control, before its limits
    horizon: Node
    haven: list[Node]


@dataclass(frozen=True)
class Cost:
    """(u - center)' hessian (u - center) / 2, up to a constant. Strictly convex where all pivots are > 0."""

    hessian: list[list[Node]]
    center: list[Node]
    pivots: list[Node]
    checks: list[Node]  # finite where the cost is defined


@dataclass(frozen=True)
class Backup:
    engaged: Node
    command: list[Node]  # for each control
    status: int


@dataclass(frozen=True)
class Requirement:
    """A condition on the parameters; `holds` is 1 or 0."""

    holds: Node
    message: str


def at_least_zero(margin: Node, message: str) -> Requirement:
    return Requirement(select(margin, ONE, ZERO), message)


@dataclass(frozen=True)
class Miss:
    """Controls that act on a hard barrier at a higher degree than its row has."""

    barrier: str
    controls: list[int]
    weakens: bool  # whether they drive a state on which the row's coefficients depend
    warning: str


@dataclass(frozen=True)
class Memory:
    """A value kept between samples. After each it takes that of `update`, if that is finite."""

    variable: Variable
    start: Node  # in the parameters
    update: Node


@dataclass(frozen=True)
class Output:
    variable: Variable
    value: Node
    of: str | None = None  # "controller" or "plant"; None is for whichever can compute it


@dataclass(frozen=True)
class Sampling:
    """The symbols of the parameters sample_time and delay_steps."""

    period: Node
    delay_steps: Node
    monitor: bool = False
    jitter: float = 0.0  # the default of the parameter of this name


@dataclass
class Parts:
    """Everything declared so far."""

    name: str
    description: str
    step: float
    stop: float
    states: list[Variable] = field(default_factory=list)
    signals: list[Variable] = field(default_factory=list)
    parameters: list[Variable] = field(default_factory=list)
    controls: list[Control] = field(default_factory=list)
    disturbances: list[Disturbance] = field(default_factory=list)
    memory: dict[Node, Memory] = field(default_factory=dict)
    rates: dict[Node, Node] = field(default_factory=dict)  # of the states, in the controls' values
    signal_rates: dict[Node, Node] = field(default_factory=dict)  # those that were stated
    errors: dict[Node, Node] = field(default_factory=dict)
    unmeasured: list[Node] = field(default_factory=list)  # states without an input; an error bounds the start
    floors: dict[Node, float] = field(default_factory=dict)
    sources: dict[Node, Node] = field(default_factory=dict)
    outputs: list[Output] = field(default_factory=list)
    barriers: list[Barrier] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)  # of Lyapunov functions and constraints
    limits: list[Limit] = field(default_factory=list)
    backups: list[Backup] = field(default_factory=list)
    checks: list[Node] = field(default_factory=list)  # if one is not finite, the status is BAD_INPUT
    requirements: list[Requirement] = field(default_factory=list)
    declared_penalties: list[str] = field(default_factory=list)
    added_penalties: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    misses: list[Miss] = field(default_factory=list)
    missed: list[str] = field(default_factory=list)  # in a complete model, the barriers of those that matter
    needs_sampling: list[str] = field(default_factory=list)  # the refusals of a model that ends without it
    # By barrier, a control without fixed limits whose coefficient is taken for rounding, with no proof.
    neglected: dict[str, str] = field(default_factory=dict)
    cost: Node | None = None
    max_step: Node | None = None
    sampling: Sampling | None = None
    escape: Escape | None = None

    def copy(self) -> "Parts":
        return Parts(**{key: x.copy() if isinstance(x, list | dict) else x for key, x in vars(self).items()})  # type: ignore[arg-type]

    @property
    def control_symbols(self) -> list[Node]:
        return [control.variable.symbol for control in self.controls]

    @property
    def disturbance_symbols(self) -> list[Node]:
        return [disturbance.variable.symbol for disturbance in self.disturbances]

    @property
    def disturbance_bounds(self) -> dict[Node, tuple[Node, Node]]:
        return {item.variable.symbol: (item.lower, item.upper) for item in self.disturbances}

    @property
    def never_negative(self) -> int:
        """The mask of the parameters that cannot be set below zero."""
        return mask_of(p.symbol for p in self.parameters if p.min is not None and p.min >= 0)

    @property
    def held(self) -> dict[Node, Node]:
        """For each control with a `max_rate`, the symbol of its last value."""
        return {c.variable.symbol: c.held for c in self.controls if c.max_rate is not None}

    @property
    def variables(self) -> list[Variable]:
        others = [item.variable for group in (self.controls, self.disturbances) for item in group]
        return [
            *self.states,
            *self.signals,
            *self.parameters,
            *others,
            *(m.variable for m in self.memory.values()),
        ]

    @property
    def units(self) -> dict[Node, str]:
        return {TIME: "s", ELAPSED: "s"} | {variable.symbol: variable.unit for variable in self.variables}

    @property
    def defaults(self) -> dict[Node, float]:
        """A value for every symbol that an expression may hold."""
        values = {variable.symbol: variable.start for variable in self.variables}
        values |= {held: values[control] for control, held in self.held.items()}
        return values | {TIME: 0.0, ELAPSED: self.step, STATUS: 0.0, MISMATCH: 0.0}
