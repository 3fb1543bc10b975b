"""The law that brings a machine to safety, and the haven in which it ends."""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import cast

import sympy as sp
from sympy.logic.boolalg import Boolean

from ...base.errors import HocbfError
from ..graph.nodes import ONE, Node, larger, smaller, substitute
from ..parts import Escape
from .columns import flat
from .convert import brief
from .declarations import Declarations
from .scope import MEASURED
from .types import Condition, Expression, Key, Values

_HAVEN = "The escape's `until`"
_STRICT = 1e-300  # a strict inequality must be met by this much


class EscapeDeclaration(Declarations):
    def escape(
        self,
        commands: Mapping[Key, Values],
        *,
        horizon: Expression,
        until: Condition | Sequence[Condition],
    ) -> None:
        """Send a command only if this feedback law, begun after it, provably keeps every hard barrier.

        The model needs `sampling`. The controller gains two outputs. `safe_time` is the time for which the
        barriers are proved to hold, whatever is requested later. `escaping` is 1 while the law's command goes
        out because no new proof was found. docs/guides/weak-actuator.md shows how to choose a law.

        Args:
            commands: The law: for every control, an expression in the states, signals, parameters and time.
                It is applied to the measurements, and saturated at the control's limits and `max_rate`.
            horizon: The time in seconds that the law is given to reach the haven.
            until: The haven: a condition on the true state at the end of the horizon, made of inequalities
                with `&` and `|`. A list of conditions means all of them.

        Example:
            >>> from hocbf_fmu import Model, linear
            >>> model = Model("cart")
            >>> x, v = model.state("x"), model.state("v")
            >>> a = model.control("a", min=-2, max=2)
            >>> model.dynamics({x: v, v: a})
            >>> model.barrier("wall", 10 - x, alphas=[linear(8), linear(8)])
            >>> model.minimize((a - 2) ** 2)
            >>> model.sampling(0.05, delay_steps=1)
            >>> model.escape({a: -8 * v}, horizon=4, until=abs(v) <= 0.05)
            >>> out = model.controller(runtime="python")(x=0, v=0)
            >>> out.a, int(out.status), round(out.safe_time, 2), out.escaping
            (2.0, 0, 4.1, 0)
        """
        with self._all_or_nothing():
            parts = self._parts
            if parts.escape:
                raise HocbfError("The model has its escape already.")
            law = self._law(commands)
            seconds = self._positive(horizon, "The escape's horizon")
            haven = []
            for condition in flat(until, _HAVEN):
                haven += self._margins(condition)
            self._reserve("the escape", ["safe_time", "escaping"])
            parts.escape = Escape(law, seconds, haven)

    def _law(self, commands: object) -> list[Node]:
        if not isinstance(commands, Mapping) or not commands:
            raise HocbfError("escape takes a dictionary from each control to its law, as in {a: -8 * v}.")
        given = self._assigned(commands, "the escape", "control")
        law = []
        for control in self._parts.control_symbols:
            if control not in given:
                raise HocbfError(f"The escape has no law for control '{control}'. Every control needs one.")
            law.append(self._of_the_plant(given[control], f"The escape's law for '{control}'"))
        return law

    def _of_the_plant(self, value: object, where: str) -> Node:
        """It may contain a control with a `max_rate`, whose last value is a state."""
        held = self._parts.held
        expression = self._checked(value, where, (*MEASURED, "control", "memory", "elapsed", "disturbance"))
        return substitute([self._in_terms_of(expression, where, MEASURED, *held)], held)[0]

    def _margins(self, condition: object) -> list[Node]:
        """Functions that are all at least 0 exactly where the condition is true."""
        if condition is True or condition is sp.true:
            return [ONE]
        if condition is False or condition is sp.false:
            raise HocbfError(f"{_HAVEN} is never true. Write the haven with inequalities, as in v <= 0.05.")
        if not isinstance(condition, Boolean) or condition.is_Symbol:
            raise HocbfError(
                f"{_HAVEN} must be a SymPy condition such as `abs(v) <= 0.05`, not {brief(condition)}."
            )
        if isinstance(condition, sp.Rel):
            return self._inequality(condition)
        plain = condition.to_nnf(simplify=False)
        if not isinstance(plain, sp.And | sp.Or):
            raise HocbfError(f"{_HAVEN} uses {type(condition).__name__}. Join inequalities with & and |.")
        groups = [self._margins(part) for part in plain.args]
        if isinstance(plain, sp.And):
            return [margin for group in groups for margin in group]
        return [reduce(larger, [reduce(smaller, group) for group in groups])]

    def _inequality(self, condition: sp.Rel) -> list[Node]:
        if condition.rel_op in ("==", "!="):
            raise HocbfError(
                f"{_HAVEN} has an equation, which no proof with rounding can reach. Give it a tolerance, "
                "as in abs(v) <= 0.05."
            )
        left, right = cast(tuple[sp.Expr, sp.Expr], condition.args)
        lesser, greater = (left, right) if condition.rel_op in ("<", "<=") else (right, left)
        # Each side of an absolute value is a margin of its own, which is smooth where the other binds.
        sides = [lesser.args[0], -lesser.args[0]] if isinstance(lesser, sp.Abs) else [lesser]
        room = _STRICT if condition.rel_op in ("<", ">") else 0
        return [self._of_the_plant(greater - side, _HAVEN) - room for side in sides]
