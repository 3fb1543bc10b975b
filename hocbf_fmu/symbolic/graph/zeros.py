"""Whether an expression is zero everywhere, which decides relative degrees.

It is evaluated at many points, once plainly and a few times with noise of a thousand roundings on every
operation. If the noise always outweighs the value, its terms cancel. Every doubt ends in "not zero".
"""

from collections.abc import Sequence
from functools import cache
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from .calculus import gradient
from .nodes import NAN, ONE, ZERO, Node, mask_of, substitute, walk
from .numbers import arrays, operate

_NOISE = 3e-13
_POINTS, _TRIALS, _PATTERNS = 18, 3, 1021
_MOST_CASES = 200
_SATURATING = ("tanh", "erf", "exp", "sinh", "cosh")
_CORNERS = ("select", "sign", "floor", "ceil", "fabs", "signed", "finite", "max", "min")
_PARTIAL = ("guard", "table", "sqrt", "pow", "log", "inverse", "asin", "acos", "acosh", "atanh")
_samples: "WeakKeyDictionary[Node, Any]" = WeakKeyDictionary()


def is_zero(root: Node) -> bool:
    cases = [root]
    for _ in range(_MOST_CASES):
        if not cases:
            return True
        case = cases.pop()
        if not _vanishes(case):
            return False
        # The points may all lie on one side of a branch, so each side is tried by itself.
        branches = [item for item in walk([case]) if _sides(item)]
        for branch in branches[-1:]:
            cases += [substitute([case], {branch: side})[0] for side in _sides(branch)]
    return False


def _sides(item: Node) -> Sequence[Node]:
    if item.op in ("select", "max", "min"):
        return [side for side in item.args[-2:] if side is not NAN]
    if item.op in ("fabs", "signed"):
        return item.args[-1], -item.args[-1]
    return (ONE, ZERO, -ONE) if item.op in _CORNERS else ()


def _vanishes(root: Node) -> bool:
    if root.op == "const":
        return bool(abs(root.value) <= _NOISE * root.size)
    with np.errstate(all="ignore"):
        for item in walk([root], known=_samples):
            _samples[item] = _sample(item, [_samples[arg] for arg in item.args])
        values = _samples[root]
        noise = np.abs(values[1:] - values[0]).max(axis=0)
    valid = np.isfinite(noise)
    return bool(valid.any() and (np.abs(values[0]) <= noise)[valid].all())


def _sample(item: Node, args: list[Any]) -> Any:
    noise = _patterns()[item.key % _PATTERNS]
    if item.op == "const":
        return float(item.value) + item.size * noise
    if item.op == "symbol":
        generator = np.random.default_rng(abs(item.key))
        third = _POINTS // 3
        ranges = [generator.uniform(low, high, third) for low, high in ((0.1, 0.9), (-2, 2), (-20, 20))]
        return np.broadcast_to(np.concatenate(ranges), noise.shape)
    if item.op == "table":  # any function that shares no identity with another
        value = 2 + np.sin(item.key % 1000 + sum(args))
    elif item.op == "guard":
        value = args[1]
    elif item.op in _SATURATING:  # far out they would look constant
        value = operate(
            item, [np.where(abs(args[0]) > 10, 2 * np.sign(args[0]) + np.sin(args[0]), args[0])], arrays()
        )
    else:
        value = operate(item, args, arrays())
    return value + value * noise


@cache
def _patterns() -> Any:
    noise = np.random.default_rng(0).uniform(-_NOISE, _NOISE, (_PATTERNS, 1 + _TRIALS, _POINTS))
    noise[:, 0] = 0
    return noise


def may_be_undefined(root: Node, among: int) -> bool:
    """Whether it can lack a value for some finite values of the symbols of that mask."""
    return any(item is NAN or (item.op in _PARTIAL and item.mask & among) for item in walk([root]))


def kinks(root: Node, among: int) -> int:
    """The mask of those symbols in which the expression may have a corner or a jump."""
    corners = (item for item in walk([root], among) if item.op in _CORNERS)
    return among & mask_of(item.args[0] if item.op in ("select", "signed") else item for item in corners)


def nonlinear_in(root: Node, symbols: Sequence[Node]) -> Node | None:
    """A symbol that keeps the expression from being jointly affine in all of them, if there is one."""
    mask = mask_of(symbols)
    if not root.mask & mask:
        return None
    corners = kinks(root, mask)
    (slopes,) = gradient([root], symbols)
    curved = {j: slope for j, slope in slopes.items() if slope.mask & mask}
    bends = dict(zip(curved, gradient(list(curved.values()), symbols), strict=True))
    for j, item in enumerate(symbols):
        if item.mask & corners or not all(map(is_zero, bends.get(j, {}).values())):
            return item
    return None
