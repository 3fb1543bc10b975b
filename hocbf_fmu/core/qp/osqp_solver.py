"""OSQP on the scaled problem that `dense.solve` sets up.

OSQP can report "solved" far from the optimum, so an answer counts only if it meets the optimality
conditions. Otherwise, and for infeasible problems, the active-set method takes over.
"""

import signal
from collections.abc import Sequence
from math import isnan
from typing import Any

from .active_set import Vector, allowance, dot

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
    def __init__(self, rows: int, columns: int) -> None:
        """All that is slow happens here, and not in the first step that needs a solver."""
        self._solver = _set_up(rows, columns)

    def __call__(
        self, start: Vector, rows: Sequence[Vector], offsets: Vector, controls: int
    ) -> list[float] | None:
        import numpy as np

        # OSQP gets the move away from the start, in units of the largest violation there. Some row then
        # binds clearly, which matters: where none does, its polishing prints a line whatever the settings.
        needs = [-(dot(row, start) + offset) for row, offset in zip(rows, offsets, strict=True)]
        scale = max(needs)
        if not 1e-150 < scale < 1e150 or any(map(isnan, needs)):
            return None
        self._solver.update_settings(rho=_RHO)
        self._solver.update(
            l=np.array([max(need / scale, -1e30) for need in needs]), Ax=np.array(rows).ravel(order="F")
        )
        result = self._solver.solve(raise_error=False)
        if result.info.status == "interrupted":  # OSQP catches Ctrl-C, which is meant for the host
            signal.raise_signal(signal.SIGINT)
        if result.info.status != "solved":
            return None
        point = [origin + x * scale for origin, x in zip(start, result.x.tolist(), strict=True)]
        forces = [-y * scale for y in result.y.tolist()]
        return point if _is_optimal(start, rows, offsets, controls, point, forces) else None


def _set_up(rows: int, columns: int) -> Any:
    import numpy as np
    import osqp
    from scipy import sparse

    solver = osqp.OSQP()
    solver.setup(
        sparse.identity(columns, format="csc"),
        np.zeros(columns),
        sparse.csc_matrix(np.ones((rows, columns))),
        -np.ones(rows),
        np.full(rows, np.inf),
        **_SETTINGS,
    )
    return solver


def _is_optimal(
    start: Vector, rows: Sequence[Vector], offsets: Vector, controls: int, point: Vector, forces: Vector
) -> bool:
    """The Karush-Kuhn-Tucker conditions, to rounding."""
    size = max(map(abs, point[:controls]))
    for row, offset, force in zip(rows, offsets, forces, strict=True):
        value, tolerance = dot(row, point) + offset, 10 * allowance(offset, size)
        if not (value >= -tolerance and force >= 0 and (force == 0 or value <= tolerance)):
            return False
    tolerance = 1e-12 * max(size, *map(abs, start))
    pulls = (dot(column, forces) for column in zip(*rows, strict=True))
    return all(
        abs(x - origin - pull) <= tolerance for x, origin, pull in zip(point, start, pulls, strict=True)
    )
