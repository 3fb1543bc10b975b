"""The names of a model, and the checks on what is written in terms of them."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from numbers import Real
from typing import Any, cast

import sympy as sp

from ...base.errors import HocbfError
from ..graph.nodes import ONE, TIME, ZERO, Node, constant, mask_of, select, symbols_in
from ..graph.numbers import evaluate
from ..parts import ELAPSED, STATUS, Parts, Requirement, Variable
from .columns import Column, entry_names, flat, is_array, spread
from .convert import Converter, brief
from .names import check_name, check_text

_RESERVED = {
    "time": "the time symbol",
    "status": "the status output",
    "step_too_long": "an output of the FMU",
    "solver": "an argument of Model.controller",
}
MEASURED = ("time", "state", "signal", "parameter")
KNOWN = (*MEASURED, "memory", "elapsed")  # to a controller, before it has chosen its command
UNKNOWN = ("control", "disturbance")
HUGE = constant(1e300)  # a value beyond this counts as not finite
_PLURALS = {"time": "time", "memory": "memory", "elapsed": "the elapsed time", "status": "the status"}


def number(value: Any, where: str) -> float:
    if isinstance(value, sp.Expr) and value.is_comparable:
        value = float(value)
    if not isinstance(value, Real) or not abs(cast(float, value)) <= 1.7e308:
        raise HocbfError(f"{where} must be a finite number, not {brief(value)}.")
    return float(value)


def is_open(limit: Any, side: int) -> bool:
    """Whether a limit is missing or infinite."""
    plain = isinstance(limit, Real) or limit is sp.oo or limit is -sp.oo
    return limit is None or (plain and limit == side * math.inf)


class Scope:
    time = sp.Symbol("time", real=True)
    elapsed = sp.Symbol("_elapsed", real=True)
    """The time since the last sample. Where there was none, or there is no clock, it is one step."""
    status = sp.Symbol("_status", real=True)
    """This sample's status, for `update` and for outputs of the controller."""

    def __init__(self, parts: Parts) -> None:
        self._parts = parts
        self._taken = dict(_RESERVED)
        self._nodes = {self.time: TIME, self.elapsed: ELAPSED, self.status: STATUS}
        self._masks = {"time": TIME.mask, "elapsed": ELAPSED.mask, "status": STATUS.mask}  # of each kind
        self._waiting: list[Callable[[], None]] = []
        self._converter: Converter | None = None

    @contextmanager
    def _all_or_nothing(self) -> Iterator[None]:
        """A refused declaration leaves no trace, so that it can be corrected in a notebook."""
        before = (
            self._parts.copy(),
            *(x.copy() for x in (self._taken, self._nodes, self._masks, self._waiting)),
        )
        outer, self._converter = self._converter, self._converter or self._new_converter()
        try:
            yield
        except HocbfError:
            self._parts, self._taken, self._nodes, self._masks, self._waiting = cast(Any, before)
            raise
        finally:
            self._converter = outer

    def _new_converter(self) -> Converter:
        return Converter(self._nodes, self._masks.get("parameter", 0), self._masks.get("control", 0))

    def _variable(
        self, kind: str, name: str, role: Any, unit: str, text: str, start: Any, **more: Any
    ) -> Variable:
        return Variable(
            name,
            role,
            check_text(unit, f"The unit of {kind} '{name}'").strip(),
            check_text(text, f"The description of {kind} '{name}'") or f"{kind.capitalize()} {name}",
            number(start, f"The value of {kind} '{name}'"),
            **more,
        )

    def _register(self, variable: Variable, kind: str) -> None:
        self._nodes[sp.Symbol(variable.name, real=True)] = variable.symbol
        self._masks[kind] = self._masks.get(kind, 0) | variable.symbol.mask

    @staticmethod
    def _symbols(names: list[str], size: int | None) -> Any:
        symbols = [sp.Symbol(name, real=True) for name in names]
        return symbols[0] if size is None else Column(symbols)

    def _claim(self, kind: str, name: str, names: Iterable[str]) -> None:
        check_name(name, kind)
        self._reserve(f"{kind} '{name}'", names)

    def _reserve(self, owner: str, names: Iterable[str]) -> None:
        claims = dict.fromkeys(names, owner)
        for claim in claims:
            if claim in self._taken:
                raise HocbfError(f"The name '{claim}', needed by {owner}, is taken by {self._taken[claim]}.")
        self._taken |= claims

    def _require(self, *needs: Requirement) -> None:
        if not needs:
            return
        for need, holds in zip(
            needs, evaluate([need.holds for need in needs], self._parts.defaults), strict=True
        ):
            if holds != 1:
                raise HocbfError(need.message)
        self._parts.requirements += needs

    def _constant(self, value: Any, where: str) -> Node:
        return self._checked(value, where, ("parameter",))

    def _positive(self, value: Any, where: str) -> Node:
        expr = self._constant(value, where)
        self._require(Requirement(select(-expr, ZERO, ONE), f"{where} must be greater than 0."))
        return expr

    def _checked(self, value: Any, where: str, kinds: tuple[str, ...]) -> Node:
        converter = self._converter or self._new_converter()
        return self._in_terms_of(converter.expression(value, where), where, kinds)

    def _condition(self, condition: Any, where: str, kinds: tuple[str, ...]) -> Node:
        return self._in_terms_of(self._new_converter().indicator(condition, where), where, kinds)

    def _entries(self, kind: str, name: str, value: Any, kinds: tuple[str, ...]) -> dict[str, Node]:
        """By name: one expression, or each entry of a column."""
        label = kind[0].upper() + kind[1:]
        values = flat(value, f"{label} '{name}'")
        names = entry_names(name, len(values) if is_array(value) else None)
        return {
            own: self._checked(x, f"{label} '{own}'", kinds) for own, x in zip(names, values, strict=True)
        }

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

    def _kind_of(self, item: Any) -> str | None:
        """Of a user's symbol, or of a symbol of the graph."""
        found = (
            item if isinstance(item, Node) else self._nodes.get(item) if isinstance(item, sp.Symbol) else None
        )
        if found is None or found.op != "symbol":
            return None
        return next((kind for kind, mask in self._masks.items() if mask & found.mask), None)

    def _in_terms_of(self, expr: Node, where: str, kinds: tuple[str, ...], *free: Node) -> Node:
        allowed = mask_of(free) | sum(self._masks.get(kind, 0) for kind in kinds)
        for item in symbols_in([expr]) if expr.mask & ~allowed else ():
            if not item.mask & allowed:
                kind = self._kind_of(item)
                culprit = _PLURALS[kind] if kind in ("elapsed", "status") else f"{kind} '{item}'"
                names = ", ".join(_PLURALS.get(k, f"{k}s") for k in kinds if k != "elapsed")
                raise HocbfError(f"{where} depends on {culprit}, but may hold only {names}.")
        return expr
