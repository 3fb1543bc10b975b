"""From a barrier or a Lyapunov function to rows of the QP."""

from dataclasses import replace
from functools import reduce
from itertools import pairwise

from ...base import limits
from ...base.errors import HocbfError
from ..declare.class_k import odd_derivatives
from ..graph.calculus import Flow, gradient, without
from ..graph.corners import MOST_TOGETHER, can_jump_down, corner_tests, exclusive_groups, least_of
from ..graph.nodes import ONE, TIME, ZERO, Node, mask_of, smaller, substitute, walk
from ..graph.zeros import is_zero, kinks, nonlinear_in
from ..parts import ELAPSED, Barrier, Chain, Parts, Row, array_of
from .rows import rows_at_corners

_LOOK_AHEAD = 3  # derivatives past a barrier's row in which a control that misses it is sought


class Deriver:
    """Derivation along a model's dynamics. To it, a control with a `max_rate` is a state."""

    def __init__(self, parts: Parts) -> None:
        self._parts, self._held = parts, parts.held
        stated = parts.rates | parts.signal_rates
        self._rates = dict(zip(stated, substitute(list(stated.values()), self._held), strict=True))
        self._rates |= {c.held: c.rate for c in parts.controls if c.max_rate is not None} | {TIME: ONE}
        self._chosen = [control.chosen for control in parts.controls]
        drift = without(list(self._rates.values()), self._chosen + parts.disturbance_symbols)
        self._flow, self._drift = Flow(self._rates), Flow(dict(zip(self._rates, drift, strict=True)))
        self._moving = mask_of(symbol for symbol, rate in self._rates.items() if rate is not ZERO)
        self._fixed = mask_of(parameter.symbol for parameter in parts.parameters)

    def barrier(self, name: str, function: Node, shapes: list[Node], weight: Node | None) -> Barrier:
        (held,) = substitute([function], self._held)
        pieces = self._pieces(name, held, len(shapes))
        chains = [self._chain(derivatives, shapes) for derivatives in pieces]
        rows = [row for chain in chains for row in self._rows(name, chain.last, weight, hard=weight is None)]
        levels = [
            [chain.psi[level] for chain in chains if chain.psi[level:]] for level in range(1, len(shapes))
        ]
        psi = [held, *(reduce(smaller, level) for level in levels)]
        self._warn_of_still_signals(name, pieces)
        if weight is None:
            self._warn_of_jumps(name, held, chains)
            for derivatives in pieces:
                self._warn_of_missing_controls(name, derivatives)
        return Barrier(name, function, shapes, chains, psi, rows, soft=weight is not None)

    def lyapunov(self, name: str, function: Node, rate: Node, weight: Node) -> list[Row]:
        """dV/dt + rate * V <= slack."""
        (function,) = substitute([function], self._held)
        change = self._flow(function)
        # A goal needs no extra degree: where it is affine in a value, it acts on the one being chosen.
        free = {held: u for u, held in self._held.items() if not held.mask & function.mask}
        (direct,) = substitute([change], free)
        unknowns = self._chosen + list(free.values())
        change = change if nonlinear_in(direct, unknowns) else direct
        if not self._showing(change, unknowns):
            raise HocbfError(
                f"No control shows in the first derivative of Lyapunov function '{name}'. "
                "Add the rate of the error to it, as in (error_rate + k * error)**2."
            )
        return self._rows(name, -change - rate * function, weight, hard=False)

    def _rows(self, name: str, margin: Node, weight: Node | None, *, hard: bool) -> list[Row]:
        for item in walk([margin]):
            if item.op == "table":
                item.value[0].smooth_to(max(item.value[1]))
        if hard and len(exclusive_groups(corner_tests(margin, self._moving))) > MOST_TOGETHER:
            self._warn(
                f"Barrier '{array_of(name) or name}' has more than {MOST_TOGETHER} corners. Its rows hold "
                "for the branches of each, but not for every mix of them where several are met at once."
            )
        # The QP chooses the next value, which stands for the rate that leads to it.
        steps = {c.rate: (c.variable.symbol - c.held) / ELAPSED for c in self._parts.controls if c.max_rate}
        rows = rows_at_corners(self._parts, name, substitute([margin], steps)[0], weight, self._moving)
        return [
            replace(r, coefficients={j: a for j, a in r.coefficients.items() if not is_zero(a)}) for r in rows
        ]

    def _pieces(self, name: str, function: Node, given: int) -> list[list[Node]]:
        """For each part of a minimum: it and its total derivatives, up to the first that holds a control."""
        positive = mask_of(p.symbol for p in self._parts.parameters if p.min is not None and p.min >= 0)
        for only_min in (False, True):
            parts = least_of(function, self._moving, positive, only_min)
            found = [self._derivatives(name, part, given) for part in parts]
            degrees = {len(derivatives) - 1 for derivatives in found if derivatives}
            # A -Max or -Abs of degree 1 is sound as it stands, so its deeper parts need no rows of their own.
            if min(degrees, default=0) > 1 or degrees == {1}:
                break
        if not degrees:
            raise HocbfError(f"No control reaches barrier '{name}'.")
        if not min(degrees) <= given <= max(degrees):
            degree = max(degrees)
            raise HocbfError(
                f"Barrier '{name}' has relative degree {degree}, so it needs {degree} class-K "
                f"function{'s' * (degree > 1)} in alphas, not {given}."
            )
        return [own or self._unsteered(part, given) for part, own in zip(parts, found, strict=True)]

    def _unsteered(self, function: Node, order: int) -> list[Node]:
        chain = [function]
        while len(chain) < order:
            chain.append(self._drift(chain[-1]))
        return [*chain, self._flow(chain[-1])]

    def _derivatives(self, name: str, function: Node, given: int) -> list[Node]:
        """Empty if no control reaches the function."""
        # Without controls this is the paper's HOBF, whose order is the user's choice.
        steered = bool(self._chosen)
        deepest = min(len(self._rates) - 1, limits.RELATIVE_DEGREE) if steered else given
        if steered and not self._reach(function) & mask_of(self._chosen):
            deepest = 0
        chain, early, shown = [function], None, False
        while len(chain) <= deepest and not shown:
            change = self._flow(chain[-1])
            shown = bool(self._showing(change, self._chosen)) if steered else len(chain) == given
            if not shown and not early and (found := self._showing(change, self._parts.disturbance_symbols)):
                early = (found[0], len(chain))
            chain.append(change if shown else self._drift(chain[-1]))
        if early:
            raise HocbfError(
                f"Disturbance '{early[0]}' enters derivative {early[1]} of barrier '{name}', too early in "
                "the chain: the next level would need its rate of change. "
                "Make it a state whose rate is the disturbance."
            )
        if not shown and deepest == limits.RELATIVE_DEGREE:
            raise HocbfError(f"No control reaches barrier '{name}' within {deepest} derivatives, the limit.")
        return chain if shown else []

    def _chain(self, derivatives: list[Node], shapes: list[Node]) -> Chain:
        """psi_i = d/dt psi_(i-1) + alpha_i(psi_(i-1)). A part of a higher degree repeats the last alpha.

        It is kept as the i-th derivative plus a rest, because the rest can hold no control.
        """
        degree, psi, rest = len(derivatives) - 1, [derivatives[0]], ZERO
        for level in range(1, degree + 1):
            slopes = odd_derivatives(shapes[min(level, len(shapes)) - 1], psi[-1], degree - level + 1)
            # The chain rule is given, so that the odd extension's own |psi| is not taken for a corner.
            for value, slope in pairwise(slopes):
                if value.mask & self._moving:
                    self._drift.known.setdefault(value, slope * self._drift(psi[-1]))
            rest = self._drift(rest) + slopes[0]
            psi.append(derivatives[level] + rest)
        return Chain(psi[:-1], psi[-1], psi[:-1])

    def _reach(self, function: Node) -> int:
        """The mask of all that can act on the function through the dynamics."""
        reached, before = function.mask, 0
        while reached != before:
            before = reached
            reached |= mask_of(rate for symbol, rate in self._rates.items() if symbol.mask & before)
        return reached

    @staticmethod
    def _showing(change: Node, symbols: list[Node]) -> list[Node]:
        if not change.mask & mask_of(symbols):
            return []
        corners, (slopes,) = kinks(change, mask_of(symbols)), gradient([change], symbols)
        return [
            s for j, s in enumerate(symbols) if s.mask & corners or (j in slopes and not is_zero(slopes[j]))
        ]

    def _warn(self, message: str) -> None:
        if message not in self._parts.warnings:
            self._parts.warnings.append(message)

    def _warn_of_still_signals(self, name: str, pieces: list[list[Node]]) -> None:
        """A signal that only gives another's stated rate is left out: its user has chosen the order."""
        differentiated = mask_of(value for derivatives in pieces for value in derivatives[:-1])
        direct = mask_of([*self._parts.rates.values(), *(derivatives[0] for derivatives in pieces)])
        for signal in self._parts.signals:
            if signal.symbol.mask & differentiated & direct and signal.symbol not in self._parts.signal_rates:
                self._warn(
                    f"Barrier '{array_of(name) or name}' takes signal '{signal.array or signal.name}' "
                    "to stand still, and is not safe while it moves. "
                    "Give the signal its rate=, or rate=0 if it is constant."
                )

    def _warn_of_jumps(self, name: str, function: Node, chains: list[Chain]) -> None:
        start, memory = self._parts.defaults, mask_of(self._parts.memory)
        for level, psi in (pair for chain in chains for pair in enumerate(chain.psi)):
            if psi.mask & memory or can_jump_down(
                psi, function, self._rates, self._moving, start, self._fixed
            ):
                cause = "when its memory is updated" if psi.mask & memory else "at a corner or a step"
                self._warn(
                    f"psi{level} of barrier '{array_of(name) or name}' can jump downward {cause}, and the "
                    "guarantee ends there. Make it smooth, or write the barrier as a Min of smooth parts."
                )
                return

    def _warn_of_missing_controls(self, name: str, derivatives: list[Node]) -> None:
        change, degree = derivatives[-1], len(derivatives) - 1
        early, reached = self._showing(change, self._chosen), self._reach(change)
        missing = [u for u in self._chosen if u.mask & reached and u not in early]
        names = {control.chosen: f"'{control.variable.name}'" for control in self._parts.controls}
        for order in range(degree + 1, degree + 1 + _LOOK_AHEAD * bool(missing and early)):
            change = self._flow(change)
            if late := self._showing(change, missing):
                self._parts.missed.append(name)
                first = _listed([names[u] for u in early])
                remedy = f"Give {first} a max_rate, which adds one degree."
                if order > degree + 1 or any(u not in self._parts.control_symbols for u in early):
                    more = "one more state" if order == degree + 1 else f"{order - degree} more states"
                    remedy = f"Put {more} between {first} and the barrier, such as an actuator's lag."
                self._warn(
                    f"Control {_listed([names[u] for u in late])} misses the row of barrier "
                    f"'{array_of(name) or name}', and so never helps to keep it: it shows at degree {order}, "
                    f"but {first} at degree {degree} already. {remedy}"
                )
                return


def _listed(names: list[str]) -> str:
    *first, last = names if len(names) < 4 else [*names[:3], f"{len(names) - 3} more"]
    return f"{', '.join(first)} and {last}" if first else last
