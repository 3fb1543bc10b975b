"""Affine arithmetic for many boxes at once: an expression as a plane, and how far it may be from that plane.

A secant takes the place of a derivative, so corners, jumps and tables need no rules of their own. How far
a function is from its secant is sampled and then doubled. That is an estimate with a margin, and no proof.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from math import inf
from typing import Any

import numpy as np

from ...symbolic.graph.nodes import Node
from ...symbolic.graph.numbers import arrays, operate

Numbers = Any  # an array with an entry for each box, or one number for them all
_PLACES = (-1.0, -0.5, 0.0, 0.5, 1.0)  # where a function is sampled, in radii from the centre
_TABLE_PLACES = tuple(np.linspace(-1, 1, 9))
_MARGIN = 2.0
_WIDEST_WAVE = 2.0  # rad
_DOMAINS = {"sqrt": (0, inf), "pow": (0, inf), "asin": (-1, 1), "acos": (-1, 1), "acosh": (1, inf)}
_JUMPS = ("sign", "floor", "ceil", "finite")  # the secant across a jump is steep, and of no use


@dataclass(frozen=True)
class Affine:
    """centre + sum(generators[j] * e[j]) + r, with |r| <= remainder. e[j] is argument j, scaled to -1..1."""

    centre: Numbers
    generators: dict[int, Numbers]
    remainder: Numbers = 0.0
    low: Numbers = -inf  # what a saturation or a square adds to that
    high: Numbers = inf

    @cached_property
    def radius(self) -> Numbers:
        return sum(map(np.abs, self.generators.values()), self.remainder)

    @property
    def ends(self) -> tuple[Numbers, Numbers]:
        return np.maximum(self.low, self.centre - self.radius), np.minimum(
            self.high, self.centre + self.radius
        )


def linearise(
    operations: Sequence[Node], roots: Sequence[Node], symbols: Mapping[Node, Affine]
) -> list[Affine]:
    """`operations` are those of the roots, each after its arguments. What is not defined is NaN."""
    last_user = {arg: item for item in operations for arg in item.args if arg not in roots}
    known: dict[Node, Affine] = {}
    for item in operations:
        args = [known[arg] for arg in item.args]
        known[item] = symbols[item] if item.op == "symbol" else _operate(item, args)
        for arg in item.args:
            if last_user.get(arg) is item:  # a large model's arrays would not all fit in memory
                known.pop(arg, None)
    return [known[root] for root in roots]


def _operate(item: Node, args: list[Affine]) -> Affine:
    if all(not arg.generators and _is_zero(arg.remainder) for arg in args):
        return Affine(_values(item, *(arg.centre for arg in args)), {})
    if item.op == "add":
        a, b = args
        plane = _combined(a.centre + b.centre, [1.0, 1.0], args)
        is_bounded = not all(
            isinstance(end, float) and abs(end) == inf for x in args for end in (x.low, x.high)
        )
        return replace(plane, low=a.ends[0] + b.ends[0], high=a.ends[1] + b.ends[1]) if is_bounded else plane
    if item.op == "neg":
        return _negative(args[0])
    if item.op == "mul":
        a, b = args
        is_fixed = any(not arg.generators and _is_zero(arg.remainder) for arg in args)
        return _combined(
            a.centre * b.centre, [b.centre, a.centre], args, 0.0 if is_fixed else a.radius * b.radius
        )
    if item.op == "select":
        return _selected(*args)
    if item.op == "signed":
        return _selected(args[0], args[1], _negative(args[1]))
    if item.op in ("max", "min"):
        return _larger(*args) if item.op == "max" else _negative(_larger(*map(_negative, args)))
    if item.op == "guard":
        test, value = args
        return Affine(np.where(test.centre >= 0, value.centre, np.nan), value.generators, value.remainder)
    found = _sampled(item, args)
    is_positive = item.op in ("sqrt", "fabs", "exp") or (item.op == "power" and item.value % 2 == 0)
    return replace(found, low=0.0) if is_positive else found


def _combined(
    centre: Numbers, slopes: Sequence[Numbers], args: Sequence[Affine], more: Numbers = 0.0
) -> Affine:
    generators: dict[int, Numbers] = {}
    for slope, arg in zip(slopes, args, strict=True):
        for place, generator in arg.generators.items():
            generators[place] = generators.get(place, 0.0) + slope * generator
        if not _is_zero(arg.remainder):
            more = more + np.abs(slope) * arg.remainder
    return Affine(centre, generators, more)


def _negative(a: Affine) -> Affine:
    return Affine(
        -a.centre, {j: -generator for j, generator in a.generators.items()}, a.remainder, -a.high, -a.low
    )


def _larger(a: Affine, b: Affine) -> Affine:
    """A steep saturation, such as a clip of 1000 v that stands for a sign, is best known by its ends."""
    plane = _selected(_difference(a, b), a, b)
    low, high = map(np.maximum, a.ends, b.ends)
    is_flat = (high - low) / 2 < plane.remainder
    return Affine(
        np.where(is_flat, (low + high) / 2, plane.centre),
        {j: np.where(is_flat, 0.0, generator) for j, generator in plane.generators.items()},
        np.where(is_flat, (high - low) / 2, plane.remainder),
        low,
        high,
    )


def _is_zero(numbers: Numbers) -> bool:
    """Quickly, and without a look into an array."""
    return isinstance(numbers, float) and numbers == 0


def _difference(a: Affine, b: Affine) -> Affine:
    return _combined(a.centre - b.centre, [1.0, -1.0], [a, b])


def _selected(test: Affine, yes: Affine, no: Affine) -> Affine:
    """Where the test may go either way, the result is anywhere between the two branches."""
    is_yes, is_no = test.centre >= test.radius, test.centre < -test.radius

    def pick(a: Numbers, b: Numbers, more: Numbers = 0.0) -> Numbers:
        return np.where(is_yes, a, np.where(is_no, b, (a + b) / 2 + more))

    gap = _difference(yes, no)
    generators = {j: pick(yes.generators.get(j, 0.0), no.generators.get(j, 0.0)) for j in gap.generators}
    remainder = pick(yes.remainder, no.remainder, (np.abs(gap.centre) + gap.radius) / 2)
    return Affine(pick(yes.centre, no.centre, 0 * test.centre), generators, remainder)


def _sampled(item: Node, args: list[Affine]) -> Affine:
    """The plane that fits the function's values on a grid over its arguments' ranges."""
    radii, places = [arg.radius for arg in args], _TABLE_PLACES if item.op == "table" else _PLACES
    grid = np.array(list(product(*((0.0,) if _is_zero(radius) else places for radius in radii))))
    points = [arg.centre + grid[:, [k]] * arg.radius for k, arg in enumerate(args)]
    is_defined: Numbers = True
    for k, (low, high) in enumerate(_domain(item)):
        least, most = args[k].ends
        # The plant can leave a table, but not the domain of a root: there, only its error reaches beyond.
        is_defined &= (
            (least >= low) & (most <= high) if item.op == "table" else (most >= low) & (least <= high)
        )
        points[k] = np.clip(points[k], low, high)
    if item.op == "inverse":
        least, most = args[0].ends
        is_defined, points[0] = least * most > 0, np.clip(points[0], least, most)
    values = np.where(is_defined, _values(item, *points), np.nan)

    weights = grid / np.maximum((grid**2).sum(axis=0), 1)
    rises = weights.T @ values * (item.op not in _JUMPS)  # along each argument, from the centre to the edge
    off_the_plane = values - grid @ rises
    below, above = off_the_plane.min(axis=0), off_the_plane.max(axis=0)
    centre, remainder = (below + above) / 2, _MARGIN * (above - below) / 2
    if item.op in ("sin", "cos"):
        is_wide = radii[0] > _WIDEST_WAVE  # the grid could skip whole waves
        rises, centre, remainder = rises * ~is_wide, centre * ~is_wide, np.where(is_wide, 1.0, remainder)
    slopes = [np.where(radius > 0, rise / radius, 0.0) for rise, radius in zip(rises, radii, strict=True)]
    return _combined(centre, slopes, args, remainder)


def _domain(item: Node) -> list[tuple[float, float]]:
    """Of the first arguments."""
    if item.op == "table":
        return [(knots[0], knots[-1]) for knots in item.value[0].spline.knots]
    return [_DOMAINS[item.op]] if item.op in _DOMAINS else []


def _values(item: Node, *args: Numbers) -> Numbers:
    if item.op != "table":
        return operate(item, args, arrays())
    from scipy.interpolate import NdBSpline  # far faster than the runtime's spline, point by point

    table, orders = item.value
    degrees, knots = tuple(table.spline.degrees), tuple(map(np.array, table.spline.knots))
    shape = [axis.size - degree - 1 for axis, degree in zip(knots, degrees, strict=True)]
    spline = NdBSpline(knots, np.reshape(table.spline.coefficients, shape), degrees, extrapolate=False)
    points = np.stack(np.broadcast_arrays(*args), axis=-1)
    return spline(points.reshape(-1, len(args)), nu=orders).reshape(points.shape[:-1])
