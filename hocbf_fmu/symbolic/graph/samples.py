"""Whether an expression looks like zero at sample points. That may choose a relative degree, or a warning.

It is no proof: `zeros.is_zero` is. The expression is evaluated once plainly and a few times with noise
of a thousand roundings on every operation. If the noise always outweighs the value, its terms cancel.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from .nodes import NAN, ONE, ZERO, Node, constant, select, substitute, walk
from .numbers import arrays, operate
from .operations import NOT_SMOOTH, OPERATIONS

_NOISE = 3e-13
_POINTS, _TRIALS, _PATTERNS = 18, 3, 1021
_MOST_CASES = 200
_samples: "WeakKeyDictionary[Node, Any]" = WeakKeyDictionary()


def looks_zero(root: Node) -> bool:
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
    is_step = item.op in NOT_SMOOTH and len(item.args) == 1
    return (ONE, ZERO, -ONE) if is_step else ()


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
        phase, *frequencies = np.random.default_rng(abs(item.key)).uniform(0.5, 1.5, 1 + len(args))
        value = 2 + np.sin(10 * phase + sum(k * x for k, x in zip(frequencies, args, strict=True)))
    elif item.op == "guard":
        value = args[1]
    elif OPERATIONS[item.op].saturates:  # far out they would look constant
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


def beyond_rounding(root: Node) -> Node:
    """Positive where the expression is larger than the rounding of its own terms can make it."""
    sizes: dict[Node, Node] = {}
    for item in walk([root]):
        below = [sizes[arg] for arg in item.args]
        if item.op == "const":
            sizes[item] = constant(item.size)
        elif item.op in ("add", "mul"):
            sizes[item] = below[0].apply(item.op, below[1])
        elif item.op == "neg":
            sizes[item] = below[0]
        elif item.op == "select":
            sizes[item] = select(item.args[0], *below[1:])
        else:
            sizes[item] = abs(item)
    return abs(root) - _NOISE * sizes[root]
