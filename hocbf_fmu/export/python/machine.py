"""A large graph on CasADi's virtual machine, which needs no compiler and is ten times quicker than Python.

It does the printers' operations, one for one, so NaN and infinity flow as they do there.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial, reduce
from threading import Lock
from typing import Any

import casadi
import numpy as np
from casadi import SX

from ...symbolic.graph.nodes import FUNCTIONS, Node, walk
from ..schedule import LONGEST_PRODUCT

_NAN, _ZERO = SX(math.nan), SX(0.0)
_building = Lock()


def _binary(name: str) -> Callable[[Any, Any], Any]:
    return partial(SX.binary, getattr(casadi, f"OP_{name.upper()}"))


def _unary(name: str) -> Callable[[Any], Any]:
    return partial(SX.unary, getattr(casadi, f"OP_{name.upper()}"))


_add, _subtract, _multiply, _at_most, _only_if = map(_binary, ("add", "sub", "mul", "le", "if_else_zero"))
_not, _negative, _both = _unary("not"), _unary("neg"), _binary("and")


def _choice(condition: Any, yes: Any, no: Any) -> Any:
    return _add(_only_if(condition, yes), _only_if(_not(condition), no))


def _guard(low: Any, high: Any, value: Any) -> Any:
    return _subtract(value, _only_if(_not(_at_most(low, high)), _NAN))


def _ordered(low: Any, high: Any, yes: Any, no: Any) -> Any:
    """`yes` where low <= high, `no` where low > high, and else NaN."""
    return _choice(_at_most(low, high), yes, _guard(high, low, no))


_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: _unary(name) for name in (*FUNCTIONS, "sqrt", "sign", "neg") if name != "atan2"},
    **{name: _binary(name) for name in ("add", "mul", "pow", "atan2")},
    "inverse": _unary("inv"),
    "select": lambda test, yes, no: _ordered(_ZERO, test, yes, no),
    "signed": lambda test, a: _choice(_at_most(_ZERO, test), a, _negative(a)),
    "guard": lambda test, a: _guard(_ZERO, test, a),
    "max": lambda a, b: _ordered(b, a, a, b),
    "min": lambda a, b: _ordered(a, b, a, b),
    "finite": lambda x: _at_most(_subtract(x, x), _ZERO),
}


def _operation(item: Node, known: dict[Node, Any]) -> Any:
    args = [known[arg] for arg in item.args]
    if item.op == "const":
        return SX(float(item.value))
    if item.op == "power":
        short = item.value <= LONGEST_PRODUCT
        return reduce(_multiply, args * item.value) if short else _OPERATIONS["pow"](*args, SX(item.value))
    if item.op == "add" and item.args[1].op == "neg" and item.args[1].args[0] in known:
        return _subtract(args[0], known[item.args[1].args[0]])
    return _OPERATIONS[item.op](*args)


def assembled(inputs: Sequence[Node], tests: Sequence[Sequence[Node]], outputs: Sequence[Node]) -> str:
    """A program for `Machine`. It gives for each test whether all its nodes are >= 0, then the outputs.

    An input may be any node. Symbols and tables must be inputs.
    """
    with _building:
        simplifies = casadi.GlobalOptions.getSimplificationOnTheFly()
        casadi.GlobalOptions.setSimplificationOnTheFly(False)  # sqrt(x)**2 would become x, and lose a NaN
        try:
            given: Any = SX.sym("given", len(inputs))
            known = dict(zip(inputs, casadi.vertsplit(given), strict=True))
            for item in walk([*(x for group in tests for x in group), *outputs], known=known):
                known[item] = _operation(item, known)
            holds = [reduce(_both, (_at_most(_ZERO, known[x]) for x in group), SX(1)) for group in tests]
            results: Any = casadi.vertcat(*holds, *(known[item] for item in outputs))
            return casadi.Function("step", [given], [results]).serialize()
        finally:
            casadi.GlobalOptions.setSimplificationOnTheFly(simplifies)


class Machine:
    """`run()` computes `outputs` from `inputs`. Whoever uses them holds `lock`.

    `run` has only their addresses, so it must not outlive the machine.
    """

    def __init__(self, program: str) -> None:
        self._function: Any = casadi.Function.deserialize(program)
        self.inputs, self.outputs = np.zeros(self._function.nnz_in(0)), np.zeros(self._function.nnz_out(0))
        buffer: Any
        buffer, self.run = self._function.buffer()
        buffer.set_arg(0, self.inputs.data)
        buffer.set_res(0, self.outputs.data)
        self._buffer, self.lock = buffer, Lock()
