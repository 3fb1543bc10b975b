"""math's functions, answering with NaN or infinity where math raises, exactly as C does.

Both runtimes then take the same branches, and give the same status, at every input.
"""

import math
from collections.abc import Callable
from math import inf, nan


def _total(function: Callable[[float], float], special: Callable[[float], float]) -> Callable[[float], float]:
    def total(x: float) -> float:
        try:
            return float(function(x))
        except (ValueError, OverflowError):
            return special(x)

    return total


def __getattr__(name: str) -> Callable[[float], float]:
    """Any other function of one argument: NaN outside its domain, and infinity where it overflows."""
    if name.startswith("_"):
        raise AttributeError(name)
    function = getattr(math, name)

    def total(x: float) -> float:
        try:
            return float(function(x))
        except ValueError:
            return nan
        except OverflowError:
            return inf

    globals()[name] = total
    return total


sinh = _total(math.sinh, lambda x: x * inf)
log = _total(math.log, lambda x: -inf if x == 0 else nan)
atanh = _total(math.atanh, lambda x: x * inf if abs(x) == 1 else nan)
fabs, sqrt, copysign, atan2 = abs, math.sqrt, math.copysign, math.atan2


def floor(x: float) -> float:
    """A zero keeps the argument's sign, which math's whole numbers lose."""
    return copysign(math.floor(x), x) if -inf < x < inf else x


def ceil(x: float) -> float:
    return -floor(-x)


def pow(base: float, exponent: float) -> float:
    try:
        return math.pow(base, exponent)
    except (ValueError, OverflowError):
        if base < 0 and exponent % 1:
            return nan
        return math.copysign(inf, base) if exponent % 2 == 1 else inf
