"""The first half of a model: its named quantities. With `size` each is a column."""

import math
from collections.abc import Callable
from typing import Any

import sympy as sp

from ...base import limits
from ...base.errors import HocbfError
from ..graph.nodes import INFINITY, ONE, ZERO, Node, apply, clipped, constant, select
from ..graph.numbers import value_at
from ..graph.tables import Table
from ..parts import Control, Disturbance, Memory, Requirement, Variable, at_least_zero
from .columns import entry_names, flat, is_array, spread
from .convert import Finite, table_function
from .names import check_text
from .scope import KNOWN, MEASURED, Scope, is_open, number

_HUGE = constant(1e300)


class Quantities(Scope):
    def state(
        self, name: str, *, unit: str = "", start: Any = 0.0, description: str = "", floor: Any = None,
        size: int | None = None, error: Any = None, dropout: bool = False,
    ) -> Any:  # fmt: skip
        """A measured quantity with dynamics. `floor` is a mechanical stop in the simulated plant only.

        `error` bounds |measured - true| for `sampling`. With `dropout`, NaN is no bad input by itself.
        """

        def declare(own: str, start: Any, floor: Any, error: Any) -> None:
            variable = self._variable("state", own, "input", unit, description, start, dropout=bool(dropout))
            if floor is not None:
                self._parts.floors[variable.symbol] = number(floor, f"The floor of state '{own}'")
                if variable.start < floor:
                    raise HocbfError(f"State '{own}' starts below its floor.")
            self._measure(variable, "state", error)
            self._parts.states.append(variable)

        return self._each(
            "state", name, size, declare, [f"{name}_start"], start=start, floor=floor, error=error
        )

    def signal(
        self, name: str, *, unit: str = "", start: Any = 0.0, description: str = "", source: Any = None,
        size: int | None = None, rate: Any = None, error: Any = None, integer: bool = False,
        dropout: bool = False,
    ) -> Any:  # fmt: skip
        """A measured input that no control drives. `rate` is its rate of change, which is else taken as zero.

        `source`, an expression in states and time, makes the simulated plant supply it. Without one, the
        plant integrates a `rate` that is not zero.
        """

        def declare(own: str, start: Any, source: Any, rate: Any, error: Any) -> None:
            variable = self._variable(
                "signal", own, "input", unit, description, start, integer=bool(integer), dropout=bool(dropout)
            )
            where, parts = f"of signal '{own}'", self._parts
            if source is not None:
                kinds: tuple[str, ...] = ("time", "state", "parameter")
                value = self._checked(source, f"The source {where}", kinds)
                parts.sources[variable.symbol] = apply("floor", value + 0.5) if integer else value
            if rate is not None:
                kinds = (*MEASURED, "disturbance")
                parts.signal_rates[variable.symbol] = self._checked(rate, f"The rate {where}", kinds)
            if integer and (variable.start % 1 or abs(variable.start) >= 2**31):
                raise HocbfError(f"The start {where} must be a whole number of at most 32 bits.")
            if integer and (dropout or parts.signal_rates.get(variable.symbol, ZERO) is not ZERO):
                raise HocbfError(f"Signal '{own}' is an integer, so it can have neither a rate nor dropouts.")
            self._measure(variable, "signal", error)
            parts.signals.append(variable)

        if is_array(source) and len({x is None for x in flat(source, f"The source of signal '{name}'")}) > 1:
            raise HocbfError(f"Signal '{name}' needs a source for every entry, or for none.")
        derived = [f"{name}_start"] * (source is None and rate is not None and (is_array(rate) or rate != 0))
        return self._each(
            "signal", name, size, declare, derived, start=start, source=source, rate=rate, error=error
        )

    def parameter(
        self, name: str, default: Any, *, unit: str = "", description: str = "", min: Any = None,
        max: Any = None, positive: bool = False, integer: bool = False, tunable: bool = False,
        size: int | None = None,
    ) -> Any:  # fmt: skip
        """A constant that users of the controller may set; a tunable one also while an FMU runs."""

        def declare(own: str, default: Any, min: Any, max: Any) -> None:
            low = None if min is None else number(min, f"The min of parameter '{own}'")
            high = None if max is None else number(max, f"The max of parameter '{own}'")
            variable = self._variable(
                "parameter", own, "parameter", unit, description, default,
                min=0.0 if positive and low is None else low, max=high, integer=integer, tunable=tunable,
            )  # fmt: skip
            if integer and any(abs(x or 0) >= 2**31 for x in (variable.start, low, high)):
                raise HocbfError(f"Parameter '{own}' does not fit FMI's Integer, which has 32 bits.")
            self._register(variable, "parameter")
            self._parts.parameters.append(variable)
            p, must = variable.symbol, f"Parameter '{own}' must be"
            needs = [Requirement(select(-p, ZERO, ONE), f"{must} greater than 0.")] if positive else []
            needs += [] if low is None else [at_least_zero(p - low, f"{must} at least {low:g}.")]
            needs += [] if high is None else [at_least_zero(high - p, f"{must} at most {high:g}.")]
            needs += [at_least_zero(apply("floor", p) - p, f"{must} a whole number.")] if integer else []
            self._require(*needs)

        return self._each("parameter", name, size, declare, [], default=default, min=min, max=max)

    def control(
        self, name: str, *, unit: str = "", min: Any = None, max: Any = None, fallback: Any = None,
        description: str = "", size: int | None = None, max_rate: Any = None, start: Any = None,
    ) -> Any:  # fmt: skip
        """An output of the controller. Its limits may hold states, signals and time.

        `fallback` goes out when nothing can be computed. Without one, that is the value nearest zero. With a
        `max_rate` the controller keeps the value, from `start` on, and the QP chooses its rate.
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
                self._require(*(at_least_zero(margin, message) for margin in (_HUGE - abs(safe), *fixed)))
            fastest = None if max_rate is None else self._positive(max_rate, f"The max_rate {where}")
            if start is not None and fastest is None:
                raise HocbfError(
                    f"Control '{own}' has a start, which only a control with a max_rate can use."
                )
            variable = self._bounded("control", own, "output", unit, description, lower, upper, start)
            self._parts.controls.append(Control(variable, lower, upper, safe, (lower, upper), fastest))

        options = {"min": min, "max": max, "fallback": fallback, "max_rate": max_rate, "start": start}
        return self._each("control", name, size, declare, [], **options)

    def disturbance(
        self, name: str, *, min: Any, max: Any, unit: str = "", description: str = "", size: int | None = None
    ) -> Any:
        """An unmeasured term of the dynamics. Every row holds for its worst value."""

        def declare(own: str, min: Any, max: Any) -> None:
            lower, upper = self._bounds(f"of disturbance '{own}'", min, max, ("parameter",))
            if lower is -INFINITY or upper is INFINITY:
                raise HocbfError(f"Disturbance '{own}' needs a finite min and max.")
            variable = self._bounded("disturbance", own, "input", unit, description, lower, upper, None)
            self._parts.disturbances.append(Disturbance(variable, lower, upper))

        return self._each("disturbance", name, size, declare, [], min=min, max=max)

    def memory(
        self, name: str, *, start: Any = 0.0, unit: str = "", description: str = "", size: int | None = None
    ) -> Any:
        """A value that the controller keeps between samples. `update` says how it changes."""

        def declare(own: str, start: Any) -> None:
            first = self._constant(start, f"The start of memory '{own}'")
            variable = self._variable(
                "memory", own, "memory", unit, description, value_at(first, self._parts.defaults)
            )
            self._require(at_least_zero(_HUGE - abs(first), f"The start of memory '{own}' must be finite."))
            self._register(variable, "memory")
            self._parts.memory[variable.symbol] = Memory(variable, first, variable.symbol)

        return self._each("memory", name, size, declare, [], start=start)

    def term(self, name: str, value: Any) -> Any:
        """A symbol that stands for an expression. SymPy is slow on nested branches, and need not see them."""
        with self._all_or_nothing():
            self._claim("term", name, [name])
            entries = self._entries("term", name, value, (*KNOWN, "control", "disturbance", "status"))
            self._nodes |= {sp.Symbol(own, real=True): expr for own, expr in entries.items()}
            return self._symbols(list(entries), None if name in entries else len(entries))

    def table(
        self, name: str, points: Any, values: Any, *, outside: str = "fail", unit: str = ""
    ) -> Callable[..., sp.Expr]:
        """A smooth function through the points. In two dimensions they are (xs, ys), with values[i][j].

        Outside them it gives status 3 ("fail"), keeps the edge's value ("hold") or its slope ("extend").
        """
        with self._all_or_nothing():
            self._claim("table", name, [f"{name} table"])
            return table_function(
                Table(name, points, values, outside, check_text(unit, f"The unit of table '{name}'"))
            )

    def present(self, measured: Any) -> Any:
        """The condition that a state or a signal is a finite number at this sample."""
        if self._kind_of(measured) not in ("state", "signal"):
            raise HocbfError("`present` takes the symbol of one state or signal.")
        return Finite(measured) >= sp.S.Half

    def require(self, condition: Any, message: str) -> None:
        """Refuse, with this message, parameters for which the condition fails."""
        holds = self._condition(condition, "A requirement", ("parameter",))
        self._require(Requirement(holds, check_text(message, "A requirement's message")))

    def _each(
        self,
        kind: str,
        name: str,
        size: int | None,
        declare: Callable[..., None],
        derived: list[str],
        **options: Any,
    ) -> Any:
        with self._all_or_nothing():
            self._claim(kind, name, [name, *derived])
            names = entry_names(name, size)
            columns = [spread(x, len(names), f"The {key} of {kind} '{name}'") for key, x in options.items()]
            for arguments in zip(names, *columns, strict=True):
                declare(*arguments)
            return self._symbols(names, size)

    def _measure(self, variable: Variable, kind: str, error: Any) -> None:
        self._register(variable, kind)
        if error is not None:
            where = f"The error of {kind} '{variable.name}'"
            bound = self._parts.errors[variable.symbol] = self._constant(error, where)
            self._require(
                *(at_least_zero(x, f"{where} must be finite and at least 0.") for x in (bound, _HUGE - bound))
            )

    def _is_fixed(self, expr: Node) -> bool:
        return not expr.mask & ~self._masks.get("parameter", 0)

    def _bounds(self, where: str, low: Any, high: Any, kinds: tuple[str, ...]) -> tuple[Node, Node]:
        lower = -INFINITY if is_open(low, -1) else self._checked(low, f"The min {where}", kinds)
        upper = INFINITY if is_open(high, 1) else self._checked(high, f"The max {where}", kinds)
        fixed = [bound for bound in (lower, upper) if self._is_fixed(bound) and abs(bound) is not INFINITY]
        self._require(
            *(at_least_zero(_HUGE - abs(bound), f"The limits {where} must be finite.") for bound in fixed)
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
