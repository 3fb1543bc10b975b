"""What is to be proved, in independent parts."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from ...core.interval.arithmetic import Interval
from ...symbolic.derive.programs import ControllerProgram
from ...symbolic.graph.nodes import INFINITY, ONE, ZERO, Node, mask_of, select, substitute, total, walk
from ...symbolic.parts import Backup, Row

Box = tuple[Interval, ...]
Point = tuple[float, ...]


@dataclass(frozen=True)
class Axis:
    """A quantity with a range. It is a point if both ends are the same."""

    name: str
    symbol: Node
    unit: str
    low: float
    high: float
    integer: bool
    start: float


@dataclass(frozen=True)
class Choice:
    """A control, with its limits and with a margin that is >= 0 where those are in order."""

    symbol: Node
    lower: Node
    upper: Node
    ordered: Node


@dataclass(frozen=True)
class Claim:
    """Wherever all of `inside` are >= 0, no backup gives status 2, and some `controls` meet all `rows`."""

    inside: list[Node]
    rows: list[Row]
    controls: dict[int, Choice]
    backups: list[Backup]

    @property
    def nodes(self) -> list[Node]:
        limits = [limit for choice in self.controls.values() for limit in (choice.lower, choice.upper)]
        rows = [item for row in self.rows for item in (*row.coefficients.values(), row.constant)]
        return [*self.inside, *rows, *limits, *(backup.engaged for backup in self.backups)]


@dataclass(frozen=True)
class Part:
    """A claim on a box. Its limits hold none of the axes."""

    claim: Claim
    axes: list[Axis]
    fixed: Mapping[Node, float]

    @property
    def box(self) -> Box:
        return tuple((axis.low, axis.high) for axis in self.axes)


def safe_set_of(program: ControllerProgram) -> list[Node]:
    """Every psi of every hard barrier. The safe set is where all are at least 0."""
    hard = [barrier for barrier in program.barriers if not barrier.soft]
    return [psi for barrier in hard for chain in barrier.chains for psi in chain.psi]


def claim_of(program: ControllerProgram) -> Claim:
    """For samples that come a nominal step apart, as the first one is taken to."""
    clock = mask_of(item.variable.symbol for item in program.memory if item.variable.name == "_last_time")
    raw = [limit for control in program.controls for limit in (control.lower, control.upper)]
    safe_set, rows = safe_set_of(program), program.hard + program.limits
    raw += Claim(safe_set, rows, {}, program.backups).nodes
    first = {item: ZERO for item in walk(raw) if item.op == "finite" and item.mask & clock}
    new = dict(zip(raw, substitute(raw, first), strict=True))
    inside, left = [], [new[item] for item in safe_set]
    while left:
        item = left.pop(0)
        if item.op == "min":
            left += item.args
        else:
            inside.append(item)
    return Claim(
        inside,
        [Row(r.name, {j: new[a] for j, a in r.coefficients.items()}, new[r.constant]) for r in rows],
        {
            j: Choice(c.variable.symbol, new[c.lower], new[c.upper], _ordered(*c.limits))
            for j, c in enumerate(program.controls)
        },
        [replace(backup, engaged=new[backup.engaged]) for backup in program.backups],
    )


def _ordered(lower: Node, upper: Node) -> Node:
    """A `max_rate` keeps limits in their order. A single limit need only be defined."""
    finite = [limit for limit in (lower, upper) if abs(limit) is not INFINITY]
    return upper - lower if len(finite) == 2 else total(map(abs, finite))


def independent_parts(claim: Claim, axes: Sequence[Axis], fixed: Mapping[Node, float]) -> list[Part]:
    """Parts share no range and no control. Their searches add up, where those of one box would multiply."""
    ranged = mask_of(axis.symbol for axis in axes)
    claim = _with_steady_limits(claim, ranged)
    of_control = {j: choice.symbol.mask for j, choice in claim.controls.items()}
    # What holds neither a range nor a control has to be checked too, in any part.
    of_inside = [item.mask & ranged or of_control[0] for item in claim.inside]
    of_row = [
        mask_of([*row.coefficients.values(), row.constant]) & ranged
        | sum(map(of_control.__getitem__, row.coefficients))
        or of_control[0]
        for row in claim.rows
    ]
    masks = [*of_control.values(), *of_inside, *of_row]
    if claim.backups:  # one takes over all the controls
        masks.append(ranged & mask_of(claim.nodes) | sum(of_control.values()))
    return [
        Part(
            Claim(
                [item for item, mask in zip(claim.inside, of_inside, strict=True) if mask & group],
                [row for row, mask in zip(claim.rows, of_row, strict=True) if mask & group],
                {j: choice for j, choice in claim.controls.items() if of_control[j] & group},
                claim.backups,
            ),
            [axis for axis in axes if axis.symbol.mask & group],
            fixed,
        )
        for group in _joined(masks)
    ]


def _with_steady_limits(claim: Claim, ranged: int) -> Claim:
    """A control whose limits move becomes a share of the way between them, or a distance from one."""
    rows, controls = list(map(conditional, claim.rows)), dict(claim.controls)
    for j, choice in claim.controls.items():
        if not mask_of([choice.lower, choice.upper]) & ranged:
            continue
        if choice.lower is -INFINITY:
            base, way, most = choice.upper, -ONE, INFINITY
        elif choice.upper is INFINITY:
            base, way, most = choice.lower, ONE, INFINITY
        else:
            base, way, most = choice.lower, choice.upper - choice.lower, ONE
        controls[j] = Choice(choice.symbol, ZERO, most, ONE)
        for k, (test, row) in enumerate(rows):
            if a := row.coefficients.get(j):
                rows[k] = test, Row(row.name, row.coefficients | {j: a * way}, row.constant + a * base)
        rows.append((ONE, Row("limits", {}, choice.ordered)))
    joined = [
        Row(
            row.name,
            {j: select(test, a, ZERO) for j, a in row.coefficients.items()},
            select(test, row.constant, ONE),
        )
        for test, row in rows
    ]
    return replace(claim, rows=joined, controls=controls)


def _joined(masks: Iterable[int]) -> list[int]:
    groups: list[int] = []
    for mask in masks:
        touched = sum(group for group in groups if group & mask)
        groups = [group for group in groups if not group & mask] + [mask | touched]
    return groups


def conditional(row: Row) -> tuple[Node, Row]:
    """A test, and a row that must hold where it is >= 0. The rows of a corner say 1 >= 0 everywhere else."""
    entries = list(row.coefficients.values())
    if row.constant.op == "select" and row.constant.args[2] is ONE:
        test = row.constant.args[0]
        if all(a.op == "select" and a.args[0] is test and a.args[2] is ZERO for a in entries):
            return test, Row(
                row.name, {j: a.args[1] for j, a in row.coefficients.items()}, row.constant.args[1]
            )
    return ONE, row
