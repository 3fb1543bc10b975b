"""Nodes that are evaluated on intervals only, and the enclosure of a short piece of a flow built from them.

An interval in such a formula may stand for another value at each place, so `plus` and `times` do not
simplify as the graph does: minus(a, a) is not zero. docs/reference/sampling.md derives the formulas.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce

from ..graph.calculus import Flow, gradient, without
from ..graph.nodes import (
    ONE,
    ZERO,
    Node,
    apply,
    constant,
    guard,
    larger,
    mask_of,
    select,
    substitute,
    symbol,
    walk,
)

LENGTH = symbol("_length")  # of the piece
_SMOOTH = frozenset(["symbol", "add", "neg", "mul", "power", "sin", "cos", "exp", "atan", "tanh", "erf"])


def plus(*terms: Node) -> Node:
    def two(a: Node, b: Node) -> Node:
        return a + b if "const" in (a.op, b.op) else apply("plus", a, b)

    return reduce(two, terms, ZERO)


def minus(a: Node, b: Node) -> Node:
    return plus(a, -b)


def times(a: Node, b: Node) -> Node:
    return a * b if "const" in (a.op, b.op) else apply("times", a, b)


def _meet(a: Node, b: Node) -> Node:
    """What two enclosures of the same number have in common. Either may be unknown."""
    return a if a is b or not a.mask else apply("meet", a, b)


def hull(a: Node, b: Node) -> Node:
    return apply("hull", a, b)


def continuity(root: Node, moving: Iterable[Node]) -> Node:
    """Zero on a box in which the root has no jump, and else unknown."""
    proofs = []
    for item in walk([root], mask_of(moving)):
        if item.op in ("select", "signed") and item.args[0].mask:
            proofs.append(apply("steady", select(item.args[0], ONE, -ONE)))
        elif item.op == "atan2":  # it jumps on the negative x axis
            y, x = item.args
            proofs.append(guard(larger(x, abs(y)) - constant(1e-100), ZERO))
        elif item.op in ("sign", "floor", "ceil", "finite") or (item.op == "table" and _is_stepped(item)):
            proofs.append(apply("steady", item))
    return plus(*proofs)


def _is_stepped(item: Node) -> bool:
    table, orders = item.value
    axes = zip(orders, table.spline.degrees, table.spline.knots, strict=True)
    return any(order >= degree and len(knots) > 2 * degree + 2 for order, degree, knots in axes)


def _product(matrix: Sequence[dict[int, Node]], vector: Sequence[Node]) -> list[Node]:
    return [plus(*(times(entry, vector[j]) for j, entry in row.items())) for row in matrix]


@dataclass(frozen=True)
class System:
    """states' = rates, in which each of `swings` may be anything in [-1, 1] at any time."""

    states: list[Node]
    rates: list[Node]
    swings: list[Node]

    @property
    def centre(self) -> list[Node]:
        """A point of the set at the start of a piece. The states themselves range over the whole piece."""
        return [symbol(f"_centre{i}") for i in range(len(self.states))]

    @property
    def start(self) -> list[Node]:
        """A box around the set at the start of a piece."""
        return [symbol(f"_start{i}") for i in range(len(self.states))]

    def at_centre(self, roots: Sequence[Node]) -> list[Node]:
        values = dict(zip(self.states, self.centre, strict=True)) | dict.fromkeys(self.swings, ZERO)
        return substitute(roots, values)

    def changes(self, function: Node) -> tuple[Node, Node]:
        """Its first two derivatives in time. Each is unknown on a box where it may not exist."""
        flow = Flow(dict(zip(self.states, self.rates, strict=True)))
        first, unbroken = flow(function), continuity(function, self.states)
        if first.mask & mask_of(self.swings):  # a disturbance has no derivative
            return plus(first, unbroken), constant(float("nan"))
        return plus(first, unbroken), plus(flow(first), unbroken, continuity(first, self.states))

    def piece(self, controls: Sequence[Node]) -> tuple[list[Node], list[list[Node]], list[list[Node]]]:
        """`end` and the columns of `matrix`: a state x at the start comes to end + matrix (x - centre).

        The last result is no enclosure: for each control, roughly how it moves the end.
        """
        slopes, pushes = self._linearised()
        first, second, third = LENGTH, LENGTH**2 / 2, LENGTH**3 / 6

        def spread(direct: Sequence[Node], late: Sequence[Node]) -> list[Node]:
            once, twice = _product(slopes, direct), _product(slopes, _product(slopes, late))
            terms = zip(direct, once, twice, strict=True)
            return [plus(times(first, a), times(second, b), times(third, c)) for a, b, c in terms]

        def drift(gaps: Sequence[Node]) -> list[Node]:
            return list(map(plus, _product(slopes, gaps), pushes))

        # How far a solution strays from the centre's: at most the box's width, and by its rate much less.
        crude = drift([minus(x, x) for x in self.states])
        offsets = map(minus, self.start, self.centre)
        gaps = [plus(z, times(hull(ZERO, LENGTH), rate)) for z, rate in zip(offsets, crude, strict=True)]
        end = list(map(plus, self._centre_end(), spread(pushes, drift(gaps))))
        size = range(len(self.states))
        columns = [[row.get(j, ZERO) for row in slopes] for j in size]
        moved = [spread(column, [ZERO for _ in size]) for column in columns]
        matrix = [[plus(ONE if i == j else ZERO, moved[j][i]) for i in size] for j in size]
        gains = gradient(self.rates, controls)
        levers = [self.at_centre([row.get(j, ZERO) for row in gains]) for j in range(len(controls))]
        return end, matrix, [spread(lever, lever) for lever in levers]

    def _centre_end(self) -> list[Node]:
        """Taylor's formula with no disturbance, to each of three orders, of which the first always holds."""
        calm = System(self.states, without(self.rates, self.swings), [])
        ends = []
        for centre, rate in zip(self.centre, calm.rates, strict=True):
            bend, twist = calm.changes(rate)
            slope, curve = self.at_centre([rate, Flow(dict(zip(self.states, calm.rates, strict=True)))(rate)])
            move = plus(times(LENGTH, slope), times(LENGTH**2 / 2, curve), times(LENGTH**3 / 6, twist))
            if not self._is_smooth(twist):
                move = _meet(move, plus(times(LENGTH, slope), times(LENGTH**2 / 2, bend)))
                move = _meet(move, times(LENGTH, rate))
            ends.append(plus(centre, move))
        return ends

    def _linearised(self) -> tuple[list[dict[int, Node]], list[Node]]:
        """f(x, swings) - f(y, 0) lies in slopes (x - y) + pushes, for any x and y of the box."""
        size, moving = len(self.states), [*self.states, *self.swings]
        slopes, pushes = [], []
        for rate, partials in zip(self.rates, gradient(self.rates, moving), strict=True):
            row = {j: slope for j, slope in partials.items() if j < size}
            push = plus(*(times(slope, moving[j]) for j, slope in partials.items() if j >= size))
            if not self._is_smooth(rate):  # where it jumps or has no bounded slope, all of it is a push
                usable = apply("known", plus(rate, continuity(rate, moving), *partials.values()))
                row = {j: select(usable, slope, ZERO) for j, slope in row.items()}
                push = select(usable, push, minus(rate, rate))
            slopes.append(row)
            pushes.append(push)
        return slopes, pushes

    def _is_smooth(self, root: Node) -> bool:
        return all(item.op in _SMOOTH for item in walk([root], mask_of([*self.states, *self.swings])))
