"""The expressions that a model may hold, and calculus on them.

Every branch (Piecewise, Min, Max, Heaviside) is rewritten as `Select` on the way in, so derivation and
the code printers have one kind of branch to get right.
"""

import math
import random
from collections.abc import Iterable, Mapping
from functools import cache, reduce
from typing import Any

import sympy as sp
from sympy.logic.boolalg import Boolean

from ..base.errors import HocbfError

TIME = sp.Symbol("time", real=True)

# The functions that both runtimes have, by their name in C's math.h and Python's math.
_TRIGONOMETRY = ("sin", "cos", "tan", "asin", "acos", "atan", "atan2")
_HYPERBOLIC = ("sinh", "cosh", "tanh", "asinh", "acosh", "atanh")
FUNCTIONS = {sp.Abs: "fabs", sp.ceiling: "ceil"} | {
    getattr(sp, name): name for name in (*_TRIGONOMETRY, *_HYPERBOLIC, "exp", "log", "erf", "floor")
}
_STEPS = (sp.sign, sp.floor, sp.ceiling)
_RECIPROCALS = {sp.sec: sp.cos, sp.csc: sp.sin, sp.cot: sp.tan, sp.sech: sp.cosh, sp.coth: sp.tanh}


class Select(sp.Function):
    """Select(test, a, b) is a where test >= 0, b where test < 0, and NaN where test is NaN."""

    is_real = True

    @classmethod
    def eval(cls, test: sp.Expr, a: sp.Expr, b: sp.Expr) -> sp.Expr | None:
        if a == b:
            return a
        if test.free_symbols:
            return None
        if not test.is_comparable:
            return sp.nan
        return a if test >= 0 else b

    def extreme(self) -> str | None:
        """'max' or 'min' where this is one of them."""
        test, a, b = self.args
        return "max" if test == a - b else "min" if test == b - a else None


def larger(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    return Select(a - b, a, b)


def smaller(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    return Select(b - a, a, b)


def clipped(value: sp.Expr, lower: sp.Expr, upper: sp.Expr) -> sp.Expr:
    value = value if lower == -sp.oo else larger(value, lower)
    return value if upper == sp.oo else smaller(value, upper)


def expression(value: Any, where: str) -> sp.Expr:
    """A user's number or SymPy expression, in the form that the rest of the package handles."""
    try:
        parsed = sp.sympify(value, strict=True)  # strict: text is never evaluated
    except sp.SympifyError:
        parsed = None
    if not isinstance(parsed, sp.Expr) or parsed.is_Matrix:
        raise HocbfError(f"{where} must be a number or a SymPy expression, not {value!r}.")
    return _rewrite(parsed, where)


def indicator(condition: Any, where: str) -> sp.Expr:
    """1 where a user's condition holds, and 0 elsewhere."""
    if not isinstance(condition, Boolean) or condition.is_Symbol:
        raise HocbfError(f"{where} must be a SymPy condition such as `x < 0`, not {condition!r}.")
    return _branch(condition, sp.S.One, sp.S.Zero, where)


def _rewrite(expr: sp.Expr, where: str) -> sp.Expr:
    if expr.is_Symbol or expr.is_Rational or expr.is_NumberSymbol:
        return expr
    if expr.is_Float:
        # Exact arithmetic lets terms cancel, which decides the relative degree.
        return sp.Rational(repr(float(expr))) if math.isfinite(expr) else _rewrite(sp.oo, where)
    if isinstance(expr, sp.Piecewise):
        result = sp.nan
        for value, condition in reversed(expr.args):
            result = _branch(condition, _rewrite(value, where), result, where)
        return result
    if not expr.args:
        raise HocbfError(f"{where} holds {expr}, which is not a finite real number.")
    kind = expr.func
    if not isinstance(expr, (sp.Add, sp.Mul, sp.Pow)) and kind not in (*FUNCTIONS, *_REWRITES, sp.sign):
        names = ", ".join(sorted(function.__name__ for function in FUNCTIONS))
        raise HocbfError(
            f"{where} uses {kind.__name__}, which cannot be compiled. "
            f"Available: sqrt, sign, Min, Max, Piecewise, Heaviside, {names}."
        )
    return _REWRITES.get(kind, kind)(*(_rewrite(arg, where) for arg in expr.args))


_REWRITES: dict[Any, Any] = {
    sp.Max: lambda *args: reduce(larger, args),
    sp.Min: lambda *args: reduce(smaller, args),
    sp.Heaviside: lambda x, at_zero: Select(x, Select(-x, at_zero, 1), 0),
    sp.Mod: lambda x, period: x - period * sp.floor(x / period),
    sp.re: lambda x: x,
    sp.im: lambda x: sp.S.Zero,
    Select: Select,
} | {kind: lambda x, inverse=inverse: 1 / inverse(x) for kind, inverse in _RECIPROCALS.items()}


def _branch(condition: Boolean, yes: sp.Expr, no: sp.Expr, where: str) -> sp.Expr:
    if condition in (sp.true, sp.false):
        return yes if condition else no
    if isinstance(condition, sp.And):
        return reduce(lambda inner, part: _branch(part, inner, no, where), condition.args, yes)
    if isinstance(condition, sp.Or):
        return reduce(lambda inner, part: _branch(part, yes, inner, where), condition.args, no)
    if isinstance(condition, sp.Not):
        return _branch(condition.args[0], no, yes, where)
    if isinstance(condition, sp.ITE):
        test, then, otherwise = condition.args
        return _branch(test, _branch(then, yes, no, where), _branch(otherwise, yes, no, where), where)
    if not condition.is_Relational:
        raise HocbfError(f"{where} has the condition {condition}, which cannot be compiled.")
    excess = _rewrite(condition.lhs, where) - _rewrite(condition.rhs, where)
    if condition.rel_op in ("<", ">", "!="):
        yes, no = no, yes
    if condition.rel_op in ("==", "!="):
        return Select(excess, Select(-excess, yes, no), no)
    return Select(excess if condition.rel_op in (">=", "<") else -excess, yes, no)


def derivative(expr: sp.Expr, rates: Mapping[sp.Symbol, Any]) -> sp.Expr:
    """The total derivative, given each symbol's rate. Jumps, such as that of sign(v), count as zero."""

    @cache
    def rate(node: sp.Expr) -> sp.Expr:
        if not node.args:
            return sp.sympify(rates.get(node, 0))
        if isinstance(node, _STEPS):
            return sp.S.Zero
        if isinstance(node, Select):
            return Select(node.args[0], rate(node.args[1]), rate(node.args[2]))
        return sp.Add(*(_partial(node, i) * rate(arg) for i, arg in enumerate(node.args) if rate(arg) != 0))

    return rate(expr)


def _partial(node: sp.Expr, index: int) -> sp.Expr:
    args = node.args
    if node.is_Add:
        return sp.S.One
    if node.is_Mul:
        return sp.Mul(*args[:index], *args[index + 1 :])
    if node.is_Pow:
        return node * sp.log(args[0]) if index else args[1] * args[0] ** (args[1] - 1)
    if isinstance(node, sp.Abs):
        return sp.sign(args[0])
    return node.fdiff(index + 1)


def value_at(expr: sp.Expr, values: Mapping[sp.Symbol, Any]) -> float:
    """The value to 50 digits, rounded to a float. NaN where it is not real."""
    # Read as decimals, as a model's constants are: a default of 0.1 must not exceed a max of 0.1.
    precise = {symbol: sp.Float(repr(float(values[symbol])), 50) for symbol in expr.free_symbols}
    try:
        return float(sp.N(expr.xreplace(precise), 50))
    except (TypeError, ZeroDivisionError, OverflowError):
        return math.nan


def is_zero(expr: sp.Expr) -> bool:
    """Whether it is zero everywhere. One non-zero value disproves that; only algebra proves it."""
    if not expr.free_symbols and not expr.args:
        return bool(expr == 0)
    generator = random.Random(0)
    point = {symbol: generator.uniform(0.3, 0.9) for symbol in sorted(expr.free_symbols, key=str)}
    if abs(value_at(expr, point)) > 1e-15:
        return False
    for branch in sorted(expr.atoms(Select), key=sp.default_sort_key)[:1]:
        test = branch.args[0]
        return all(is_zero(_take_side(expr, test, side)) for side in (1, 2))
    return bool(sp.expand(expr) == 0 or sp.simplify(expr) == 0 or sp.simplify(expr.rewrite(sp.exp)) == 0)


def _take_side(expr: sp.Expr, test: sp.Expr, side: int) -> sp.Expr:
    return expr.replace(lambda e: isinstance(e, Select) and e.args[0] == test, lambda e: e.args[side])


def kinks(expr: sp.Expr) -> set[sp.Symbol]:
    """The symbols in which the expression may have a corner or a jump."""
    return {s for node in expr.atoms(Select, sp.Abs, *_STEPS) for s in node.args[0].free_symbols}


def without(expr: sp.Expr, symbols: Iterable[sp.Symbol]) -> sp.Expr:
    return expr.xreplace(dict.fromkeys(symbols, sp.S.Zero))


def nonlinear_in(expr: sp.Expr, symbols: list[sp.Symbol]) -> sp.Symbol | None:
    """A symbol that keeps the expression from being jointly affine in all of them, if there is one."""
    corners = kinks(expr)
    for symbol in symbols:
        slope = derivative(expr, {symbol: 1})
        if symbol in corners or not all(is_zero(derivative(slope, {other: 1})) for other in symbols):
            return symbol
    return None
