"""From `margin >= 0` to rows of the QP that make it hold for every disturbance, and at every corner."""

from dataclasses import replace
from functools import reduce

from ..base.errors import HocbfError
from .calculus import derivative, gradient, without
from .corners import branches, corner_tests
from .graph import ONE, ZERO, Node, mask_of, select, smaller, substitute
from .parts import Parts, Row
from .zeros import nonlinear_in

_MOST_CASES = 64


def worst_rows(parts: Parts, name: str, margin: Node, weight: Node | None) -> list[Row]:
    controls = parts.control_symbols
    cases = [margin]
    for disturbance in parts.disturbances:
        symbol, low, high = disturbance.variable.symbol, disturbance.lower, disturbance.upper
        if not symbol.mask & margin.mask:
            continue
        if nonlinear_in(margin, [symbol]):
            raise HocbfError(
                f"Disturbance '{symbol}' enters '{name}' nonlinearly, so its worst value need not be at a "
                "bound. Declare the whole nonlinear term as the disturbance."
            )
        unknown, worst = mask_of(controls + parts.disturbance_symbols), []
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
    rows = []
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
    at_corner = -reduce(smaller, map(abs, tests))
    alike: dict[tuple[tuple[int, Node], ...], list[Row]] = {}
    others = [
        row for other in branches(margin, moving, tests) for row in worst_rows(parts, name, other, weight)
    ]
    for row in plain + others:
        alike.setdefault(tuple(row.coefficients.items()), []).append(row)
    rows = []
    for group in alike.values():
        first, least = group[0], reduce(smaller, (row.constant for row in group))
        usual = [row.constant for row in group if row in plain]
        if usual:
            rows.append(replace(first, constant=select(at_corner, least, reduce(smaller, usual))))
        else:
            coefficients = {j: select(at_corner, a, ZERO) for j, a in first.coefficients.items()}
            rows.append(Row(name, coefficients, select(at_corner, least, ONE), weight))
    return rows
