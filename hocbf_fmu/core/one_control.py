"""The QP with one control, until `qp.solver.Solver` solves it exactly too."""

from math import isfinite

from .qp.problem import Problem, Vector
from .qp.scalar import least_violation, soft_minimum
from .qp.solver import Solver
from .status import Status


class OneControl(Solver):
    def solve(self, qp: Problem) -> tuple[Vector, Status]:
        rows, low, high = [(a, b) for (a,), b in qp.hard], qp.lower[0], qp.upper[0]
        for a, b in rows:
            if a > 0.0:
                low = max(low, -b / a)
            elif a < 0.0:
                high = min(high, -b / a)
        if low > high:
            u = least_violation(rows, qp.lower[0], qp.upper[0])
        else:
            u = soft_minimum(qp.hessian[0][0], qp.center[0], [(a, b, weight) for (a,), b, weight in qp.soft])
            u = low if u < low else high if u > high else u
        status = Status.OK if isfinite(u) else Status.SOLVER_FAILED
        for a, b in rows:
            if a * u + b < -1e-9 * abs(b) - 1e-290:
                status = max(status, Status.SOLVER_FAILED if a and low <= high else Status.INFEASIBLE)
        return (u,), status
