"""The answer to the QP with several controls, on the standard library alone.

`several_controls.h` is its twin.
"""

from collections.abc import Callable
from math import inf, isfinite

from ..constants import ANSWER_ROUNDING, OFFSET_ROUNDING, OPEN_RANGE, ROW_TOLERANCE, UNDERFLOW
from ..status import Status
from .active_set import Outcome, Projection
from .problem import Columns, Problem, Row, Shape, Vector
from .rows import applied, first_broken, is_allowed, known_bounds, meets_the_rest
from .scaling import ScaledProblem, backward, cholesky, forward, spread

FirstTry = Callable[[Projection], bool]  # another solver, which says whether it has found the point


def shortcut(qp: Problem, shape: Shape) -> tuple[Vector | None, int]:
    """For few controls: the optimum where no row is active, or only the first broken hard row is.

    It also gives the number of that row, or -1.
    """
    broken = first_broken(qp.hard, shape.hard, qp.center)
    if broken < 0:
        return qp.center if meets_the_rest(qp, shape, qp.center) else None, broken
    (a, b), columns = qp.hard[broken], shape.hard[broken]
    way = cheapest_way(qp, shape, spread(a, columns, shape.controls))
    if way is None:
        return None, broken
    share = (applied(a, columns, qp.center) + b) / (applied(a, columns, way) or inf)
    u = list(qp.center)
    for j, step in enumerate(way):
        u[j] -= share * step
    is_on_row = abs(applied(a, columns, u) + b) <= OFFSET_ROUNDING * abs(b)
    return u if is_on_row and is_allowed(qp, shape, u, broken) else None, broken


def cheapest_way(qp: Problem, shape: Shape, row: list[float]) -> Vector | None:
    """The direction that raises a dense row at the least cost: the inverse of the Hessian times the row."""
    if not shape.diagonal_cost:
        factor = cholesky(qp.hessian, diagonal=False)
        return None if factor is None else backward(factor, forward(factor, row))
    for j, line in enumerate(qp.hessian):
        if not line[0] > 0.0:
            return None
        row[j] /= line[0]
    return row


def solve(qp: Problem, shape: Shape, first_try: FirstTry | None = None) -> tuple[Vector, Status]:
    """For what the shortcut has left."""
    factor = cholesky(qp.hessian, shape.diagonal_cost)
    if factor is None:
        return qp.center, Status.SOLVER_FAILED
    scaled = ScaledProblem(qp, shape, factor)
    if not (first_try and first_try(scaled.projection)) and not find_optimum(scaled):
        return qp.center, Status.SOLVER_FAILED

    u = backward(factor, scaled.projection.point)
    if not all(map(isfinite, u)):
        return qp.center, Status.SOLVER_FAILED
    for j, value in enumerate(u):
        u[j] = min(max(value, qp.lower[j]), qp.upper[j])
    status = Status.OK
    given = zip([*qp.hard, *qp.limits], [*shape.hard, *shape.limits], strict=True)
    for place, (row, columns) in zip([*scaled.hard, *scaled.limits], given, strict=True):
        status = max(status, row_status(qp, scaled, place, row, columns, u))
    return u, status


def find_optimum(scaled: ScaledProblem) -> bool:
    """Limits rank above hard rows: they are relaxed first, and only if they conflict among themselves."""
    if scaled.projection.project() is Outcome.FOUND:
        return True
    if scaled.limits:
        scaled.projection.forget_active_rows()
        if not scaled.relaxation.least_violation(scaled.limits, ignored=len(scaled.hard)):
            return False
    return scaled.relaxation.least_violation(scaled.hard)


def row_status(
    qp: Problem, scaled: ScaledProblem, place: int, row: Row, columns: Columns, u: Vector
) -> Status:
    """The final check of one row as it was given: met, or met as it was relaxed, or the solver has failed."""
    a, b = row
    value, length = applied(a, columns, u), scaled.lengths[place]
    tolerance = ROW_TOLERANCE * abs(b) + UNDERFLOW
    if value + b >= -tolerance:
        return Status.OK
    rounding = ANSWER_ROUNDING * length * scaled.projection.point_size()
    tolerance += min(rounding, ROW_TOLERANCE * row_reach(qp, a, columns, u))
    if value + b >= -tolerance:
        return Status.OK
    relaxed = value + scaled.rows[place].offset * length
    if length > 0 and not relaxed >= -tolerance - ROW_TOLERANCE * abs(value):
        return Status.SOLVER_FAILED
    return Status.INFEASIBLE


def row_reach(qp: Problem, a: Vector, columns: Columns, u: Vector) -> float:
    """How far the controls can move a row.

    Rounding grows with the nominal command, and this caps what is forgiven as rounding.
    """
    total = 0.0
    for k, j in enumerate(columns):
        bound = max(-qp.lower[j], qp.upper[j])
        total += abs(a[k]) * (bound if bound < inf else max(abs(u[j]), OPEN_RANGE))
    return total


def nearest_allowed(qp: Problem, shape: Shape, lower: Vector, upper: Vector, u: Vector) -> Vector:
    """The command nearest u, within these bounds, that breaks the limits least.

    The cost plays no part, since a bad input may have spoilt it.
    """
    identity = [[1.0]] * shape.controls
    bare = Problem(lower, upper, u, identity, hard=(), limits=qp.limits)
    scaled = ScaledProblem(bare, Shape(shape.controls, (), (), shape.limits, diagonal_cost=True), identity)
    found = scaled.relaxation.least_violation(scaled.limits)
    if not found or not all(map(isfinite, scaled.projection.point)):
        return u
    nearest = []
    for j, value in enumerate(scaled.projection.point):
        low, high = known_bounds(lower[j], upper[j], u[j])
        nearest.append(min(max(value, low), high))
    return nearest
