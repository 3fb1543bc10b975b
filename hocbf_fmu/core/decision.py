"""What a sample sends and says, and how a command stands to the QP's rows. `decision.h` is its twin."""

from dataclasses import dataclass

from .constants import ROW_ROUNDING
from .qp.problem import Columns, Problem, Row, Shape, Vector
from .status import Reason, Status


@dataclass(slots=True)
class Decision:
    command: Vector
    status: Status
    reason: Reason
    culprit: int
    active: int


def row_value(row: Row, columns: Columns, command: Vector) -> tuple[float, float]:
    """a . u + b, and how much of it may be rounding."""
    terms = [row[1], *(a * command[j] for a, j in zip(row[0], columns, strict=True))]
    return sum(terms), ROW_ROUNDING * sum(map(abs, terms))


def differs_from_request(qp: Problem, command: Vector) -> bool:
    """By more than rounding. The request is the minimum of the cost, cut to the controls' bounds."""
    change = size = 0.0
    for j, u in enumerate(command):
        center, lower, upper = qp.center[j], qp.lower[j], qp.upper[j]
        change += abs(u - (lower if center < lower else upper if center > upper else center))
        size += abs(u)
    return change > ROW_ROUNDING * size


def a_row_binds(qp: Problem, shape: Shape, command: Vector) -> bool:
    """Whether the command lies on the edge of a hard row, or beyond it.

    A solver's rounding grows with the command and with the minimum of the cost, from which it starts.
    """
    if shape.controls == 1:  # the same test, in a third of the time
        u = command[0]
        size = abs(u) + abs(qp.center[0])
        for (a,), b in qp.hard:  # noqa: SIM110 (a generator is slower)
            if a * u + b < ROW_ROUNDING * (abs(b) + abs(a) * size):
                return True
        return False
    sizes = [abs(u) + abs(center) for u, center in zip(command, qp.center, strict=True)]
    for (coefficients, b), columns in zip(qp.hard, shape.hard, strict=True):
        value, size = b, abs(b)
        for k, j in enumerate(columns):
            value += coefficients[k] * command[j]
            size += abs(coefficients[k]) * sizes[j]
        if value < ROW_ROUNDING * size:
            return True
    return False
