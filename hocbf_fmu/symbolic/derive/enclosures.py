"""What an enclosure must know of the graph's operations: where they jump, and their slopes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce

from ..graph.calculus import Flow
from ..graph.nodes import ONE, ZERO, Node, apply, constant, guard, larger, mask_of, select, walk
from ..graph.operations import OPERATIONS, Shape

_ENCLOSED_OTHERWISE = ("select", "signed", "guard", "direction", "atan2")  # they jump in known places
_OFF_THE_CUT = constant(1e-100)  # any positive distance from the line on which atan2 jumps


@dataclass(frozen=True)
class Function:
    """Results to enclose on a box with one side for each of `lines`. Any other symbol has a given value."""

    lines: list[Node]
    results: list[Node]
    has_slopes: bool = True  # otherwise only their ranges are needed


def may_jump(item: Node) -> bool:
    """Whether an operation has steps, so that its slopes say nothing of its change."""
    if item.op != "table":
        return (
            OPERATIONS[item.op].shape is Shape.JUMP and item.op not in _ENCLOSED_OTHERWISE
            if item.args
            else False
        )
    table, orders = item.value
    axes = zip(orders, table.spline.degrees, table.spline.knots, strict=True)
    return any(order >= degree and len(knots) > 2 * degree + 2 for order, degree, knots in axes)


def mean_value_slopes(item: Node, arguments: Sequence[Node]) -> list[Node]:
    """An operation's slopes by its arguments. They are unknown on a box in which it jumps."""
    slopes = [Flow({argument: ONE}, at_tips=False)(item) for argument in arguments]
    return [guard(_distance_from_cut(item), slope) for slope in slopes] if item.op == "atan2" else slopes


def continuity(root: Node, moving: Iterable[Node]) -> Node:
    """Zero on a box in which the root has no jump, and else unknown."""
    proofs = []
    for item in walk([root], mask_of(moving)):
        if item.op in ("select", "signed") and item.args[0].mask:
            proofs.append(apply("steady", select(item.args[0], ONE, -ONE)))
        elif item.op == "atan2":
            proofs.append(guard(_distance_from_cut(item), ZERO))
        elif may_jump(item) or item.op == "direction":
            proofs.append(apply("steady", item))
    return reduce(lambda a, b: a + b, proofs, ZERO)


def _distance_from_cut(angle: Node) -> Node:
    """It is negative on the negative x axis."""
    y, x = angle.args
    return larger(x, abs(y)) - _OFF_THE_CUT
