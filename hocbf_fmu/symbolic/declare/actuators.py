"""What acts on the plant: controls and disturbances."""

import math
from typing import Any, overload

import sympy as sp

from ...base import limits
from ...base.errors import HocbfError
from ..graph.nodes import (
    INFINITY,
    ZERO,
    Node,
    clipped,
    constant,
)
from ..graph.numbers import value_at
from ..parts import (
    Control,
    Disturbance,
    Variable,
    at_least_zero,
)
from .columns import Column
from .scope import HUGE, MEASURED, Scope, is_open, number
from .types import Values


class Actuators(Scope):
    @overload
    def control(
        self, name: str, *, unit: str = ..., min: Values | None = ..., max: Values | None = ...,
        fallback: Values | None = ..., description: str = ..., size: None = ...,
        max_rate: Values | None = ..., start: Values | None = ...,
    ) -> sp.Symbol: ...  # fmt: skip
    @overload
    def control(
        self, name: str, *, unit: str = ..., min: Values | None = ..., max: Values | None = ...,
        fallback: Values | None = ..., description: str = ..., size: int, max_rate: Values | None = ...,
        start: Values | None = ...,
    ) -> Column: ...  # fmt: skip
    def control(
        self, name: str, *, unit: str = "", min: Values | None = None, max: Values | None = None,
        fallback: Values | None = None, description: str = "", size: int | None = None,
        max_rate: Values | None = None, start: Values | None = None,
    ) -> sp.Symbol | Column:  # fmt: skip
        """Declare a control: a command that the controller computes.

        Args:
            name: Its name in every export: an ASCII letter, then letters, digits or underscores.
            unit: Its unit as Modelica writes it, such as `m/s2`. It is a label, and equations are not checked
                by it.
            min: Its lower limit, which is never relaxed. It may depend on states, signals, parameters and
                time.
            max: Its upper limit, likewise.
            fallback: The command when nothing can be computed. The default is the allowed value nearest zero,
                which is often not the safe one.
            description: A line of text for the FMU's table of variables.
            size: The number of entries, if it is a column. Its other numbers may then be arrays.
            max_rate: The most that it may change in a second. To barriers it is then a state, and the QP
                chooses its rate.
            start: With `max_rate`, its value before the first sample.

        Returns:
            Its SymPy symbol, or with `size` a column of symbols.

        Example:
            >>> from hocbf_fmu import Model
            >>> model = Model("cart")
            >>> force = model.control("force", unit="N", min=-20, max=20, fallback=-20)
            >>> model.minimize((force - 50) ** 2)
            >>> model.controller()().force
            20.0
        """

        def declare(own: str, min: Any, max: Any, fallback: Any, max_rate: Any, start: Any) -> None:
            if len(self._parts.controls) == limits.CONTROLS:
                raise HocbfError(f"Control '{own}' is one too many: the limit is {limits.CONTROLS}.")
            where = f"of control '{own}'"
            lower, upper = self._bounds(where, min, max, MEASURED)
            safe = ZERO if fallback is None else self._constant(fallback, f"The fallback {where}")
            if fallback is not None:
                fixed = [x for x in (safe - lower, upper - safe) if self._is_fixed(x)]
                message = f"The fallback {where} must be finite and within its limits."
                self._require(*(at_least_zero(margin, message) for margin in (HUGE - abs(safe), *fixed)))
            fastest = None if max_rate is None else self._positive(max_rate, f"The max_rate {where}")
            if start is not None and fastest is None:
                raise HocbfError(
                    f"Control '{own}' has a start, which only a control with a max_rate can use."
                )
            variable = self._bounded("control", own, "output", unit, description, lower, upper, start)
            self._parts.controls.append(Control(variable, lower, upper, safe, (lower, upper), fastest))

        options = {"min": min, "max": max, "fallback": fallback, "max_rate": max_rate, "start": start}
        return self._each("control", name, size, declare, [], **options)

    @overload
    def disturbance(
        self, name: str, *, min: Values, max: Values, unit: str = ..., description: str = ...,
        size: None = ...,
    ) -> sp.Symbol: ...  # fmt: skip
    @overload
    def disturbance(
        self, name: str, *, min: Values, max: Values, unit: str = ..., description: str = ..., size: int,
    ) -> Column: ...  # fmt: skip
    def disturbance(
        self, name: str, *, min: Values, max: Values, unit: str = "", description: str = "",
        size: int | None = None,
    ) -> sp.Symbol | Column:  # fmt: skip
        """Declare a disturbance: an unmeasured term with known bounds. Every row is met for its worst value.

        Args:
            name: Its name in every export: an ASCII letter, then letters, digits or underscores.
            min: Its lower bound, which may depend on parameters.
            max: Its upper bound, likewise.
            unit: Its unit as Modelica writes it, such as `m/s2`. It is a label, and equations are not checked
                by it.
            description: A line of text for the FMU's table of variables.
            size: The number of entries, if it is a column. Its other numbers may then be arrays.

        Returns:
            Its SymPy symbol, or with `size` a column of symbols.

        Example:
            >>> from hocbf_fmu import Model, linear
            >>> model = Model("cart")
            >>> x, u = model.state("x"), model.control("u")
            >>> model.dynamics({x: u + model.disturbance("wind", min=-1, max=2)})
            >>> model.barrier("wall", 10 - x, alphas=[linear(1)])
            >>> model.controller()(x=10).u
            -2.0
        """

        def declare(own: str, min: Any, max: Any) -> None:
            lower, upper = self._bounds(f"of disturbance '{own}'", min, max, ("parameter",))
            if lower is -INFINITY or upper is INFINITY:
                raise HocbfError(f"Disturbance '{own}' needs a finite min and max.")
            variable = self._bounded("disturbance", own, "input", unit, description, lower, upper, None)
            self._parts.disturbances.append(Disturbance(variable, lower, upper))

        return self._each("disturbance", name, size, declare, [], min=min, max=max)

    def _is_fixed(self, expr: Node) -> bool:
        return not expr.mask & ~self._masks.get("parameter", 0)

    def _bounds(self, where: str, low: Any, high: Any, kinds: tuple[str, ...]) -> tuple[Node, Node]:
        lower = -INFINITY if is_open(low, -1) else self._checked(low, f"The min {where}", kinds)
        upper = INFINITY if is_open(high, 1) else self._checked(high, f"The max {where}", kinds)
        fixed = [bound for bound in (lower, upper) if self._is_fixed(bound) and abs(bound) is not INFINITY]
        self._require(
            *(at_least_zero(HUGE - abs(bound), f"The limits {where} must be finite.") for bound in fixed)
        )
        if len(fixed) == 2:
            self._require(at_least_zero(upper - lower, f"The min {where} must not exceed its max."))
        return lower, upper

    def _bounded(
        self, kind: str, name: str, role: Any, unit: str, text: str, lower: Node, upper: Node, start: Any
    ) -> Variable:
        low, high = (
            float(b.value) if b.op == "const" and abs(b) is not INFINITY else None for b in (lower, upper)
        )
        wanted = 0.0 if start is None else number(start, f"The start of {kind} '{name}'")
        first = value_at(clipped(constant(wanted), lower, upper), self._parts.defaults)
        first = first if math.isfinite(first) else wanted
        if start is not None and first != wanted:
            raise HocbfError(f"The start of {kind} '{name}' must be within its limits.")
        variable = self._variable(kind, name, role, unit, text, first + 0.0, min=low, max=high)
        self._register(variable, kind)
        return variable
