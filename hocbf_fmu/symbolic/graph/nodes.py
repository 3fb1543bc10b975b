"""The expression graph on which everything is derived.

Equal expressions are one object, so sharing is found as it arises, and nothing here recurses. Constants are
exact. The constructors only simplify what cannot change a finite result by more than its rounding.
"""

import math
import threading
import zlib
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any
from weakref import WeakValueDictionary

from .operations import OPERATIONS, PRECISE

_LONGEST_FRACTION = 2400  # bits; any float fits, and a long chain of products is rounded to 50 digits


class Node:
    """`value` is a constant's number, a symbol's name, a power's exponent or a table with its orders.

    `mask` has a bit for each symbol below. `size` is that of the terms that a constant was summed from.
    `key` depends on the content alone, so that whatever is ordered by it is the same in every process.
    """

    __slots__ = ("__weakref__", "args", "key", "mask", "op", "size", "value")
    op: str
    args: tuple["Node", ...]
    value: Any
    key: int
    mask: int
    size: float

    def __add__(self, other: Any) -> "Node":
        return add(self, node(other))

    def __sub__(self, other: Any) -> "Node":
        return add(self, neg(node(other)))

    def __rsub__(self, other: Any) -> "Node":
        return add(node(other), neg(self))

    def __mul__(self, other: Any) -> "Node":
        return mul(self, node(other))

    def __truediv__(self, other: Any) -> "Node":
        return mul(self, inverse(node(other)))

    def __rtruediv__(self, other: Any) -> "Node":
        return mul(node(other), inverse(self))

    def __pow__(self, other: Any) -> "Node":
        return power(self, node(other))

    def __neg__(self) -> "Node":
        return neg(self)

    def __abs__(self) -> "Node":
        return apply("fabs", self)

    __radd__, __rmul__ = __add__, __mul__

    def apply(self, op: str, *others: Any) -> "Node":
        """Any operation, with this node as its first argument."""
        return _built(op, self, *map(node, others))

    def __deepcopy__(self, memo: Any) -> "Node":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        """Flat, since a graph is too deep for pickle."""
        places = {item: place for place, item in enumerate(walk([self]))}
        return _unpickled, ([(x.op, [places[arg] for arg in x.args], x.value, x.size) for x in places],)

    def __repr__(self) -> str:
        return f"<{self.op}>" if self.args else str(self.value)


_nodes: "WeakValueDictionary[tuple[Any, ...], Node]" = WeakValueDictionary()
_bits: dict[str, int] = {}
_lock = threading.RLock()


def _interned(op: str, args: tuple[Node, ...], value: Any = None, size: float = 0.0) -> Node:
    identity = (op, value, size, *map(id, args))
    with _lock:
        made = _nodes.get(identity)
        if made is None:
            made = _nodes[identity] = Node()
            made.op, made.args, made.value, made.size = op, args, value, size
            made.mask = _bits.setdefault(value, 1 << len(_bits)) if op == "symbol" else mask_of(args)
            made.key = hash((zlib.crc32(f"{op} {value}".encode()), *(arg.key for arg in args)))
    return made


def _unpickled(rows: list[tuple[str, list[int], Any, float]]) -> Node:
    made: list[Node] = []
    for op, places, value, size in rows:
        args = tuple(made[place] for place in places)
        made.append(constant(value, size) if op == "const" else _interned(op, args, value))
    return made[-1]


def mask_of(nodes: Iterable[Node]) -> int:
    mask = 0
    for item in nodes:
        mask |= item.mask
    return mask


def symbol(name: str) -> Node:
    return _interned("symbol", (), name)


def constant(value: Any, size: float = 0.0) -> Node:
    """A float stands for the decimal that it prints as. A number that is not real is NaN."""
    if isinstance(value, Fraction) and value.denominator.bit_length() > _LONGEST_FRACTION:
        value = precise(value)
    if not isinstance(value, Fraction | int | float):
        plain = float(value) if isinstance(value, PRECISE.mpf) else math.nan
        exact = plain and math.isfinite(plain)
        value = (
            Fraction(int(abs(value.man)) * (1 if plain > 0 else -1)) * Fraction(2) ** value.exp
            if exact
            else plain
        )
    if value != value:
        return _interned("const", (), math.nan)
    if abs(value) > 1.7976931348623157e308:
        return _interned("const", (), math.inf if value > 0 else -math.inf)
    value = Fraction(repr(float(value))) if isinstance(value, float) else Fraction(value)
    # A size that is close to the value says nothing, and would only keep equal constants apart.
    return _interned("const", (), value, size if value and size > 4 * abs(value) else abs(float(value)))


def precise(value: Fraction | float) -> Any:
    return (
        PRECISE.mpf(value) if isinstance(value, float) else PRECISE.mpf(value.numerator) / value.denominator
    )


def node(value: Any) -> Node:
    return value if isinstance(value, Node) else constant(value)


ZERO, ONE, NAN, INFINITY = map(constant, (0, 1, math.nan, math.inf))
TIME = symbol("time")


def unsigned(a: Node) -> tuple[bool, Node]:
    """Whether the node is written as the negative of another, and the one without the sign."""
    negative = a.op == "neg" or (a.op == "const" and a.value < 0)
    return negative, neg(a) if negative else a


def neg(a: Node) -> Node:
    if a.op == "const":
        return constant(-a.value, a.size)
    return a.args[0] if a.op == "neg" else _interned("neg", (a,))


def add(a: Node, b: Node) -> Node:
    if a is ZERO or b is ZERO:
        return b if a is ZERO else a
    if a.op == b.op == "const":
        return constant(a.value + b.value, math.hypot(a.size, b.size))
    (a_negative, x), (b_negative, y) = unsigned(a), unsigned(b)
    if x is y and a_negative != b_negative:
        return ZERO
    if (x.op == "const", x.key) > (y.op == "const", y.key):
        a, b, x, a_negative = b, a, y, b_negative
    # With the sign outside, a sum and its negative are computed once.
    return neg(_interned("add", (x, neg(b)))) if a_negative else _interned("add", (a, b))


def mul(a: Node, b: Node) -> Node:
    if a.op == b.op == "const":
        size = math.hypot(a.size * float(b.value), b.size * float(a.value)) / math.sqrt(2)
        return constant(a.value * b.value, size)
    if a is ZERO or b is ZERO:
        return ZERO
    (a_negative, a), (b_negative, b) = unsigned(a), unsigned(b)
    if (a.op != "const", a.key) > (b.op != "const", b.key):
        a, b = b, a
    if a is b:
        product = power(a, constant(2))
    elif a.op == "const" and b.op == "mul" and b.args[0].op == "const":
        product = mul(mul(a, b.args[0]), b.args[1])
    else:
        product = b if a.op == "const" and a.value == 1 else _interned("mul", (a, b))
    return neg(product) if a_negative != b_negative else product


def total(terms: Iterable[Node]) -> Node:
    return reduce(add, terms, ZERO)


def inverse(a: Node) -> Node:
    if a.op == "const":
        plain = abs(float(a.value))
        return constant(1 / a.value, a.size / plain / plain) if plain else INFINITY
    if a.op == "neg":
        return neg(inverse(a.args[0]))
    return a.args[0] if a.op == "inverse" else _interned("inverse", (a,))


def power(base: Node, exponent: Node) -> Node:
    """The op is `power` for a whole exponent from 2 on, `sqrt` for a half, and `pow` for any other."""
    n = exponent.value if exponent.op == "const" else None
    if base is ZERO and n is not None and n < 0:  # mpmath would raise
        return INFINITY
    if not isinstance(n, Fraction) or n.denominator > 1 or abs(n) > 1000:
        return apply("sqrt", base) if n == 0.5 else apply("pow", base, exponent)
    if n <= 1:
        return base if n == 1 else ONE if n == 0 else power(inverse(base), neg(exponent))
    if base.op == "const":
        return reduce(mul, [base] * int(n))
    negative, base = unsigned(base)
    if base.op == "fabs" and n % 2 == 0:  # the square has no corner
        base = base.args[0]
    result = _interned("power", (base,), int(n))
    return neg(result) if negative and n % 2 else result


def apply(function: str, *args: Node) -> Node:
    """An operation that has no constructor of its own, such as sin."""
    operation = OPERATIONS.get(function)
    if operation is None:  # one that only intervals know
        return _interned(function, args)
    if all(arg.op == "const" for arg in args):
        if function in ("floor", "ceil") and isinstance(args[0].value, Fraction):
            return constant(getattr(math, function)(args[0].value))
        return constant((operation.digits or operation.number)(*(precise(arg.value) for arg in args)))
    if args[0].op == "neg" and operation.parity:
        inner = apply(function, args[0].args[0])
        return neg(inner) if operation.parity == "odd" else inner
    return _interned(function, args)


def select(test: Node, yes: Node, no: Node) -> Node:
    """`yes` where test >= 0, `no` where test < 0, and NaN where the test is."""
    if test.op == "const":
        return yes if test.value >= 0 else no if test.value < 0 else NAN
    return yes if yes is no else _interned("select", (test, yes, no))


def signed(test: Node, a: Node) -> Node:
    """`a` where test >= 0, and else its negative. Unlike a select, it is not taken for a corner."""
    return select(test, a, neg(a)) if test.op == "const" or a is ZERO else _interned("signed", (test, a))


def guard(test: Node, a: Node) -> Node:
    """`a` where test >= 0, and else NaN."""
    return select(test, a, NAN) if test.op == "const" else _interned("guard", (test, a))


def _extreme(op: str, a: Node, b: Node, neutral: float) -> Node:
    if (a.op != "const", a.key) > (b.op != "const", b.key):
        a, b = b, a
    if a is b or (a.op == "const" and a.value == neutral):
        return b
    if a is NAN or b is NAN:
        return NAN
    if b.op == "const":
        return a if (a.value > b.value) == (op == "max") else b
    return _interned(op, (a, b))


def larger(a: Node, b: Node) -> Node:
    return _extreme("max", a, b, -math.inf)


def smaller(a: Node, b: Node) -> Node:
    return _extreme("min", a, b, math.inf)


def clipped(value: Node, lower: Node, upper: Node) -> Node:
    return smaller(larger(value, lower), upper)


def lookup(table: Any, orders: tuple[int, ...], args: Sequence[Node]) -> Node:
    """A table's spline, differentiated `orders` times along each axis."""
    return _interned("table", tuple(args), (table, orders))


_BUILDERS: dict[str, Callable[..., Node]] = {
    "add": add, "neg": neg, "mul": mul, "inverse": inverse, "pow": power,
    "select": select, "signed": signed, "guard": guard, "max": larger, "min": smaller,
}  # fmt: skip


def _built(op: str, *args: Node) -> Node:
    return _BUILDERS[op](*args) if op in _BUILDERS else apply(op, *args)


def remade(old: Node, args: Sequence[Node]) -> Node:
    """The same operation on other arguments."""
    if tuple(args) == old.args:
        return old
    if old.op == "power":
        return power(args[0], constant(old.value))
    if old.op == "table":
        return lookup(old.value[0], old.value[1], args)
    return _built(old.op, *args)


def walk(roots: Iterable[Node], holding: int | None = None, known: Container[Node] = ()) -> Iterator[Node]:
    """Each node once, after its arguments: those that hold a symbol of that mask, and are not `known`."""
    seen: set[Node] = set()
    stack: list[tuple[Node | None, Iterator[Node]]] = [(None, iter(roots))]
    while stack:
        for item in stack[-1][1]:
            if item not in seen and item not in known and (holding is None or item.mask & holding):
                seen.add(item)
                stack.append((item, iter(item.args)))
                break
        else:
            done = stack.pop()[0]
            if done is not None:
                yield done


def substitute(roots: Sequence[Node], values: Mapping[Node, Node]) -> list[Node]:
    """With each key, a symbol or any other node that holds one, replaced by its value."""
    new = dict(values)
    for item in walk(roots, mask_of(values), values):
        new[item] = remade(item, [new.get(arg, arg) for arg in item.args])
    return [new.get(root, root) for root in roots]


def symbols_in(roots: Iterable[Node]) -> list[Node]:
    """By name."""
    mask = mask_of(roots)
    with _lock:
        return [symbol(name) for name in sorted(name for name, bit in _bits.items() if bit & mask)]
