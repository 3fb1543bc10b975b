"""Nodes as a straight line of calls to the interval functions, for Python and C alike."""

import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction

from ..symbolic.graph.nodes import Node, walk

_RENAMED = {"max": "larger", "min": "smaller"}


def around(number: Fraction | float) -> tuple[float, float]:
    """The nearest doubles on either side."""
    near = float(number)
    if not isinstance(number, Fraction) or near == number:
        return near, near
    return math.nextafter(near, -math.inf), math.nextafter(near, math.inf)


def interval_calls(
    roots: Sequence[Node],
    places: Mapping[Node, str],
    literal: Callable[[float, float], str],
    call: Callable[[Node, str, list[str]], str],
) -> tuple[list[tuple[str, str]], list[str]]:
    """Assignments in order, and what stands for each root.

    `places` spells the symbols, `literal` a constant, and `call` a node with its function and arguments.
    """
    names = dict(places)
    assignments: list[tuple[str, str]] = []
    for item in walk(roots, known=places):
        if item.op == "const":
            names[item] = literal(*around(item.value))
            continue
        assert item.args, f"{item} has no value"
        names[item] = name = f"t{len(assignments)}"
        arguments = [names[arg] for arg in item.args] + [str(item.value)] * (item.op == "power")
        assignments.append((name, call(item, _RENAMED.get(item.op, item.op), arguments)))
    return assignments, [names[root] for root in roots]
