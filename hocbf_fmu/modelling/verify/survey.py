"""A part as functions of intervals: plain enclosures, and mean-value forms."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice
from math import inf

from ...core.interval.arithmetic import Interval, add, mul
from ...export.python.intervals import interval_function
from ...symbolic.derive.enclosures import continuity
from ...symbolic.graph.calculus import gradient
from ...symbolic.graph.nodes import ZERO, Node, larger, mask_of, remade, smaller, total, unsigned, walk
from .linear import Linear
from .problem import Box, Part, Point, conditional

Enclosure = Callable[..., tuple[Interval, ...]]


def surely_met(margin: Interval) -> bool:
    return 0 <= margin[0] <= margin[1]


def surely_missed(margin: Interval) -> bool:
    return margin[0] <= margin[1] < 0


@dataclass(frozen=True)
class Survey:
    """Enclosures over the safe states of a box."""

    inside: list[Interval]
    engaged: list[Interval]
    limits: list[Interval]  # for each control, the floats that are surely allowed
    rows: dict[int, tuple[dict[int, Interval], Interval]]  # those that may apply

    def margins(self, control: Sequence[float]) -> dict[int, Interval]:
        margins = {}
        for k, (slopes, margin) in self.rows.items():
            for j, slope in slopes.items():
                margin = add(margin, mul(slope, (control[j], control[j])))
            margins[k] = margin
        return margins


class Surveyor:
    """`functions` are those that `linear` encloses: `inside`, and then each row's margin."""

    def __init__(self, part: Part) -> None:
        self._claim, self._fixed = part.claim, part.fixed
        claim = part.claim
        self._symbols = [axis.symbol for axis in part.axes]
        self._controls = {j: control.symbol for j, control in claim.controls.items()}
        rows = list(map(conditional, claim.rows))
        place = {j: k for k, j in enumerate(claim.controls)}
        self._columns = [[place[j] for j in row.coefficients] for _, row in rows]
        limits = [limit for control in claim.controls.values() for limit in (control.lower, control.upper)]
        entries = [item for test, row in rows for item in (test, *row.coefficients.values(), row.constant)]
        roots = [*(backup.engaged for backup in claim.backups), *limits, *entries]
        self._plain = self._compiled(_on_safe_set(claim.inside, roots, clamp=True))
        margins = [
            total(a * self._controls[j] for j, a in row.coefficients.items()) + row.constant
            for _, row in rows
        ]
        self.functions = _on_safe_set(claim.inside, margins, clamp=False)

    def _compiled(self, roots: Sequence[Node], *more: Node) -> Enclosure:
        held = mask_of(roots)
        fixed = {symbol: (x, x) for symbol, x in self._fixed.items() if symbol.mask & held}
        return partial(interval_function([*fixed, *self._symbols, *more], roots), *fixed.values())

    def survey(self, box: Box) -> Survey:
        values = iter(self._plain(*box))
        inside, engaged = (list(islice(values, len(x))) for x in (self._claim.inside, self._claim.backups))
        limits = [_surely_between(next(values), next(values)) for _ in self._controls]
        rows = {}
        for k, columns in enumerate(self._columns):
            test, slopes, constant = next(values), {j: next(values) for j in columns}, next(values)
            if not surely_missed(test):
                rows[k] = slopes, constant
        return Survey(inside, engaged, limits, rows)

    def linear(self, box: Box, center: Point, control: Sequence[float]) -> list[Linear | None]:
        """None for a function that may jump in the box, or is not defined or too steep somewhere in it."""
        axes, at_point, over_box = self._derivatives
        held = [(u, u) for u in control]
        found, forms = iter(over_box(*box, *held)), []
        for value, own in zip(at_point(*((x, x) for x in center), *held), axes, strict=True):
            (low, high), jump = next(found), next(found)
            form = Linear(add(value, jump), {axis: next(found) for axis in own})
            forms.append(form if low <= high and form.is_finite else None)
        return forms

    @cached_property
    def _derivatives(self) -> tuple[list[list[int]], Enclosure, Enclosure]:
        """Made on first use: many a proof needs none."""
        partials = gradient(self.functions, self._symbols)
        roots = [
            item
            for function, slopes in zip(self.functions, partials, strict=True)
            for item in (function, continuity(function, self._symbols), *slopes.values())
        ]
        at_point, over_box = (self._compiled(x, *self._controls.values()) for x in (self.functions, roots))
        return [list(slopes) for slopes in partials], at_point, over_box


def _on_safe_set(inside: Sequence[Node], roots: Sequence[Node], *, clamp: bool) -> list[Node]:
    """`inside` and then `roots`, as expressions that have the same values wherever all of `inside` are >= 0.

    Branches on the sign of one of `inside` are decided. With `clamp`, each use of it becomes max(it, 0).
    """
    safe = set(inside)
    sides: dict[Node, set[bool]] = {}  # the graph keeps a sign outside, so -b may stand where b does not
    for item in inside:
        negative, bare = unsigned(item)
        sides.setdefault(bare, set()).add(negative)
    plain: dict[Node, Node] = {}
    used: dict[Node, Node] = {}
    for item in walk([*inside, *roots]):
        args = [used[arg] for arg in item.args]
        if item.op in ("select", "signed", "guard") and item.args[0] in safe:
            value = args[1]
        elif item.op == "fabs" and item.args[0] in sides:
            value = args[0] if False in sides[item.args[0]] else -args[0]
        else:
            value = remade(item, args)
        plain[item] = value
        for negative in sorted(sides.get(item, ())) if clamp else ():
            value = smaller(value, ZERO) if negative else larger(value, ZERO)
        used[item] = value
    tests = [-plain[bare] if negative else plain[bare] for negative, bare in map(unsigned, inside)]
    return tests + [used[root] for root in roots]


def _surely_between(lower: Interval, upper: Interval) -> Interval:
    known = lower[0] <= lower[1] and upper[0] <= upper[1]
    return (lower[1], upper[0]) if known else (inf, -inf)
