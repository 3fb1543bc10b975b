"""A class-K function is given for arguments >= 0. Its odd extension steers a state back into its set."""

from ..graph.calculus import derivative
from ..graph.nodes import ONE, Node, select, signed, substitute
from ..parts import ARGUMENT


def shape_at(shape: Node, argument: Node) -> Node:
    return substitute([shape], {ARGUMENT: argument})[0]


def odd_derivatives(shape: Node, at: Node, count: int) -> list[Node]:
    """alpha(at), alpha'(at), ...: `count` of them, for the odd extension."""
    if shape.op == "mul" and not all(arg.mask & ARGUMENT.mask for arg in shape.args):
        gain, rest = sorted(shape.args, key=lambda arg: bool(arg.mask & ARGUMENT.mask))
        return [gain * value for value in odd_derivatives(rest, at, count)]
    if shape.op == "select" and not shape.args[0].mask & ARGUMENT.mask:
        # A parameter picks the function. Extending each by itself spares those that are odd already.
        test, *options = shape.args
        branches = zip(*(odd_derivatives(option, at, count) for option in options), strict=True)
        return [select(test, yes, no) for yes, no in branches]
    already_odd = shape_at(shape, -ARGUMENT) is -shape
    results = []
    for order in range(count):
        value = shape_at(shape, at if already_odd else abs(at))
        results.append(value if already_odd or order % 2 else signed(at, value))
        shape = derivative(shape, {ARGUMENT: ONE})
    return results
