"""Modelica's values, operators and built-in functions, on the expression graph.

A number is a node, and so is a Boolean, as 0 or 1. An array is a NumPy array of objects, a record is a
dictionary, and the several outputs of a function are a tuple. No value is ever changed in place.
"""

import operator
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import partial, reduce
from typing import Any

import numpy as np

from ...symbolic.graph.nodes import NAN, ONE, ZERO, Node, apply, constant, larger, select, smaller, total
from .obstacles import not_fixed, not_understood

Value = Any
Subscript = Node | np.ndarray | None  # None is the colon


def array(items: Iterable[Value]) -> np.ndarray:
    return np.array(list(items), dtype=object)


def scalar(value: Value) -> Node:
    if not isinstance(value, Node):
        raise not_understood("a number was expected")
    return value


def fixed(value: Value, what: str) -> Fraction:
    if scalar(value).op != "const" or not isinstance(value.value, Fraction):
        raise not_fixed(what, value)
    return value.value


def whole(value: Value, what: str) -> int:
    return int(fixed(value, what))


def entrywise(function: Callable[..., Value], *args: Value) -> Value:
    shapes = {arg.shape for arg in args if isinstance(arg, np.ndarray)}
    if len(shapes) > 1:
        raise not_understood("arrays of different sizes")
    return np.frompyfunc(function, len(args), 1)(*args) if shapes else function(*args)


def on_numbers(function: Callable[..., Node], *args: Value) -> Value:
    return entrywise(lambda *entries: function(*map(scalar, entries)), *args)


def choose(condition: Node, yes: Value, no: Value) -> Value:
    """`if condition then yes else no`. It branches on the relations themselves, not on a 0 or 1."""
    if condition is ONE or yes is no:
        return yes
    if condition is ZERO:
        return no
    if isinstance(yes, np.ndarray) or isinstance(no, np.ndarray):
        return entrywise(partial(choose, condition), yes, no)
    if isinstance(yes, dict):
        return {key: choose(condition, yes[key], no[key]) for key in yes}
    if isinstance(yes, str):
        return yes if yes == no else NAN  # only a message can depend on the state
    made: dict[Node, Node] = {ONE: scalar(yes), ZERO: scalar(no)}

    def branch(part: Node) -> Node:
        if part not in made and part.op == "select":
            made[part] = _select(part.args[0], branch(part.args[1]), branch(part.args[2]))
        elif part not in made:
            made[part] = select(part - 0.5, yes, no)
        return made[part]

    return branch(condition)


def _select(test: Node, yes: Node, no: Node) -> Node:
    """Without asking the same question twice in a row."""
    if yes.op == "select" and yes.args[0] is test:
        yes = yes.args[1]
    if no.op == "select" and no.args[0] is test:
        no = no.args[2]
    return select(test, yes, no)


def negation(a: Node) -> Node:
    return choose(a, ZERO, ONE)


def both(a: Node, b: Node) -> Node:
    return choose(a, b, ZERO)


def either(a: Node, b: Node) -> Node:
    return choose(a, ONE, b)


def _at_least(a: Node, b: Node) -> Node:
    return select(a - b, ONE, ZERO)


def _equal(a: Node, b: Node) -> Node:
    return both(_at_least(a, b), _at_least(b, a))


_OPERATORS: dict[str, Callable[[Node, Node], Node]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "and": both,
    "or": either,
    ">=": _at_least,
    "<=": lambda a, b: _at_least(b, a),
    "<": lambda a, b: negation(_at_least(a, b)),
    ">": lambda a, b: negation(_at_least(b, a)),
    "==": _equal,
    "<>": lambda a, b: negation(_equal(a, b)),
}


def operate(sign: str, a: Value, b: Value) -> Value:
    if isinstance(a, Node) and isinstance(b, Node):
        return _OPERATORS[sign.lstrip(".")](a, b)
    if isinstance(a, str) and isinstance(b, str) and sign in ("+", "==", "<>"):
        return a + b if sign == "+" else constant(int((a == b) == (sign == "==")))
    if sign == "*" and isinstance(a, np.ndarray) and isinstance(b, np.ndarray):
        return entrywise(lambda x: x + ZERO, np.dot(a, b))  # an empty sum is Python's 0
    if sign == "^" and isinstance(a, np.ndarray):
        power = whole(b, "a power of a matrix")
        return reduce(np.dot, [a] * power, _diagonal(array([ONE] * len(a))))
    return on_numbers(_OPERATORS[sign.lstrip(".")], a, b)


def counted(first: Value, *rest: Value) -> np.ndarray:
    """first:last, or first:step:last."""
    start, *step, last = (fixed(bound, "a range") for bound in (first, *rest))
    stride = step[0] if step else 1
    return array(constant(start + k * stride) for k in range((last - start) // stride + 1))


def indexed(value: Value, subscripts: Sequence[Subscript]) -> Value:
    if not subscripts:
        return value
    if not isinstance(value, np.ndarray):
        raise not_understood("a subscript on what is no array")
    first, *rest = subscripts
    if first is None:
        return array(indexed(row, rest) for row in value)
    if isinstance(first, np.ndarray):
        return array(indexed(value, [entry, *rest]) for entry in first)
    if first.op == "const":
        return indexed(value[_place(first, len(value))], rest)
    choice, shift = first.args if first.op == "add" else (first, ZERO)
    if choice.op == "select" and shift.op == "const":  # as after a search, or an `if`
        test, *cases = choice.args
        return choose(select(test, ONE, ZERO), *(indexed(value, [case + shift, *rest]) for case in cases))
    # Any entry may be meant. Outside the array, the simulation would stop.
    chosen = indexed(value[0], rest)
    for place in range(1, len(value)):
        chosen = choose(_at_least(first, constant(place + 0.5)), indexed(value[place], rest), chosen)
    inside = both(_at_least(first, constant(0.5)), _at_least(constant(len(value) + 0.5), first))
    return choose(inside, chosen, NAN)


def _place(subscript: Value, count: int) -> int:
    place = whole(subscript, "a subscript")
    if not 1 <= place <= count:
        raise not_understood(f"the subscript {place} is outside an array of {count}")
    return place - 1


def field(record: Value, name: str) -> Value:
    return array(field(entry, name) for entry in record) if isinstance(record, np.ndarray) else record[name]


def replaced(old: Value, path: Sequence[str | Subscript], new: Value) -> Value:
    """A copy in which the part at this path of fields and subscripts is new."""
    if not path:
        return new
    step, *rest = path
    if isinstance(step, str):
        return old | {step: replaced(old[step], rest, new)}
    if isinstance(step, Node):
        changes = [(_place(step, len(old)), new)]
    else:
        places = range(len(old)) if step is None else [_place(entry, len(old)) for entry in step]
        changes = list(zip(places, new, strict=True))
    copy = old.copy()
    for place, part in changes:
        copy[place] = replaced(old[place], rest, part)
    return copy


def _truncated(x: Node) -> Node:
    return select(x, apply("floor", x), apply("ceil", x))


def _extreme(pick: Callable[[Node, Node], Node], *args: Value) -> Node:
    return reduce(pick, map(scalar, args if args[1:] else args[0].flat))


def _filled(value: Value, *sizes: Value) -> np.ndarray:
    shape = tuple(whole(size, "the size of an array") for size in sizes)
    result = np.empty(shape + np.shape(value), dtype=object)
    result[...] = value
    return result


def _size(value: np.ndarray, axis: Node | None = None) -> Value:
    sizes = array(map(constant, value.shape))
    return sizes if axis is None else indexed(sizes, [axis])


def _promoted(value: Value, rank: Node) -> np.ndarray:
    given = np.array(value, dtype=object)
    return given.reshape(given.shape + (1,) * (whole(rank, "a rank") - given.ndim))


def _diagonal(entries: np.ndarray) -> np.ndarray:
    matrix = np.full((len(entries), len(entries)), ZERO, dtype=object)
    np.fill_diagonal(matrix, entries)
    return matrix


def _skew(x: np.ndarray) -> np.ndarray:
    return array([[ZERO, -x[2], x[1]], [x[2], ZERO, -x[0]], [-x[1], x[0], ZERO]])


_ELEMENTARY = ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "exp", "log", "sqrt")
# Of one number. omc adds the number of an event to the arguments of some.
_OF_NUMBERS: dict[str, Callable[..., Node]] = {
    **{name: partial(apply, name) for name in (*_ELEMENTARY, "atan2", "sign")},
    "abs": abs,
    "log10": lambda x: apply("log", x) / apply("log", constant(10)),
    "floor": lambda x, *event: apply("floor", x),
    "integer": lambda x, *event: apply("floor", x),
    "ceil": lambda x, *event: apply("ceil", x),
    "div": lambda x, y, *event: _truncated(x / y),
    "mod": lambda x, y, *event: x - apply("floor", x / y) * y,
    "rem": lambda x, y, *event: x - _truncated(x / y) * y,
    "semiLinear": lambda x, above, below: larger(x, ZERO) * above + smaller(x, ZERO) * below,
    "Integer": lambda x: x,
}
BUILT_IN: dict[str, Callable[..., Value]] = {
    **{name: partial(on_numbers, function) for name, function in _OF_NUMBERS.items()},
    "noEvent": lambda x: x,
    "smooth": lambda order, x: x,
    "min": partial(_extreme, smaller),
    "max": partial(_extreme, larger),
    "sum": lambda x: total(map(scalar, x.flat)),
    "product": lambda x: reduce(operator.mul, map(scalar, x.flat), ONE),
    "array": lambda *entries: array(entries),
    "size": _size,
    "ndims": lambda x: constant(np.ndim(x)),
    "fill": _filled,
    "zeros": partial(_filled, ZERO),
    "ones": partial(_filled, ONE),
    "identity": lambda size: _diagonal(_filled(ONE, size)),
    "diagonal": _diagonal,
    "transpose": lambda x: np.swapaxes(x, 0, 1),
    "cat": lambda axis, *parts: np.concatenate(parts, whole(axis, "a dimension") - 1),
    "promote": _promoted,
    "scalar": lambda x: x.item(),
    "vector": lambda x: np.array(x, dtype=object).reshape(-1),
    "skew": _skew,
    "cross": lambda x, y: np.dot(_skew(x), y),
    "outerProduct": np.outer,
}
# What a function may call as `external "C"`, with the meaning that it has in C's math.h.
C_FUNCTIONS = (*_ELEMENTARY, "atan2", "asinh", "acosh", "atanh", "erf", "fabs")
