"""All declarations of a model, with those of what the controller does around its QP."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, overload

import sympy as sp

from ...base.errors import HocbfError
from ..derive.cautions import settled
from ..graph.nodes import (
    NAN,
    ZERO,
    mask_of,
    select,
)
from ..graph.numbers import value_at
from ..graph.units import units_of
from ..parts import Backup, Memory, Output, Parts, at_least_zero
from .actuators import Actuators
from .barriers import Barriers
from .columns import Column
from .convert import brief
from .inputs import Inputs
from .names import check_name, check_text
from .scope import HUGE, KNOWN, MEASURED, UNKNOWN, number
from .types import Condition, Expression, Key, Values


class Declarations(Inputs, Actuators, Barriers):
    def __init__(self, name: str, *, description: str = "", step: float = 0.01, stop: float = 20.0) -> None:
        """Start an empty model.

        Args:
            name: The name of the controller FMU. The plant FMU is `<name>_plant`.
            description: A line of text for the FMUs.
            step: The default sample time, in seconds.
            stop: The default length of a run, in seconds.

        Example:
            >>> from hocbf_fmu import Model
            >>> Model("cart", description="A cart before a wall", step=0.02, stop=10).name
            'cart'
        """
        check_name(name, "model")
        self.name = name
        self.description = check_text(description, "The model's description")
        super().__init__(Parts(name, description, number(step, "The step"), number(stop, "The stop time")))
        if not 0 < self._parts.step <= self._parts.stop:
            raise HocbfError("The step must be greater than 0, and no longer than the stop time.")

    def backup(self, command: Mapping[Key, Values], *, when: Condition, status: int = 1) -> None:
        """While a condition is true, send a fixed law in place of the QP's answer, with an alarm.

        If several backups apply, the one with the highest status wins, and then the first that was declared.

        Args:
            command: The command for every control. Each is clipped to its limits.
            when: A SymPy condition, such as `speed > 30`.
            status: `Status.OUTSIDE` or `Status.INFEASIBLE`.

        Example:
            >>> from hocbf_fmu import Model
            >>> model = Model("cart")
            >>> x, u = model.state("x"), model.control("u")
            >>> model.dynamics({x: u})
            >>> model.backup({u: -5}, when=x > 9)
            >>> out = model.controller()(x=9.5)
            >>> out.u, int(out.status)
            (-5.0, 1)
        """
        given = self._assigned(command, "A backup", "control") if isinstance(command, Mapping) else {}
        if not given or len(given) != len(self._parts.controls):
            raise HocbfError(
                "A backup needs a dictionary with a command for every control, and nothing else."
            )
        if status not in (1, 2):
            raise HocbfError(
                f"A backup's status must be Status.OUTSIDE or Status.INFEASIBLE, not {status!r}."
            )
        with self._all_or_nothing():
            engaged = self._condition(when, "A backup's `when`", KNOWN)
            values = [
                self._checked(given[u], f"The backup of '{u}'", KNOWN) for u in self._parts.control_symbols
            ]
            self._parts.backups.append(Backup(engaged, values, int(status)))

    def reject(self, *, when: Condition) -> None:
        """While a condition is true, count the inputs as bad: the fallback goes out, with status 3.

        Args:
            when: A SymPy condition, such as `gap < 0`.

        Example:
            >>> from hocbf_fmu import Model
            >>> model = Model("guarded")
            >>> u = model.control("u", fallback=-1)
            >>> model.reject(when=model.signal("gap") < 0)
            >>> out = model.controller()(gap=-2)
            >>> out.u, int(out.status)
            (-1.0, 3)
        """
        self._parts.checks.append(select(-self._condition(when, "The `when` of reject", KNOWN), ZERO, NAN))

    @overload
    def memory(
        self, name: str, *, start: Values = ..., unit: str = ..., description: str = ..., size: None = ...,
    ) -> sp.Symbol: ...  # fmt: skip
    @overload
    def memory(
        self, name: str, *, start: Values = ..., unit: str = ..., description: str = ..., size: int,
    ) -> Column: ...  # fmt: skip
    def memory(
        self, name: str, *, start: Values = 0.0, unit: str = "", description: str = "",
        size: int | None = None,
    ) -> sp.Symbol | Column:  # fmt: skip
        """Declare a value that the controller keeps between samples. `update` says how it changes.

        Args:
            name: Its name in every export: an ASCII letter, then letters, digits or underscores.
            start: Its value at the first sample, which may depend on parameters.
            unit: Its unit as Modelica writes it, such as `m/s2`. It is a label, and equations are not checked
                by it.
            description: A line of text for the FMU's table of variables.
            size: The number of entries, if it is a column. Its other numbers may then be arrays.

        Returns:
            Its SymPy symbol, or with `size` a column of symbols.

        Example:
            >>> from hocbf_fmu import Model
            >>> model = Model("counter")
            >>> u, count = model.control("u"), model.memory("count", start=1)
            >>> model.minimize((u - count) ** 2)
            >>> model.update({count: u + 1})
            >>> control = model.controller()
            >>> [control().u, control().u]
            [1.0, 2.0]
        """

        def declare(own: str, start: Any) -> None:
            first = self._constant(start, f"The start of memory '{own}'")
            variable = self._variable(
                "memory", own, "memory", unit, description, value_at(first, self._parts.defaults)
            )
            self._require(at_least_zero(HUGE - abs(first), f"The start of memory '{own}' must be finite."))
            self._register(variable, "memory")
            self._parts.memory[variable.symbol] = Memory(variable, first, variable.symbol)

        return self._each("memory", name, size, declare, [], start=start)

    def update(self, values: Mapping[Key, Values]) -> None:
        """Say how memories change. They do so after every sample, whatever its status.

        Args:
            values: For each memory its next value, which may depend on the commands that were sent and on
                `model.status`. If that is not finite, the memory stays as it was.

        Example:
            >>> from hocbf_fmu import Model
            >>> model = Model("counter")
            >>> u, count = model.control("u"), model.memory("count", start=1)
            >>> model.minimize((u - count) ** 2)
            >>> model.update({count: u + 1})
            >>> control = model.controller()
            >>> [control().u, control().u]
            [1.0, 2.0]
        """
        if not isinstance(values, Mapping):
            raise HocbfError("update takes a dictionary from each memory to its next value.")
        with self._all_or_nothing():
            memory = self._parts.memory
            for kept, value in self._assigned(values, "update", "memory").items():
                if memory[kept].update is not kept:
                    raise HocbfError(f"Memory '{kept}' has its update already.")
                expr = self._checked(value, f"The update of memory '{kept}'", (*KNOWN, "control", "status"))
                memory[kept] = replace(memory[kept], update=expr)

    def output(
        self, name: str, value: Values, *, unit: str = "", description: str = "",
        of: Literal["controller", "plant"] | None = None,
    ) -> None:  # fmt: skip
        """Add an output to the plant, to the controller, or to both.

        Args:
            name: Its name in every export: an ASCII letter, then letters, digits or underscores.
            value: An expression, or a column of them.
            unit: Its unit. The default is worked out from the expression, where that is possible.
            description: A line of text for the FMU's table of variables.
            of: With "plant" only the plant has it. With "controller" only the controller has it; it may then
                depend on the commands that were sent and on `model.status`, and is computed at every status.
                By default both have it, except that a value with a control or a disturbance is the plant's,
                and one with memory is the controller's.

        Example:
            >>> from hocbf_fmu import Model
            >>> model = Model("cart")
            >>> x, u = model.state("x"), model.control("u")
            >>> model.dynamics({x: u})
            >>> model.output("distance", 10 - x, unit="m")
            >>> model.controller()(x=4).distance
            6.0
        """
        own = (*KNOWN, "control", "status")
        kinds = {None: (*own, "disturbance"), "controller": own, "plant": (*MEASURED, *UNKNOWN)}
        if of not in kinds:
            raise HocbfError(f"Output '{name}' must be of 'controller' or 'plant', not {brief(of)}.")
        with self._all_or_nothing():
            self._claim("output", name, [name])
            entries = self._entries("output", name, value, kinds[of])
            inner = sum(self._masks.get(kind, 0) for kind in ("memory", "elapsed", "status"))
            if of is None and mask_of(entries.values()) & inner:
                of, entries = "controller", self._entries("output", name, value, own)
            if of is None and not mask_of(entries.values()) & sum(self._masks.get(k, 0) for k in UNKNOWN):
                self._check_tables(list(entries.values()))
            units = units_of(list(entries.values()), self._parts.units)
            for (entry, expr), derived in zip(entries.items(), units, strict=True):
                variable = self._variable("output", entry, "output", unit or derived, description, 0)
                self._parts.outputs.append(Output(variable, expr, of))

    def max_step(self, seconds: Expression) -> None:
        """State the longest step that the design allows.

        After a longer one, the FMU logs a warning and sets its output `step_too_long` to 1 until it is reset.

        Args:
            seconds: A number above 0, or an expression in parameters.

        Example:
            >>> from hocbf_fmu import Model
            >>> model = Model("cart")
            >>> model.max_step(0.05)
        """
        self._parts.max_step = self._positive(seconds, "The longest step")


def parts_of(model: Declarations) -> Parts:
    """A model's parts, once nothing is missing from them."""
    parts = model._parts
    for state in parts.states:
        if state.symbol not in parts.rates:
            raise HocbfError(f"State '{state.name}' has no dynamics.")
    for kept in parts.memory.values():
        if kept.update is kept.variable.symbol:
            raise HocbfError(f"Memory '{kept.variable.name}' has no update.")
    return settled(replace(parts, name=model.name, description=model.description))
