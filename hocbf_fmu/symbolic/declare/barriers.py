"""The rows and the cost of the QP. Each is checked, and derived, as it is declared."""

from collections.abc import Sequence
from contextlib import suppress
from functools import reduce
from typing import Any

import sympy as sp

from ...base import limits
from ...base.errors import HocbfError
from ..derive.chains import Deriver
from ..derive.cost import derive_cost
from ..derive.rows import worst_cases, worst_rows
from ..graph.corners import least_of
from ..graph.nodes import ONE, Node, mask_of, smaller
from ..graph.units import units_of
from ..parts import ARGUMENT, Output, Requirement, Variable, suffixed
from .class_k import (
    PLACEHOLDER,
    check_class_k,
    must_be_positive,
    parameters_in,
    penalties_in,
    shape_of,
    stays_class_k,
)
from .columns import flat
from .convert import Converter
from .dynamics import Dynamics
from .names import check_name
from .scope import KNOWN, MEASURED, UNKNOWN
from .types import ClassK, Expression, Values


class Barriers(Dynamics):
    def barrier(
        self, name: str, function: Values, alphas: Sequence[ClassK], *, weight: Expression | None = None,
    ) -> None:  # fmt: skip
        """Keep `function >= 0`, as a high-order control barrier function.

        With psi_0 = function and psi_i = d/dt psi_(i-1) + alpha_i(psi_(i-1)), the last psi is a row of the
        QP. The controller reports the others as `<name>_psi0`, `<name>_psi1` and so on.

        Args:
            name: Its name in every export: an ASCII letter, then letters, digits or underscores.
            function: An expression in states, signals, parameters, memory and time. A column gives one
                barrier for each entry.
            alphas: One class-K function, such as `linear(2)`, for each level of the relative degree: the
                number of times that the function must be differentiated before a control shows. A function
                that contains a control itself, and is affine in it, takes `[]`.
            weight: It makes the barrier soft: a shortfall s costs weight * s**2, and never changes the
                status.

        Example:
            >>> from hocbf_fmu import Model, linear
            >>> model = Model("cart")
            >>> x, v = model.state("x"), model.state("v")
            >>> model.dynamics({x: v, v: model.control("a")})
            >>> model.barrier("wall", 10 - x, alphas=[linear(1), linear(1)])
            >>> out = model.controller()(x=8, v=1.5)
            >>> out.a, out.wall_psi0, out.wall_psi1
            (-1.0, 2.0, 0.5)
        """
        check_name(name, "barrier")
        where = f"Barrier '{name}'"
        with self._all_or_nothing():
            if not isinstance(alphas, (list, tuple)) or len(alphas) > limits.RELATIVE_DEGREE:
                raise HocbfError(
                    f"{where} needs alphas to be a list of class-K functions, one for each level of its "
                    f"relative degree, which is limited to {limits.RELATIVE_DEGREE}."
                )
            entries = self._functions("barrier", name, function, with_inputs=not alphas)
            soft = self._weight(weight, where)
            outputs = [f"{name}_psi{i}" for i in range(len(alphas) or 1)] + [f"{name}_least"]
            self._claim("barrier", name, outputs if soft is None else [f"{name}_psi0", f"{name}_margin"])
            shapes = [
                self._class_k(name, level, alpha, soft is None) for level, alpha in enumerate(alphas, 1)
            ]

            def derive() -> None:
                deriver = Deriver(self._parts)
                self._parts.barriers += [deriver.barrier(own, b, shapes, soft) for own, b in entries.items()]

            self._derive_waiting(derive)
            if not alphas:
                self._report_with_command(entries, "psi0" if soft is None else "margin")

    def lyapunov(self, name: str, function: Values, *, rate: Expression = 1, weight: Expression = 1) -> None:
        """Drive a function V to zero, as far as the barriers allow: dV/dt + rate * V <= slack.

        Args:
            name: Its name in every export: an ASCII letter, then letters, digits or underscores.
            function: V, such as the square of an error. A control must show in its first derivative. A column
                gives one goal for each entry.
            rate: How fast V should decay, in 1/s.
            weight: The slack costs weight * slack**2.

        Example:
            >>> from hocbf_fmu import Model
            >>> model = Model("cart")
            >>> x, u = model.state("x"), model.control("u")
            >>> model.dynamics({x: u})
            >>> model.lyapunov("home", x**2, rate=2, weight=1e6)
            >>> round(model.controller()(x=3).u, 3)
            -3.0
        """
        where = f"Lyapunov function '{name}'"
        with self._all_or_nothing():
            self._claim("Lyapunov function", name, [f"{name} row"])
            entries = self._functions("Lyapunov function", name, function)
            gains = (
                self._positive(rate, f"The rate of {where}"),
                self._positive(weight, f"The weight of {where}"),
            )

            def derive() -> None:
                deriver = Deriver(self._parts)
                self._parts.rows += [
                    row for own, v in entries.items() for row in deriver.lyapunov(own, v, *gains)
                ]

            self._derive_waiting(derive)

    def constraint(self, name: str, margin: Values, *, weight: Expression | None = None) -> None:
        """Keep `margin >= 0` at every sample, as a row of the QP.

        If the hard rows conflict, it may be broken, with status 2. For a limit that no command may ever
        break, use `limit`. For one that `sampling` should prove between samples, use `barrier` with
        `alphas=[]`.

        Args:
            name: Its name in every export: an ASCII letter, then letters, digits or underscores.
            margin: An expression that is affine in the controls, or a column of them.
            weight: It makes the constraint soft: a shortfall s costs weight * s**2.

        Example:
            >>> from hocbf_fmu import Model
            >>> model = Model("cart")
            >>> x, u = model.state("x"), model.control("u")
            >>> model.dynamics({x: u})
            >>> model.constraint("keep_moving", u - x)
            >>> model.controller()(x=2).u
            2.0
        """
        with self._all_or_nothing():
            self._claim("constraint", name, [f"{name} row"])
            soft, controls = self._weight(weight, f"Constraint '{name}'"), self._parts.control_symbols
            entries = self._entries("constraint", name, margin, (*KNOWN, *UNKNOWN))
            self._check_rows(len(entries))
            for own, expr in entries.items():
                self._check_affine(expr, f"Constraint '{own}'", controls)
                if not expr.mask & mask_of(controls):
                    raise HocbfError(f"Constraint '{own}' holds no control. Declare it as a barrier.")
                self._parts.rows += worst_rows(self._parts, own, expr, soft)
            self._check_rows()

    def minimize(self, cost: Values) -> None:
        """Give the cost of the QP. Without one, it is the sum of the squares of the controls.

        Args:
            cost: One expression that is quadratic and strictly convex in the controls. For a safety filter it
                is the squared distance from the request.

        Example:
            >>> from hocbf_fmu import Model
            >>> model = Model("filter")
            >>> model.minimize((model.control("u") - model.signal("request")) ** 2)
            >>> model.controller()(request=3).u
            3.0
        """
        if self._parts.cost is not None:
            raise HocbfError("The model has a cost already. Give all its terms in one call of minimize.")
        expr = self._checked(cost, "The cost", (*KNOWN, "control"))
        derive_cost(self._parts, expr)
        self._parts.cost = expr

    def _functions(
        self, kind: str, name: str, function: Any, *, with_inputs: bool = False
    ) -> dict[str, Node]:
        """Without inputs they may still contain a control that has a `max_rate`, whose value is a state."""
        values = flat(function, f"The {kind} '{name}'")
        self._check_rows(len(values))
        for value in values:
            if kind == "barrier" and isinstance(value, sp.Le | sp.Lt | sp.Ge | sp.Gt):
                raise HocbfError(
                    f"Barrier '{name}' must be a number or a SymPy expression that is at least 0 where it is "
                    "safe, not an inequality. Write `80 - T` for `T <= 80`, and `T - 5` for `T >= 5`."
                )
        entries = self._entries(kind, name, function, (*MEASURED, "memory", *UNKNOWN))
        controls = mask_of(self._parts.control_symbols)
        if with_inputs:
            if not mask_of(entries.values()) & controls:
                raise HocbfError(
                    f"Barrier '{name}' contains no control, so it needs alphas to be a list of class-K "
                    f"functions, one for each level of its relative degree{self._degree_words(entries)}."
                )
            return entries
        for own, expr in entries.items():
            where = f"{kind[0].upper()}{kind[1:]} '{own}'"
            try:
                self._in_terms_of(expr, where, (*MEASURED, "memory"), *self._parts.held)
            except HocbfError as error:
                hint = " A barrier that contains a control takes alphas=[]."
                raise HocbfError(
                    f"{error}{hint * bool(kind == 'barrier' and expr.mask & controls)}"
                ) from None
        return entries

    def _degree_words(self, entries: dict[str, Node]) -> str:
        """For a refusal: how many class-K functions would be accepted, if that can be known yet."""
        parts = self._parts
        if parts.controls and len(parts.rates) == len(parts.states):
            for degree in range(1, limits.RELATIVE_DEGREE + 1):
                with suppress(HocbfError):
                    for name, function in entries.items():
                        Deriver(parts).barrier(name, function, [ARGUMENT] * degree, None)
                    return f", which is {degree}"
        return ""

    def _report_with_command(self, entries: dict[str, Node], suffix: str) -> None:
        """A barrier that contains a control is reported with the command that is sent."""
        parts = self._parts
        inputs = mask_of(parts.control_symbols + parts.disturbance_symbols)
        units = units_of(list(entries.values()), parts.units)
        for (name, function), unit in zip(entries.items(), units, strict=True):
            cases = []
            for part in least_of(function, inputs, parts.never_negative):
                cases += worst_cases(name, part, parts.disturbance_bounds, 0)
            text = f"Barrier {name} with the command that is sent: negative outside the safe set"
            variable = Variable(suffixed(name, suffix), "output", unit, text)
            parts.outputs.append(Output(variable, reduce(smaller, cases), "controller"))

    def _weight(self, weight: Any, where: str) -> Node | None:
        return (
            None if weight is None else self._positive(weight, f"The weight of {where[0].lower()}{where[1:]}")
        )

    def _class_k(self, barrier: str, level: int, alpha: Any, hard: bool) -> Node:
        where = f"Class-K function {level} of barrier '{barrier}'"
        given = shape_of(alpha, where)
        for name, value in must_be_positive(alpha).items():
            self._positive(value, f"The {name} of class-K function {level} of barrier '{barrier}'")
        shape = Converter(self._nodes | {PLACEHOLDER: ARGUMENT}).expression(given, where)
        self._in_terms_of(shape, where, ("parameter",), ARGUMENT)
        parts, defaults = self._parts, self._parts.defaults
        check_class_k(shape, defaults, where)
        if names := ", ".join(f"'{parameter}'" for parameter in parameters_in(shape)):
            message = f"{where} must be 0 at 0 and increase, which depends on {names}."
            parts.requirements.append(Requirement(stays_class_k(shape), message))
        if not hard:
            return shape
        penalties = [parameter.value for parameter in penalties_in(shape, defaults)]
        parts.declared_penalties += [p for p in penalties[:1] if p not in parts.declared_penalties]
        if penalties:
            return shape
        # A numeric gain becomes a parameter, so that every level can be set and tuned.
        factor = given.as_coeff_Mul()[0]
        gain = self._constant(factor, where) if factor > 0 else ONE
        name, text = f"{barrier}_penalty{level}", f"Penalty at level {level} of barrier {barrier}"
        variable = Variable(name, "parameter", "1", text, float(gain.value), min=0.0)
        self._reserve(f"parameter '{name}'", [name])
        self._register(variable, "parameter")
        parts.parameters.append(variable)
        parts.added_penalties.append(name)
        return self._positive(self._symbols([name], None), f"Parameter '{name}'") * (shape / gain)
