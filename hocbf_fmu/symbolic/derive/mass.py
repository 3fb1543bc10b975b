"""M x = b as operations of the graph. The solution is NaN where the matrix is singular."""

import math
from collections.abc import Mapping

from ..graph.nodes import ZERO, Node, guard, smaller, total
from ..graph.numbers import evaluate
from ..graph.zeros import is_zero

_SINGULAR = 1e-13  # the share of an entry below which what elimination leaves of it is rounding
_MOST_GROWTH = 1e4  # never reached by a positive definite matrix
_TINY = 1e-300


def solved(
    matrix: list[list[Node]], right: list[Node], start: Mapping[Node, float]
) -> tuple[list[Node], list[Node]]:
    """The solution, and values that are all finite just where there is one."""
    below = [(i, j) for i in range(len(matrix)) for j in range(i)]
    if all(matrix[i][j] is matrix[j][i] or is_zero(matrix[i][j] - matrix[j][i]) for i, j in below):
        solution, checks = _symmetric(matrix, right)
        if all(map(math.isfinite, evaluate(checks, start))):
            return solution, checks
    return _general(matrix, right)


def _symmetric(matrix: list[list[Node]], right: list[Node]) -> tuple[list[Node], list[Node]]:
    """By L D L', which a mass matrix allows without pivoting."""
    factor: list[list[Node]] = []
    reciprocals: list[Node] = []
    forward: list[Node] = []
    for i, row in enumerate(matrix):
        scaled: list[Node] = []
        for j in range(i):
            scaled.append(row[j] - _dot(scaled, factor[j]))
        factor.append([x * reciprocal for x, reciprocal in zip(scaled, reciprocals, strict=True)])
        removed = [x * y for x, y in zip(scaled, factor[i], strict=True)]
        pivot = row[i] - total(removed)
        sound = smaller(
            abs(pivot) - _SINGULAR * abs(row[i]) - _TINY,
            _MOST_GROWTH * abs(row[i]) - total(map(abs, removed)),
        )
        reciprocals.append(guard(sound, 1 / pivot))
        forward.append(right[i] - _dot(factor[i], forward))
    solution = [x * reciprocal for x, reciprocal in zip(forward, reciprocals, strict=True)]
    for i in reversed(range(len(matrix))):
        for j in range(i):
            solution[j] -= factor[i][j] * solution[i]
    return solution, reciprocals


def _general(matrix: list[list[Node]], right: list[Node]) -> tuple[list[Node], list[Node]]:
    """By modified Gram-Schmidt, which is stable without pivoting and so has no branches."""
    columns = [list(column) for column in zip(*matrix, strict=True)]
    rests, count = [*columns, right], len(columns)
    shares = [[ZERO] * (count + 1) for _ in columns]
    reciprocals = []
    for k, column in enumerate(columns):
        length = _dot(rests[k], rests[k])
        reciprocals.append(guard(length - _SINGULAR**2 * _dot(column, column) - _TINY, 1 / length))
        for j in range(k + 1, count + 1):
            shares[k][j] = _dot(rests[k], rests[j]) * reciprocals[k]
            rests[j] = [x - shares[k][j] * y for x, y in zip(rests[j], rests[k], strict=True)]
    solution = [ZERO] * count
    for k in reversed(range(count)):
        solution[k] = shares[k][count] - _dot(shares[k], solution)
    return solution, reciprocals


def _dot(a: list[Node], b: list[Node]) -> Node:
    return total(x * y for x, y in zip(a, b, strict=False))
