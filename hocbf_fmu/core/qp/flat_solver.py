"""The solver that a step with several controls calls, on the best means that are installed.

DAQP answers what is feasible. Our own active-set method answers the rest, and all that DAQP gets wrong.
"""

from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

from ..status import Status
from . import dense
from .active_set import Vector
from .osqp_solver import Osqp

_FEW_ENTRIES = 60  # in the rows and limits, up to which lists are quicker than arrays


def floats(values: Any) -> Vector:
    """An array's entries as Python's floats, whose arithmetic is quicker and never warns."""
    return values if isinstance(values, list | tuple) else values.tolist()


class Solver:
    """`hard` and `soft` have, for each row, the places of the controls that it holds.

    A problem is one flat sequence: the center, the lower and the upper limits, the hessian (its diagonal,
    or all of it), each row's coefficients, the rows' constants, and the soft rows' weights. An answer does
    not depend on earlier calls.
    """

    def __init__(
        self,
        count: int,
        hard: Sequence[Sequence[int]],
        soft: Sequence[Sequence[int]],
        diagonal: bool,
        use_osqp: bool = False,
    ) -> None:
        self._count, self._hard, self._columns, self._diagonal = count, len(hard), [*hard, *soft], diagonal
        rows, unknowns = len(self._columns) + 2 * count, count + len(soft)
        self._large = rows * unknowns > _FEW_ENTRIES
        self._osqp: Osqp | None = None
        self._arrays: Any = None
        with suppress(ImportError):  # an FMU may find itself in a bare Python
            if use_osqp:
                self._osqp = Osqp(rows, unknowns)
            else:
                from .with_daqp import ArrayProblem

                self._arrays = ArrayProblem(count, hard, soft, diagonal)

    def __call__(self, problem: Any) -> tuple[Any, Status]:
        """The controls as a list or an array, and OK, INFEASIBLE or SOLVER_FAILED."""
        if self._arrays:
            answer = self._arrays.solve(problem, self._large)
            if answer:
                return answer
        return dense.solve(*self._unpacked(problem), self._osqp)

    def _unpacked(self, problem: Any) -> tuple[Sequence[Vector], Vector, Any, Any, Vector, Vector]:
        count, values = self._count, map(float, problem)

        def spread(columns: Sequence[int]) -> list[float]:
            line = [0.0] * count
            for column in columns:
                line[column] = next(values)
            return line

        center, lower, upper = (list(islice(values, count)) for _ in range(3))
        hessian = [spread([j] if self._diagonal else range(count)) for j in range(count)]
        lines = [spread(columns) for columns in self._columns]
        rows = [(line, next(values)) for line in lines]
        soft = [(*row, next(values)) for row in rows[self._hard :]]
        return hessian, center, rows[: self._hard], soft, lower, upper
