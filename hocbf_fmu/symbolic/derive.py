"""From a barrier or a Lyapunov function to rows of the QP."""

import sympy as sp

from ..base import limits
from ..base.errors import HocbfError
from .class_k import odd_derivatives
from .expressions import TIME, Select, derivative, is_zero, nonlinear_in, without
from .parts import Barrier, Definition, Parts, Row

_MOST_CORNERS = 64


def derive_barrier(
    parts: Parts, name: str, function: sp.Expr, shapes: list[sp.Expr], weight: sp.Expr | None
) -> Barrier:
    """psi_i = d/dt psi_(i-1) + alpha_i(psi_(i-1)), up to the level m at which a control shows.

    Each level keeps its own time derivatives as named values, and the next level is written in those.
    The expressions then grow polynomially with m, where substitution would double them at each level.
    """
    *lower, highest = _lie_derivatives(parts, name, function, len(shapes))
    definitions: list[Definition] = []

    def named(label: str, order: int, value: sp.Expr) -> sp.Expr:
        if order and not value.args:
            return value
        symbol = sp.Symbol(f"_{name}_{label}" + (f"_d{order}" if order else ""), real=True)
        definitions.append((symbol, value))
        return symbol

    # The m-th derivative of b enters psi_m once, with coefficient 1, so it is left out here and added last.
    jet = [named("psi0", order, value) for order, value in enumerate(lower)] + [sp.S.Zero]
    psi = []
    for level, shape in enumerate(shapes, 1):
        psi.append(jet[0])
        slopes = odd_derivatives(shape, jet[0], len(jet) - 1)
        slopes[1:] = [named(f"alpha{level}", order, slope) for order, slope in enumerate(slopes[1:], 1)]
        values = [jet[order + 1] + _chain_rule(slopes, jet, order) for order in range(len(jet) - 1)]
        last = level == len(shapes)
        jet = values if last else [named(f"psi{level}", order, value) for order, value in enumerate(values)]
    rows = worst_rows(parts, name, highest + jet[0], weight)
    return Barrier(name, function, shapes, psi, definitions, rows, soft=weight is not None)


def _chain_rule(slopes: list[sp.Expr], jet: list[sp.Expr], order: int) -> sp.Expr:
    """The order-th time derivative of alpha(psi), by Faa di Bruno's formula."""
    if order == 0:
        return slopes[0]
    terms = (
        slopes[k] * sp.bell(order, k, jet[1 : order - k + 2]) for k in range(1, order + 1) if slopes[k] != 0
    )
    return sp.Add(*terms)


def _lie_derivatives(parts: Parts, name: str, function: sp.Expr, given: int) -> list[sp.Expr]:
    """b and its total derivatives, up to the first that holds a control."""
    controls = parts.control_symbols
    disturbances = [disturbance.variable.symbol for disturbance in parts.disturbances]
    chain = [function]
    early = None
    # Without controls this is the paper's HOBF, whose order is the user's choice.
    deepest = min(len(parts.states), limits.RELATIVE_DEGREE) if controls else given
    if controls and not _can_reach(parts, function, controls):
        deepest = 0
    while len(chain) <= deepest:
        chain.append(derivative(chain[-1], {**parts.rates, TIME: 1}))
        if _first_in(chain[-1], controls) is not None or (not controls and len(chain) > given):
            break
        disturbance = _first_in(chain[-1], disturbances)
        if early is None and disturbance is not None:
            early = (disturbance, len(chain) - 1)
        chain[-1] = without(chain[-1], controls + disturbances)
    else:
        if early is None:
            within = f" within {deepest} derivatives, the limit" if deepest == limits.RELATIVE_DEGREE else ""
            raise HocbfError(f"No control reaches barrier '{name}'{within}.")
    if early:
        raise HocbfError(
            f"Disturbance '{early[0]}' enters derivative {early[1]} of barrier '{name}', too early in the "
            "chain: the next level would need its rate of change. "
            "Make it a state whose rate is the disturbance."
        )
    degree = len(chain) - 1
    if degree != given:
        raise HocbfError(
            f"Barrier '{name}' has relative degree {degree}, so it needs {degree} class-K "
            f"function{'s' * (degree > 1)} in alphas, not {given}."
        )
    return chain


def _can_reach(parts: Parts, function: sp.Expr, controls: list[sp.Symbol]) -> bool:
    """Whether any path through the dynamics leads to a control; this spares hopeless differentiation."""
    seen, frontier = set(), set(function.free_symbols)
    while frontier:
        seen |= frontier
        frontier = {s for state in frontier for s in parts.rates.get(state, state).free_symbols} - seen
    return not seen.isdisjoint(controls)


def _first_in(expr: sp.Expr, symbols: list[sp.Symbol]) -> sp.Symbol | None:
    present = expr.free_symbols
    for symbol in symbols:
        if symbol in present and (not is_zero(derivative(expr, {symbol: 1})) or nonlinear_in(expr, [symbol])):
            return symbol
    return None


def derive_lyapunov(parts: Parts, name: str, function: sp.Expr, rate: sp.Expr, weight: sp.Expr) -> list[Row]:
    """dV/dt + rate * V <= slack."""
    change = derivative(function, {**parts.rates, TIME: 1})
    if _first_in(change, parts.control_symbols) is None:
        raise HocbfError(
            f"No control shows in the first derivative of Lyapunov function '{name}'. "
            "Add the rate of the error to it, as in (error_rate + k * error)**2."
        )
    return worst_rows(parts, name, -change - rate * function, weight)


def worst_rows(parts: Parts, name: str, margin: sp.Expr, weight: sp.Expr | None) -> list[Row]:
    """Rows that make `margin >= 0` hold for every value of the disturbances."""
    controls = parts.control_symbols
    unknown = {*controls, *(disturbance.variable.symbol for disturbance in parts.disturbances)}
    cases = [margin]
    for disturbance in parts.disturbances:
        symbol, bounds = disturbance.variable.symbol, (disturbance.lower, disturbance.upper)
        if symbol not in margin.free_symbols:
            continue
        if nonlinear_in(margin, [symbol]):
            raise HocbfError(
                f"Disturbance '{symbol}' enters '{name}' nonlinearly, so its worst value need not be at a "
                "bound. Declare the whole nonlinear term as the disturbance."
            )
        worst = []
        for case in cases:
            slope = without(derivative(case, {symbol: 1}), [symbol])
            if slope.free_symbols & unknown:  # which bound is worse depends on the answer: keep both
                worst += [case.xreplace({symbol: bound}) for bound in bounds]
            else:
                worst.append(without(case, [symbol]) + slope * Select(slope, *bounds))
        cases = worst
        if len(cases) > _MOST_CORNERS:
            raise HocbfError(
                f"Too many disturbances multiply a control in '{name}': over {_MOST_CORNERS} rows."
            )
    return [
        Row(
            name,
            {u: without(derivative(case, {u: 1}), controls) for u in controls},
            without(case, controls),
            weight,
        )
        for case in cases
    ]
