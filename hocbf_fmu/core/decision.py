"""What a sample sends and says, and how a command stands to the QP's rows. `decision.h` is its twin."""

from dataclasses import dataclass

from .constants import ROW_ROUNDING
from .qp.problem import Columns, Problem, Row, Shape, Vector
from .qp.solver import Solver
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


def is_overruled(qp: Problem, solver: Solver, command: Vector) -> bool:
    """Whether a hard row has changed the request, in the solver's last answer. It is the output `active`."""
    if command is qp.center:  # the solver has found that it meets every bound and row
        return False
    if qp.soft:  # they nearly always move the command, so the other test settles it sooner
        return a_row_binds(qp, solver.shape, command, solver.likeliest) and differs_from_request(qp, command)
    return differs_from_request(qp, command) and a_row_binds(qp, solver.shape, command, solver.likeliest)


def differs_from_request(qp: Problem, command: Vector) -> bool:
    """By more than rounding. The request is the minimum of the cost, cut to the controls' bounds."""
    change = size = 0.0
    for j, u in enumerate(command):
        center, lower, upper = qp.center[j], qp.lower[j], qp.upper[j]
        change += abs(u - (lower if center < lower else upper if center > upper else center))
        size += abs(u)
    return change > ROW_ROUNDING * size


def a_row_binds(qp: Problem, shape: Shape, command: Vector, likeliest: int = -1) -> bool:
    """Whether the command lies on the edge of a hard row, or beyond it. The likeliest row is tried first.

    A solver's rounding grows with the command and with the minimum of the cost, from which it starts.
    """
    hard, center = qp.hard, qp.center
    if shape.controls == 1:  # the same test, in a third of the time
        u = command[0]
        size = abs(u) + abs(center[0])
        for row in hard:
            (slope,), b = row
            if slope * u + b < ROW_ROUNDING * (abs(b) + abs(slope) * size) and can_be_broken(qp, row, (0,)):
                return True
        return False
    first = max(likeliest, 0)
    for i in range(first - len(hard), first):  # once round, since a negative index counts from the end
        (a, b), k = hard[i], 0
        value, size = b, abs(b)
        for j in shape.hard[i]:
            value += a[k] * command[j]
            size += abs(a[k]) * (abs(command[j]) + abs(center[j]))
            k += 1  # noqa: SIM113 (`enumerate` is slower)
        if value < ROW_ROUNDING * size and can_be_broken(qp, hard[i], shape.hard[i]):
            return True
    return False


def can_be_broken(qp: Problem, row: Row, columns: Columns) -> bool:
    """By a command within the bounds. Any other row changes nothing, even if saturated controls touch it."""
    a, b = row
    least = b
    for k, j in enumerate(columns):
        if a[k]:
            least += a[k] * (qp.lower[j] if a[k] > 0.0 else qp.upper[j])
    return least < -ROW_ROUNDING * abs(b)
