"""Nodes as Modelica expressions, with a variable for each one that is shared."""

from collections import Counter
from collections.abc import Mapping, Sequence
from math import isnan

from ...symbolic.graph.nodes import Node, walk
from ...symbolic.graph.operations import OPERATIONS, PARTIAL
from .functions import Functions
from .syntax import Scope, number

_SUM, _PRODUCT, _POWER, _ATOM = range(4)
Text = tuple[str, int]  # and how tightly it binds

# Where Python and C give NaN or infinity for these, a Modelica tool stops.
_PARTIAL = PARTIAL | {"exp"}
_LONG = 160  # characters, from which an expression gets a variable though it is not shared
_LONGEST = 20_000


class Equations:
    """`definitions` are the variables, each with its expression. Call this with a node for its text.

    A variable is computed always. So what may fail, and is needed only in some branch, stays in that branch.
    """

    def __init__(
        self, roots: Sequence[Node], symbols: Mapping[Node, str], scope: Scope, functions: Functions
    ) -> None:
        self.definitions: list[tuple[str, str]] = []
        self._symbols, self._functions = symbols, functions
        self._texts: dict[Node, Text] = {}
        order = list(walk(roots))
        uses = Counter([*roots, *(arg for item in order for arg in item.args)])
        always = _always_needed(roots, order)
        fragile: set[Node] = set()
        for item in order:
            text, _ = self._texts[item] = self._printed(item)
            undefined = item.op == "const" and isnan(item.value)
            if item not in always and (undefined or item.op in _PARTIAL or fragile.intersection(item.args)):
                fragile.add(item)
            trivial = not item.args or (item.op in ("neg", "inverse") and not item.args[0].args)
            wanted = not trivial and (uses[item] > 1 or len(text) > _LONG)
            if len(text) > _LONGEST or (wanted and item not in fragile):
                name = scope.fresh(f"w{len(self.definitions) + 1}")
                self.definitions.append((name, text))
                self._texts[item] = name, _ATOM

    def __call__(self, item: Node) -> str:
        return self._texts[item][0]

    def _bound(self, item: Node, least: int) -> str:
        text, binding = self._texts[item]
        return text if binding >= least else f"({text})"

    def _inline(self, item: Node, op: str) -> bool:
        return item.op == op and self._texts[item][1] != _ATOM

    def _printed(self, item: Node) -> Text:
        op, args = item.op, item.args
        if op == "symbol":
            return self._symbols[item], _ATOM
        if op == "const":
            if isnan(item.value):  # with the time in it, no tool evaluates this while it translates
                return f"{self._functions.guarded()}(-1.0, time)", _ATOM
            return number(float(item.value)), _SUM if item.value < 0 else _ATOM
        if op == "add":
            return self._sum(*args), _SUM
        if op == "mul":
            a, b = reversed(args) if self._inline(args[0], "inverse") else args
            if self._inline(b, "inverse"):
                return f"{self._bound(a, _PRODUCT)}/{self._bound(b.args[0], _POWER)}", _PRODUCT
            return f"{self._bound(a, _PRODUCT)}*{self._bound(b, _POWER)}", _PRODUCT
        if op == "neg":
            return f"-{self._bound(args[0], _PRODUCT)}", _SUM
        if op == "inverse":
            return f"1.0/{self._bound(args[0], _POWER)}", _PRODUCT
        if op in ("power", "pow"):
            exponent = item.value if op == "power" else self._bound(args[1], _ATOM)
            return f"{self._bound(args[0], _ATOM)}^{exponent}", _POWER
        return self._called(item), _ATOM

    def _sum(self, a: Node, b: Node) -> str:
        if self._inline(b, "neg"):
            return f"{self(a)} - {self._bound(b.args[0], _PRODUCT)}"
        if b.op == "const" and b.value < 0:
            return f"{self(a)} - {self(b)[1:]}"
        return f"{self(a)} + {self._bound(b, _PRODUCT)}"

    def _called(self, item: Node) -> str:
        """Without events, as in the plant's FMU. That also keeps a branch from running past its test."""
        op, args = item.op, [self(arg) for arg in item.args]
        listed = ", ".join(args)
        if op == "guard":
            return f"{self._functions.guarded()}({listed})"
        if op == "table":
            return f"{self._functions.table(*item.value)}({listed})"
        return OPERATIONS[op].modelica.format(*args)


def _always_needed(roots: Sequence[Node], order: Sequence[Node]) -> set[Node]:
    """The nodes that are evaluated whichever way the selects go."""
    below: dict[Node, int] = {}  # a bit for each place in `order`
    for place, item in enumerate(order):
        masks = [below[arg] for arg in item.args]
        below[item] = 1 << place
        for mask in [masks[0], masks[1] & masks[2]] if item.op == "select" else masks:
            below[item] |= mask
    needed = 0
    for root in roots:
        needed |= below[root]
    return {item for place, item in enumerate(order) if needed >> place & 1}
