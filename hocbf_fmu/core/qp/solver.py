"""The one way into the QP. `solver.h` is its twin."""

from typing import Any

from ..status import Status
from . import flat_solver
from .flat_solver import floats  # noqa: F401
from .problem import Problem, Shape, Vector


class Solver:
    def __new__(cls, shape: Any, *rest: Any, **named: Any) -> Any:
        return flat_solver.Solver(shape, *rest) if isinstance(shape, int) else super().__new__(cls)

    def __init__(self, shape: Shape, use_osqp: bool = False) -> None:
        self.shape, self.use_osqp = shape, use_osqp
        self._flat = flat_solver.Solver(shape.controls, shape.hard, shape.soft, shape.diagonal_cost, use_osqp)

    def __reduce__(self) -> tuple[Any, ...]:
        return Solver, (self.shape, self.use_osqp)

    def solve(self, qp: Problem) -> tuple[Vector, Status]:
        count, rows = self.shape.controls, [*qp.hard, *qp.soft]
        flat = [*qp.center, *qp.lower, *qp.upper]
        if self.shape.diagonal_cost:
            flat += [line[0] for line in qp.hessian]
        else:
            flat += [qp.hessian[max(i, j)][min(i, j)] for i in range(count) for j in range(count)]
        flat += [x for row in rows for x in row[0]] + [row[1] for row in rows] + [row[2] for row in qp.soft]
        u, status = self._flat(flat)
        return floats(u), status

    def within_limits(self, qp: Problem, command: Vector) -> Vector:
        return command

    def meets_limits(self, qp: Problem, command: Vector) -> bool:
        return True
