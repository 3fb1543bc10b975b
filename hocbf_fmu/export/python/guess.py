"""`runtime.dense.shortcut` without branches, for the virtual machine."""

from collections.abc import Sequence

from ...symbolic.graph.nodes import INFINITY, ONE, Node, apply, total
from ..layout import StepLayout


def first_guess(step: StepLayout, onto_a_row: bool) -> tuple[list[Node], list[Node]]:
    """Controls, and values that are all >= 0 only if those are the optimum.

    They are the cost's minimum or, `onto_a_row`, the nearest point on the one hard row which that breaks.
    """
    guess, room, others = step.center, [], [ONE] * len(step.hard)
    if onto_a_row:
        values = [_value(row, guess) for row in step.hard]
        broken = [apply("sign", abs(value) - value) for value in values]  # 1 or 0
        row = [_dot(broken, [line[j] for line in step.hard]) for j in range(len(guess) + 1)]
        way, none = _solved(step.hessian, row[:-1]), 1 - total(broken)
        share = _value(row, guess) / (_dot(row, way) + none)
        guess = [u - share * x for u, x in zip(guess, way, strict=True)]
        room, others = [none, 1e-13 * abs(row[-1]) - abs(_value(row, guess))], [1 - x for x in broken]
    room += [other * _value(row, guess) for other, row in zip(others, step.hard, strict=True)]
    room += [_value(row, guess) for row in step.soft]
    for low, u, high in zip(step.lower, guess, step.upper, strict=True):
        room += [u - low] * (-low is not INFINITY) + [high - u] * (high is not INFINITY)
    return guess, room + [apply("finite", u) - 1 for u in guess] * onto_a_row


def _dot(a: Sequence[Node], b: Sequence[Node]) -> Node:
    return total(map(Node.__mul__, a, b))


def _value(row: Sequence[Node], controls: Sequence[Node]) -> Node:
    return _dot(row, controls) + row[len(controls)]


def _solved(matrix: Sequence[Sequence[Node]], vector: Sequence[Node]) -> list[Node]:
    """By elimination, which needs no pivoting as the matrix is positive definite."""
    if not vector:
        return []
    (pivot, *top), *lines = matrix
    shares = [x / pivot for x in top]
    rest = _solved(
        [
            [x - share * y for x, y in zip(line[1:], top, strict=True)]
            for share, line in zip(shares, lines, strict=True)
        ],
        [x - share * vector[0] for share, x in zip(shares, vector[1:], strict=True)],
    )
    return [vector[0] / pivot - _dot(shares, rest), *rest]
