"""OSQP on the projection that `scaling` sets up.

OSQP can report "solved" far from the optimum, so an answer counts only if it meets the optimality
conditions. Otherwise, and for infeasible problems, the active-set method takes over.
"""

import signal
from math import isnan
from threading import Lock

import numpy as np
import osqp
from scipy import sparse

from ..constants import OFFSET_ROUNDING, POINT_ROUNDING
from .active_set import Projection, largest
from .problem import Shape, Vector

_NO_BOUND = -1e30  # OSQP's infinity
_SCALES = (1e-150, 1e150)  # violations whose squares neither vanish nor overflow
_ROW_ALLOWANCE = 10  # OSQP's rows may be off by this multiple of what the active-set method allows
_GRADIENT_ALLOWANCE = 1e-12  # and its gradient by this share of the point
_RHO = 0.3
_SETTINGS = {
    "verbose": False,
    "eps_abs": 1e-6,
    "eps_rel": 1e-6,
    "polishing": True,
    "polish_refine_iter": 10,
    "max_iter": 2000,
    "scaling": 0,  # done already
    "rho": _RHO,
    # These two keep an answer independent of earlier calls and of the clock.
    "warm_starting": False,
    "adaptive_rho_interval": 25,
}


class Osqp:
    def __init__(self, shape: Shape) -> None:
        """All that is slow happens here, and not in the first step that needs a solver."""
        count = shape.controls
        bounds = [[j] for j in range(count) for _ in range(2)]
        rows = [*shape.hard, *bounds, *shape.soft, *shape.limits]
        columns = [list(own if shape.diagonal_cost else range(count)) for own in rows]
        for i in range(len(shape.soft)):
            columns[len(shape.hard) + len(bounds) + i].append(count + i)
        # OSQP stores its matrix by columns. Numbering the entries by rows shows where each of them goes.
        starts = np.cumsum([0, *map(len, columns)])
        numbered = (np.arange(1.0, starts[-1] + 1), np.concatenate(columns), starts)
        unknowns = count + len(shape.soft)
        matrix = sparse.csr_matrix(numbered, shape=(len(rows), unknowns)).tocsc()
        self._order = matrix.data.astype(int) - 1
        matrix.data[:] = 1
        low, high = -np.ones(len(rows)), np.full(len(rows), np.inf)
        self._solver, self._lock = osqp.OSQP(), Lock()
        distance = sparse.identity(unknowns, format="csc")
        self._solver.setup(distance, np.zeros(unknowns), matrix, low, high, **_SETTINGS)

    def __call__(self, projection: Projection) -> bool:
        """Whether it has found the projection's point."""
        start, rows = projection.start, projection.rows
        # OSQP gets the move away from the start, in units of the largest violation there. Some row is then
        # clearly active, which matters: where none is, its polishing prints a line whatever the settings.
        needs = [-(row.along(start) + row.offset) for row in rows]
        scale = max(needs)
        if not _SCALES[0] < scale < _SCALES[1] or any(map(isnan, needs)):
            return False
        entries = np.array([entry for row in rows for entry in row.entries])
        low = np.array([max(need / scale, _NO_BOUND) for need in needs])
        with self._lock:
            self._solver.update_settings(rho=_RHO)
            self._solver.update(l=low, Ax=entries[self._order])
            result = self._solver.solve(raise_error=False)
        if result.info.status == "interrupted":  # OSQP catches Ctrl-C, which is meant for the host
            signal.raise_signal(signal.SIGINT)
        if result.info.status != "solved":
            return False
        projection.point = [origin + x * scale for origin, x in zip(start, result.x.tolist(), strict=True)]
        return _is_optimal(projection, [-y * scale for y in result.y.tolist()])


def _is_optimal(projection: Projection, multipliers: Vector) -> bool:
    """The Karush-Kuhn-Tucker conditions, to rounding."""
    size = largest(projection.point[: projection.controls])
    gradient = [x - origin for x, origin in zip(projection.point, projection.start, strict=True)]
    for row, multiplier in zip(projection.rows, multipliers, strict=True):
        value = row.along(projection.point) + row.offset
        tolerance = _ROW_ALLOWANCE * (OFFSET_ROUNDING * abs(row.offset) + POINT_ROUNDING * size)
        if not (value >= -tolerance and multiplier >= 0 and (multiplier == 0 or value <= tolerance)):
            return False
        for column, entry in zip(row.columns, row.entries, strict=True):
            gradient[column] -= multiplier * entry
    tolerance = _GRADIENT_ALLOWANCE * max(size, largest(projection.start))
    return all(abs(error) <= tolerance for error in gradient)
