"""The QP with several controls, on the standard library alone. `export/c/sources/qp_dense.h` is its twin.

With hessian = L L', the variables y = L' u and the scaled slacks turn the cost into a plain distance, and
each row is scaled to length one. Neither the units of a control nor the size of a row then matter.
"""

from collections.abc import Callable, Sequence
from math import inf, isfinite, sqrt
from operator import le

from ..status import Status
from .active_set import Polyhedron, Vector, dot
from .outcome import STIFFEST, Rows, checked, least_violation

SoftRows = Sequence[tuple[Vector, float, float]]
FirstTry = Callable[[Vector, Sequence[Vector], Vector, int], list[float] | None]


def shortcut(
    hessian: Sequence[Vector], center: Vector, hard: Rows, soft: SoftRows, lower: Vector, upper: Vector
) -> Vector | None:
    """The optimum where no row binds, or only the first broken hard row does: the nearest point on it."""
    wishes = [(a, b) for a, b, _ in soft]
    broken = _first_broken(hard, center)
    if broken is None:
        return center if _allowed(center, wishes, lower, upper) else None
    factor = _cholesky(hessian)
    if factor is None:
        return None
    a, b = hard[broken]
    way = _forward(factor, a)
    share = (dot(a, center) + b) / (dot(way, way) or inf)
    near = [u - share * x for u, x in zip(center, _backward(factor, way), strict=True)]
    others = [*hard[:broken], *hard[broken + 1 :], *wishes]
    return near if abs(dot(a, near) + b) <= 1e-13 * abs(b) and _allowed(near, others, lower, upper) else None


def solve(
    hessian: Sequence[Vector],
    center: Vector,
    hard: Rows,
    soft: SoftRows,
    lower: Vector,
    upper: Vector,
    first_try: FirstTry | None = None,
    take_shortcut: bool = False,
) -> tuple[Vector, Status]:
    """The controls, and OK, INFEASIBLE or SOLVER_FAILED. Rows are (a, b) for a . u + b >= 0."""
    count = len(center)
    if take_shortcut and (near := shortcut(hessian, center, hard, soft, lower, upper)):
        return near, Status.OK
    wishes = [(a, b) for a, b, _ in soft]
    if _allowed(center, [*hard, *wishes], lower, upper):
        return center, Status.OK
    factor = _cholesky(hessian)
    if factor is None:
        return center, Status.SOLVER_FAILED

    unit = [[float(i == j) for j in range(count)] for i in range(count)]
    bounds: list[tuple[Vector, float]] = [(axis, -low) for axis, low in zip(unit, lower, strict=True)]
    bounds += [([-x for x in axis], high) for axis, high in zip(unit, upper, strict=True)]
    rows, offsets, lengths = [], [], []
    for k, (a, b) in enumerate((*hard, *bounds, *wishes), -len(hard) - len(bounds)):
        row = _forward(factor, a) + [0.0] * len(soft)
        if k >= 0:  # the k-th soft row
            row[count + k] = max(1 / sqrt(2 * soft[k][2]), STIFFEST * max(map(abs, row)))
        length = _length(row)
        # A row that no control moves is left to the final check.
        movable = length > 0 and isfinite(b / length)
        rows.append([x / length for x in row] if movable else [0.0] * len(row))
        offsets.append(b / length if movable else inf)
        lengths.append(length if movable else 0.0)
    start = [dot([line[j] for line in factor], center) for j in range(count)] + [0.0] * len(soft)

    point = first_try(start, rows, offsets, count) if first_try else None
    if point is None:
        point = least_violation(Polyhedron(start, rows, count), offsets, lengths[: len(hard)])
    if point is None:
        return center, Status.SOLVER_FAILED
    size = max(1e-12 * max(map(abs, start)), *map(abs, point[:count]))
    return checked(_backward(factor, point[:count]), hard, lower, upper, lengths, offsets, size)


def _first_broken(rows: Rows, controls: Vector) -> int | None:
    for i, (a, b) in enumerate(rows):
        if not dot(a, controls) + b >= 0:
            return i
    return None


def _allowed(controls: Vector, rows: Rows, lower: Vector, upper: Vector) -> bool:
    return (
        all(map(le, lower, controls))
        and all(map(le, controls, upper))
        and _first_broken(rows, controls) is None
    )


def _cholesky(matrix: Sequence[Vector]) -> list[list[float]] | None:
    factor = [[0.0] * len(matrix) for _ in matrix]
    for i, line in enumerate(factor):
        for j in range(i):
            line[j] = (matrix[i][j] - dot(line[:j], factor[j])) / factor[j][j]
        pivot = matrix[i][i] - dot(line, line)
        if not pivot > 0:
            return None
        line[i] = sqrt(pivot)
    return factor


def _forward(factor: Sequence[Vector], vector: Vector) -> list[float]:
    result: list[float] = []
    for i, line in enumerate(factor):
        result.append((vector[i] - dot(line, result)) / line[i])
    return result


def _backward(factor: Sequence[Vector], vector: Vector) -> list[float]:
    result = list(vector)
    for i in reversed(range(len(result))):
        result[i] /= factor[i][i]
        for j in range(i):
            result[j] -= factor[i][j] * result[i]
    return result


def _length(row: Vector) -> float:
    largest = max(map(abs, row))
    scaled = [x / largest for x in row] if largest else row
    return largest * sqrt(dot(scaled, scaled))
