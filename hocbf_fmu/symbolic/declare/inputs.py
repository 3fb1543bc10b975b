"""What a controller is given: states, signals and parameters. With `size` each is a column."""

from typing import Any, overload

import sympy as sp

from ...base.errors import HocbfError
from ..graph.nodes import ONE, ZERO, apply, select
from ..parts import Requirement, Variable, at_least_zero
from .columns import Column, flat, is_array
from .convert import Finite
from .names import check_text
from .scope import HUGE, MEASURED, Scope, number
from .types import Condition, Values


class Inputs(Scope):
    @overload
    def state(
        self, name: str, *, unit: str = ..., start: Values = ..., description: str = ...,
        floor: Values | None = ..., size: None = ..., error: Values | None = ..., dropout: bool = ...,
        measured: bool = ...,
    ) -> sp.Symbol: ...  # fmt: skip
    @overload
    def state(
        self, name: str, *, unit: str = ..., start: Values = ..., description: str = ...,
        floor: Values | None = ..., size: int, error: Values | None = ..., dropout: bool = ...,
        measured: bool = ...,
    ) -> Column: ...  # fmt: skip
    def state(
        self, name: str, *, unit: str = "", start: Values = 0.0, description: str = "",
        floor: Values | None = None, size: int | None = None, error: Values | None = None,
        dropout: bool = False, measured: bool = True,
    ) -> sp.Symbol | Column:  # fmt: skip
        """Declare a state: a quantity whose rate `dynamics` gives, and an input of the controller.

        Args:
            name: Its name in every export: an ASCII letter, then letters, digits or underscores.
            unit: Its unit as Modelica writes it, such as `m/s2`. It is a label, and equations are not checked
                by it.
            start: Its value at the start of a simulation.
            description: A line of text for the FMU's table of variables.
            floor: A mechanical stop, below which the simulated plant does not go. The rows of the QP do not
                know it.
            size: The number of entries, if it is a column. Its other numbers may then be arrays.
            error: A bound on |measured - true|, which `sampling` allows for.
            dropout: Whether NaN or infinity may arrive without being a bad input. Read it only where it is
                `present`.
            measured: Whether it has a sensor. Without one it is no input, and the model needs `sampling`.
                It then begins within `error` of `start`, and the controller gives bounds on it as the outputs
                NAME_estimate and NAME_error.

        Returns:
            Its SymPy symbol, or with `size` a column of symbols.

        Example:
            >>> from hocbf_fmu import Model
            >>> model = Model("arm")
            >>> model.state("speed", unit="m/s", start=2)
            speed
            >>> list(model.state("q", size=2, start=[0.1, 0.2]))
            [q[1], q[2]]
        """

        def declare(own: str, start: Any, floor: Any, error: Any) -> None:
            variable = self._variable("state", own, "input", unit, description, start, dropout=bool(dropout))
            if floor is not None:
                self._parts.floors[variable.symbol] = number(floor, f"The floor of state '{own}'")
                if variable.start < floor:
                    raise HocbfError(f"State '{own}' starts below its floor.")
            self._measure(variable, "state", error)
            self._parts.states.append(variable)
            if not measured:
                if dropout:
                    raise HocbfError(f"State '{own}' has no sensor, so it can have no dropouts.")
                self._parts.unmeasured.append(variable.symbol)

        return self._each(
            "state", name, size, declare, [f"{name}_start"], start=start, floor=floor, error=error
        )

    @overload
    def signal(
        self, name: str, *, unit: str = ..., start: Values = ..., description: str = ...,
        source: Values | None = ..., size: None = ..., rate: Values | None = ..., error: Values | None = ...,
        integer: bool = ..., dropout: bool = ...,
    ) -> sp.Symbol: ...  # fmt: skip
    @overload
    def signal(
        self, name: str, *, unit: str = ..., start: Values = ..., description: str = ...,
        source: Values | None = ..., size: int, rate: Values | None = ..., error: Values | None = ...,
        integer: bool = ..., dropout: bool = ...,
    ) -> Column: ...  # fmt: skip
    def signal(
        self, name: str, *, unit: str = "", start: Values = 0.0, description: str = "",
        source: Values | None = None, size: int | None = None, rate: Values | None = None,
        error: Values | None = None, integer: bool = False, dropout: bool = False,
    ) -> sp.Symbol | Column:  # fmt: skip
        """Declare a signal: an input of the controller that no control drives, such as a request.

        Args:
            name: Its name in every export: an ASCII letter, then letters, digits or underscores.
            unit: Its unit as Modelica writes it, such as `m/s2`. It is a label, and equations are not checked
                by it.
            start: Its value until something sets it.
            description: A line of text for the FMU's table of variables.
            source: An expression in states, parameters and time, by which the simulated plant supplies it.
            size: The number of entries, if it is a column. Its other numbers may then be arrays.
            rate: Its rate of change, in states, signals, parameters, time and disturbances. Without one,
                barriers take it to stand still. The plant integrates a rate if there is no `source`.
            error: A bound on |measured - true|, which `sampling` allows for.
            integer: Whether it takes whole numbers only, as a mode does.
            dropout: Whether NaN or infinity may arrive without being a bad input. Read it only where it is
                `present`.

        Returns:
            Its SymPy symbol, or with `size` a column of symbols.

        Example:
            >>> from hocbf_fmu import Model
            >>> model = Model("follower")
            >>> lead_speed = model.signal("lead_speed", start=20, rate=0)
            >>> model.signal("lead_position", rate=lead_speed)
            lead_position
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

    @overload
    def parameter(
        self, name: str, default: Values, *, unit: str = ..., description: str = ...,
        min: Values | None = ..., max: Values | None = ..., positive: bool = ..., integer: bool = ...,
        tunable: bool = ..., size: None = ...,
    ) -> sp.Symbol: ...  # fmt: skip
    @overload
    def parameter(
        self, name: str, default: Values, *, unit: str = ..., description: str = ...,
        min: Values | None = ..., max: Values | None = ..., positive: bool = ..., integer: bool = ...,
        tunable: bool = ..., size: int,
    ) -> Column: ...  # fmt: skip
    def parameter(
        self, name: str, default: Values, *, unit: str = "", description: str = "", min: Values | None = None,
        max: Values | None = None, positive: bool = False, integer: bool = False, tunable: bool = False,
        size: int | None = None,
    ) -> sp.Symbol | Column:  # fmt: skip
        """Declare a parameter: a constant that users of the controller may set.

        Args:
            name: Its name in every export: an ASCII letter, then letters, digits or underscores.
            default: Its value unless it is set.
            unit: Its unit as Modelica writes it, such as `m/s2`. It is a label, and equations are not checked
                by it.
            description: A line of text for the FMU's table of variables.
            min: The least value that is accepted.
            max: The largest value that is accepted.
            positive: Whether it must be greater than 0.
            integer: Whether it must be a whole number.
            tunable: Whether it may also be set while an FMU runs.
            size: The number of entries, if it is a column. Its other numbers may then be arrays.

        Returns:
            Its SymPy symbol, or with `size` a column of symbols.

        Example:
            >>> from hocbf_fmu import Model
            >>> model = Model("cart")
            >>> mass = model.parameter("mass", 2, unit="kg", positive=True)
            >>> model.minimize((model.control("force") - 3 * mass) ** 2)
            >>> model.controller(mass=5)().force
            15.0
        """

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

    def present(self, measured: sp.Expr) -> Condition:
        """The condition that a state or a signal is a finite number at this sample.

        Args:
            measured: The symbol of a state or signal, usually one with `dropout=True`.

        Returns:
            A SymPy condition, for `Piecewise` or a `when`.

        Example:
            >>> import math, sympy as sp
            >>> from hocbf_fmu import Model
            >>> model = Model("hold")
            >>> reading = model.signal("reading", dropout=True)
            >>> wish = sp.Piecewise((reading, model.present(reading)), (7, True))
            >>> model.minimize((model.control("u") - wish) ** 2)
            >>> model.controller()(reading=math.nan).u
            7.0
        """
        if self._kind_of(measured) not in ("state", "signal"):
            raise HocbfError("`present` takes the symbol of one state or signal.")
        return Finite(measured) >= sp.S.Half

    def require(self, condition: Condition, message: str) -> None:
        """Refuse values of the parameters for which a condition is false.

        Args:
            condition: A SymPy condition on parameters. Their defaults must meet it.
            message: What the refusal says.

        Example:
            >>> from hocbf_fmu import Model
            >>> model = Model("band")
            >>> low, high = model.parameter("low", 0), model.parameter("high", 1)
            >>> model.require(low < high, "low must be below high.")
        """
        holds = self._condition(condition, "A requirement", ("parameter",))
        self._require(Requirement(holds, check_text(message, "A requirement's message")))

    def _measure(self, variable: Variable, kind: str, error: Any) -> None:
        self._register(variable, kind)
        if error is not None:
            where = f"The error of {kind} '{variable.name}'"
            bound = self._parts.errors[variable.symbol] = self._constant(error, where)
            self._require(
                *(at_least_zero(x, f"{where} must be finite and at least 0.") for x in (bound, HUGE - bound))
            )
