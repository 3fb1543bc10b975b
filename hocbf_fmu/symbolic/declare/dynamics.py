"""How the states move, and the terms and tables in which that is written."""

from collections.abc import Callable, Mapping
from typing import Any, Literal, overload

import sympy as sp

from ...base import limits
from ...base.errors import HocbfError
from ..derive.mass import solved
from ..derive.tracking import check_sampling
from ..graph.calculus import without
from ..graph.nodes import Node, substitute, walk
from ..graph.tables import Table
from ..graph.zeros import nonlinear_in
from .columns import Column, rows_of
from .convert import table_function
from .names import check_text
from .scope import KNOWN, MEASURED, UNKNOWN, Scope
from .types import Array, Expression, Key, Matrix, Values


class Dynamics(Scope):
    def dynamics(self, rates: Mapping[Key, Values], *, mass: Matrix | None = None) -> None:
        """Give the rate of change of states: dx/dt = f(x, t) + g(x, t) u.

        It may be called several times, each time for other states.

        Args:
            rates: For each state, or column of states, its rate. That must be affine in the controls that
                have no `max_rate`.
            mass: A square matrix M. The rates are then the right side of M dx/dt, for the states in their
                order here.

        Example:
            >>> from hocbf_fmu import Model
            >>> model = Model("cart")
            >>> x, v = model.state("x"), model.state("v")
            >>> model.dynamics({x: v})
            >>> model.dynamics({v: model.control("force") - 0.1 * v}, mass=[[2]])
        """
        if not isinstance(rates, Mapping):
            raise HocbfError("dynamics takes a dictionary from each state to its rate, as in {x: v, v: u}.")
        with self._all_or_nothing():
            parts, given = self._parts, self._assigned(rates, "dynamics", "state")
            for state in given:
                if state in parts.rates:
                    raise HocbfError(f"State '{state}' has its dynamics already.")
            controls = [c.variable.symbol for c in parts.controls if c.max_rate is None]
            values = [
                self._checked(x, f"The rate of state '{s}'", (*MEASURED, *UNKNOWN)) for s, x in given.items()
            ]
            for state, rate in zip(given, values, strict=True):
                advice = " Give it a max_rate, and it may enter in any way."
                self._check_affine(rate, f"The rate of state '{state}'", controls, advice)
            self._check_tables(values)
            if mass is not None:
                values = self._solved(mass, values)
            parts.rates |= zip(given, values, strict=True)
            self._derive_waiting()

    @overload
    def term(self, name: str, value: sp.MatrixBase) -> Column: ...
    @overload
    def term(self, name: str, value: Expression) -> sp.Symbol: ...  # type: ignore[overload-cannot-match, unused-ignore]
    @overload
    def term(self, name: str, value: Array) -> Column: ...  # type: ignore[overload-cannot-match, unused-ignore]
    def term(self, name: str, value: Values) -> sp.Symbol | Column:
        """Give an expression a symbol, so that SymPy, which is slow on nested branches, need not see it.

        Args:
            name: A name that nothing else in the model has.
            value: The expression, or a column of them.

        Returns:
            A symbol that stands for the value, or a column of symbols.

        Example:
            >>> import sympy as sp
            >>> from hocbf_fmu import Model
            >>> model = Model("clip")
            >>> wish = model.term("wish", sp.Max(model.signal("request"), 1))
            >>> model.minimize((model.control("u") - wish) ** 2)
            >>> model.controller()(request=-3).u
            1.0
        """
        with self._all_or_nothing():
            self._claim("term", name, [name])
            entries = self._entries("term", name, value, (*KNOWN, "control", "disturbance", "status"))
            self._nodes |= {sp.Symbol(own, real=True): expr for own, expr in entries.items()}
            return self._symbols(list(entries), None if name in entries else len(entries))

    def table(
        self, name: str, points: Matrix, values: Matrix, *,
        outside: Literal["fail", "hold", "extend"] = "fail", unit: str = "",
    ) -> Callable[..., sp.Expr]:  # fmt: skip
        """Declare a smooth function through measured points: a spline of degree 3, or more if a row needs it.

        Args:
            name: Its name in every export: an ASCII letter, then letters, digits or underscores.
            points: Increasing numbers, or for two dimensions a pair `(xs, ys)` of such lists.
            values: The value at each point. In two dimensions `values[i][j]` belongs to `xs[i]` and `ys[j]`.
            outside: What happens beyond the points: "fail" gives status 3, "hold" keeps the value at the
                edge, and "extend" keeps its slope too.
            unit: The unit of the values.

        Returns:
            A function of one or two expressions.

        Example:
            >>> from hocbf_fmu import Model
            >>> model = Model("map")
            >>> torque = model.table("torque", [0, 1, 2, 3], [0, 1, 4, 9])
            >>> model.minimize((model.control("u") - torque(model.signal("pedal"))) ** 2)
            >>> round(model.controller()(pedal=1.5).u, 9)
            2.25
        """
        with self._all_or_nothing():
            self._claim("table", name, [f"{name} table"])
            return table_function(
                Table(name, points, values, outside, check_text(unit, f"The unit of table '{name}'"))
            )

    def _check_tables(self, rates: list[Node]) -> None:
        """Off a table the model is unknown, whether or not a row holds that part of it."""
        parts = self._parts
        if any(item.op == "table" for item in walk(rates)):
            reading = [rate for rate in rates if any(item.op == "table" for item in walk([rate]))]
            parts.checks += without(
                substitute(reading, parts.held), parts.control_symbols + parts.disturbance_symbols
            )

    def _solved(self, mass: Any, right: list[Node]) -> list[Node]:
        rows, count = rows_of(mass), len(right)
        if [len(row) for row in rows] != [count] * count:
            shape = f"{len(rows)} by {max(map(len, rows), default=0)}"
            raise HocbfError(
                f"The mass matrix must be {count} by {count}, as there are {count} rates, not {shape}."
            )
        matrix = [[self._checked(entry, "The mass matrix", MEASURED) for entry in row] for row in rows]
        solution, checks = solved(matrix, right, self._parts.defaults)
        self._parts.checks += checks
        return solution

    def _derive_waiting(self, *more: Callable[[], None]) -> None:
        """Derivation needs the dynamics, so what is declared before them waits for them."""
        self._waiting += more
        while self._waiting and len(self._parts.rates) == len(self._parts.states):
            self._waiting.pop(0)()
            self._check_rows()
        check_sampling(self._parts)

    def _check_rows(self, coming: int = 0) -> None:
        parts = self._parts
        count = coming + len(parts.rows) + sum(len(barrier.rows) for barrier in parts.barriers)
        count += sum(len(limit.rows) for limit in parts.limits)
        if count > limits.ROWS:
            raise HocbfError(f"The QP would have {count:,} rows, and the limit is {limits.ROWS:,}.")

    @staticmethod
    def _check_affine(expr: Node, where: str, controls: list[Node], advice: str = "") -> None:
        if control := nonlinear_in(expr, controls):
            raise HocbfError(f"{where} is not affine in control '{control}'.{advice}")
