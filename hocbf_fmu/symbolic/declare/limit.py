"""Limits on several controls at once."""

from collections.abc import Sequence

import sympy as sp

from ...base.errors import HocbfError
from ...core.qp.problem import Problem, Shape
from ...core.qp.several_controls import solve
from ...core.status import Status
from ..derive.limit import limits_of
from ..graph.nodes import INFINITY, Node, mask_of
from ..graph.numbers import evaluate
from ..parts import at_least_zero
from .declarations import Declarations
from .scope import MEASURED


class Limits(Declarations):
    def limit(self, name: str, margin: sp.Expr | sp.MatrixBase | Sequence[sp.Expr]) -> None:
        """Keep `margin >= 0` in every command, as a control's `min` and `max` are kept.

        Unlike a `constraint`, a limit is not relaxed when the QP is infeasible, and it applies to the
        fallback and to backups too. The plant saturates at it. docs/reference/joint-limits.md has the rare
        cases.

        Args:
            name: The limit's name, for messages.
            margin: An expression that is affine in the controls, or a radius less the norm of two or three
                affine terms, written with `sqrt` or with squares. It may depend on states, signals,
                parameters and time. The QP can use at least 99 % of a radius. A column gives one limit for
                each entry.

        Example:
            >>> from sympy import sqrt
            >>> from hocbf_fmu import Model
            >>> model = Model("tyre")
            >>> a = model.control("a", size=2, unit="m/s2")
            >>> wish = model.signal("wish", size=2, unit="m/s2")
            >>> model.limit("grip", 4 - sqrt(a.dot(a)))
            >>> model.minimize((a - wish).dot(a - wish))
            >>> model.controller(runtime="python")(wish=[-6, 6]).a.round(2).tolist()
            [-2.83, 2.83]
        """
        with self._all_or_nothing():
            parts = self._parts
            self._claim("limit", name, [f"{name} row"])
            for own, expr in self._entries("limit", name, margin, (*MEASURED, "control")).items():
                if not expr.mask & mask_of(parts.control_symbols):
                    raise HocbfError(f"Limit '{own}' depends on no control. Declare it as a barrier.")
                for limit in limits_of(parts, own, expr):
                    if self._is_fixed(limit.radius):
                        self._require(at_least_zero(limit.radius, f"Limit '{own}' allows no command."))
                    parts.limits.append(limit)
                self._check_rows()
            if not self._fixed_limits_agree():
                raise HocbfError(f"No command meets limit '{name}' along with the other limits and bounds.")
            self._derive_waiting()

    def _fixed_limits_agree(self) -> bool:
        """Whether some command meets the limits and bounds that depend on parameters alone."""
        parts = self._parts
        bounds: list[Node] = []
        for control in parts.controls:
            for bound, missing in zip(control.limits, (-INFINITY, INFINITY), strict=True):
                bounds.append(bound if self._is_fixed(bound) else missing)
        rows = []
        for limit in parts.limits:
            if not limit.margin.mask & ~mask_of(
                [*parts.control_symbols, *(p.symbol for p in parts.parameters)]
            ):
                rows += limit.rows
        nodes = [x for row in rows for x in (*row.coefficients.values(), row.constant)]
        numbers = iter(evaluate([*bounds, *nodes], parts.defaults))
        ends = [float(next(numbers)) for _ in bounds]
        given = [([float(next(numbers)) for _ in row.coefficients], float(next(numbers))) for row in rows]
        count = len(parts.controls)
        shape = Shape(count, hard=[list(row.coefficients) for row in rows], diagonal_cost=True)
        qp = Problem(ends[::2], ends[1::2], [0.0] * count, [[1.0]] * count, given)
        return solve(qp, shape)[1] != Status.INFEASIBLE
