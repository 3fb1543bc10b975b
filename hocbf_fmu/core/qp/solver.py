"""The one way into the QP. `solver.h` is its twin."""

from collections.abc import Callable
from contextlib import suppress

from ..constants import FEW_CONTROLS
from ..status import Status
from . import one_control, several_controls
from .problem import Problem, Shape, Vector
from .rows import is_allowed, meets_limits


class Solver:
    """Solves the problems of one shape. No answer depends on an earlier one.

    One control has a closed form. With several, DAQP answers what is feasible, or OSQP if that is chosen. The
    active-set method answers the rest, all that those two get wrong, and everything where they are missing.
    """

    solve: Callable[[Problem], tuple[Vector, Status]]
    """The optimum and OK; or the least violation and INFEASIBLE; or no answer and SOLVER_FAILED."""

    def __init__(self, shape: Shape, use_osqp: bool = False) -> None:
        self.shape, self.use_osqp = shape, use_osqp
        self._daqp: Callable[[Problem], tuple[Vector | None, int]] | None = None
        # The hard row that seems to bind the last answer, or -1. It only says where to start looking.
        self.likeliest = -1
        self._osqp: several_controls.FirstTry | None = None
        with suppress(ImportError):  # an FMU may find itself in a bare Python
            if use_osqp:
                from .with_osqp import Osqp

                self._osqp = Osqp(shape)
            elif shape.controls > 1:
                from .with_daqp import Daqp

                self._daqp = Daqp(shape).solve
        self._method = one_control.solve if shape.controls == 1 and not use_osqp else self._iterated
        self.solve = self._with_limits if shape.limits else self._method
        has_shortcut = self._method is one_control.solve and len(shape.soft) <= 1 and not shape.limits
        self.shortcut = one_control.shortcut if has_shortcut else None

    def __reduce__(self) -> tuple[type["Solver"], tuple[Shape, bool]]:
        return Solver, (self.shape, self.use_osqp)

    def meets_limits(self, qp: Problem, command: Vector) -> bool:
        return meets_limits(qp, self.shape, command)

    def within_limits(self, qp: Problem, command: Vector) -> Vector:
        """The nearest command within the limits. A control's `max_rate` yields if it is in the way.

        Limits that contradict each other or the bounds are broken as little as possible.
        """
        for lower, upper in ((qp.lower, qp.upper), (qp.lowest, qp.highest)):
            if self.meets_limits(qp, command):
                break
            if self.shape.controls == 1:
                command = one_control.nearest_allowed(qp, lower, upper, command)
            else:
                command = several_controls.nearest_allowed(qp, self.shape, lower, upper, command)
        return command

    def _with_limits(self, qp: Problem) -> tuple[Vector, Status]:
        u, status = self._method(qp)
        return u if status == Status.SOLVER_FAILED else self.within_limits(qp, u), status

    def _iterated(self, qp: Problem) -> tuple[Vector, Status]:
        shape, u = self.shape, None
        if self._daqp is None:
            u = qp.center if is_allowed(qp, shape, qp.center) else None
        else:
            if shape.controls <= FEW_CONTROLS:
                u, self.likeliest = several_controls.shortcut(qp, shape)
            if u is None:
                u, self.likeliest = self._daqp(qp)
        if u is None:
            return several_controls.solve(qp, shape, self._osqp)
        return u, Status.OK
