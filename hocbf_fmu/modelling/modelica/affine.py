"""Making rates affine in the controls, where a limiter or a stop keeps them from being so as written."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ...symbolic.graph.calculus import gradient, without
from ...symbolic.graph.nodes import (
    NAN,
    Node,
    larger,
    mask_of,
    remade,
    select,
    smaller,
    total,
    walk,
)
from ...symbolic.graph.numbers import value_at
from ...symbolic.parts import Control, Parts
from .loops import is_affine

_TINY = 1e-300  # makes a margin strict


@dataclass
class Restriction:
    roots: list[Node]
    margins: list[Node] = field(default_factory=list)  # in the parameters; each must stay at least 0
    edges: list[Node] = field(default_factory=list)  # in the states; past its zero, a root is undefined


def corner_of(item: Node) -> tuple[Node, Node, Node] | None:
    """A test, and the node's value where that is at least 0, and below."""
    if item.op == "select":
        return item.args[0], item.args[1], item.args[2]
    if item.op in ("max", "min"):
        a, b = item.args
        return (a - b, a, b) if item.op == "max" else (a - b, b, a)
    return (item.args[0], item.args[0], -item.args[0]) if item.op == "fabs" else None


def restricted(roots: Sequence[Node], parts: Parts, may_cut: bool = True) -> Restriction:
    """The same values for commands within the controls' limits, wherever the result is defined.

    A limiter that such commands never reach is dropped. With `may_cut`, a region of the states in which
    a root is not affine, as where an integrator is at its stop, becomes undefined. The status is 3 there.
    """
    controls = [control for control in parts.controls if control.max_rate is None]
    chosen = mask_of(control.variable.symbol for control in controls)
    result = Restriction(list(roots))
    if is_affine(roots, chosen):
        return result
    new: dict[Node, Node] = {}
    for item in walk(roots, chosen):
        made = new[item] = remade(item, [new.get(arg, arg) for arg in item.args])
        corner = corner_of(made)
        if corner and corner[0].mask & chosen:
            new[item] = _reached_branch(made, controls, parts, result.margins)
        elif made.op == "select" and may_cut:
            new[item] = _affine_branch(made, chosen, parts, result.edges)
    result.roots = [new.get(root, root) for root in roots]
    return result if is_affine(result.roots, chosen) else Restriction(list(roots))


def _reached_branch(item: Node, controls: list[Control], parts: Parts, margins: list[Node]) -> Node:
    """The one side of a corner on which all commands lie, if there is one."""
    test, yes, no = corner_of(item) or (item, item, item)
    if bounds := _range(test, controls, parts):
        # Where both sides meet, it does not matter which one has the corner itself.
        strict = _TINY if item.op == "select" else 0
        for margin, branch in ((bounds[0], yes), (-bounds[1] - strict, no)):
            if value_at(margin, parts.defaults) >= 0:
                margins.append(margin)
                return branch
    return item


def _affine_branch(item: Node, chosen: int, parts: Parts, edges: list[Node]) -> Node:
    """Of a branch on the states: only its affine side, if the start lies there."""
    test, yes, no = item.args
    starts_above = value_at(test, parts.defaults) >= 0
    here, there = (yes, no) if starts_above else (no, yes)
    if (
        not test.mask & ~mask_of(_parameters(parts))
        or is_affine([there], chosen)
        or not is_affine([here], chosen)
    ):
        return item
    edges.append(test)
    return select(test, yes, NAN) if starts_above else select(test, NAN, no)


def _parameters(parts: Parts) -> list[Node]:
    return [parameter.symbol for parameter in parts.parameters]


def _range(test: Node, controls: list[Control], parts: Parts) -> tuple[Node, Node] | None:
    """The least and the largest value within the controls' limits, if those depend on parameters only."""
    symbols = [control.variable.symbol for control in controls]
    if not is_affine([test], mask_of(symbols)):
        return None
    (rest,), (slopes,) = without([test], symbols), gradient([test], symbols)
    ends = [[slope * limit for limit in controls[j].limits] for j, slope in slopes.items()]
    used = [rest, *(end for pair in ends for end in pair)]
    if mask_of(used) & ~mask_of(_parameters(parts)):
        return None
    return rest + total(smaller(*pair) for pair in ends), rest + total(larger(*pair) for pair in ends)
