"""The QP with several controls. `export/c/sources/qp_dense.h` is its twin.

With hessian = L L', the variables y = L' u and the scaled slacks turn the cost into a plain distance, and
each row is scaled to length one. Neither the units of a control nor the size of a row then matter.
"""

from collections.abc import Callable, Sequence
from math import inf, isfinite, sqrt
from operator import le

from .active_set import Vector, dot, project
from .status import Status

Rows = Sequence[tuple[Vector, float]]
FirstTry = Callable[[Vector, Sequence[Vector], Vector, int], list[float] | None]

_STIFFEST = 1e-8  # the least share of a soft row that its slack keeps, so that it never counts as hard
_OPEN_RANGE = 1e3  # stands in for the range of a control that lacks a limit


def solve(
    hessian: Sequence[Vector],
    center: Vector,
    hard: Rows,
    soft: Sequence[tuple[Vector, float, float]],
    lower: Vector,
    upper: Vector,
    first_try: FirstTry | None = None,
    shortcut: bool = False,
) -> tuple[Vector, Status]:
    """The controls, and OK, INFEASIBLE or SOLVER_FAILED. Rows are (a, b) for a . u + b >= 0."""
    count = len(center)
    wishes = [(a, b) for a, b, _ in soft]
    broken = _first_broken(hard, center)
    if broken is None and _allowed(center, wishes, lower, upper):
        return center, Status.OK
    factor = _cholesky(hessian)
    if factor is None:
        return center, Status.SOLVER_FAILED

    if shortcut and broken is not None:
        # Where only that row binds, the optimum is the nearest point on it.
        a, b = hard[broken]
        way = _forward(factor, a)
        share = (dot(a, center) + b) / (dot(way, way) or inf)
        near = [u - share * x for u, x in zip(center, _backward(factor, way), strict=True)]
        others = [*hard[:broken], *hard[broken + 1 :], *wishes]
        if abs(dot(a, near) + b) <= 1e-13 * abs(b) and _allowed(near, others, lower, upper):
            return near, Status.OK

    unit = [[float(i == j) for j in range(count)] for i in range(count)]
    bounds: list[tuple[Vector, float]] = [(axis, -low) for axis, low in zip(unit, lower, strict=True)]
    bounds += [([-x for x in axis], high) for axis, high in zip(unit, upper, strict=True)]
    rows, offsets, lengths = [], [], []
    for k, (a, b) in enumerate((*hard, *bounds, *wishes), -len(hard) - len(bounds)):
        row = _forward(factor, a) + [0.0] * len(soft)
        if k >= 0:  # the k-th soft row
            row[count + k] = max(1 / sqrt(2 * soft[k][2]), _STIFFEST * max(map(abs, row)))
        length = _length(row)
        # A row that no control moves is left to the final check.
        movable = length > 0 and isfinite(b / length)
        rows.append([x / length for x in row] if movable else [0.0] * len(row))
        offsets.append(b / length if movable else inf)
        lengths.append(length if movable else 0.0)
    start = [dot([line[j] for line in factor], center) for j in range(count)] + [0.0] * len(soft)

    point = first_try(start, rows, offsets, count) if first_try else None
    relaxed = list(offsets)
    if point is None:
        point = _least_violation(start, rows, relaxed, lengths[: len(hard)], count)
    if point is None:
        return center, Status.SOLVER_FAILED

    controls = _backward(factor, point[:count])
    if not all(map(isfinite, controls)):
        return center, Status.SOLVER_FAILED
    controls = [min(max(u, low), high) for low, u, high in zip(lower, controls, upper, strict=True)]
    size = max(1e-12 * max(map(abs, start)), *map(abs, point[:count]))
    # Rounding grows with the nominal command. What is forgiven must not, so the controls' ranges cap it.
    limits = (max(-low, high) for low, high in zip(lower, upper, strict=True))
    reach = [x if x < inf else max(abs(u), _OPEN_RANGE) for x, u in zip(limits, controls, strict=True)]
    status = Status.OK
    for i, (a, b) in enumerate(hard):
        rounding = min(1e-11 * lengths[i] * size, 1e-9 * dot([abs(x) for x in a], reach))
        value, tolerance = dot(a, controls), 1e-9 * abs(b) + rounding + 1e-290
        if not value + b >= -tolerance:
            if lengths[i] and not value + relaxed[i] * lengths[i] >= -tolerance - 1e-9 * abs(value):
                return center, Status.SOLVER_FAILED
            status = Status.INFEASIBLE
    return controls, status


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


def _least_violation(
    start: Vector, rows: Sequence[Vector], offsets: list[float], lengths: Vector, controls: int
) -> list[float] | None:
    """The optimum, after easing the hard rows in `offsets` no more than is needed.

    All of them are eased alike until no proof of a conflict is left. The rows of the last proof keep that
    easing, the others get their own bound back, and the search repeats. So the largest violation is as
    small as it can be, then the next largest, and so on.
    """
    original = list(offsets)
    free = [i for i, length in enumerate(lengths) if length]
    culprits: list[int] = []
    for _ in range(8 * len(lengths) + 4):
        point, proof = project(start, rows, offsets, controls)
        if point is not None:
            if not culprits:
                return point
            free = [i for i in free if i not in culprits]
            culprits = []
            for i in free:
                offsets[i] = original[i]
            continue
        gap = max(0.0, -sum(share * offsets[i] for i, share in proof.items()))
        gap += 1e-15 * sum(share * abs(offsets[i]) for i, share in proof.items())
        involved = [i for i in free if proof.get(i, 0) > 1e-10]
        if involved:
            culprits = involved
            easing = gap / sum(proof[i] / lengths[i] for i in involved)
            for i in free:
                offsets[i] += easing / lengths[i]
        elif proof:  # rows that were settled conflict again, by rounding
            for i in proof:
                offsets[i] += 2 * gap / sum(proof.values())
        else:
            break
    return None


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
