"""What a model is made of, as plain records."""

from dataclasses import dataclass, field
from typing import Literal

import sympy as sp

Definition = tuple[sp.Symbol, sp.Expr]


@dataclass(frozen=True)
class Variable:
    """One row of the table that feeds the XML, the Python slave and the C code."""

    name: str
    role: Literal["input", "output", "parameter"]
    unit: str
    description: str
    start: float = 0.0
    min: float | None = None
    max: float | None = None
    integer: bool = False
    tunable: bool = False

    @property
    def symbol(self) -> sp.Symbol:
        return sp.Symbol(self.name, real=True)


@dataclass(frozen=True)
class Control:
    variable: Variable
    lower: sp.Expr
    upper: sp.Expr
    fallback: sp.Expr


@dataclass(frozen=True)
class Disturbance:
    variable: Variable
    lower: sp.Expr
    upper: sp.Expr


@dataclass(frozen=True)
class Row:
    """sum(coefficients[u] * u) + constant >= 0. With a weight it is soft: a slack s costs weight * s**2."""

    name: str
    coefficients: dict[sp.Symbol, sp.Expr]
    constant: sp.Expr
    weight: sp.Expr | None = None


@dataclass(frozen=True)
class Barrier:
    """A derived psi chain. `psi` holds psi_0 .. psi_(m-1), and psi_m >= 0 is what the rows say."""

    name: str
    function: sp.Expr
    shapes: list[sp.Expr]
    psi: list[sp.Expr]
    definitions: list[Definition]
    rows: list[Row]
    soft: bool


@dataclass(frozen=True)
class Cost:
    """(u - center)' hessian (u - center) / 2, up to a constant. Strictly convex where all pivots are > 0."""

    hessian: list[list[sp.Expr]]
    center: list[sp.Expr]
    pivots: list[sp.Expr]
    definitions: list[Definition]


@dataclass(frozen=True)
class Backup:
    engaged: sp.Expr
    command: dict[sp.Symbol, sp.Expr]
    status: int


@dataclass(frozen=True)
class Requirement:
    """A condition on the parameters; `holds` is 1 or 0."""

    holds: sp.Expr
    message: str


@dataclass
class Parts:
    """Everything declared so far."""

    states: list[Variable] = field(default_factory=list)
    signals: list[Variable] = field(default_factory=list)
    parameters: list[Variable] = field(default_factory=list)
    controls: list[Control] = field(default_factory=list)
    disturbances: list[Disturbance] = field(default_factory=list)
    rates: dict[sp.Symbol, sp.Expr] = field(default_factory=dict)
    floors: dict[sp.Symbol, float] = field(default_factory=dict)
    sources: dict[sp.Symbol, sp.Expr] = field(default_factory=dict)
    outputs: list[tuple[Variable, sp.Expr]] = field(default_factory=list)
    barriers: list[Barrier] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    backups: list[Backup] = field(default_factory=list)
    requirements: list[Requirement] = field(default_factory=list)
    declared_penalties: list[str] = field(default_factory=list)
    added_penalties: list[str] = field(default_factory=list)
    cost: sp.Expr | None = None
    max_step: sp.Expr | None = None

    @property
    def control_symbols(self) -> list[sp.Symbol]:
        return [control.variable.symbol for control in self.controls]

    @property
    def variables(self) -> list[Variable]:
        bounded = [item.variable for item in self.controls] + [item.variable for item in self.disturbances]
        return [*self.states, *self.signals, *self.parameters, *bounded]

    @property
    def defaults(self) -> dict[sp.Symbol, float]:
        return {variable.symbol: variable.start for variable in self.variables}
