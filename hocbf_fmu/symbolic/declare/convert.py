"""From users' SymPy to the graph. A shared part is converted once, however large the tree."""

from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import cache, partial, reduce
from typing import Any

import sympy as sp
from sympy.logic.boolalg import Boolean

from ...base.errors import HocbfError, suggest
from ..graph import nodes as graph
from ..graph.calculus import derivative
from ..graph.nodes import NAN, ONE, ZERO, Node, apply, constant, select
from ..graph.norms import norm
from ..graph.numbers import value_at
from ..graph.operations import OPERATIONS, PRECISE
from ..graph.squares import as_norm
from ..graph.tables import Table
from .columns import flat, is_array

_FUNCTIONS = {getattr(sp, operation.sympy): name for name, operation in OPERATIONS.items() if operation.sympy}
_RECIPROCALS = {sp.sec: "cos", sp.csc: "sin", sp.cot: "tan", sp.sech: "cosh", sp.coth: "tanh"}


class Finite(sp.Function):
    """1 where the argument is a finite number, and else 0."""

    is_real = True


class _Lookup(sp.Function):
    is_real = True
    table: Table
    orders: tuple[int, ...]

    @classmethod
    def at(cls, *args: Node) -> Node:
        places = [graph.symbol(f"_axis{axis}") for axis in range(len(args))]
        value = cls.table.at(places)
        for place, order in zip(places, cls.orders, strict=True):
            for _ in range(order):
                value = derivative(value, {place: ONE})
        return graph.substitute([value], dict(zip(places, args, strict=True)))[0]

    @classmethod
    def _should_evalf(cls, arg: Any) -> int:
        return -1  # a later use may yet make the spline smoother

    @classmethod
    def _imp_(cls, *point: Any) -> float:
        """For SymPy's evalf and lambdify."""
        return value_at(cls.at(*(constant(float(x)) for x in point)), {})

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        orders = tuple(n + (axis == argindex) for axis, n in enumerate(self.orders, 1))
        return _lookup_class(self.table, orders)(*self.args)


@cache
def _lookup_class(table: Table, orders: tuple[int, ...]) -> Any:
    name = f"table_{table.name}" + "".join(f"_d{n}" for n in orders) * any(orders)
    return type(name, (_Lookup,), {"table": table, "orders": orders})


def table_function(table: Table) -> Callable[..., sp.Expr]:
    def function(*args: Any) -> sp.Expr:
        if len(args) != len(table.axes) or any(is_array(x) or isinstance(x, str) for x in args):
            wanted = "one expression" if len(table.axes) == 1 else "two expressions"
            raise HocbfError(f"Table '{table.name}' is a function of {wanted}.")
        return _lookup_class(table, (0,) * len(args))(*args)

    return function


def _product(*factors: Node) -> Node:
    # SymPy puts the number first. Applied last, it leaves the rest to be shared.
    return reduce(graph.mul, sorted(factors, key=lambda factor: factor.op == "const"))


_BUILDERS: dict[Any, Callable[..., Node]] = {
    sp.Add: lambda *terms: graph.total(terms),
    sp.Mul: _product,
    sp.Pow: graph.power,
    sp.Max: lambda *args: reduce(graph.larger, args),
    sp.Min: lambda *args: reduce(graph.smaller, args),
    sp.Heaviside: lambda x, at_zero: select(x, select(-x, at_zero, ONE), ZERO),
    sp.Mod: lambda x, period: x - period * apply("floor", x / period),
    "sympy.codegen.cfunctions.hypot": lambda *sides: norm(sides),  # by name, as it is slow to import
    sp.re: lambda x: x,
    sp.im: lambda x: graph.guard(abs(x), ZERO),  # where x is not real, the model has no value
    sp.conjugate: lambda x: x,
    Finite: partial(apply, "finite"),
    **{kind: partial(apply, name) for kind, name in _FUNCTIONS.items()},
    **{kind: partial(lambda name, x: 1 / apply(name, x), name) for kind, name in _RECIPROCALS.items()},
}


def _builder(expr: sp.Basic) -> Callable[..., Node] | None:
    kind = type(expr)
    if isinstance(expr, _Lookup):
        return expr.at
    return _BUILDERS.get(kind) or _BUILDERS.get(f"{kind.__module__}.{kind.__name__}")


class Converter:
    """For the expressions of one declaration. `where` names an expression in a refusal.

    `parameters` and `controls` are masks.
    """

    def __init__(self, symbols: Mapping[sp.Symbol, Node], parameters: int = 0, controls: int = 0) -> None:
        self._symbols, self._parameters, self._controls = symbols, parameters, controls
        # By identity, because comparing two equal trees walks them. The expression is kept so that its id is.
        self._done: dict[int, tuple[sp.Basic, Node]] = {}

    def expression(self, value: Any, where: str) -> Node:
        if is_array(value):
            value, *more = flat(value, where)
            if more:
                raise HocbfError(
                    f"{where} must be a number or one expression, not an array of {len(more) + 1}."
                )
        try:
            parsed = sp.sympify(value, strict=True)  # strict: text is never evaluated
        except sp.SympifyError:
            parsed = None
        if not isinstance(parsed, sp.Expr) or parsed.is_Matrix:
            raise HocbfError(f"{where} must be a number or a SymPy expression, not {brief(value)}.")
        return self._converted(parsed, where)

    def indicator(self, condition: Any, where: str) -> Node:
        """1 where the condition holds, and 0 elsewhere."""
        if not isinstance(condition, Boolean) or condition.is_Symbol:
            raise HocbfError(f"{where} must be a SymPy condition such as `x < 0`, not {brief(condition)}.")
        self._converted(condition, where)
        return self._branch(condition, ONE, ZERO, where)

    def _converted(self, root: sp.Basic, where: str) -> Node:
        done, stack = self._done, [root]
        while stack:
            expr = stack[-1]
            if id(expr) in done:
                stack.pop()
                continue
            known = not expr.args or _builder(expr) or isinstance(expr, sp.Piecewise | sp.Tuple | Boolean)
            if isinstance(expr, sp.MatrixBase):
                raise HocbfError(
                    f"{where} has an array where a number belongs. Take one entry, as in q[0], or apply a "
                    "function to each, as in q.applyfunc(sympy.sin)."
                )
            if not known:
                names = ", ".join(sorted(function.__name__ for function in _FUNCTIONS))
                raise HocbfError(
                    f"{where} uses {type(expr).__name__}, which cannot be compiled. "
                    f"Available: sqrt, hypot, Min, Max, Piecewise, Heaviside, {names}."
                )
            waiting = [arg for arg in expr.args if id(arg) not in done]
            stack += waiting
            if not waiting:
                done[id(expr)] = expr, self._node(expr, where)
        return done[id(root)][1]

    def _node(self, expr: Any, where: str) -> Node:
        if expr.is_Symbol:
            if expr not in self._symbols:
                known = [declared.name for declared in self._symbols if declared.name[0] != "_"]
                hint = "Use the symbol that its declaration returned."
                hint = hint if expr.name in known else suggest(expr.name, known)
                raise HocbfError(f"{where} uses the undeclared symbol '{expr}'. {hint}")
            return self._symbols[expr]
        if isinstance(expr, sp.Tuple | Boolean):
            return NAN  # conditions are read by `_branch`
        if isinstance(expr, sp.Piecewise):
            result = NAN
            for pair in reversed(expr.args):
                value, condition = pair.args
                result = self._branch(condition, self._done[id(value)][1], result, where)
            return result
        if expr.args and (build := _builder(expr)):
            built = build(*(self._done[id(arg)][1] for arg in expr.args))
            # A norm of controls is a limit, which is read as it was written.
            return built if built.mask & self._controls else as_norm(built, self._parameters)
        if expr.is_Rational:
            return constant(Fraction(expr.p, expr.q))
        if expr.is_NumberSymbol:
            return constant(PRECISE.mpf(str(expr.evalf(50))))
        if expr.is_Float and abs(float(expr)) < float("inf"):
            return constant(float(expr))
        raise HocbfError(f"{where} holds {expr}, which is not a finite real number.")

    def _branch(self, condition: Any, yes: Node, no: Node, where: str) -> Node:
        branch = partial(self._branch, where=where)
        if condition is sp.true or condition is sp.false:
            return yes if condition else no
        if isinstance(condition, sp.And):
            return reduce(lambda inner, part: branch(part, inner, no), condition.args, yes)
        if isinstance(condition, sp.Or):
            return reduce(lambda inner, part: branch(part, yes, inner), condition.args, no)
        if isinstance(condition, sp.Not):
            return branch(condition.args[0], no, yes)
        if isinstance(condition, sp.ITE):
            test, then, otherwise = condition.args
            return branch(test, branch(then, yes, no), branch(otherwise, yes, no))
        if not condition.is_Relational:
            raise HocbfError(
                f"{where} has a condition with {type(condition).__name__}, which cannot be compiled."
            )
        left, right = (self._done[id(side)][1] for side in condition.args)
        if condition.rel_op in ("<", ">", "!="):
            yes, no = no, yes
        if condition.rel_op in ("==", "!="):
            return select(left - right, select(right - left, yes, no), no)
        return select(left - right if condition.rel_op in (">=", "<") else right - left, yes, no)


def brief(value: Any) -> str:
    """A refused value for a message. An expression may be far too large to print."""
    if isinstance(value, sp.Basic) and value.args:
        return "a condition" if isinstance(value, Boolean) else "an expression"
    return f"an array of {len(value)}" if is_array(value) else repr(value)[:80]
