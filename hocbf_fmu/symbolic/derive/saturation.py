"""What an actuator makes of a command that is outside its bounds and limits, as a closed formula.

A command that is inside is unchanged. The QP's own commands never need this; plants and escape laws do.
"""

from collections.abc import Sequence
from functools import reduce

from ..graph.calculus import gradient
from ..graph.nodes import ONE, ZERO, Node, clipped, larger, mask_of, select, smaller, substitute, total, walk
from ..graph.numbers import value_at
from ..parts import Limit, Parts
from .limit import norm

_TINY = 1e-100  # keeps 0 / 0 out of the formulas


def saturated(parts: Parts, command: Sequence[Node], share: float = 1.0) -> list[Node]:
    """The command clipped to its bounds, and then brought within the limits, with `share` of each radius.

    Controls that limits couple are scaled together towards the anchor, the value nearest zero within their
    bounds. That suits a shared supply or a circle around the anchor. For any other limit, a step along its
    gradient comes first.
    """
    controls = parts.control_symbols
    anchor = _clipped(parts, [ZERO] * len(controls))
    result = _clipped(parts, command)
    for group in _coupled(parts):
        margins = [share * x.radius - norm(x.terms) if x.terms else x.margin for x in group]
        at_anchor = substitute(margins, dict(zip(controls, anchor, strict=True)))
        is_sure = [_surrounds(parts, *pair, anchor) for pair in zip(group, at_anchor, strict=True)]
        for margin, sure in zip(margins, is_sure, strict=True):
            if not sure:
                result = _stepped(parts, margin, result)
        at_command = substitute(margins, dict(zip(controls, result, strict=True)))
        scale = reduce(smaller, map(_scale, at_anchor, at_command, is_sure))
        for j, control in enumerate(controls):
            if control.mask & mask_of(margins):
                result[j] = anchor[j] + scale * (result[j] - anchor[j])
    return result


def _clipped(parts: Parts, command: Sequence[Node]) -> list[Node]:
    return [clipped(u, *control.limits) for u, control in zip(command, parts.controls, strict=True)]


def _coupled(parts: Parts) -> list[list[Limit]]:
    """The limits in groups that share no control."""
    controls = mask_of(parts.control_symbols)
    groups: dict[int, list[Limit]] = {}  # by the mask of their controls
    for limit in parts.limits:
        joint, members = limit.margin.mask & controls, []
        for mask in [mask for mask in groups if mask & joint]:
            joint |= mask
            members += groups.pop(mask)
        if joint:
            groups[joint] = [*members, limit]
    return list(groups.values())


def _surrounds(parts: Parts, limit: Limit, at_anchor: Node, anchor: list[Node]) -> bool:
    """Whether the anchor is the centre of a norm, or is inside an affine limit whatever happens."""
    if not limit.terms:
        return at_anchor.op == "const" and value_at(at_anchor, {}) > 0
    controls = parts.control_symbols
    terms = substitute(limit.terms, dict(zip(controls, anchor, strict=True)))
    return all(term is ZERO for term in terms) and not limit.radius.mask & mask_of(controls)


def _stepped(parts: Parts, margin: Node, command: list[Node]) -> list[Node]:
    """One Newton step onto the limit. That is the projection for an affine limit and for a circle."""
    controls = parts.control_symbols
    # The root is kept off zero, where it has no slope.
    roots = {x: (x.args[0] + _TINY) ** 0.5 for x in walk([margin], mask_of(controls)) if x.op == "sqrt"}
    (slopes,) = gradient(substitute([margin], roots), controls)
    value, *own = substitute([margin, *slopes.values()], dict(zip(controls, command, strict=True)))
    length = larger(total(slope**2 for slope in own), ONE * _TINY)
    result = list(command)
    for j, slope in zip(slopes, own, strict=True):
        moved = clipped(command[j] - slope * value / length, *parts.controls[j].limits)
        result[j] = select(value, command[j], moved)
    return result


def _scale(at_anchor: Node, at_command: Node, is_sure: bool) -> Node:
    """A margin is concave, so it lies above its chord. This is where the chord is zero, and at most 1."""
    room = larger(at_anchor, ONE * _TINY)
    scale = room / larger(at_anchor - at_command, room)
    return scale if is_sure else select(-at_anchor, ONE, scale)
