"""From `margin >= 0` to rows of the QP that make it hold for every disturbance, and at every corner."""

from collections.abc import Mapping
from dataclasses import replace
from functools import reduce

from ...base.errors import HocbfError
from ..graph.calculus import derivative, gradient, without
from ..graph.corners import branches, corner_tests
from ..graph.nodes import INFINITY, ONE, ZERO, Node, apply, mask_of, select, smaller, substitute, total
from ..graph.zeros import may_be_undefined, nonlinear_in
from ..parts import Parts, Row

_MOST_CASES = 64


def worst_cases(name: str, margin: Node, bounds: Mapping[Node, tuple[Node, Node]], chosen: int) -> list[Node]:
    """Expressions whose least is the margin's least within the bounds. `chosen` is the controls' mask."""
    cases, unknown = [margin], chosen | mask_of(bounds)
    for symbol, (low, high) in bounds.items():
        if not symbol.mask & margin.mask:
            continue
        if nonlinear_in(margin, [symbol]):
            raise HocbfError(
                f"Disturbance '{symbol}' enters '{name}' nonlinearly, so its worst value need not be at a "
                "bound. Declare the whole nonlinear term as the disturbance."
            )
        worst = []
        for case in cases:
            slope, rest = without([derivative(case, {symbol: ONE}), case], [symbol])
            if slope.mask & unknown:  # which bound is worse depends on the answer: keep both
                worst += [substitute([case], {symbol: bound})[0] for bound in (low, high)]
            else:
                worst.append(
                    rest + (abs(slope) * low if low is -high else smaller(slope * low, slope * high))
                )
        cases = worst
        if len(cases) > _MOST_CASES:
            raise HocbfError(
                f"Too many disturbances multiply a control in '{name}': over {_MOST_CASES} rows."
            )
    return cases


def worst_rows(parts: Parts, name: str, margin: Node, weight: Node | None) -> list[Row]:
    """The margin must be affine in the controls."""
    controls, rows = parts.control_symbols, []
    cases = worst_cases(name, margin, parts.disturbance_bounds, mask_of(controls))
    for case, slopes in zip(cases, gradient(cases, controls), strict=True):
        constant, *coefficients = without([case, *slopes.values()], controls)
        rows.append(Row(name, dict(zip(slopes, coefficients, strict=True)), constant, weight))
    return rows


def rows_at_corners(parts: Parts, name: str, margin: Node, weight: Node | None, moving: int) -> list[Row]:
    """`worst_rows`, which at a corner also hold for each other branch. Elsewhere they are unchanged."""
    plain = worst_rows(parts, name, margin, weight)
    tests = corner_tests(margin, moving)
    if not tests:
        return plain

    def where_defined(value: Node, condition: Node, otherwise: Node) -> Node:
        partial = may_be_undefined(condition, moving)
        return select(apply("finite", condition) - 1, value, otherwise) if partial else value

    # A test in a branch that is not taken may have no value. So may a branch, as sin(x) / x at 0.
    at_corner = -reduce(smaller, (where_defined(abs(test), test, ONE) for test in tests))
    alike: dict[tuple[tuple[int, Node], ...], list[Row]] = {}
    for other in [margin, *branches(margin, moving, tests)]:
        for row in worst_rows(parts, name, other, weight):
            alike.setdefault(tuple(row.coefficients.items()), []).append(row)
    rows = []
    for group in alike.values():
        first, usual = group[0], [row.constant for row in group if row in plain]
        least = reduce(smaller, (where_defined(row.constant, row.constant, INFINITY) for row in group))
        if usual:
            constant = reduce(smaller, usual)
            rows.append(replace(first, constant=select(at_corner, smaller(least, constant), constant)))
        else:
            whole = total([least, *first.coefficients.values()])
            engaged = select(at_corner, where_defined(ONE, whole, -ONE), -ONE)
            coefficients = {j: select(engaged, a, ZERO) for j, a in first.coefficients.items()}
            rows.append(Row(name, coefficients, select(engaged, least, ONE), weight))
    return rows
