"""The graph's values at given points: as floats, to 50 digits, or at many points at once."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

from ...core import ieee
from .nodes import FUNCTIONS, PRECISE, Node, precise, walk

Operations = Mapping[str, Callable[..., Any]]

_ARITHMETIC: dict[str, Callable[..., Any]] = {"add": operator.add, "mul": operator.mul, "neg": operator.neg}
_BRANCHES: dict[str, Callable[..., Any]] = {
    "select": lambda t, a, b: a if t >= 0 else b if t < 0 else math.nan,
    "signed": lambda t, a: a if t >= 0 else -a if t < 0 else math.nan,
    "guard": lambda t, a: a if t >= 0 else math.nan,
    "max": lambda a, b: a if a >= b else b if b > a else math.nan,
    "min": lambda a, b: a if a <= b else b if b < a else math.nan,
    "sign": lambda x: 1.0 if x > 0 else -1.0 if x < 0 else x,
    "finite": lambda x: float(abs(x) < math.inf),
    "inverse": lambda x: 1 / x if x else math.copysign(math.inf, x),
    "table": lambda table, orders, *at: table.spline(*orders, *map(float, at)),
}
FLOATS: Operations = {
    **_ARITHMETIC,
    **_BRANCHES,
    **{name: getattr(ieee, name) for name in (*FUNCTIONS, "pow")},
    "sqrt": lambda x: math.sqrt(x) if x >= 0 else math.nan,
    "const": float,
}


def _real(function: Callable[..., Any]) -> Callable[..., Any]:
    def real(*args: Any) -> Any:
        try:
            value = function(*args)
        except (ZeroDivisionError, OverflowError, ValueError):
            return math.nan
        return math.nan if isinstance(value, PRECISE.mpc) else value

    return real


DIGITS: Operations = {
    **_ARITHMETIC,
    **_BRANCHES,
    **{name: _real(getattr(PRECISE, name)) for name in (*FUNCTIONS, "sqrt")},
    "pow": _real(PRECISE.power),
    "const": precise,
}


@cache
def arrays() -> Operations:
    """For NumPy arrays, under `np.errstate(all="ignore")`."""
    import numpy as np

    def select(test: Any, yes: Any, no: Any) -> Any:
        return np.where(test >= 0, yes, np.where(test < 0, no, np.nan))

    return {
        **_ARITHMETIC,
        **{name: getattr(np, name) for name in (*FUNCTIONS, "sqrt", "pow", "sign") if name != "erf"},
        "erf": np.vectorize(math.erf, otypes=[float]),
        "select": select,
        "signed": lambda test, a: select(test, a, -a),
        "guard": lambda test, a: select(test, a, np.nan),
        "max": np.maximum,
        "min": np.minimum,
        "finite": lambda x: np.isfinite(x) * 1.0,
        "inverse": np.reciprocal,
        "table": lambda table, orders, *at: np.vectorize(table.spline, otypes=[float])(*orders, *at),
        "const": lambda value: np.float64(float(value)),
    }


def operate(item: Node, args: Sequence[Any], operations: Operations) -> Any:
    if item.op == "const":
        return operations["const"](item.value)
    if item.op == "power":
        return operations["pow"](args[0], item.value)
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
