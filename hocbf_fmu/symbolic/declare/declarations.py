"""The second half of a model: dynamics, barriers, goals and cost. Each is checked as it is declared."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

from ...base import limits
from ...base.errors import HocbfError
from ..derive.cautions import settled
from ..derive.chains import Deriver
from ..derive.cost import derive_cost
from ..derive.mass import solved
from ..derive.rows import worst_cases, worst_rows
from ..derive.sampled import check_sampling
from ..graph.calculus import without
from ..graph.corners import least_of
from ..graph.nodes import NAN, ONE, ZERO, Node, mask_of, select, smaller, substitute, walk
from ..graph.units import units_of
from ..graph.zeros import nonlinear_in
from ..parts import ARGUMENT, Backup, Output, Parts, Requirement, Variable, suffixed
from .class_k import (
    PLACEHOLDER,
    check_class_k,
    parameters_in,
    penalties_in,
    shape_of,
    stays_class_k,
)
from .columns import flat, rows_of, spread
from .convert import Converter, brief
from .names import check_name, check_text
from .quantities import Quantities
from .scope import KNOWN, MEASURED, number

_UNKNOWN = ("control", "disturbance")


class Declarations(Quantities):
    def __init__(self, name: str, *, description: str = "", step: float = 0.01, stop: float = 20.0) -> None:
        """`step` and `stop` are the default sample time and length of a run, in seconds."""
        check_name(name, "model")
        self.name = name
        self.description = check_text(description, "The model's description")
        super().__init__(Parts(name, description, number(step, "The step"), number(stop, "The stop time")))
        if not 0 < self._parts.step <= self._parts.stop:
            raise HocbfError("The step must be greater than 0, and no longer than the stop time.")

    def dynamics(self, rates: Mapping[Any, Any], *, mass: Any = None) -> None:
        """dx/dt for each state or array of states: f(x, t) + g(x, t) u, affine in the controls.

        With `mass`, the values are the right side of mass * dx/dt, for the states in their order here.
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
                self._checked(x, f"The rate of state '{s}'", (*MEASURED, *_UNKNOWN)) for s, x in given.items()
            ]
            for state, rate in zip(given, values, strict=True):
                advice = " Give it a max_rate, and it may enter in any way."
                self._check_affine(rate, f"The rate of state '{state}'", controls, advice)
            self._check_tables(values)
            if mass is not None:
                values = self._solved(mass, values)
            parts.rates |= zip(given, values, strict=True)
            self._derive_waiting()

    def barrier(
        self, name: str, function: Any, alphas: Sequence[Callable[[Any], Any]], *, weight: Any = None
    ) -> None:
        """Keep `function >= 0`, with one class-K function for each level of its relative degree.

        A column gives one barrier for each entry. With a `weight` the barrier is soft: a wish that yields to
        the hard ones and never changes the status.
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

    def lyapunov(self, name: str, function: Any, *, rate: Any = 1, weight: Any = 1) -> None:
        """Drive `function` to zero: dV/dt + rate * V <= slack, where the slack costs weight * slack**2."""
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

    def constraint(self, name: str, margin: Any, *, weight: Any = None) -> None:
        """Keep `margin >= 0`, where the margin is affine in the controls. With a `weight` it is soft."""
        with self._all_or_nothing():
            self._claim("constraint", name, [f"{name} row"])
            soft, controls = self._weight(weight, f"Constraint '{name}'"), self._parts.control_symbols
            entries = self._entries("constraint", name, margin, (*KNOWN, *_UNKNOWN))
            self._check_rows(len(entries))
            for own, expr in entries.items():
                self._check_affine(expr, f"Constraint '{own}'", controls)
                if not expr.mask & mask_of(controls):
                    raise HocbfError(f"Constraint '{own}' holds no control. Declare it as a barrier.")
                self._parts.rows += worst_rows(self._parts, own, expr, soft)
            self._check_rows()

    def minimize(self, cost: Any) -> None:
        """The cost: strictly convex and quadratic in the controls. Without one it is their sum of squares."""
        if self._parts.cost is not None:
            raise HocbfError("The model has a cost already. Give all its terms in one call of minimize.")
        expr = self._checked(cost, "The cost", (*KNOWN, "control"))
        derive_cost(self._parts, expr)
        self._parts.cost = expr

    def backup(self, command: Mapping[Any, Any], *, when: Any, status: int = 1) -> None:
        """While `when` holds, send `command` in place of the QP's answer, with status OUTSIDE or INFEASIBLE.

        Among several that hold, the highest status wins, and then the first declared.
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

    def reject(self, *, when: Any) -> None:
        """While `when` holds, the inputs count as bad: the fallback goes out with status BAD_INPUT."""
        self._parts.checks.append(select(-self._condition(when, "The `when` of reject", KNOWN), ZERO, NAN))

    def update(self, values: Mapping[Any, Any]) -> None:
        """Each memory's next value. It may hold the controls as they were sent, and the status."""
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
        self, name: str, value: Any, *, unit: str = "", description: str = "", of: str | None = None
    ) -> None:
        """One more output of the plant, and of the controller too if it holds no control or disturbance.

        With of="controller" it is the controller's alone, may hold the controls and the status, and is
        computed whatever the status. One that holds memory is always so.
        """
        own = (*KNOWN, "control", "status")
        kinds = {None: (*own, "disturbance"), "controller": own, "plant": (*MEASURED, *_UNKNOWN)}
        if of not in kinds:
            raise HocbfError(f"Output '{name}' must be of 'controller' or 'plant', not {brief(of)}.")
        with self._all_or_nothing():
            self._claim("output", name, [name])
            entries = self._entries("output", name, value, kinds[of])
            inner = sum(self._masks.get(kind, 0) for kind in ("memory", "elapsed", "status"))
            if of is None and mask_of(entries.values()) & inner:
                of, entries = "controller", self._entries("output", name, value, own)
            if of is None and not mask_of(entries.values()) & sum(self._masks.get(k, 0) for k in _UNKNOWN):
                self._check_tables(list(entries.values()))
            units = units_of(list(entries.values()), self._parts.units)
            for (entry, expr), derived in zip(entries.items(), units, strict=True):
                variable = self._variable("output", entry, "output", unit or derived, description, 0)
                self._parts.outputs.append(Output(variable, expr, of))

    def max_step(self, seconds: Any) -> None:
        """The longest step that the design allows. A longer one makes the FMU warn and set its flag."""
        self._parts.max_step = self._positive(seconds, "The longest step")

    def _assigned(self, values: Mapping[Any, Any], where: str, kind: str) -> dict[Node, Any]:
        """A dictionary whose keys may be columns, entry by entry."""
        entries: dict[Node, Any] = {}
        for key, value in values.items():
            symbols = flat(key, f"A key of {where}")
            for item in symbols:
                if self._kind_of(item) != kind:
                    raise HocbfError(
                        f"{where} has the key {brief(item)}, which is not the symbol of a {kind}."
                    )
            for item, x in zip(
                symbols, spread(value, len(symbols), f"The value for '{symbols[0]}' in {where}"), strict=True
            ):
                if self._nodes[item] in entries:
                    raise HocbfError(f"{where} has the key '{item}' twice.")
                entries[self._nodes[item]] = x
        return entries

    def _functions(
        self, kind: str, name: str, function: Any, *, with_inputs: bool = False
    ) -> dict[str, Node]:
        """Without inputs they may still contain a control that has a `max_rate`, whose value is a state."""
        self._check_rows(len(flat(function, f"The {kind} '{name}'")))
        entries = self._entries(kind, name, function, (*MEASURED, "memory", *_UNKNOWN))
        controls = mask_of(self._parts.control_symbols)
        if with_inputs:
            if not mask_of(entries.values()) & controls:
                raise HocbfError(
                    f"Barrier '{name}' contains no control, so it needs alphas to be a list of class-K "
                    "functions, one for each level of its relative degree."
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

    def _check_rows(self, coming: int = 0) -> None:
        parts = self._parts
        count = coming + len(parts.rows) + sum(len(barrier.rows) for barrier in parts.barriers)
        count += sum(len(limit.rows) for limit in parts.limits)
        if count > limits.ROWS:
            raise HocbfError(f"The QP would have {count:,} rows, and the limit is {limits.ROWS:,}.")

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

    @staticmethod
    def _check_affine(expr: Node, where: str, controls: list[Node], advice: str = "") -> None:
        if control := nonlinear_in(expr, controls):
            raise HocbfError(f"{where} is not affine in control '{control}'.{advice}")

    def _weight(self, weight: Any, where: str) -> Node | None:
        return (
            None if weight is None else self._positive(weight, f"The weight of {where[0].lower()}{where[1:]}")
        )

    def _class_k(self, barrier: str, level: int, alpha: Any, hard: bool) -> Node:
        where = f"Class-K function {level} of barrier '{barrier}'"
        given = shape_of(alpha, where)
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
