"""Derivatives on the graph. A branch is differentiated as it stands, and a jump has no derivative."""

from collections.abc import Mapping, Sequence

from .nodes import ONE, ZERO, Node, mask_of, substitute, walk
from .norms import Norm, norm_of
from .operations import OPERATIONS


def _rate(item: Node, rates: Sequence[Node]) -> Node:
    """The rate of an operation, from those of its arguments."""
    if all(rate is ZERO for rate in rates):
        return ZERO
    rate: Node = OPERATIONS[item.op].rate(item, *rates)
    return rate


class Flow:
    """Total derivatives, given the rates of symbols or other nodes. Other symbols are constant.

    It remembers its results. Without `at_tips` the derivative of a norm has no value at its tip.
    """

    def __init__(self, rates: Mapping[Node, Node], *, at_tips: bool = True) -> None:
        self.known, self._at_tips = dict(rates), at_tips
        self._moving = mask_of(rates)

    def __call__(self, root: Node) -> Node:
        known = self.known
        for item in walk([root], self._moving, known):
            if self._at_tips and (norm := norm_of(item)):
                known[item] = self.rate_of_norm(norm, list(map(self, norm.components)))
            else:
                known[item] = _rate(item, [known.get(arg, ZERO) for arg in item.args])
        return known.get(root, ZERO)

    def rate_of_norm(self, norm: Norm, rates: list[Node]) -> Node:
        return norm.rate(rates)


def derivatives(roots: Sequence[Node], rates: Mapping[Node, Node]) -> list[Node]:
    return list(map(Flow(rates), roots))


def derivative(root: Node, rates: Mapping[Node, Node]) -> Node:
    return Flow(rates)(root)


def gradient(roots: Sequence[Node], symbols: Sequence[Node]) -> list[dict[int, Node]]:
    """For each root, the partial derivatives that are not plainly zero, by the symbol's place."""
    known: dict[Node, dict[int, Node]] = {item: {place: ONE} for place, item in enumerate(symbols)}
    mask = mask_of(symbols)

    def partials(wanted: Sequence[Node]) -> list[dict[int, Node]]:
        for item in walk(wanted, mask, known):
            norm = norm_of(item)
            below = partials(norm.components) if norm else [known.get(arg, {}) for arg in item.args]
            if item.op == "add" and below[0].keys().isdisjoint(below[1]):
                known[item] = below[0] | below[1]
                continue
            known[item] = {}
            for place in set().union(*below):
                rates = [own.get(place, ZERO) for own in below]
                slope = norm.rate(rates) if norm else _rate(item, rates)
                if slope is not ZERO:
                    known[item][place] = slope
        return [known.get(root, {}) for root in wanted]

    return [dict(sorted(slopes.items())) for slopes in partials(roots)]


def without(roots: Sequence[Node], symbols: Sequence[Node]) -> list[Node]:
    return substitute(roots, dict.fromkeys(symbols, ZERO))


def causes_of(mask: int, rates: Mapping[Node, Node]) -> int:
    """The mask of all that can act on these symbols."""
    direct = {state.mask: rate.mask for state, rate in rates.items()}
    reached = unvisited = mask
    while unvisited:
        bit = unvisited & -unvisited  # the lowest
        fresh = direct.get(bit, 0) & ~reached
        reached, unvisited = reached | fresh, (unvisited ^ bit) | fresh
    return reached
