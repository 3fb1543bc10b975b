"""Norms: roots of sums of squares, such as a speed or a distance.

The chain rule gives 0 / 0 at the tip of a norm, where all its components are zero. Yet the slopes are at most
1 everywhere, and the operation "direction" says so, to floats and to intervals alike.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from .nodes import Node, apply, constant, inverse, total

_DEEPEST_PRODUCT = 8  # levels of products in which a square is sought


@dataclass(frozen=True)
class Norm:
    """value = (|components[0]|**order + |components[1]|**order + ...) ** (1 / order)."""

    value: Node
    components: list[Node]
    order: int

    def rate(self, rates: Sequence[Node]) -> Node:
        """From the rates of the components. It is 0 at the tip."""
        slopes = [apply("direction", part, self.value) ** (self.order - 1) for part in self.components]
        return total(slope * rate for slope, rate in zip(slopes, rates, strict=True))


def norm(components: Sequence[Node], order: int = 2) -> Node:
    return total(abs(component) ** order for component in components) ** Fraction(1, order)


def norm_of(item: Node) -> Norm | None:
    """The node as a norm, if its form shows that it is one, and that it may have a tip."""
    if item.op == "sqrt":
        order = 2
    elif item.op == "pow" and isinstance(item.args[1].value, Fraction) and item.args[1].value.numerator == 1:
        order = item.args[1].value.denominator
    else:
        return None
    components = _roots(item.args[0], order, _DEEPEST_PRODUCT)
    if not components or not all(component.mask for component in components):
        return None
    return Norm(item, components, order)


def terms_of(item: Node) -> list[Node]:
    """The terms of a sum, however it is nested."""
    terms, left = [], [item]
    while left:
        term = left.pop()
        if term.op == "add":
            left += term.args
        else:
            terms.append(term)
    return terms


def _roots(item: Node, order: int, depth: int) -> list[Node]:
    """Expressions whose powers of this order are never negative and add up to the node. Empty for none."""
    if item.op == "const":
        return [item ** constant(Fraction(1, order))] if item.value > 0 else []
    if item.op == "mul" and {arg.op for arg in item.args} == {"fabs", "power"}:  # SymPy's x**2 * |x|
        size, even = sorted(item.args, key=lambda arg: arg.op)
        if size.args == even.args and even.value % 2 == 0:
            item = size ** (even.value + 1)
    if item.op == "power" and item.value % order == 0 and (order % 2 == 0 or item.args[0].op == "fabs"):
        return [item.args[0] ** (item.value // order)]
    if item.op not in ("add", "mul", "inverse") or not depth:
        return []
    below = [_roots(arg, order, depth - 1) for arg in (terms_of(item) if item.op == "add" else item.args)]
    if not all(below):
        return []
    if item.op == "add":
        return [root for roots in below for root in roots]
    if item.op == "mul":
        return [a * b for a in below[0] for b in below[1]]
    return [inverse(below[0][0])] if len(below[0]) == 1 else []
