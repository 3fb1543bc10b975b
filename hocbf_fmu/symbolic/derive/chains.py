"""From a barrier or a Lyapunov function to rows of the QP. docs/method/derivation.md has the mathematics."""

from dataclasses import replace
from functools import reduce
from itertools import pairwise

from ...base import limits
from ...base.errors import HocbfError
from ..graph.calculus import derivative, gradient, without
from ..graph.corners import least_of
from ..graph.nodes import ZERO, Node, mask_of, select, smaller, substitute, walk
from ..graph.samples import beyond_rounding, looks_zero
from ..graph.zeros import is_zero, nonlinear_in
from ..parts import ELAPSED, Barrier, Chain, Parts, Row
from .cautions import Cautions
from .motion import Motion, Rates, showing
from .odd import odd_derivatives
from .rows import worst_cases, worst_rows
from .tips import bounded_at_tips, rows_at_tips


class Deriver:
    """Derivation along a model's dynamics. Warnings and doubts go into the parts."""

    def __init__(self, parts: Parts) -> None:
        self._parts, self._motion = parts, Motion(parts)
        self._cautions = Cautions(parts, self._motion)
        self._positive = parts.never_negative

    def barrier(self, name: str, function: Node, shapes: list[Node], weight: Node | None) -> Barrier:
        """`shapes` are the class-K functions. With none, the function must contain a control."""
        if not shapes:
            return self._direct_barrier(name, function, weight)
        (held,) = substitute([function], self._parts.held)
        pieces = self._pieces(name, held, len(shapes))
        chains, rows = [], []
        for derivatives in pieces:
            rates = self._motion.onward(derivatives[0])
            chains.append(self._chain(name, derivatives, shapes, rates))
            rows += self._rows(name, chains[-1].last, weight, rates)
        psi = [held]
        for level in range(1, len(shapes)):
            psi.append(reduce(smaller, [chain.psi[level] for chain in chains if chain.psi[level:]]))
        self._cautions.still_signals(name, pieces)
        if weight is None:
            self._cautions.corners(name, held, chains)
            for derivatives in pieces:
                self._cautions.missing_controls(name, derivatives)
        return Barrier(name, function, shapes, chains, psi, rows, soft=weight is not None)

    def lyapunov(self, name: str, function: Node, rate: Node, weight: Node) -> list[Row]:
        """dV/dt + rate * V <= slack."""
        held = self._parts.held
        (function,) = substitute([function], held)
        change = derivative(function, self._motion.stated)
        # A goal needs no extra degree: where it is affine in a value, it acts on the one being chosen.
        free = {last: u for u, last in held.items() if not last.mask & function.mask}
        (direct,) = substitute([change], free)
        unknowns = self._motion.chosen + list(free.values())
        change = change if nonlinear_in(direct, unknowns) else direct
        if not showing(change, unknowns):
            raise HocbfError(
                f"No control shows in the first derivative of Lyapunov function '{name}'. "
                "Add the rate of the error to it, as in (error_rate + k * error)**2."
            )
        return self._rows(name, -change - rate * function, weight, self._motion.plain)

    def _direct_barrier(self, name: str, function: Node, weight: Node | None) -> Barrier:
        """Of relative degree 0: each part of it is a row as it stands."""
        controls, rows = self._parts.control_symbols, []
        for part in least_of(function, mask_of(controls + self._parts.disturbance_symbols), self._positive):
            if control := nonlinear_in(part, controls):
                raise HocbfError(f"Barrier '{name}' is not affine in control '{control}'.")
            rows += worst_rows(self._parts, name, part, weight)
        return Barrier(name, function, [], [], [], rows, soft=weight is not None)

    def _pieces(self, name: str, function: Node, given: int) -> list[list[Node]]:
        """For each part of a minimum: it and its total derivatives, up to the first that has a control."""
        for only_min in (False, True):
            parts = least_of(function, self._motion.moving, self._positive, only_min)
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
        plain = self._motion.plain
        return [own or plain.derivatives(part, given) for part, own in zip(parts, found, strict=True)]

    def _derivatives(self, name: str, function: Node, given: int) -> list[Node]:
        """Empty if no control reaches the function. This is where the relative degree is chosen."""
        motion = self._motion
        if not motion.chosen:  # the paper's HOBF, whose order is the user's choice
            return motion.plain.derivatives(function, given)
        if not motion.reach(function) & mask_of(motion.chosen):
            return []
        rates, chain = motion.plain, [function]
        deepest = min(len(motion.stated) - 1, limits.RELATIVE_DEGREE)
        while len(chain) <= deepest:
            change = rates.flow(chain[-1])
            if showing(change, motion.chosen):
                return [*chain, change]
            chain.append(rates.drift(chain[-1]))
        if deepest == limits.RELATIVE_DEGREE:
            raise HocbfError(f"No control reaches barrier '{name}' within {deepest} derivatives, the limit.")
        return []

    def _chain(self, name: str, plain: list[Node], shapes: list[Node], rates: Rates) -> Chain:
        """psi_i = d/dt psi_(i-1) + alpha_i(psi_(i-1)). A part of a higher degree repeats the last alpha.

        It is kept as the i-th derivative plus a rest, because the rest can contain no control. But where an
        input may act below the last level, that level and the later ones take its worst value.
        """
        degree = len(plain) - 1
        derivatives = rates.derivatives(plain[0], degree)
        psi, inside, checks, rest = [plain[0]], [plain[0]], list[Node](), ZERO
        robust = disturbed = False
        for level in range(1, degree + 1):
            alpha = self._alpha(rates, shapes[min(level, len(shapes)) - 1], psi[-1], degree - level)
            robust = robust or (level < degree and self._inputs_act_on(plain[level - 1]))
            if not robust:
                rest = rates.drift(rest) + alpha
                psi.append(derivatives[level] + rest)
            elif level == degree:
                psi.append(rates.flow(psi[-1]) + alpha)
            else:
                change = self._without_free_controls(name, rates.flow(psi[-1]), checks)
                psi.append(self._least(name, change, rates) + alpha)
                if not disturbed and (early := showing(change, self._parts.disturbance_symbols)):
                    # The true psi is unknown from here on. Only one that is surely negative is an alarm.
                    self._cautions.early_disturbance(name, early[0], level)
                    inside.append(alpha - self._least(name, -change, rates))
                    disturbed = True
            if level < degree and not disturbed:
                inside.append(psi[-1])
        return Chain(psi[:-1], psi[-1], inside if disturbed else inside + checks)

    def _alpha(self, rates: Rates, shape: Node, psi: Node, levels_above: int) -> Node:
        """The flows are told its chain rule, so that the odd extension's own |psi| is taken for no corner."""
        slopes = odd_derivatives(shape, psi, levels_above + 1)
        for value, slope in pairwise(slopes):
            if value.mask & self._motion.moving:
                for flow in (rates.drift, rates.flow):
                    flow.known.setdefault(value, slope * flow(psi))
        return slopes[0]

    def _inputs_act_on(self, function: Node) -> bool:
        """False only if it is certain that its rate contains no control and no disturbance."""
        inputs = self._motion.chosen + self._parts.disturbance_symbols
        return bool(showing(self._motion.plain.flow(function), inputs, is_zero))

    def _least(self, name: str, change: Node, rates: Rates) -> Node:
        """The least value for all inputs within their bounds."""
        bounds = self._motion.bounds
        return reduce(smaller, worst_cases(name, bounded_at_tips(change, rates, bounds), bounds, 0))

    def _without_free_controls(self, name: str, change: Node, checks: list[Node]) -> Node:
        """A control without fixed limits has no worst value. Its gain looked like zero, and must stay so."""
        free = [u for u in self._motion.chosen if u not in self._motion.bounds]
        acting = showing(change, free, is_zero)
        for control in acting:
            self._cautions.neglected(name, control)
        gains = without(list(gradient([change], acting)[0].values()), free + list(self._motion.bounds))
        checks += [-beyond_rounding(gain) for gain in gains]
        return without([change], free)[0]

    def _rows(self, name: str, margin: Node, weight: Node | None, rates: Rates) -> list[Row]:
        for item in walk([margin]):
            if item.op == "table":
                item.value[0].smooth_to(max(item.value[1]))
        # The QP chooses the next value, which stands for the rate that leads to it.
        steps = {c.rate: (c.variable.symbol - c.held) / ELAPSED for c in self._parts.controls if c.max_rate}
        rows = rows_at_tips(self._parts, name, margin, weight, rates, steps)
        return [replace(row, coefficients=self._without_noise(row)) for row in rows]

    def _without_noise(self, row: Row) -> dict[int, Node]:
        """A control without limits would grow enormous to act through a coefficient that is mere rounding."""
        coefficients = {}
        for j, coefficient in row.coefficients.items():
            if is_zero(coefficient):
                continue
            control = self._motion.chosen[j]
            if control not in self._motion.bounds and looks_zero(coefficient):
                coefficient = select(beyond_rounding(coefficient), coefficient, ZERO)
                if row.weight is None:
                    self._cautions.neglected(row.name, control)
            if coefficient is not ZERO:
                coefficients[j] = coefficient
        return coefficients
