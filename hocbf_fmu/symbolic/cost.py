"""A quadratic cost as its Hessian and its unconstrained minimum."""

import math

import sympy as sp

from ..base.errors import HocbfError
from .expressions import TIME, derivative, kinks, nonlinear_in, value_at, without
from .parts import Cost, Definition, Parts


def derive_cost(parts: Parts, cost: sp.Expr) -> Cost:
    controls = parts.control_symbols
    gradient = [derivative(cost, {u: 1}) for u in controls]
    for control, slope in zip(controls, gradient, strict=True):
        if control in kinks(cost) or nonlinear_in(slope, controls):
            raise HocbfError(f"The cost is not quadratic in control '{control}'.")
    hessian = [[without(derivative(slope, {u: 1}), controls) for u in controls] for slope in gradient]
    _check_convex(parts, hessian)
    definitions: list[Definition] = []

    def named(value: sp.Expr) -> sp.Expr:
        if not value.args:
            return value
        definitions.append((sp.Symbol(f"_cost{len(definitions)}", real=True), value))
        return definitions[-1][0]

    # Gaussian elimination on symbols: the weights cancel, so a nominal command comes out bit for bit.
    rows = [[*row, -without(slope, controls)] for row, slope in zip(hessian, gradient, strict=True)]
    for i, pivot_row in enumerate(rows):
        for row in rows[i + 1 :]:
            if row[i] != 0:
                factor = named(row[i] / pivot_row[i])
                row[i + 1 :] = [
                    named(x - factor * y) for x, y in zip(row[i + 1 :], pivot_row[i + 1 :], strict=True)
                ]
    center = [sp.S.Zero] * len(rows)
    for i, row in reversed(list(enumerate(rows))):
        known = sum(row[j] * center[j] for j in range(i + 1, len(rows)))
        center[i] = named(sp.factor_terms(row[-1] - known) / sp.factor_terms(row[i]))
    return Cost(hessian, center, [row[i] for i, row in enumerate(rows)], definitions)


def _check_convex(parts: Parts, hessian: list[list[sp.Expr]]) -> None:
    start = parts.defaults | {TIME: 0.0}
    measured = [variable.symbol for variable in parts.states + parts.signals]
    for value in (None, 0.0, -1.7, 2.3):
        point = start if value is None else start | dict.fromkeys(measured, value)
        rows = [[value_at(entry, point) for entry in row] for row in hessian]
        if not all(math.isfinite(entry) for row in rows for entry in row):
            continue
        diagonal = [row[i] for i, row in enumerate(rows)]
        for i, control in enumerate(parts.control_symbols):
            if not rows[i][i] > 1e-13 * abs(diagonal[i]):
                place = "" if value is None else f" where the states and signals are {value:g}"
                raise HocbfError(
                    f"The cost is not strictly convex in control '{control}'{place}. "
                    f"Add a term such as 0.01 * {control}**2."
                )
            for row in rows[i + 1 :]:
                row[:] = [x - row[i] / rows[i][i] * y for x, y in zip(row, rows[i], strict=True)]
