"""The graph's values at given points: as floats, to 50 digits, or at many points at once."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

from .nodes import Node, precise, walk
from .operations import OPERATIONS, PRECISE

Operations = Mapping[str, Callable[..., Any]]

FLOATS: Operations = {name: operation.number for name, operation in OPERATIONS.items()} | {"const": float}
_NUMPY_NAMES = {
    "mul": "multiply", "neg": "negative", "inverse": "reciprocal", "max": "maximum", "min": "minimum",
}  # fmt: skip


def _real(function: Callable[..., Any]) -> Callable[..., Any]:
    def real(*args: Any) -> Any:
        try:
            value = function(*args)
        except (ZeroDivisionError, OverflowError, ValueError):
            return math.nan
        return math.nan if isinstance(value, PRECISE.mpc) else value

    return real


DIGITS: Operations = {
    **FLOATS,
    **{name: _real(operation.digits) for name, operation in OPERATIONS.items() if operation.digits},
    "const": precise,
}


@cache
def arrays() -> Operations:
    """For NumPy arrays, under `np.errstate(all="ignore")`. What NumPy lacks is done entry by entry."""
    import numpy as np

    def select(test: Any, yes: Any, no: Any) -> Any:
        return np.where(test >= 0, yes, np.where(test < 0, no, np.nan))

    functions: dict[str, Callable[..., Any]] = {}
    for name, operation in OPERATIONS.items():
        own = getattr(np, _NUMPY_NAMES.get(name, name), None)
        functions[name] = own if isinstance(own, np.ufunc) else np.vectorize(operation.number, otypes=[float])
    return functions | {
        "select": select,
        "signed": lambda test, a: select(test, a, -a),
        "guard": lambda test, a: select(test, a, np.nan),
        "table": lambda table, orders, *at: np.vectorize(table.spline, otypes=[float])(*orders, *at),
        "const": lambda value: np.float64(float(value)),
    }


def operate(item: Node, args: Sequence[Any], operations: Operations) -> Any:
    if item.op == "const":
        return operations["const"](item.value)
    if item.op == "power":
        return operations["power"](args[0], item.value)
    return operations[item.op](*(item.value or ()), *args)


def evaluate(roots: Sequence[Node], values: Mapping[Node, Any], operations: Operations = FLOATS) -> list[Any]:
    """`values` has each symbol of the roots. What is not defined is NaN."""
    known: dict[Node, Any] = {}
    for item in walk(roots):
        args = [known[arg] for arg in item.args]
        known[item] = values[item] if item.op == "symbol" else operate(item, args, operations)
    return [known[root] for root in roots]


def value_at(root: Node, values: Mapping[Node, float]) -> float:
    return float(evaluate([root], values)[0])
