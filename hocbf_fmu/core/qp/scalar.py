"""The QP with one control, solved without iteration. `export/c/sources/qp_scalar.h` is its twin.

Hard rows cut the control's range to an interval; `export.python.one` writes that part out row by row,
for speed. The cost is convex, so the answer is its minimum moved into the interval.
"""

from collections.abc import Sequence
from math import inf


def soft_minimum(curvature: float, center: float, rows: Sequence[tuple[float, float, float]]) -> float:
    """Minimise curvature / 2 * (u - center)**2 + sum(weight * min(0, a * u + b)**2).

    A row acts as a spring from the point where it starts to bind. Usually all that bind push u down, and
    they are then the lowest ones.
    """
    u, total, pull = center, curvature, curvature * center
    springs, against = [], []
    for a, b, weight in rows:
        if a > 0.0:
            against.append((a, b))
        elif a * u + b < 0.0 and a:
            springs.append((-b / a, 2.0 * weight * a * a))
    springs.sort()
    for point, stiffness in springs:
        if point >= u:
            break
        total += stiffness
        pull += stiffness * point
        u = pull / total if total else center
    for a, b in against:
        if not a * u + b > 1e-12 * abs(b):
            return _between_springs(curvature, center, rows)
    return u


def _between_springs(curvature: float, center: float, rows: Sequence[tuple[float, float, float]]) -> float:
    """A row binds exactly when, where it starts to, the slope of the whole cost leads downhill into it."""
    springs = [(a > 0, -b / a, stiffness) for a, b, weight in rows if (stiffness := 2 * weight * a * a)]
    total, pull, bound = curvature, curvature * center, False
    for from_below, point, stiffness in springs:
        slope = curvature * (point - center)
        for other_from_below, other_point, other_stiffness in springs:
            if point < other_point if other_from_below else point > other_point:
                slope += other_stiffness * (point - other_point)
        if slope > 0 if from_below else slope < 0:
            total += stiffness
            pull += stiffness * point
            bound = True
    return pull / total if bound else center


def least_violation(rows: Sequence[tuple[float, float]], lower: float, upper: float) -> float:
    """The u within the limits that makes the largest violation of a * u + b >= 0 as small as it can be.

    It lies where the worst row that wants more meets the worst row that wants less.
    """
    best = -inf
    for a, b in rows:
        if a > 0:
            meeting = inf
            for other_a, other_b in rows:
                if other_a < 0:
                    meeting = min(meeting, (other_b - b) / (a - other_a))
            best = max(best, meeting)
    return min(max(best, lower), upper)
