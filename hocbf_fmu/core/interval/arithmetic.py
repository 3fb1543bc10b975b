"""Interval arithmetic on pairs (low, high), under the graph's names. `arithmetic.h` is its twin.

A result holds the exact value for every choice of arguments within their intervals. Where that value may be
undefined, the result is unknown: `low <= high` is false. Nothing raises. It assumes IEEE doubles, and a
math library whose functions err by less than LIBRARY times their value, which is 64 units in the last place.
"""

import math
from collections.abc import Callable
from math import inf, nan, pi

from .. import ieee

Interval = tuple[float, float]

UNKNOWN = (nan, nan)
ROUNDING = 2.0**-52
LIBRARY = 2.0**-46
TINY = 1e-150  # covers underflow, and its square is still a normal number, which keeps processors quick


def add(a: Interval, b: Interval) -> Interval:
    low, high = a[0] + b[0], a[1] + b[1]
    return low - abs(low) * ROUNDING, high + abs(high) * ROUNDING


def neg(a: Interval) -> Interval:
    return -a[1], -a[0]


def mul(a: Interval, b: Interval) -> Interval:
    a0, a1 = a
    b0, b1 = b
    if not (a0 <= a1 and b0 <= b1):
        return UNKNOWN
    if a0 >= 0.0:
        low, high = (a0 if b0 >= 0.0 else a1) * b0, (a1 if b1 >= 0.0 else a0) * b1
    elif a1 <= 0.0:
        low, high = (a0 if b1 >= 0.0 else a1) * b1, (a1 if b0 >= 0.0 else a0) * b0
    else:
        low, high = min(a0 * b1, a1 * b0), max(a0 * b0, a1 * b1)
    if -TINY < low < TINY:
        low = -2 * TINY if (a0 < 0.0 < b1) or (b0 < 0.0 < a1) else 0.0
    if -TINY < high < TINY:
        high = 2 * TINY if (a0 < 0.0 and b0 < 0.0) or (a1 > 0.0 and b1 > 0.0) else 0.0
    return low - abs(low) * ROUNDING, high + abs(high) * ROUNDING


def _widened(low: float, high: float, least: float = -inf, most: float = inf) -> Interval:
    """Around two values from the math library, and within the function's range."""
    low, high = low - (abs(low) * LIBRARY + TINY), high + (abs(high) * LIBRARY + TINY)
    return (max(low, least), min(high, most)) if low <= high else UNKNOWN


def inverse(a: Interval) -> Interval:
    if 0.0 < a[0] <= a[1]:
        return _widened(1.0 / a[1], 1.0 / a[0], 0.0)
    return _widened(1.0 / a[1], 1.0 / a[0], -inf, 0.0) if a[0] <= a[1] < 0.0 else UNKNOWN


def fabs(a: Interval) -> Interval:
    if not a[0] <= a[1]:
        return UNKNOWN
    return a if a[0] >= 0.0 else neg(a) if a[1] <= 0.0 else (0.0, max(-a[0], a[1]))


def power(a: Interval, exponent: int) -> Interval:
    if exponent % 2 == 0:
        result = a = fabs(a)
        for _ in range(exponent - 1):
            result = mul(result, a)
        return result
    low, high = (a[0], a[0]), (a[1], a[1])
    return mul(power(low, exponent - 1), low)[0], mul(power(high, exponent - 1), high)[1]


def sqrt(a: Interval) -> Interval:
    return _widened(math.sqrt(a[0]), math.sqrt(a[1]), 0.0) if 0.0 <= a[0] <= a[1] else UNKNOWN


def pow(a: Interval, b: Interval) -> Interval:
    """It is monotonic in each argument, if the base is positive or the exponent is one whole number."""
    if not (a[0] <= a[1] and b[0] <= b[1]):
        return UNKNOWN
    whole = b[0] == b[1] and b[0] % 1.0 == 0.0
    if whole and b[0] % 2.0 == 0.0:
        a = fabs(a)
    if (a[0] < 0.0 and not whole) or (a[0] <= 0.0 <= a[1] and b[0] < 0.0):
        return UNKNOWN
    corners = [ieee.pow(x, y) for x in a for y in b]
    return _widened(min(corners), max(corners), 0.0 if a[0] >= 0.0 else -inf)


def _rising(function: Callable[[float], float], least: float = -inf) -> Callable[[Interval], Interval]:
    return lambda a: _widened(function(a[0]), function(a[1]), least)


def _odd(function: Callable[[float], float], most: float = inf) -> Callable[[Interval], Interval]:
    """Rising through zero, so the sign is certain."""
    return lambda a: _widened(
        function(a[0]), function(a[1]), 0.0 if a[0] >= 0.0 else -most, 0.0 if a[1] <= 0.0 else most
    )


exp, log, acosh = _rising(ieee.exp, 0.0), _rising(ieee.log), _rising(ieee.acosh, 0.0)
asin, atan, sinh, asinh, atanh = map(_odd, (ieee.asin, ieee.atan, ieee.sinh, ieee.asinh, ieee.atanh))
tanh, erf = _odd(ieee.tanh, 1.0), _odd(ieee.erf, 1.0)


def acos(a: Interval) -> Interval:
    return _widened(ieee.acos(a[1]), ieee.acos(a[0]), 0.0)


def cosh(a: Interval) -> Interval:
    a = fabs(a)
    return _widened(ieee.cosh(a[0]), ieee.cosh(a[1]), 1.0)


def _may_hold(a: Interval, phase: float, period: float) -> bool:
    """Whether (phase + k) * period may lie in it, for a whole k."""
    low, high = a[0] * (1.0 / period) - phase, a[1] * (1.0 / period) - phase
    slack = (abs(low) + abs(high) + 1.0) * LIBRARY
    return slack > 1.0 or math.floor(high + slack) >= low - slack


def _wave(function: Callable[[float], float], crest: float) -> Callable[[Interval], Interval]:
    def wave(a: Interval) -> Interval:
        if not -inf < a[0] <= a[1] < inf:
            return UNKNOWN
        first, last = function(a[0]), function(a[1])
        reduction = (abs(a[0]) + abs(a[1])) * ROUNDING  # some libraries subtract an inexact multiple of pi
        low = -1.0 if _may_hold(a, crest + 0.5, 2 * pi) else min(first, last) - reduction
        high = 1.0 if _may_hold(a, crest, 2 * pi) else max(first, last) + reduction
        return _widened(low, high, -1.0, 1.0)

    return wave


sin, cos = _wave(math.sin, 0.25), _wave(math.cos, 0.0)


def tan(a: Interval) -> Interval:
    return mul(sin(a), inverse(cos(a)))


def atan2(y: Interval, x: Interval) -> Interval:
    if not (y[0] <= y[1] and x[0] <= x[1]):
        return UNKNOWN
    if x[0] <= 0.0 and y[0] <= 0.0 <= y[1]:
        return _widened(-pi, pi)
    corners = [math.atan2(rise, run) for rise in y for run in x]
    return _widened(min(corners), max(corners))


def floor(a: Interval) -> Interval:
    return ieee.floor(a[0]), ieee.floor(a[1])


def ceil(a: Interval) -> Interval:
    return ieee.ceil(a[0]), ieee.ceil(a[1])


def sign(a: Interval) -> Interval:
    if not a[0] <= a[1]:
        return UNKNOWN
    return float((a[0] > 0.0) - (a[0] < 0.0)), float((a[1] > 0.0) - (a[1] < 0.0))


def larger(a: Interval, b: Interval) -> Interval:
    return (max(a[0], b[0]), max(a[1], b[1])) if a[0] <= a[1] and b[0] <= b[1] else UNKNOWN


def smaller(a: Interval, b: Interval) -> Interval:
    return (min(a[0], b[0]), min(a[1], b[1])) if a[0] <= a[1] and b[0] <= b[1] else UNKNOWN


def hull(a: Interval, b: Interval) -> Interval:
    return (min(a[0], b[0]), max(a[1], b[1])) if a[0] <= a[1] and b[0] <= b[1] else UNKNOWN


def select(test: Interval, yes: Interval, no: Interval) -> Interval:
    if not test[0] <= test[1]:
        return UNKNOWN
    return yes if test[0] >= 0.0 else no if test[1] < 0.0 else hull(yes, no)


def signed(test: Interval, a: Interval) -> Interval:
    return select(test, a, neg(a))


def guard(test: Interval, a: Interval) -> Interval:
    return a if 0.0 <= test[0] <= test[1] else UNKNOWN


def direction(component: Interval, norm: Interval) -> Interval:
    """A vector's component over its norm, which is within 1 even around the tip."""
    if not (component[0] <= component[1] and norm[0] <= norm[1]):
        return UNKNOWN
    bounds = (-1.0 if component[0] < 0.0 else 0.0, 1.0 if component[1] > 0.0 else 0.0)
    return meet(bounds, mul(component, inverse(norm)))


def finite(a: Interval) -> Interval:
    return float(-inf < a[0] <= a[1] < inf), 1.0


def present(a: Interval) -> Interval:
    """Like `finite`, for a number that is given, so that NaN is no doubt but a fact."""
    return (1.0, 1.0) if -inf < a[0] <= a[1] < inf else (0.0, 0.0)


# The last two speak of enclosures, not of numbers.


def meet(a: Interval, b: Interval) -> Interval:
    if not (a[0] <= a[1] and b[0] <= b[1]):
        return a if a[0] <= a[1] else b
    return max(a[0], b[0]), min(a[1], b[1])


def steady(a: Interval) -> Interval:
    return (0.0, 0.0) if a[0] == a[1] else UNKNOWN
