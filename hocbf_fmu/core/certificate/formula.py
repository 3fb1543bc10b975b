"""A function of the plant's variables, enclosed on a box by affine arithmetic. `formula.h` is its twin.

A formula is a constant table of operations, which `export/formulas.py` makes from the model. Each operation
gives a `Form`: an affine function of the variables, and a bound on how far the true value is from it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from math import inf, nan
from typing import NamedTuple

from ..constants import LARGEST_RADIUS, NARROWING_ALLOWANCE, SUM_ROUNDING
from ..interval.arithmetic import TINY, Interval, add, larger, meet, mul, neg, power, select

Box = Sequence[Interval]
Slopes = dict[int, float]  # by the line; a slope that is left out is zero


class Operation(IntEnum):
    """What an instruction does. The letters a, b and c are the forms in its three operands' registers."""

    CONSTANT = 0  # the first operand is a place among the constants
    GIVEN = 1  # the first operand is a place among the given numbers, such as the parameters
    LINE = 2  # the first operand is a variable, which is a line of the box
    ADD = 3
    SUBTRACT = 4
    NEGATE = 5
    MULTIPLY = 6
    SQUARE = 7
    LARGER = 8
    SELECT = 9  # a where c >= 0, and else b
    CALL = 10  # the interval function at the third operand's place, of the ranges of a and b
    MIDDLE = 11  # one number from the range of a
    NARROW = 12  # a, given that the true value also lies in the range of b


class Instruction(NamedTuple):
    operation: int
    result: int  # the register that it writes
    first: int
    second: int
    third: int
    has_slopes: bool  # otherwise only its range is needed


@dataclass(slots=True)
class Form:
    """At each z of the box, the true value is within `remainder` of value + slopes . (z - point).

    It also lies in `range`. Where it may be undefined, the range is unknown and the remainder is NaN.
    """

    value: float
    slopes: Slopes
    remainder: float
    range: Interval
    spread: float = 0.0  # at least |slopes . (z - point)|


class Linearisation(NamedTuple):
    """The results of a formula on the box point +- radii."""

    point: list[float]
    radii: list[float]
    forms: list[Form]


class Formula(NamedTuple):
    instructions: Sequence[Instruction]
    results: int  # they are left in the first registers
    registers: int
    constants: Sequence[Interval]
    functions: Sequence[Callable[[Interval, Interval], Interval]]

    def ranges(self, box: Box, given: Sequence[float]) -> list[Interval]:
        return [form.range for form in self.linearised(box, given).forms]

    def linearised(self, box: Box, given: Sequence[float]) -> Linearisation:
        point, radii = [], []
        for side in box:
            middle, radius = middle_and_radius(side)
            point.append(middle)
            radii.append(radius)
        registers = [Form(0.0, {}, 0.0, (0.0, 0.0))] * self.registers
        for operation, result, first, second, third, has_slopes in self.instructions:
            if operation == _CONSTANT:
                form = flat(self.constants[first])
            elif operation == _GIVEN:
                form = flat((given[first], given[first]))
            elif operation == _LINE:
                form = _line(first, box[first], point[first], radii[first])
            elif operation == _CALL:
                form = flat(self.functions[third](registers[first].range, registers[second].range))
            else:
                a, b, c = registers[first], registers[second], registers[third]
                enclosure = _range_of(operation, a.range, b.range, c.range)
                form = _affine(operation, a, b, c, enclosure, radii) if has_slopes else flat(enclosure)
            registers[result] = form
        return Linearisation(point, radii, registers[: self.results])


# Python looks up a member of an enumeration slowly.
_CONSTANT, _GIVEN, _LINE, _ADD, _SUBTRACT, _NEGATE, _MULTIPLY = range(7)
_SQUARE, _LARGER, _SELECT, _CALL, _MIDDLE, _NARROW = range(7, 13)


def middle_and_radius(side: Interval) -> tuple[float, float]:
    """Both are NaN if the interval is unknown or too wide to compute with."""
    low, high = side
    middle = 0.5 * low + 0.5 * high
    radius = max(high - middle, middle - low) * (1 + SUM_ROUNDING)
    return (middle, radius) if low <= high and radius < LARGEST_RADIUS else (nan, nan)


def magnitude(side: Interval) -> float:
    return max(-side[0], side[1])


def flat(enclosure: Interval) -> Form:
    """The form that knows nothing but a range."""
    middle, radius = middle_and_radius(enclosure)
    return Form(middle, {}, radius, enclosure)


def _line(line: int, side: Interval, middle: float, radius: float) -> Form:
    return Form(middle, {line: 1.0}, 0.0, side, radius) if radius >= 0.0 else flat(side)


def _range_of(operation: int, a: Interval, b: Interval, c: Interval) -> Interval:
    if operation == _MULTIPLY:
        return mul(a, b)
    if operation == _ADD:
        return add(a, b)
    if operation == _SUBTRACT:
        return add(a, neg(b))
    if operation == _NEGATE:
        return neg(a)
    if operation == _SQUARE:
        return power(a, 2)
    if operation == _LARGER:
        return larger(a, b)
    if operation == _SELECT:
        return select(c, a, b)
    if operation == _MIDDLE:
        middle = middle_and_radius(a)[0]
        return middle, middle
    return b


def _affine(operation: int, a: Form, b: Form, c: Form, enclosure: Interval, radii: Sequence[float]) -> Form:
    """The form of an operation's result, whose plain interval is `enclosure`."""
    if operation == _MULTIPLY:
        form = _combined(a, b.value, b, a.value, a.value * b.value, radii)
        form.remainder += (a.spread + a.remainder) * (b.spread + b.remainder)
    elif operation == _ADD:
        form = _combined(a, 1.0, b, 1.0, a.value + b.value, radii)
    elif operation == _SUBTRACT:
        form = _combined(a, 1.0, b, -1.0, a.value - b.value, radii)
    elif operation == _NEGATE:
        form = _scaled(a, -1.0, radii)
    elif operation == _SQUARE:
        # The square of the deviation lies between zero and twice `half`.
        half = 0.5 * (a.spread + a.remainder) * (a.spread + a.remainder)
        form = _combined(a, a.value, a, a.value, a.value * a.value + half, radii)
        form.remainder += half
    elif operation == _LARGER:
        form = _chord(a, b, radii)
    elif operation == _SELECT:
        form = _selected(c.range, a, b, radii)
    else:
        form = _narrowed(a, enclosure, radii)
    return _within(form, enclosure)


def _combined(a: Form, a_share: float, b: Form, b_share: float, value: float, radii: Sequence[float]) -> Form:
    """value + a_share (a - a.value) + b_share (b - b.value), where `value` may have been rounded."""
    slopes = {line: a_share * slope for line, slope in a.slopes.items()}
    for line, slope in b.slopes.items():
        slopes[line] = slopes.get(line, 0.0) + b_share * slope
    spread = 0.0
    for line, slope in slopes.items():
        spread += abs(slope) * radii[line]
    remainder = abs(a_share) * (a.remainder + SUM_ROUNDING * a.spread)
    remainder += abs(b_share) * (b.remainder + SUM_ROUNDING * b.spread)
    return Form(value, slopes, remainder + SUM_ROUNDING * abs(value), (nan, nan), spread * (1 + SUM_ROUNDING))


def _scaled(a: Form, share: float, radii: Sequence[float]) -> Form:
    return _combined(a, share, a, 0.0, share * a.value, radii)


def _reach(form: Form) -> Interval:
    """All that the affine function and the remainder allow."""
    radius = (form.spread + form.remainder) * (1 + SUM_ROUNDING) + SUM_ROUNDING * abs(form.value)
    return form.value - radius, form.value + radius


def _within(form: Form, enclosure: Interval) -> Form:
    """The finished form: with its rounding covered, and the better of the two bounds at each end."""
    form.remainder = form.remainder * (1 + SUM_ROUNDING) + TINY
    low, high = _reach(form)
    if not (enclosure[0] <= enclosure[1] and high - low < inf):
        return flat(enclosure)
    form.range = max(low, enclosure[0]), min(high, enclosure[1])
    return form


def _difference(a: Form, b: Form, radii: Sequence[float]) -> Interval:
    affine = _reach(_combined(a, 1.0, b, -1.0, a.value - b.value, radii))
    return meet(add(a.range, neg(b.range)), affine)


def _blended(a: Form, share: float, b: Form, shift: float, radii: Sequence[float]) -> Form:
    """share a + (1 - share) b + shift."""
    a_part, b_part = share * a.value, (1.0 - share) * b.value
    form = _combined(a, share, b, 1.0 - share, a_part + b_part + shift, radii)
    form.remainder += SUM_ROUNDING * (abs(a_part) + abs(b_part))
    return form


def _chord(a: Form, b: Form, radii: Sequence[float]) -> Form:
    """The larger of two forms lies on or above any blend of them, and at most `gap` above this one."""
    low, high = _difference(a, b, radii)
    if low >= 0.0 or high <= 0.0:
        return _scaled(a if low >= 0.0 else b, 1.0, radii)
    share = high / (high - low)
    gap = max((1.0 - share) * high, -share * low)
    form = _blended(a, share, b, 0.5 * gap, radii)
    form.remainder += 0.5 * gap
    return form


def _selected(test: Interval, a: Form, b: Form, radii: Sequence[float]) -> Form:
    """Where either branch may apply, the value is within half their difference of their mean."""
    if test[0] >= 0.0 or test[1] < 0.0:
        return _scaled(a if test[0] >= 0.0 else b, 1.0, radii)
    gap = magnitude(_difference(a, b, radii))
    form = _blended(a, 0.5, b, 0.0, radii)
    form.remainder += 0.5 * gap
    return form


def _narrowed(a: Form, enclosure: Interval, radii: Sequence[float]) -> Form:
    """Slopes that leave a wider remainder than the plain range does are of no use."""
    plain = flat(enclosure)
    if not a.remainder <= plain.remainder + NARROWING_ALLOWANCE * (1.0 + abs(plain.value)):
        return plain
    form = _scaled(a, 1.0, radii)
    form.remainder += SUM_ROUNDING * magnitude(enclosure)  # so it also covers the math library's own answer
    return form
