"""Rows at the tip of a norm, which is a corner with a branch for every direction.

There a barrier's derivative contains the norm of a vector that depends on the controls, as 2 - |v| has -|u|.
Rows cannot state a ball, so they state the cube inside it. Away from the tip they say 1 >= 0.
"""

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction

from ..graph.calculus import derivative, gradient, without
from ..graph.nodes import ONE, ZERO, Node, constant, larger, mask_of, select, substitute, symbol, total, walk
from ..graph.norms import Norm
from ..parts import Parts, Row
from .motion import Bounds, Rates
from .rows import rows_at_corners


def rows_at_tips(
    parts: Parts,
    name: str,
    margin: Node,
    weight: Node | None,
    rates: Rates,
    steps: Mapping[Node, Node],
    depth: int = 0,
) -> list[Row]:
    """Rows that make `margin >= 0`, with `steps` put in. The margin is affine in each norm of rates."""
    inputs = mask_of([*(control.chosen for control in parts.controls), *parts.disturbance_symbols])
    tips = _outermost_tips(margin, rates, inputs)
    names = {tip.value: symbol(f"_norm{place}") for place, tip in enumerate(tips)}
    (named,) = substitute([margin], names)
    (rest,) = without([named], list(names.values()))
    rows = rows_at_corners(parts, name, substitute([rest], steps)[0], weight, rates.moving)
    # A tip whose slope is not negative needs no rows. The others get equal shares of the rest.
    slopes = [derivative(named, {own: ONE}) for own in names.values()]
    sharing = total(select(slope, ZERO, ONE) for slope in slopes) if tips[1:] else ONE
    for tip, slope in zip(tips, slopes, strict=True):
        components = [component for component in tip.components if component is not ZERO]
        diagonal = constant(len(components)) ** Fraction(1, tip.order)  # of the cube, over its edge
        # For the time being the factor is a symbol, so that its branches are not taken for corners.
        factor = symbol(f"_tip{depth}")
        actual = {factor: substitute([sharing * slope * diagonal], steps)[0]}
        for side in components + [-component for component in components]:
            for row in rows_at_tips(parts, name, rest + factor * side, weight, rates, steps, depth + 1):
                rows.append(_where_negative(row, actual))
    return rows


def bounded_at_tips(change: Node, rates: Rates, bounds: Bounds) -> Node:
    """With each norm of rates replaced by a bound that is true for all inputs within their bounds."""
    inputs, largest = list(bounds), {}
    for tip in _outermost_tips(change, rates, mask_of(inputs)):
        inner = [bounded_at_tips(component, rates, bounds) for component in tip.components]
        reaches = [
            abs(slope) * larger(*map(abs, bounds[inputs[j]]))
            for slopes in gradient(inner, inputs)
            for j, slope in slopes.items()
        ]
        largest[tip.value] = substitute([tip.value + total(reaches)], dict.fromkeys(inputs, ZERO))[0]
    return substitute([change], largest)[0]


def _outermost_tips(root: Node, rates: Rates, inputs: int) -> list[Norm]:
    """The norms of rates that contain an input, but for those that only stand inside another."""
    tips = rates.tips
    found = [arg for item in walk([root], inputs, tips) for arg in item.args] + [root] if tips else []
    return [tips[item] for item in dict.fromkeys(found) if item in tips and item.mask & inputs]


def _where_negative(row: Row, actual: Mapping[Node, Node]) -> Row:
    """The row with the actual factor where that is negative, and 1 >= 0 elsewhere."""
    (factor,) = actual.values()
    engaged = select(factor, -ONE, ONE)
    offset, *entries = substitute([row.constant, *row.coefficients.values()], actual)
    coefficients = {j: select(engaged, a, ZERO) for j, a in zip(row.coefficients, entries, strict=True)}
    return replace(row, coefficients=coefficients, constant=select(engaged, offset, ONE))
