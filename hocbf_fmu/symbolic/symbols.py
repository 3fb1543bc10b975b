"""The first half of a model: its named quantities."""

import math
from collections.abc import Iterable
from numbers import Real
from typing import Any, cast

import sympy as sp

from ..base.errors import HocbfError, suggest
from .expressions import TIME, Select, clipped, expression, indicator, value_at
from .names import check_name, check_text
from .parts import Control, Disturbance, Parts, Requirement, Variable

_RESERVED = {
    "time": "the time symbol",
    "status": "the status output",
    "step_too_long": "an output of the FMU",
    "solver": "an argument of Model.controller",
}
_HUGE = sp.Integer(10) ** 300
MEASURED = ("time", "state", "signal", "parameter")


def number(value: Any, where: str) -> float:
    if isinstance(value, sp.Expr) and value.is_comparable:
        value = float(value)
    if not isinstance(value, Real) or not abs(cast(float, value)) <= 1.7e308:
        raise HocbfError(f"{where} must be a finite number, not {value!r}.")
    return float(value)


def _is_open(limit: Any, side: int) -> bool:
    return limit is None or (isinstance(limit, (float, sp.Expr)) and limit == side * math.inf)


class Symbols:
    """Declares the named quantities, and checks what is written in terms of them."""

    time = TIME

    def __init__(self) -> None:
        self._parts = Parts()
        self._taken = dict(_RESERVED)
        self._kinds = {TIME: "time"}

    def state(
        self,
        name: str,
        *,
        unit: str = "",
        start: float = 0.0,
        description: str = "",
        floor: float | None = None,
    ) -> sp.Symbol:
        """A measured quantity with dynamics. `floor` is a mechanical stop in the simulated plant only."""
        variable = self._variable("state", name, "input", unit, description, start)
        floors = {} if floor is None else {variable.symbol: number(floor, f"The floor of state '{name}'")}
        if floors and variable.start < floors[variable.symbol]:
            raise HocbfError(f"State '{name}' starts below its floor.")
        self._register(variable, "state", f"{name}_start")
        self._parts.states.append(variable)
        self._parts.floors |= floors
        return variable.symbol

    def signal(
        self, name: str, *, unit: str = "", start: float = 0.0, description: str = "", source: Any = None
    ) -> sp.Symbol:
        """A measured input with no dynamics of its own: its rate of change is taken as zero.

        `source`, an expression in states and time, makes the simulated plant supply it.
        """
        variable = self._variable("signal", name, "input", unit, description, start)
        if source is not None:
            source = self._checked(source, f"The source of signal '{name}'", ("time", "state", "parameter"))
        self._register(variable, "signal")
        self._parts.signals.append(variable)
        if source is not None:
            self._parts.sources[variable.symbol] = source
        return variable.symbol

    def parameter(
        self,
        name: str,
        default: float,
        *,
        unit: str = "",
        description: str = "",
        min: float | None = None,
        max: float | None = None,
        positive: bool = False,
        integer: bool = False,
        tunable: bool = False,
    ) -> sp.Symbol:
        """A constant that users of the controller may set; a tunable one also while an FMU runs."""
        low = None if min is None else number(min, f"The min of parameter '{name}'")
        high = None if max is None else number(max, f"The max of parameter '{name}'")
        variable = self._variable(
            "parameter", name, "parameter", unit, description, default,
            min=0.0 if positive and low is None else low, max=high, integer=integer, tunable=tunable,
        )  # fmt: skip
        if integer and any(abs(x or 0) >= 2**31 for x in (variable.start, low, high)):
            raise HocbfError(f"Parameter '{name}' does not fit FMI's Integer, which has 32 bits.")
        symbol = variable.symbol
        conditions = [(symbol > 0, "greater than 0")] if positive else []
        conditions += [(symbol >= low, f"at least {low:g}")] if low is not None else []
        conditions += [(symbol <= high, f"at most {high:g}")] if high is not None else []
        conditions += [(sp.floor(symbol) >= symbol, "a whole number")] if integer else []
        needs = [
            Requirement(indicator(test, name), f"Parameter '{name}' must be {text}.")
            for test, text in conditions
        ]
        self._check_defaults(needs, {symbol: variable.start})
        self._register(variable, "parameter")
        self._parts.parameters.append(variable)
        self._parts.requirements += needs
        return symbol

    def control(
        self,
        name: str,
        *,
        unit: str = "",
        min: Any = None,
        max: Any = None,
        fallback: Any = None,
        description: str = "",
    ) -> sp.Symbol:
        """An output of the controller. `fallback` goes out when nothing can be computed.

        Without one, that is the value nearest zero. Limits and fallback may hold parameters.
        """
        lower, upper, needs = self._bounds("control", name, min, max)
        if fallback is None:
            safe = clipped(sp.S.Zero, lower, upper)
        else:
            safe = self._constant(fallback, f"The fallback of control '{name}'")
            message = f"The fallback of control '{name}' must be finite and within its limits."
            margins = [margin for margin in (safe - lower, upper - safe) if not margin.has(sp.oo)]
            needs += [Requirement(Select(margin, 1, 0), message) for margin in (_HUGE - abs(safe), *margins)]
        variable = self._bounded("control", name, "output", unit, description, lower, upper, needs)
        self._parts.controls.append(Control(variable, lower, upper, safe))
        return variable.symbol

    def disturbance(
        self, name: str, *, min: Any, max: Any, unit: str = "", description: str = ""
    ) -> sp.Symbol:
        """An unmeasured term of the dynamics. Every row holds for its worst value."""
        lower, upper, needs = self._bounds("disturbance", name, min, max)
        if lower.is_infinite or upper.is_infinite:
            raise HocbfError(f"Disturbance '{name}' needs a finite min and max.")
        variable = self._bounded("disturbance", name, "input", unit, description, lower, upper, needs)
        self._parts.disturbances.append(Disturbance(variable, lower, upper))
        return variable.symbol

    def require(self, condition: Any, message: str) -> None:
        """Refuse, with this message, parameters for which the condition fails."""
        where = "A requirement"
        holds = self._in_terms_of(indicator(condition, where), where, ("parameter",))
        need = Requirement(holds, check_text(message, "A requirement's message"))
        self._check_defaults([need])
        self._parts.requirements.append(need)

    def _bounds(
        self, kind: str, name: str, low: Any, high: Any
    ) -> tuple[sp.Expr, sp.Expr, list[Requirement]]:
        lower = -sp.oo if _is_open(low, -1) else self._constant(low, f"The min of {kind} '{name}'")
        upper = sp.oo if _is_open(high, 1) else self._constant(high, f"The max of {kind} '{name}'")
        needs = [
            Requirement(Select(_HUGE - abs(bound), 1, 0), f"The limits of {kind} '{name}' must be finite.")
            for bound in (lower, upper)
            if bound.free_symbols
        ]
        if not (lower.is_infinite or upper.is_infinite):
            message = f"The min of {kind} '{name}' must not exceed its max."
            needs.append(Requirement(Select(upper - lower, 1, 0), message))
        return lower, upper, needs

    def _bounded(
        self, kind: str, name: str, role: Any, unit: str, text: str, lower: sp.Expr, upper: sp.Expr,
        needs: list[Requirement],
    ) -> Variable:  # fmt: skip
        self._check_defaults(needs)
        low, high = (float(b) if b.is_number and b.is_finite else None for b in (lower, upper))
        start = value_at(clipped(sp.S.Zero, lower, upper), self._parts.defaults)
        variable = self._variable(kind, name, role, unit, text, start, min=low, max=high)
        self._register(variable, kind)
        self._parts.requirements += needs
        return variable

    def _variable(
        self, kind: str, name: str, role: Any, unit: str, text: str, start: Any, **more: Any
    ) -> Variable:
        check_name(name, kind)
        return Variable(
            name,
            role,
            check_text(unit, f"The unit of {kind} '{name}'").strip(),
            check_text(text, f"The description of {kind} '{name}'") or f"{kind.capitalize()} {name}",
            number(start, f"The value of {kind} '{name}'"),
            **more,
        )

    def _register(self, variable: Variable, kind: str, *derived: str) -> None:
        self._claim(f"{kind} '{variable.name}'", [variable.name, *derived])
        self._kinds[variable.symbol] = kind

    def _claim(self, owner: str, names: Iterable[str]) -> None:
        claims = dict.fromkeys(names, owner)
        for name in claims:
            if name in self._taken:
                raise HocbfError(f"The name '{name}', needed by {owner}, is taken by {self._taken[name]}.")
        self._taken |= claims

    def _check_defaults(self, needs: list[Requirement], extra: dict[sp.Symbol, float] | None = None) -> None:
        values = self._parts.defaults | (extra or {})
        for need in needs:
            if value_at(need.holds, values) != 1:
                raise HocbfError(need.message)

    def _constant(self, value: Any, where: str) -> sp.Expr:
        return self._checked(value, where, ("parameter",))

    def _checked(self, value: Any, where: str, kinds: tuple[str, ...]) -> sp.Expr:
        return self._in_terms_of(expression(value, where), where, kinds)

    def _in_terms_of(self, expr: sp.Expr, where: str, kinds: tuple[str, ...], *free: sp.Symbol) -> sp.Expr:
        for symbol in sorted(expr.free_symbols - set(free), key=str):
            kind = self._kinds.get(symbol)
            if kind is None:
                known = [declared.name for declared in self._kinds]
                hint = "Use the symbol that its declaration returned."
                hint = hint if symbol.name in known else suggest(symbol.name, known)
                raise HocbfError(f"{where} uses the undeclared symbol '{symbol}'. {hint}")
            if kind not in kinds:
                allowed = ", ".join(k if k == "time" else f"{k}s" for k in kinds)
                raise HocbfError(f"{where} depends on {kind} '{symbol}', but may hold only {allowed}.")
        return expr
