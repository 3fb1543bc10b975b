"""The second half of a model: dynamics, barriers, goals and cost. Each is checked as it is declared."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import copy
from typing import Any

import sympy as sp

from ..base import limits
from ..base.errors import HocbfError
from .class_k import ARGUMENT, check_class_k, penalties_in, shape_of, stays_class_k
from .cost import derive_cost
from .derive import derive_barrier, derive_lyapunov, worst_rows
from .expressions import TIME, Select, indicator, nonlinear_in
from .names import check_name, check_text
from .parts import Backup, Parts, Requirement, Variable
from .symbols import MEASURED, Symbols, number
from .units import unit_of

_ANY = (*MEASURED, "control", "disturbance")


class Declarations(Symbols):
    def __init__(self, name: str, *, description: str = "", step: float = 0.01, stop: float = 20.0) -> None:
        """`step` and `stop` are the default sample time and length of a run, in seconds."""
        super().__init__()
        check_name(name, "model")
        self.name = name
        self.description = check_text(description, "The model's description")
        self._step, self._stop = number(step, "The step"), number(stop, "The stop time")
        if not 0 < self._step <= self._stop:
            raise HocbfError("The step must be greater than 0, and no longer than the stop time.")
        self._waiting: list[Callable[[], None]] = []

    def dynamics(self, rates: Mapping[sp.Symbol, Any]) -> None:
        """dx/dt for each state: f(x, t) + g(x, t) u, affine in the controls."""
        if not isinstance(rates, Mapping):
            raise HocbfError("dynamics takes a dictionary from each state to its rate, as in {x: v, v: u}.")
        with self._all_or_nothing():
            for state, value in rates.items():
                if self._kinds.get(state) != "state":
                    raise HocbfError(f"dynamics has the key {state!r}, which is not the symbol of a state.")
                if state in self._parts.rates:
                    raise HocbfError(f"State '{state}' has its dynamics already.")
                self._parts.rates[state] = self._affine(value, f"The rate of state '{state}'")
            self._derive_waiting()

    def barrier(
        self, name: str, function: Any, alphas: Sequence[Callable[[Any], Any]], *, weight: Any = None
    ) -> None:
        """Keep `function >= 0`, with one class-K function for each level of its relative degree.

        With a `weight` the barrier is soft: a wish that yields to the hard ones and never changes the status.
        """
        check_name(name, "barrier")
        where = f"Barrier '{name}'"
        expr = self._checked(function, where, MEASURED)
        if not isinstance(alphas, (list, tuple)) or not 0 < len(alphas) <= limits.RELATIVE_DEGREE:
            raise HocbfError(
                f"{where} needs alphas to be a list of class-K functions, one for each level of its "
                f"relative degree, which is limited to {limits.RELATIVE_DEGREE}."
            )
        with self._all_or_nothing():
            soft = self._weight(weight, where)
            outputs = [f"{name}_psi{i}" for i in range(len(alphas))] + [f"{name}_least"]
            self._claim(f"barrier '{name}'", outputs if soft is None else [f"{name}_psi0", f"{name}_margin"])
            shapes = [
                self._class_k(name, level, alpha, soft is None) for level, alpha in enumerate(alphas, 1)
            ]
            self._derive_waiting(
                lambda: self._parts.barriers.append(derive_barrier(self._parts, name, expr, shapes, soft))
            )

    def lyapunov(self, name: str, function: Any, *, rate: Any = 1, weight: Any = 1) -> None:
        """Drive `function` to zero: dV/dt + rate * V <= slack, where the slack costs weight * slack**2."""
        check_name(name, "Lyapunov function")
        where = f"Lyapunov function '{name}'"
        expr = self._checked(function, where, MEASURED)
        with self._all_or_nothing():
            self._claim(where, [f"{name} row"])
            gains = (
                self._positive(rate, f"The rate of {where}"),
                self._positive(weight, f"The weight of {where}"),
            )
            self._derive_waiting(
                lambda: self._parts.rows.extend(derive_lyapunov(self._parts, name, expr, *gains))
            )

    def constraint(self, name: str, margin: Any, *, weight: Any = None) -> None:
        """Keep `margin >= 0`, where the margin is affine in the controls. With a `weight` it is soft."""
        check_name(name, "constraint")
        where = f"Constraint '{name}'"
        expr = self._affine(margin, where)
        if expr.free_symbols.isdisjoint(self._parts.control_symbols):
            raise HocbfError(f"{where} holds no control. Declare it as a barrier.")
        with self._all_or_nothing():
            self._claim(f"constraint '{name}'", [f"{name} row"])
            self._parts.rows += worst_rows(self._parts, name, expr, self._weight(weight, where))

    def minimize(self, cost: Any) -> None:
        """The cost: strictly convex and quadratic in the controls. Without one it is their sum of squares."""
        if self._parts.cost is not None:
            raise HocbfError("The model has a cost already. Give all its terms in one call of minimize.")
        expr = self._checked(cost, "The cost", (*MEASURED, "control"))
        derive_cost(self._parts, expr)
        self._parts.cost = expr

    def backup(self, command: Mapping[sp.Symbol, Any], *, when: Any, status: int = 1) -> None:
        """While `when` holds, send `command` in place of the QP's answer, with status OUTSIDE or INFEASIBLE.

        Among several that hold, the highest status wins, and then the first declared.
        """
        if not isinstance(command, Mapping) or set(command) != set(self._parts.control_symbols):
            raise HocbfError(
                "A backup needs a dictionary with a command for every control, and nothing else."
            )
        if status not in (1, 2):
            raise HocbfError(
                f"A backup's status must be Status.OUTSIDE or Status.INFEASIBLE, not {status!r}."
            )
        engaged = self._in_terms_of(indicator(when, "A backup's `when`"), "A backup's `when`", MEASURED)
        values = {u: self._checked(value, f"The backup of '{u}'", MEASURED) for u, value in command.items()}
        self._parts.backups.append(Backup(engaged, values, int(status)))

    def output(self, name: str, value: Any, *, unit: str = "", description: str = "") -> None:
        """One more output of the plant, and of the controller too if it holds no control or disturbance."""
        expr = self._checked(value, f"Output '{name}'", _ANY)
        variable = self._variable("output", name, "output", unit or self._unit_of(expr), description, 0)
        self._claim(f"output '{name}'", [name])
        self._parts.outputs.append((variable, expr))

    def max_step(self, seconds: Any) -> None:
        """The longest step that the design allows. A longer one makes the FMU warn and set its flag."""
        self._parts.max_step = self._positive(seconds, "The longest step")

    def _finished(self) -> Parts:
        """The parts, once nothing is missing from them."""
        for state in self._parts.states:
            if state.symbol not in self._parts.rates:
                raise HocbfError(f"State '{state.name}' has no dynamics.")
        return self._parts

    def _unit_of(self, expr: sp.Expr) -> str:
        return unit_of(
            expr, {TIME: "s"} | {variable.symbol: variable.unit for variable in self._parts.variables}
        )

    @contextmanager
    def _all_or_nothing(self) -> Iterator[None]:
        """A refused declaration leaves no trace, so that it can be corrected in a notebook."""
        parts = Parts(**{key: copy(value) for key, value in vars(self._parts).items()})
        before = parts, copy(self._taken), copy(self._kinds), copy(self._waiting)
        try:
            yield
        except HocbfError:
            self._parts, self._taken, self._kinds, self._waiting = before
            raise

    def _derive_waiting(self, *more: Callable[[], None]) -> None:
        """Derivation needs the dynamics, so what is declared before them waits for them."""
        self._waiting += more
        while self._waiting and len(self._parts.rates) == len(self._parts.states):
            self._waiting.pop(0)()

    def _affine(self, value: Any, where: str) -> sp.Expr:
        expr = self._checked(value, where, _ANY)
        control = nonlinear_in(expr, self._parts.control_symbols)
        if control is not None:
            raise HocbfError(f"{where} is not affine in control '{control}'.")
        return expr

    def _weight(self, weight: Any, where: str) -> sp.Expr | None:
        return (
            None if weight is None else self._positive(weight, f"The weight of {where[0].lower()}{where[1:]}")
        )

    def _positive(self, value: Any, where: str) -> sp.Expr:
        expr = self._constant(value, where)
        need = Requirement(Select(-expr, 0, 1), f"{where} must be greater than 0.")
        self._check_defaults([need])
        self._parts.requirements.append(need)
        return expr

    def _class_k(self, barrier: str, level: int, alpha: Any, hard: bool) -> sp.Expr:
        where = f"Class-K function {level} of barrier '{barrier}'"
        shape = self._in_terms_of(shape_of(alpha, where), where, ("parameter",), ARGUMENT)
        defaults = self._parts.defaults
        check_class_k(shape, defaults, where)
        if shape.free_symbols - {ARGUMENT}:
            names = ", ".join(sorted(f"'{symbol}'" for symbol in shape.free_symbols - {ARGUMENT}))
            message = f"{where} must be 0 at 0 and increase, which depends on {names}."
            self._parts.requirements.append(Requirement(stays_class_k(shape), message))
        if not hard:
            return shape
        penalties = [symbol.name for symbol in penalties_in(shape, defaults)]
        self._parts.declared_penalties += [
            p for p in penalties[:1] if p not in self._parts.declared_penalties
        ]
        return shape if penalties else self._with_penalty(barrier, level, shape)

    def _with_penalty(self, barrier: str, level: int, shape: sp.Expr) -> sp.Expr:
        """Turn a numeric gain into a parameter, so that every level can be set and tuned."""
        gain, rest = shape.as_coeff_Mul()
        gain, rest = (gain, rest) if gain > 0 else (sp.S.One, shape)
        name = f"{barrier}_penalty{level}"
        text = f"Penalty at level {level} of barrier {barrier}"
        variable = Variable(name, "parameter", "1", text, float(gain), min=0.0)
        self._register(variable, "parameter")
        self._parts.parameters.append(variable)
        self._parts.added_penalties.append(name)
        return self._positive(variable.symbol, f"Parameter '{name}'") * rest
