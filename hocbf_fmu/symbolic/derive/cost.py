"""A quadratic cost as its Hessian and its unconstrained minimum."""

import math
from collections import Counter
from fractions import Fraction
from functools import reduce

from ...base.errors import HocbfError
from ..graph.calculus import gradient, without
from ..graph.nodes import ZERO, Node, constant, mask_of, mul, total
from ..graph.numbers import evaluate
from ..graph.zeros import may_be_undefined, nonlinear_in, not_polynomial_in
from ..parts import Cost, Parts

_DEEPEST_FACTOR = 8


def derive_cost(parts: Parts, cost: Node) -> Cost:
    controls = parts.control_symbols
    count, inside_functions = len(controls), not_polynomial_in(cost, mask_of(controls))
    (found,) = gradient([cost], controls)
    slopes = [found.get(j, ZERO) for j in range(count)]
    for control, slope in zip(controls, slopes, strict=True):
        if control.mask & inside_functions or nonlinear_in(slope, controls):
            raise HocbfError(f"The cost is not quadratic in control '{control}'.")
    bends = gradient(slopes, controls)
    # The upper triangle serves for both, so that the matrix is symmetric to the bit.
    entries = [bends[min(i, j)].get(max(i, j), ZERO) for i in range(count) for j in range(count)]
    entries = without([*entries, *slopes, cost], controls)
    hessian = [entries[i * count : (i + 1) * count] for i in range(count)]

    rows = [[*row, -slope] for row, slope in zip(hessian, entries[count * count :], strict=False)]
    for i, pivot_row in enumerate(rows):
        for k, row in enumerate(rows[i + 1 :], i + 1):
            if pivot_row[k] is not ZERO:
                factor = pivot_row[k] / pivot_row[i]
                row[k:] = [x - factor * y for x, y in zip(row[k:], pivot_row[k:], strict=True)]
    center = [ZERO] * count
    for i, row in reversed(list(enumerate(rows))):
        center[i] = _quotient(row[-1] - total(row[j] * center[j] for j in range(i + 1, count)), row[i])
    # Differentiation drops the terms without a control, and so forgets where they have no value.
    checks = entries[-1:] * may_be_undefined(entries[-1], ~mask_of(p.symbol for p in parts.parameters))
    derived = Cost(hessian, center, [row[i] for i, row in enumerate(rows)], checks)
    _check_convex(parts, derived)
    return derived


def _quotient(above: Node, below: Node) -> Node:
    """With common factors cancelled: the weights then drop out, and a nominal command passes bit for bit."""
    (a, powers), (b, divisors) = _factors(above, _DEEPEST_FACTOR), _factors(below, _DEEPEST_FACTOR)
    if not b or (divisors and powers.keys().isdisjoint(divisors)):
        return above / below
    powers.subtract(divisors)
    return reduce(mul, (base**n for base, n in powers.items()), constant(1)) * constant(a / b)


def _factors(item: Node, depth: int) -> tuple[Fraction, Counter[Node]]:
    """A number, and the power of each other factor."""
    if item.op == "const" and isinstance(item.value, Fraction):
        return item.value, Counter()
    if depth and item.op in ("neg", "inverse", "power", "mul", "add"):
        (number, powers), *rest = (_factors(arg, depth - 1) for arg in item.args)
        if item.op == "neg":
            return -number, powers
        if item.op == "mul":
            powers.update(rest[0][1])
            return number * rest[0][0], powers
        if item.op == "add":
            if powers == rest[0][1]:
                return number + rest[0][0], powers
        elif number:
            n = item.value or -1
            return number**n, Counter({base: k * n for base, k in powers.items()})
    return Fraction(1), Counter([item])


def _check_convex(parts: Parts, cost: Cost) -> None:
    start, count = parts.defaults, len(cost.pivots)
    measured = [variable.symbol for variable in parts.states + parts.signals]
    diagonal = [row[i] for i, row in enumerate(cost.hessian)]
    for value in (None, 0.0, -1.7, 2.3):
        point = start if value is None else start | dict.fromkeys(measured, value)
        values = evaluate([*cost.pivots, *diagonal, *cost.checks], point)
        if not all(map(math.isfinite, values[count:])):
            continue
        for control, pivot, entry in zip(parts.control_symbols, values, values[count:], strict=False):
            if pivot <= 1e-13 * abs(entry):
                place = "" if value is None else f" where the states and signals are {value:g}"
                raise HocbfError(
                    f"The cost is not strictly convex in control '{control}'{place}. "
                    f"Add a term such as 0.01 * {control}**2."
                )
