"""How a model moves, for derivation: a control with a `max_rate` is a state, and its rate is chosen."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from ..graph.calculus import Flow, causes_of, gradient
from ..graph.nodes import INFINITY, ONE, TIME, ZERO, Node, mask_of, select, substitute, walk
from ..graph.norms import Norm, norm, norm_of
from ..graph.samples import looks_zero
from ..graph.zeros import not_polynomial_in
from ..parts import Parts

Bounds = Mapping[Node, tuple[Node, Node]]


class OnwardFlow(Flow):
    """Derivatives forward in time. From its tip, a norm grows at the norm of its components' rates.

    That is so for all norms but the `harmless` ones, and `tips` collects those norms of rates.
    """

    def __init__(self, rates: Mapping[Node, Node], harmless: frozenset[Node]) -> None:
        super().__init__(rates)
        self._harmless = harmless
        self.tips: dict[Node, Norm] = {}

    def rate_of_norm(self, given: Norm, rates: list[Node]) -> Node:
        if given.value in self._harmless:
            return given.rate(rates)
        onward = norm(rates, given.order)
        self.tips[onward] = Norm(onward, rates, given.order)
        return select(-given.value, onward, given.rate(rates))


@dataclass(frozen=True)
class Rates:
    """`flow` is the total derivative. In `drift` each control is 0, and each disturbance at its middle."""

    flow: Flow
    drift: Flow
    moving: int
    tips: Mapping[Node, Norm]

    def derivatives(self, function: Node, order: int) -> list[Node]:
        """The function and its derivatives, of which only the last contains the inputs."""
        chain = [function]
        while len(chain) < order:
            chain.append(self.drift(chain[-1]))
        return [*chain, self.flow(chain[-1])]


class Motion:
    def __init__(self, parts: Parts) -> None:
        declared = parts.rates | parts.signal_rates
        self.stated = dict(zip(declared, substitute(list(declared.values()), parts.held), strict=True))
        self.stated |= {c.held: c.rate for c in parts.controls if c.max_rate is not None} | {TIME: ONE}
        self.chosen = [control.chosen for control in parts.controls]
        self.moving = mask_of(symbol for symbol, rate in self.stated.items() if rate is not ZERO)
        self.fixed = mask_of(parameter.symbol for parameter in parts.parameters)

        # Of each disturbance, and of each control that has finite limits which do not move.
        self.bounds = parts.disturbance_bounds
        calm = {symbol: (low + high) / 2 for symbol, (low, high) in self.bounds.items()}
        calm |= dict.fromkeys(self.chosen, ZERO)
        for control in parts.controls:
            ends = (-control.max_rate, control.max_rate) if control.max_rate else control.limits
            if not mask_of(ends) & ~self.fixed and INFINITY not in map(abs, ends):
                self.bounds[control.chosen] = ends
        self._calm = dict(zip(self.stated, substitute(list(self.stated.values()), calm), strict=True))
        # By the plain chain rule, which is right everywhere but at tips, and so decides relative degrees.
        flow, drift = (Flow(rates, at_tips=False) for rates in (self.stated, self._calm))
        self.plain = Rates(flow, drift, self.moving, {})
        self._has_norms = any(map(norm_of, walk(self.stated.values(), self.moving)))

    def onward(self, barrier: Node) -> Rates:
        """For the chain of this barrier, with values at tips too."""
        norms = [item for item in walk([barrier], self.moving) if norm_of(item)]
        if not norms and not self._has_norms:
            return self.plain
        # A norm that adds to the barrier, like the distance to an obstacle, only helps as it leaves its tip.
        slopes = {item: Flow({item: ONE})(barrier) for item in norms}
        harmless = frozenset(
            item for item, slope in slopes.items() if slope.op == "const" and slope.value > 0
        )
        flow = OnwardFlow(self.stated, harmless)
        return Rates(flow, OnwardFlow(self._calm, harmless), self.moving, flow.tips)

    def reach(self, function: Node) -> int:
        """The mask of all that can act on the function through the dynamics."""
        return causes_of(function.mask, self.stated)


def showing(
    change: Node, symbols: Sequence[Node], vanishes: Callable[[Node], bool] = looks_zero
) -> list[Node]:
    """Those of the symbols that act on an expression, where `vanishes` judges their coefficients."""
    if not change.mask & mask_of(symbols):
        return []
    inside_functions, (slopes,) = not_polynomial_in(change, mask_of(symbols)), gradient([change], symbols)
    return [
        s for j, s in enumerate(symbols) if s.mask & inside_functions or not vanishes(slopes.get(j, ZERO))
    ]
