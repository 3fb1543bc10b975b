"""The two problems as QPs, derived by hand, so that a peer that agrees also checks our derivation."""

from collections.abc import Sequence
from math import cos, sin
from typing import NamedTuple

import numpy as np

MASS, ACCEL_LIMIT = 1650.0, 0.4 * 9.81
MIN_GAP, DESIRED_SPEED, MAX_SPEED, CLF_RATE = 10.0, 24.0, 30.0, 10.0
DRAG = 0.1, 5.0, 0.25

PENALTY, WEIGHTS, LIMITS = 1.5, (5.0, 1.0), (3.0, 2.0)
# East, north at time 0, northward speed, radius.
OBSTACLES = ((3.0, 0.4, 0.0, 1.0), (6.0, -1.6, 0.0, 0.8), (9.0, -3.5, 0.4, 0.7))


class Qp(NamedTuple):
    """Minimise x' hessian x / 2 + gradient' x, with rows x <= bounds and |x_j| <= limits_j.

    The controls come first in x, and only they have limits.
    """

    hessian: np.ndarray
    gradient: np.ndarray
    rows: np.ndarray
    bounds: np.ndarray
    limits: np.ndarray


def paper_qp(state: Sequence[float], time: float) -> Qp:
    """The paper's Form 2 with p = 1, in x = (force / mass, slack). The car moves forwards."""
    gap, speed, lead_speed = state
    drag = (DRAG[0] + DRAG[1] * speed + DRAG[2] * speed**2) / MASS
    error = speed - DESIRED_SPEED
    rows = [
        (1, 0, drag + 2 * (lead_speed - speed) + gap - MIN_GAP),
        (1, 0, drag + MAX_SPEED - speed),
        (-1, 0, speed - drag),
        (2 * error, -1, 2 * error * drag - CLF_RATE * error**2),
    ]
    return _qp((2, 2), (-2 * drag, 0), rows, (ACCEL_LIMIT,))


def unicycle_qp(state: Sequence[float], time: float) -> Qp:
    """In x = (accel, turn_rate). Each row is b'' + 2 p b' + p^2 b >= 0."""
    x, y, heading, speed, *nominal = state
    c, s = cos(heading), sin(heading)
    rows = []
    for east, north, drift, radius in OBSTACLES:
        dx, dy, vx, vy = x - east, y - north - drift * time, speed * c, speed * s - drift
        free = 2 * (vx**2 + vy**2) + 4 * PENALTY * (dx * vx + dy * vy)
        free += PENALTY**2 * (dx**2 + dy**2 - radius**2)
        rows.append((-2 * (dx * c + dy * s), -2 * speed * (dy * c - dx * s), free))
    curvature = 2 * np.array(WEIGHTS)
    return _qp(curvature.tolist(), (-curvature * nominal).tolist(), rows, LIMITS)


def _qp(
    curvature: Sequence[float],
    gradient: Sequence[float],
    rows: Sequence[Sequence[float]],
    limits: Sequence[float],
) -> Qp:
    table = np.array(rows, dtype=float)
    hessian = np.diag(np.array(curvature, dtype=float))
    return Qp(hessian, np.array(gradient), table[:, :-1].copy(), table[:, -1].copy(), np.array(limits))
