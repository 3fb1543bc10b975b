"""M x = b as operations of the graph. The solution is NaN where the matrix is singular."""

import math
from collections.abc import Mapping

from ..graph.nodes import ZERO, Node, guard, smaller, total
from ..graph.numbers import evaluate
from ..graph.samples import looks_zero

_SINGULAR = 1e-13  # the share of an entry below which what elimination leaves of it is rounding
_MOST_GROWTH = 1e4  # never reached by a positive definite matrix
_TINY = 1e-300


def solved(
    matrix: list[list[Node]], right: list[Node], start: Mapping[Node, float]
) -> tuple[list[Node], list[Node]]:
    """The solution, and values that are all finite just where there is one.

    Both methods use every entry as it was declared. That the matrix looks symmetric only picks the cheaper.
    """
    below = [(i, j) for i in range(len(matrix)) for j in range(i)]
    if all(matrix[i][j] is matrix[j][i] or looks_zero(matrix[i][j] - matrix[j][i]) for i, j in below):
        solution, checks = _eliminated(matrix, right)
        if all(map(math.isfinite, evaluate(checks, start))):
            return solution, checks
    return _general(matrix, right)


def _eliminated(matrix: list[list[Node]], right: list[Node]) -> tuple[list[Node], list[Node]]:
    """By L D U without pivoting. Where mirrored entries are the same node, so are those of L and U."""
    lower: list[list[Node]] = []  # the rows of L, left of the diagonal
    upper: list[list[Node]] = []  # the columns of U, above it
    reciprocals: list[Node] = []  # of D
    forward: list[Node] = []
    for i, row in enumerate(matrix):
        left: list[Node] = []  # of L D
        above: list[Node] = []  # of D U
        for j in range(i):
            left.append(row[j] - _dot(left, upper[j]))
            above.append(matrix[j][i] - _dot(above, lower[j]))
        lower.append(_scaled(left, reciprocals))
        upper.append(_scaled(above, reciprocals))
        removed = _scaled(left, upper[i])
        pivot = row[i] - total(removed)
        sound = smaller(
            abs(pivot) - _SINGULAR * abs(row[i]) - _TINY,
            _MOST_GROWTH * abs(row[i]) - total(map(abs, removed)),
        )
        reciprocals.append(guard(sound, 1 / pivot))
        forward.append(right[i] - _dot(lower[i], forward))
    solution = _scaled(forward, reciprocals)
    for i in reversed(range(len(matrix))):
        for j in range(i):
            solution[j] -= upper[i][j] * solution[i]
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


def _scaled(a: list[Node], b: list[Node]) -> list[Node]:
    return [x * y for x, y in zip(a, b, strict=True)]


def _dot(a: list[Node], b: list[Node]) -> Node:
    return total(x * y for x, y in zip(a, b, strict=False))
