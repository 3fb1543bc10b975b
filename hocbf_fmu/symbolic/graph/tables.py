"""Tables: splines through a user's points, as smooth as their use needs."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from ...base import limits
from ...base.errors import HocbfError, suggest
from ...core.spline import Spline
from .nodes import Node, clipped, constant, lookup, total

_OUTSIDE = ("fail", "hold", "extend")


class Table:
    def __init__(self, name: str, points: Any, values: Any, outside: str, unit: str = "") -> None:
        where = f"Table '{name}'"
        if outside not in _OUTSIDE:
            raise HocbfError(f"{where} has no outside={outside!r}. {suggest(str(outside), _OUTSIDE)}")
        self.name, self.outside, self.unit = name, outside, unit
        self.values = _numbers(values, f"The values of table '{name}'")
        if self.values.ndim not in (1, 2):
            raise HocbfError(f"{where} needs a list of values, or for two dimensions a grid of them.")
        if self.values.size > limits.TABLE_POINTS:
            raise HocbfError(
                f"{where} has {self.values.size:,} points, and the limit is {limits.TABLE_POINTS:,}."
            )
        if self.values.ndim == 2 and not (hasattr(points, "__len__") and len(points) == 2):
            raise HocbfError(f"{where} has a grid of values, so its points must be a pair: (xs, ys).")
        given = [points] if self.values.ndim == 1 else points
        self.axes = [_numbers(axis, f"The points of table '{name}'") for axis in given]
        if [axis.shape for axis in self.axes] != [(n,) for n in self.values.shape]:
            have = " by ".join(str(n) for axis in self.axes for n in axis.shape or (1,))
            raise HocbfError(
                f"{where} has {have} points, but {' by '.join(map(str, self.values.shape))} values."
            )
        for axis in self.axes:
            if len(axis) < 2:
                raise HocbfError(f"{where} needs at least two points along each axis.")
            for place in np.flatnonzero(np.diff(axis) <= 0)[:1]:
                raise HocbfError(
                    f"The points of table '{name}' must increase, but {axis[place]:g} is followed by "
                    f"{axis[place + 1]:g}."
                )
        self._degree = 3
        self._spline: Spline | None = None

    def __repr__(self) -> str:
        return self.name

    def __deepcopy__(self, memo: Any) -> "Table":
        return self

    def at(self, args: list[Node]) -> Node:
        flat = (0,) * len(self.axes)
        if self.outside == "fail":
            return lookup(self, flat, args)
        # The very doubles: an interval around the decimal would reach off the table.
        ends = [(constant(Fraction(axis[0])), constant(Fraction(axis[-1]))) for axis in self.axes]
        inside = [clipped(x, *end) for x, end in zip(args, ends, strict=True)]
        slopes = (
            lookup(self, tuple(int(k == axis) for k in range(len(flat))), inside) * (x - edge)
            for axis, (x, edge) in enumerate(zip(args, inside, strict=True))
        )
        return lookup(self, flat, inside) + total(slopes if self.outside == "extend" else ())

    def derivative(self, orders: tuple[int, ...], args: Sequence[Node]) -> Node:
        return lookup(self, orders, args)

    def smooth_to(self, order: int) -> None:
        """Make the derivatives up to this order continuous. Odd degrees interpolate best."""
        if (degree := (order + 1) | 1) > self._degree:
            self._degree, self._spline = degree, None

    @property
    def spline(self) -> Spline:
        if self._spline is None:
            from scipy.interpolate import make_interp_spline

            # Too few points for the degree lie on one polynomial, which is as smooth as can be.
            degrees = [min(self._degree, len(axis) - 1) for axis in self.axes]
            knots, coefficients = [], self.values
            for axis, degree in zip(self.axes, degrees, strict=True):
                fitted = make_interp_spline(axis, coefficients, degree)
                knots.append(fitted.t.tolist())
                coefficients = fitted.c.T
            self._spline = Spline(degrees, knots, coefficients.ravel().tolist())
        return self._spline


def _numbers(given: Any, where: str) -> np.ndarray:
    try:
        numbers = np.array(given, dtype=complex if np.iscomplexobj(given) else float)
    except (TypeError, ValueError):
        raise HocbfError(f"{where} must be numbers, in rows of equal length.") from None
    if numbers.dtype != float or not np.isfinite(numbers).all():
        raise HocbfError(f"{where} must be finite real numbers.")
    return numbers
