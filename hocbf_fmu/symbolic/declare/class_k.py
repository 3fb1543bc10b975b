"""Class-K functions: zero at zero and strictly increasing.

A function is given for arguments >= 0 and extended as an odd function, so that a state outside a set is
steered back in.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Any

import sympy as sp
from numpy.polynomial import Polynomial

from ...base.errors import HocbfError
from ..derive.odd import shape_at
from ..derive.text import text
from ..graph.calculus import derivative
from ..graph.nodes import ONE, ZERO, Node, constant, select, substitute, symbols_in, walk
from ..graph.numbers import DIGITS, evaluate, value_at
from ..graph.operations import PRECISE
from ..graph.zeros import kinks
from ..parts import ARGUMENT
from .columns import is_array
from .convert import brief
from .types import ClassK, Expression

PLACEHOLDER = sp.Symbol("_argument", positive=True)  # what a user's function is called with
_SAMPLES = [10 ** (k / 8) for k in range(-48, 49)]
_POLYNOMIAL = ("const", "symbol", "add", "mul", "neg", "power")


@dataclass(frozen=True)
class _Power:
    exponent: Any
    gain: Any

    def __call__(self, value: sp.Expr) -> sp.Expr:
        _check_scalars(vars(self))
        return self.gain * value**self.exponent


@dataclass(frozen=True)
class _Braking:
    deceleration: Any
    gain: Any

    def __call__(self, value: sp.Expr) -> sp.Expr:
        _check_scalars(vars(self))
        # This form of sqrt(2 a b + c**2) - c is exactly 0 at 0 in floating point too.
        a, gain = sp.sympify(self.deceleration, strict=True), sp.sympify(self.gain, strict=True)
        return a / gain * sp.sqrt(1 + 2 * gain**2 / a * value) - a / gain


def _check_scalars(arguments: Mapping[str, Any]) -> None:
    for name, given in arguments.items():
        if isinstance(given, str) or is_array(given):
            raise HocbfError(f"the {name} must be a number or a SymPy expression, not {brief(given)}.")


def linear(gain: Expression = 1) -> ClassK:
    """The class-K function alpha(b) = gain * b.

    Args:
        gain: The paper's penalty, in 1/s: a number or an expression in parameters. A small one acts early and
            gently.

    Returns:
        The function, for the `alphas` of `Model.barrier`.

    Example:
        >>> from hocbf_fmu import Model, linear
        >>> model = Model("cart")
        >>> x, u = model.state("x"), model.control("u")
        >>> model.dynamics({x: u})
        >>> model.minimize((u - 100) ** 2)
        >>> model.barrier("wall", 10 - x, alphas=[linear(2)])
        >>> model.controller()(x=6).u
        8.0
    """
    return _Power(1, gain)


def power(exponent: Expression, gain: Expression = 1) -> ClassK:
    """The class-K function alpha(b) = gain * sign(b) * |b|**exponent.

    Args:
        exponent: 0.5 is the paper's square root, and 2 its quadratic. One below 1 has no slope at 0, and
            suits the last level only.
        gain: The paper's penalty: a number or an expression in parameters.

    Returns:
        The function, for the `alphas` of `Model.barrier`.

    Example:
        >>> from hocbf_fmu import Model, power
        >>> model = Model("cart")
        >>> x, u = model.state("x"), model.control("u")
        >>> model.dynamics({x: u})
        >>> model.minimize((u - 100) ** 2)
        >>> model.barrier("wall", 10 - x, alphas=[power(0.5, gain=3)])
        >>> model.controller()(x=6).u
        6.0
    """
    return _Power(exponent, gain)


def braking(deceleration: Expression, gain: Expression = 2) -> ClassK:
    """The class-K function that allows the speed from which one can still brake before the barrier.

    It is alpha(b) = sqrt(2 * deceleration * b + c**2) - c, with c = deceleration / gain. Use it as the first
    of the two functions of a barrier of relative degree 2, such as a distance. Inside the safe set, the row
    then never asks for more than this deceleration.

    Args:
        deceleration: In the barrier's unit per s2: a number or an expression in parameters. Take a little
            less than the actuator can always give.
        gain: Close to the barrier the function is like `linear(gain)`. Keep it well below 1 / sample time.

    Returns:
        The function, for the `alphas` of `Model.barrier`.

    Example:
        >>> from hocbf_fmu import Model, braking, linear, verify
        >>> model = Model("cart")
        >>> x, v = model.state("x"), model.state("v")
        >>> model.dynamics({x: v, v: model.control("a", min=-0.8, max=0.8)})
        >>> model.barrier("wall", 300 - x, alphas=[braking(0.75), linear(2)])
        >>> verify(model, within={"x": (0, 300), "v": (0, 30)}).outcome
        'proved'
    """
    return _Braking(deceleration, gain)


def must_be_positive(alpha: ClassK) -> dict[str, Any]:
    """By name, the arguments of the function that have no meaning otherwise."""
    return vars(alpha) if isinstance(alpha, _Braking) else {}


def shape_of(alpha: Any, where: str) -> Any:
    """The function's value at PLACEHOLDER."""
    if not callable(alpha) or isinstance(alpha, sp.Symbol) or alpha in (linear, power, braking):
        raise HocbfError(
            f"{where} must be linear(gain), power(exponent, gain), braking(deceleration) or a function of "
            f"one expression, not {getattr(alpha, '__name__', alpha)!r}."
        )
    try:
        return alpha(PLACEHOLDER)
    except (TypeError, sp.SympifyError, HocbfError) as error:
        raise HocbfError(f"{where} cannot be applied to a SymPy expression: {error}") from None


def parameters_in(shape: Node) -> list[Node]:
    return [item for item in symbols_in([shape]) if item is not ARGUMENT]


def check_class_k(shape: Node, defaults: Mapping[Node, float], where: str) -> None:
    """Refuse a function that is not class K at the parameters' defaults."""
    fault = _fault(substitute([shape], {p: constant(defaults[p]) for p in parameters_in(shape)})[0])
    if fault:
        raise HocbfError(f"{where}, {text(shape, {ARGUMENT: 'b'})}, is not class K: {fault}.")


@lru_cache(maxsize=256)
def _fault(shape: Node) -> str | None:
    slope = derivative(shape, {ARGUMENT: ONE})

    def at(point: float) -> list[float]:
        return [float(x) for x in evaluate([shape, slope], {ARGUMENT: PRECISE.mpf(point)}, DIGITS)]

    at_zero = at(0)[0]
    if not abs(at_zero) <= 1e-12 * abs(at(1)[0]):  # as in sqrt(b + 0.1**2) - 0.1
        return f"it is {at_zero:g} at 0, and must be 0"
    if slope.op == "const" and slope.value > 0:
        return None
    corners = [item.args[0] for item in walk([slope]) if item.op == "select"]
    points = [0.0, *_SAMPLES, *(point for test in [slope, *corners] for point in _around_roots(test))]
    values = {point: at(point) for point in sorted(set(points))}
    for (_, (before, _)), (point, (value, rise)) in pairwise(values.items()):
        # A smooth function such as tanh only looks flat in floating point.
        flat = value == before and rise == 0 and (value == 0 or bool(kinks(shape, ARGUMENT.mask)))
        if flat or not value >= before or rise < -1e-30:
            return f"it does not increase near b = {point:.3g}"
    return None


def _around_roots(function: Node) -> list[float]:
    """Points beside each positive root of a polynomial, where a fixed grid could miss a narrow dip."""
    nodes = list(walk([function]))
    if not function.mask or any(x.op not in _POLYNOMIAL or (x.op == "power" and x.value > 50) for x in nodes):
        return []
    (polynomial,) = evaluate(
        [function], {ARGUMENT: Polynomial([0, 1])}, {**DIGITS, "const": float, "power": pow}
    )
    roots = [float(root.real) for root in polynomial.roots() if root.real > 0]
    return [root * side for root in roots for side in (1 - 1e-6, 1 + 1e-6)]


def stays_class_k(shape: Node) -> Node:
    """1 if the function is still 0 at 0 and rises, with the parameters that an FMU is given.

    It is a test at four points, with room for rounding where the function has saturated.
    """
    zero, low, middle, high = (shape_at(shape, constant(x)) for x in (0, 0.01, 1, 100))
    rounding = middle / 10**9
    holds = select(-middle, ZERO, ONE)
    for margin in (rounding - abs(zero), low, middle - low + rounding, high - middle + rounding):
        holds = select(margin, holds, ZERO)
    return holds


def penalties_in(shape: Node, defaults: Mapping[Node, float]) -> list[Node]:
    """The parameters to which the function is proportional."""

    def scales(parameter: Node, point: float) -> bool:
        values = {p: defaults[p] for p in parameters_in(shape)} | {ARGUMENT: point}
        doubled = value_at(shape, values | {parameter: 2 * defaults[parameter]})
        return math.isclose(doubled, 2 * value_at(shape, values), rel_tol=1e-9)

    return [p for p in parameters_in(shape) if defaults[p] > 0 and scales(p, 0.3) and scales(p, 7)]
