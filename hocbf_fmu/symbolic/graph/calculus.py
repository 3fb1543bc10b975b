"""Derivatives on the graph. A branch is differentiated as it stands, and a jump has no derivative."""

from collections.abc import Callable, Mapping, Sequence

from .nodes import (
    ONE,
    PRECISE,
    ZERO,
    Node,
    apply,
    constant,
    guard,
    lookup,
    mask_of,
    select,
    signed,
    substitute,
    total,
    walk,
)

_ERF_SLOPE = constant(2 / PRECISE.sqrt(PRECISE.pi))
# From the argument x and the value y.
_SLOPES: dict[str, Callable[[Node, Node], Node]] = {
    "inverse": lambda x, y: -(y**2),
    "power": lambda x, y: y.value * x ** (y.value - 1),
    "sqrt": lambda x, y: 0.5 / y,
    "exp": lambda x, y: y,
    "log": lambda x, y: 1 / x,
    "sin": lambda x, y: apply("cos", x),
    "cos": lambda x, y: -apply("sin", x),
    "tan": lambda x, y: 1 + y**2,
    "asin": lambda x, y: (1 - x**2) ** -0.5,
    "acos": lambda x, y: -((1 - x**2) ** -0.5),
    "atan": lambda x, y: 1 / (1 + x**2),
    "sinh": lambda x, y: apply("cosh", x),
    "cosh": lambda x, y: apply("sinh", x),
    "tanh": lambda x, y: 1 - y**2,
    "asinh": lambda x, y: (1 + x**2) ** -0.5,
    "acosh": lambda x, y: (x**2 - 1) ** -0.5,
    "atanh": lambda x, y: 1 / (1 - x**2),
    "erf": lambda x, y: _ERF_SLOPE * apply("exp", -(x**2)),
}


def _rate(item: Node, rates: Sequence[Node]) -> Node:
    """The rate of an operation, from those of its arguments."""
    op, args = item.op, item.args
    if op in ("sign", "floor", "ceil", "finite") or all(rate is ZERO for rate in rates):
        return ZERO
    if op == "add":
        return rates[0] + rates[1]
    if op == "mul":
        return rates[0] * args[1] + args[0] * rates[1]
    if op == "neg":
        return -rates[0]
    if op in _SLOPES:
        return _SLOPES[op](args[0], item) * rates[0]
    if op == "fabs":
        return select(args[0], rates[0], -rates[0])
    if op == "select":
        return select(args[0], rates[1], rates[2])
    if op in ("max", "min"):
        return select(args[0] - args[1] if op == "max" else args[1] - args[0], rates[0], rates[1])
    if op in ("signed", "guard"):
        return ZERO if rates[1] is ZERO else (signed if op == "signed" else guard)(args[0], rates[1])
    if op == "atan2":
        return (args[1] * rates[0] - args[0] * rates[1]) / (args[0] ** 2 + args[1] ** 2)
    if op == "pow":
        by_base = args[1] * args[0] ** (args[1] - 1) * rates[0]
        return by_base if rates[1] is ZERO else by_base + item * apply("log", args[0]) * rates[1]
    table, orders = item.value
    return total(
        lookup(table, tuple(n + (k == axis) for k, n in enumerate(orders)), args) * rate
        for axis, rate in enumerate(rates)
    )


class Flow:
    """Total derivatives, given each symbol's rate. Other symbols are constant. It remembers its results."""

    def __init__(self, rates: Mapping[Node, Node]) -> None:
        self.known = dict(rates)
        self._moving = mask_of(rates)

    def __call__(self, root: Node) -> Node:
        known = self.known
        for item in walk([root], self._moving, known):
            known[item] = _rate(item, [known.get(arg, ZERO) for arg in item.args])
        return known.get(root, ZERO)


def derivatives(roots: Sequence[Node], rates: Mapping[Node, Node]) -> list[Node]:
    return list(map(Flow(rates), roots))


def derivative(root: Node, rates: Mapping[Node, Node]) -> Node:
    return Flow(rates)(root)


def gradient(roots: Sequence[Node], symbols: Sequence[Node]) -> list[dict[int, Node]]:
    """For each root, the partial derivatives that are not plainly zero, by the symbol's place."""
    known: dict[Node, dict[int, Node]] = {item: {place: ONE} for place, item in enumerate(symbols)}
    for item in walk(roots, mask_of(symbols), known):
        below = [known.get(arg, {}) for arg in item.args]
        if item.op == "add" and below[0].keys().isdisjoint(below[1]):
            known[item] = below[0] | below[1]
            continue
        slopes = ((k, _rate(item, [own.get(k, ZERO) for own in below])) for k in set().union(*below))
        known[item] = {k: slope for k, slope in slopes if slope is not ZERO}
    return [dict(sorted(known.get(root, {}).items())) for root in roots]


def without(roots: Sequence[Node], symbols: Sequence[Node]) -> list[Node]:
    return substitute(roots, dict.fromkeys(symbols, ZERO))
