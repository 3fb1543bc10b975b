"""Class-K functions: zero at zero and strictly increasing.

A function is given for arguments >= 0 and extended as an odd function, so that a state outside a set is
steered back in.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Any

import sympy as sp

from ..base.errors import HocbfError
from .expressions import Select, derivative, expression, kinks, value_at

ARGUMENT = sp.Symbol("_argument", positive=True)
_SAMPLES = [10 ** (k / 8) for k in range(-48, 49)]


@dataclass(frozen=True)
class _Power:
    exponent: Any
    gain: Any

    def __call__(self, value: sp.Expr) -> sp.Expr:
        return expression(self.gain, "the gain") * value ** expression(self.exponent, "the exponent")


def linear(gain: Any = 1) -> Callable[[sp.Expr], sp.Expr]:
    """alpha(b) = gain * b. The gain is the paper's penalty; it may be a parameter."""
    return _Power(1, gain)


def power(exponent: Any, gain: Any = 1) -> Callable[[sp.Expr], sp.Expr]:
    """alpha(b) = gain * sign(b) * |b|**exponent: 0.5 is the paper's square root, 2 its quadratic."""
    return _Power(exponent, gain)


def shape_of(alpha: Any, where: str) -> sp.Expr:
    """The function as an expression in ARGUMENT."""
    if not callable(alpha) or isinstance(alpha, sp.Symbol) or alpha in (linear, power):
        raise HocbfError(
            f"{where} must be linear(gain), power(exponent, gain) or a function of one expression, "
            f"not {getattr(alpha, '__name__', alpha)!r}."
        )
    try:
        shape = alpha(ARGUMENT)
    except (TypeError, HocbfError) as error:
        raise HocbfError(f"{where} cannot be applied to a SymPy expression: {error}") from None
    return expression(shape, where)


def check_class_k(shape: sp.Expr, defaults: Mapping[sp.Symbol, float], where: str) -> None:
    """Refuse a function that is not class K at the parameters' defaults."""
    fixed = shape.xreplace({s: sp.Rational(repr(defaults[s])) for s in shape.free_symbols - {ARGUMENT}})
    fault = _fault(fixed)
    if fault:
        shown = str(shape).replace(ARGUMENT.name, "b")
        raise HocbfError(f"{where}, {shown}, is not class K: {fault}.")


@cache
def _fault(shape: sp.Expr) -> str | None:
    at_zero = value_at(shape, {ARGUMENT: 0})
    if not abs(at_zero) <= 1e-12 * abs(value_at(shape, {ARGUMENT: 1})):  # as in sqrt(b + 0.1**2) - 0.1
        return f"it is {at_zero:g} at 0, and must be 0"
    slope = derivative(shape, {ARGUMENT: 1})
    smooth = not kinks(shape)
    if smooth and slope.is_positive and shape.is_polynomial(ARGUMENT):
        return None
    points = [0.0, *_SAMPLES, *(_corners(shape) if not smooth else _turning_points(slope))]
    values = {point: value_at(shape, {ARGUMENT: point}) for point in sorted(set(points))}
    for (_, before), (point, value) in pairwise(values.items()):
        rise = value_at(slope, {ARGUMENT: point})
        # A smooth function such as tanh only looks flat in floating point.
        flat = (
            value == before and (value == 0 or not smooth) and slope.subs(ARGUMENT, sp.Rational(point)) == 0
        )
        if flat or not value >= before or rise < -1e-30:
            return f"it does not increase near b = {point:.3g}"
    return None


def _corners(shape: sp.Expr) -> list[float]:
    return [point for branch in shape.atoms(Select) for point in _turning_points(branch.args[0])]


def _turning_points(expr: sp.Expr) -> list[float]:
    """Points around each positive root of a polynomial, where a fixed grid could miss a narrow dip."""
    poly = expr.as_poly(ARGUMENT)
    if poly is None or not (poly.domain.is_ZZ or poly.domain.is_QQ) or poly.is_zero:
        return []
    roots = [float(root) for root in poly.real_roots() if root > 0]
    return [root * side for root in roots for side in (1 - 1e-6, 1 + 1e-6)]


def stays_class_k(shape: sp.Expr) -> sp.Expr:
    """1 if the function is still 0 at 0 and rises, with the parameters that an FMU is given.

    It is a test at four points, with room for rounding where the function has saturated.
    """
    zero, low, middle, high = (shape.xreplace({ARGUMENT: sp.Rational(x)}) for x in ("0", "1/100", "1", "100"))
    rounding = middle / 10**9
    holds = Select(-middle, 0, 1)
    for margin in (rounding - abs(zero), low, middle - low + rounding, high - middle + rounding):
        holds = Select(margin, holds, 0)
    return holds


def penalties_in(shape: sp.Expr, defaults: Mapping[sp.Symbol, float]) -> list[sp.Symbol]:
    """The parameters to which the function is proportional."""

    def scales(symbol: sp.Symbol, point: float) -> bool:
        values = {**defaults, ARGUMENT: point}
        doubled = value_at(shape, {**values, symbol: 2 * defaults[symbol]})
        return math.isclose(doubled, 2 * value_at(shape, values), rel_tol=1e-12)

    candidates = sorted(shape.free_symbols - {ARGUMENT}, key=str)
    return [
        symbol for symbol in candidates if defaults[symbol] > 0 and scales(symbol, 0.3) and scales(symbol, 7)
    ]


def odd_derivatives(shape: sp.Expr, at: sp.Symbol, count: int) -> list[sp.Expr]:
    """alpha(at), alpha'(at), ...: `count` of them, for the odd extension."""
    gain, choice = shape.as_independent(ARGUMENT, as_Add=False)
    if isinstance(choice, Select) and not choice.args[0].has(ARGUMENT):
        # A parameter picks the function. Extending each by itself spares those that are odd already.
        test, *options = choice.args
        branches = zip(*(odd_derivatives(option, at, count) for option in options), strict=True)
        return [gain * Select(test, yes, no) for yes, no in branches]
    signed = shape.xreplace({ARGUMENT: at})
    already_odd = not kinks(shape) & {ARGUMENT} and signed.xreplace({at: -at}) == -signed
    results = []
    for order in range(count):
        if already_odd:
            results.append(shape.xreplace({ARGUMENT: at}))
        else:
            side = sp.S.One if order % 2 else Select(at, 1, -1)
            results.append(side * shape.xreplace({ARGUMENT: sp.Abs(at)}))
        shape = derivative(shape, {ARGUMENT: 1})
    return results
