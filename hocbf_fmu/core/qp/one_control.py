"""The QP with one control, solved without iteration. `one_control.h` is its twin.

Limits and hard rows cut the control's range to an interval. The cost is convex, so the answer is its minimum
moved into that interval.
"""

from bisect import bisect_right
from collections.abc import Sequence
from math import inf, isfinite, nan

from ..constants import ROW_ROUNDING, ROW_TOLERANCE, SOFT_EDGE, UNDERFLOW
from ..status import Status
from .problem import Problem, Row, SoftRow, Vector
from .rows import known_bounds

_OK, _INFEASIBLE, _FAILED = Status.OK, Status.INFEASIBLE, Status.SOLVER_FAILED  # looking them up is slow


def shortcut(qp: Problem) -> tuple[Vector, int] | None:
    """For speed only: the answer of `solve`, and the output `active`, in the usual case. Otherwise None.

    The QP must have no limits, and one soft row at most. The usual case is that the minimum of the cost meets
    all hard rows, or does so after moving to the edge of each that it breaks.
    """
    (center,), (lower,), (upper,) = qp.center, qp.lower, qp.upper
    u = center
    for (a,), b, weight in qp.soft:
        if a * u + b < 0.0:
            curvature, grip = qp.hessian[0][0], 2.0 * weight * a
            u = (curvature * u - grip * b) / (curvature + grip * a or nan)
    if u > upper:
        u = upper
    elif u < lower:
        u = lower
    moved_by = 0.0  # the coefficient of the row on whose edge u lies
    for (a,), b in qp.hard:
        if a * u + b < 0.0:
            if not a:
                return None
            u, moved_by = -b / a, a
    if not moved_by:
        return ((u,), 0) if isfinite(u) else None

    if not (lower <= u <= upper and isfinite(u)):
        return None
    for (a,), b in qp.hard:
        value = a * u + b
        if value < 0.0 and (a != moved_by or value < -ROW_TOLERANCE * abs(b)):
            return None
    request = lower if center < lower else upper if center > upper else center
    return (u,), 1 if abs(u - request) > ROW_ROUNDING * abs(u) else 0


def solve(qp: Problem) -> tuple[Vector, Status]:
    """The control and the status. The least violation is sought only if the interval is empty."""
    lower, upper, u = qp.lower[0], qp.upper[0], qp.center[0]
    if qp.limits:
        lower, upper = cut_to_limits(qp.limits, lower, upper)
    low, high = cut_interval(qp.hard, lower, upper)
    if low > high:
        u = least_violation(qp.hard, lower, upper)
    else:
        if qp.soft:
            u = soft_minimum(qp.hessian[0][0], u, qp.soft)
        if u < low:
            u = low
        elif u > high:
            u = high
    if not isfinite(u):
        return qp.center, _FAILED

    status = _OK
    for (a,), b in qp.hard:
        if a * u + b < 0.0 and is_broken(a, b, u):
            if a and low <= high:
                return qp.center, _FAILED
            status = _INFEASIBLE
    for (a,), b in qp.limits:
        if is_broken(a, b, u):
            status = _INFEASIBLE
    return (u,), status


def is_broken(a: float, b: float, u: float) -> bool:
    return a * u + b < -ROW_TOLERANCE * abs(b) - UNDERFLOW


def cut_interval(rows: Sequence[Row], low: float, high: float) -> tuple[float, float]:
    """Narrow the interval to where the rows are met."""
    for (a,), b in rows:
        if a > 0.0:
            edge = -b / a
            if edge > low:
                low = edge
        elif a < 0.0:
            edge = -b / a
            if edge < high:
                high = edge
    return low, high


def cut_to_limits(limits: Sequence[Row], lower: float, upper: float) -> tuple[float, float]:
    """Narrow the bounds to the limits that are finite, or to the one command that breaks them least."""
    known = [(a, b) for a, b in limits if isfinite(a[0]) and isfinite(b)]
    low, high = cut_interval(known, lower, upper)
    if low > high:
        low = high = least_violation(known, lower, upper)
    return low, high


def least_violation(rows: Sequence[Row], lower: float, upper: float) -> float:
    """The largest violation is least where the worst row that wants more meets the worst that wants less."""
    wanting_less = [(a, b) for (a,), b in rows if a < 0]
    best = -inf
    for (a,), b in rows:
        if a > 0:
            meeting = inf
            for other_a, other_b in wanting_less:
                crossing = (other_b - b) / (a - other_a)
                if crossing < meeting:
                    meeting = crossing
                    if meeting <= best:  # this row is not the worst
                        break
            best = max(best, meeting)
    return min(max(best, lower), upper)


def soft_minimum(curvature: float, center: float, rows: Sequence[SoftRow]) -> float:
    """Minimise curvature / 2 * (u - center)**2 + sum(weight * min(0, a * u + b)**2).

    Each row acts as a spring from the edge where it starts to bind. Usually all that bind push u down. They
    are then the ones with the lowest edges, and are taken in that order.
    """
    u, total, pull = center, curvature, curvature * center
    pushing_down, pushing_up = [], []
    for (a,), b, weight in rows:
        if a > 0.0:
            pushing_up.append((a, b))
        elif a and a * u + b < 0.0:
            pushing_down.append((-b / a, 2.0 * weight * a * a))
    pushing_down.sort()
    for edge, stiffness in pushing_down:
        if edge >= u:
            break
        total += stiffness
        pull += stiffness * edge
        u = pull / total
    for a, b in pushing_up:
        # A very stiff row keeps u within rounding of its edge, whether it should bind or not.
        if not a * u + b > SOFT_EDGE * abs(b):
            return between_springs(curvature, center, rows)
    return u


def between_springs(curvature: float, center: float, rows: Sequence[SoftRow]) -> float:
    """A row binds at the minimum exactly when, at its edge, the slope of the cost leads downhill into it."""
    springs = []
    for (a,), b, weight in rows:
        if stiffness := 2 * weight * a * a:
            springs.append((-b / a, stiffness, a > 0))
    springs.sort()

    def slope_at(spring: tuple[float, float, bool]) -> float:
        u = spring[0]
        slope = curvature * (u - center)
        for edge, stiffness, pushes_up in springs:
            if u < edge if pushes_up else u > edge:
                slope += stiffness * (u - edge)
        return slope

    # The slope rises with u, so bisection finds the first edge above the minimum.
    above = bisect_right(springs, 0.0, key=slope_at)
    u, total, pull = center, curvature, curvature * center
    for place, (edge, stiffness, pushes_up) in enumerate(springs):
        if (place >= above) == pushes_up:
            total += stiffness
            pull += stiffness * edge
            u = pull / total
    return u


def nearest_allowed(qp: Problem, lower: Vector, upper: Vector, u: Vector) -> Vector:
    """The command nearest u, within these bounds, that breaks the limits least."""
    low, high = cut_to_limits(qp.limits, *known_bounds(lower[0], upper[0], u[0]))
    nearest = min(max(u[0], low), high)
    return (nearest,) if isfinite(nearest) else u
