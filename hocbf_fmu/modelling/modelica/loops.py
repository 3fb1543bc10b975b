"""Algebraic loops that are linear in their unknowns, solved once and for all."""

from collections.abc import Mapping, Sequence
from functools import cache

from ...symbolic.derive.mass import solved
from ...symbolic.graph.calculus import gradient, without
from ...symbolic.graph.nodes import ONE, ZERO, Node, constant, mask_of, symbols_in, total, walk
from ...symbolic.graph.numbers import evaluate
from .compact import compacted

_MOST_FOR_CRAMER = 4  # unknowns; the operations of Cramer's rule double with each


def is_affine(roots: Sequence[Node], unknowns: int) -> bool:
    """Whether they are so as they are written. `unknowns` is a mask."""
    for item in walk(roots, unknowns):
        holding = [bool(arg.mask & unknowns) for arg in item.args]
        linear = item.op in ("symbol", "add", "neg") or (item.op == "mul" and not all(holding))
        if not linear and not (item.op == "select" and not holding[0]):
            return False
    return True


def solve_loop(residuals: Sequence[Node], unknowns: Sequence[Node], parameters: int) -> list[Node] | None:
    """The unknowns at which the affine residuals are zero. None if the matrix is plainly singular."""
    size = len(unknowns)
    slopes, rests = gradient(residuals, unknowns), without(residuals, unknowns)
    entries = compacted([row.get(j, ZERO) for row in slopes for j in range(size)], parameters)
    rows = [[*entries[i * size : (i + 1) * size], -rest] for i, rest in enumerate(rests)]

    # Numbers are safe pivots, whatever the state and the parameters, and dividing by them costs nothing.
    pivots = []
    left = list(range(size))
    while place := _numeric_pivot(rows, left):
        row, column = rows.pop(place[0]), place[1]
        row = [entry / row[column] for entry in row]
        rows = [[x - other[column] * y for x, y in zip(other, row, strict=True)] for other in rows]
        pivots.append((column, row))
        left.remove(column)

    entries = compacted([row[j] for row in rows for j in left], parameters)
    matrix = [entries[i * len(left) : (i + 1) * len(left)] for i in range(len(left))]
    found = _solution(matrix, [row[-1] for row in rows], parameters)
    if found is None:
        return None
    values = dict(zip(left, found, strict=True))
    for column, row in reversed(pivots):
        values[column] = row[-1] - total(row[j] * value for j, value in values.items())
    return [values[j] for j in range(size)]


def find_root(residuals: Sequence[Node], guesses: Mapping[Node, float]) -> list[Node] | None:
    """Numbers that solve any loop, for start values. No equation of the model ever comes from here."""
    from scipy.optimize import root

    if mask_of(residuals) & ~mask_of(guesses):
        return None
    found = root(
        lambda x: evaluate(residuals, dict(zip(guesses, map(float, x), strict=True))), list(guesses.values())
    )
    return [constant(float(f"{x:.12g}")) for x in found.x] if found.success else None


def _numeric_pivot(rows: list[list[Node]], columns: list[int]) -> tuple[int, int] | None:
    """The largest number of the emptiest row that has one."""
    candidates = []
    for i, row in enumerate(rows):
        filled = [j for j in columns if row[j] is not ZERO]
        candidates += [(len(filled), -abs(row[j].value), i, j) for j in filled if row[j].op == "const"]
    return min(candidates)[2:] if candidates else None


def _solution(matrix: list[list[Node]], right: list[Node], parameters: int) -> list[Node] | None:
    size = len(matrix)
    if size > _MOST_FOR_CRAMER:
        anywhere = dict.fromkeys(symbols_in(x for row in matrix for x in row), 0.5)
        return solved(matrix, right, anywhere)[0]

    @cache
    def minor(rows: tuple[int, ...], columns: tuple[int, ...]) -> Node:
        terms = (
            (-1) ** k * matrix[rows[0]][j] * minor(rows[1:], columns[:k] + columns[k + 1 :])
            for k, j in enumerate(columns)
        )
        return total(terms) if rows else ONE

    # Cramer's rule divides once, by the determinant, and so is defined wherever the loop has a solution.
    every = tuple(range(size))
    others = [every[:i] + every[i + 1 :] for i in every]
    cofactors = [(-1) ** (i + j) * minor(others[i], others[j]) for j in every for i in every]
    determinant, *cofactors = compacted([minor(every, every), *cofactors], parameters)
    if determinant is ZERO:
        return None
    return [total(cofactors[j * size + i] * right[i] for i in every) / determinant for j in every]
