"""Where an expression is not smooth: the parts of a minimum, the branches that meet, and downward jumps."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from .calculus import gradient
from .nodes import NAN, ONE, Node, larger, remade, select, substitute, symbols_in, total, unsigned, walk
from .norms import norm_of
from .numbers import arrays, evaluate
from .operations import OPERATIONS

MOST_TOGETHER = 5  # corners whose branches are combined in every way
_MOST_PARTS = 64
_MOST_WORK = 1_000_000  # corners times operations, in the search for jumps


def least_of(root: Node, moving: int, positive: int, only_min: bool = False) -> list[Node]:
    """Expressions whose least is the root. `positive` is the mask of the parameters that are never negative.

    With `only_min` it splits at a Min alone, and else also at a -Max and a -Abs.
    """
    lows: dict[Node, list[Node]] = {}  # the node is the least of these
    highs: dict[Node, list[Node]] = {}  # and the largest of these
    for item in walk([root], moving):
        op, args = item.op, item.args
        for own, other, joining in ((lows, highs, "min"), (highs, lows, "max")):
            below = [own.get(arg, [arg]) for arg in args]
            if op == joining and not (only_min and op == "max"):
                parts = below[0] + below[1]
            elif op == "fabs" and joining == "max" and not only_min:
                parts = below[0] + [-part for part in other.get(args[0], args)]
            elif op == "neg":
                parts = [-part for part in other.get(args[0], args)]
            elif (
                op == "add"
                or (args and joining in OPERATIONS[op].keeps)
                or (op == "power" and item.value % 2)
                or (op == "mul" and any(_never_negative(arg, positive) for arg in args))
            ):
                parts = [remade(item, choice) for choice in product(*below)]
            else:
                continue
            parts = list(dict.fromkeys(parts))
            if 1 < len(parts) <= (_MOST_PARTS if op == "add" else 16 * _MOST_PARTS):
                own[item] = parts
    return lows.get(root, [root])


def _never_negative(root: Node, positive: int) -> bool:
    signless = ("symbol", "add", "mul", "inverse", "power", "sqrt")
    return not root.mask & ~positive and all(
        item.op in signless or (item.op == "const" and item.value >= 0) for item in walk([root])
    )


def _test_of(item: Node, moving: int) -> Node | None:
    """What changes its sign where this node jumps. The edge of a domain, or a dropout, is no corner.

    The tip of a norm has no two sides, and gets rows of its own.
    """
    if item.op not in ("select", "sign") or not item.args[0].mask & moving or NAN in item.args:
        return None
    test = unsigned(item.args[0])[1]
    return None if norm_of(test) or any(arg.op == "finite" for arg in test.args) else test


def corner_tests(root: Node, moving: int) -> list[Node]:
    return list(dict.fromkeys(filter(None, (_test_of(item, moving) for item in walk([root], moving)))))


def _sided(root: Node, moving: int, sides: Mapping[Node, bool], *, everywhere: bool = False) -> Node:
    """With the branch of each test's positive side (True) or negative side, at the corner or everywhere."""
    new: dict[Node, Node] = {}
    for item in walk([root], moving):
        args, test = [new.get(arg, arg) for arg in item.args], _test_of(item, moving)
        if test is None or test not in sides:
            new[item] = remade(item, args)
            continue
        yes, no = args[1:] or (ONE, -ONE)
        if sides[test] != (item.args[0] is test):
            args[0], yes, no = -args[0], no, yes
        new[item] = yes if everywhere else select(args[0], yes, no)
    return new.get(root, root)


def exclusive_groups(tests: Sequence[Node]) -> list[list[Node]]:
    """The tests of a group differ by constants, as along a Piecewise, so no two of them are zero at once."""
    groups: dict[Node, list[Node]] = {}
    for test in tests:
        shifted = test.op == "add" and test.args[1].op == "const"
        groups.setdefault(test.args[0] if shifted else test, []).append(test)
    return list(groups.values())


def branches(root: Node, moving: int, tests: Sequence[Node]) -> list[Node]:
    """Expressions that equal the root off its corners, and at a corner take each branch that meets there."""
    groups = exclusive_groups(tests)
    ways: Any = product((True, False), repeat=len(groups))
    if len(groups) > MOST_TOGETHER:
        ways = ([side] * len(groups) for side in (True, False))
    choices = (
        {test: side for group, side in zip(groups, way, strict=True) for test in group} for way in ways
    )
    found = dict.fromkeys(_sided(root, moving, sides) for sides in choices)
    return [branch for branch in found if branch is not root]


def _seams(psi: Node, barrier: Node, moving: int) -> Iterator[tuple[Node, Node, Node]]:
    """Where psi may jump: a test that is zero there, and psi on its positive and on its negative side."""
    for test in corner_tests(psi, moving):
        after, before = (_sided(psi, moving, {test: side}, everywhere=True) for side in (True, False))
        yield test, after, before
    for angle in (item for item in walk([psi], moving) if item.op == "atan2"):
        (after, above), (before, below) = (
            substitute([psi, barrier], {angle: x}) for x in (abs(angle), -abs(angle))
        )
        # A field of view lies far from the cut at pi, which then does no harm.
        yield angle.args[0], select(larger(above, below), after, before), before


def can_jump_down(
    psi: Node, barrier: Node, rates: Mapping[Node, Node], moving: int, start: Mapping[Node, float], fixed: int
) -> bool:
    """False only if points on each corner were found, and the flow lowers psi across none of them."""
    if any(item.op in ("floor", "ceil") for item in walk([psi], moving)):
        return True
    if len(corner_tests(psi, moving)) * sum(1 for _ in walk([psi])) > _MOST_WORK:
        return True
    generator = np.random.default_rng(0)
    scales = np.repeat([0.1, 1, 10], 20)
    for test, after, before in _seams(psi, barrier, moving):
        symbols = [item for item in symbols_in([test]) if item in rates]
        (slopes,) = gradient([test], symbols)
        crossing = total(slope * rates[symbols[j]] for j, slope in slopes.items())
        if not test.mask & moving:
            continue
        needed = symbols_in([after, before, test, crossing])
        point = {
            item: start.get(item, 0.0) + (not item.mask & fixed) * scales * generator.normal(size=len(scales))
            for item in needed
        }
        with np.errstate(all="ignore"):
            for _ in range(30):  # Newton's method, onto the corner
                excess, *steepness = evaluate([test, *slopes.values()], point, arrays())
                for j, slope in zip(slopes, steepness, strict=True):
                    point[symbols[j]] = point[symbols[j]] - excess * slope / sum(x * x for x in steepness)
            excess, way, high, low = np.broadcast_arrays(
                *evaluate([test, crossing, after, before], point, arrays())
            )
            found = (abs(excess) < 1e-9) & np.isfinite(high - low)
            if not found.any() or ((high - low) * np.sign(way) < -1e-7 * (1 + abs(high)))[found].any():
                return True
    return False
