"""Shorter forms of imported expressions, for the interval arithmetic that will run on them.

Flat equations pass a value through many connectors, so one state may occur in a rate many times over, and
intervals widen with each occurrence. Here like terms are collected, sin^2 + cos^2 becomes 1, and a limiter's
`if` becomes min and max, which are known to be continuous. Every step is an identity of exact arithmetic.
"""

from collections import Counter
from collections.abc import Sequence
from fractions import Fraction

from ...symbolic.graph.nodes import (
    ONE,
    Node,
    apply,
    constant,
    larger,
    mask_of,
    remade,
    select,
    smaller,
    total,
    unsigned,
    walk,
)

Monomial = frozenset[tuple[Node, int]]  # factors with their exponents
Polynomial = dict[Monomial, Fraction]
_NUMBER: Monomial = frozenset()
_MOST_TERMS = 100  # of a product that is multiplied out
_MOST_GROWTH = 1.3  # collected terms give tighter intervals, and so are worth a few more operations


def compacted(roots: Sequence[Node], parameters: int) -> list[Node]:
    """The shortest of a few equal forms. `parameters` is the mask of the symbols that never change."""
    forms = [_Collector(parameters, rotations=False).collected(roots)]
    if any(item.op == "cos" for item in walk(roots)):
        forms.append(_Collector(parameters, rotations=True).collected(roots))
    candidates = [(_cost(form, 1), form) for form in forms] + [(_cost(roots, _MOST_GROWTH), list(roots))]
    return min(candidates, key=lambda candidate: candidate[0])[1]


def _cost(roots: Sequence[Node], weight: float) -> tuple[int, float]:
    """Fewer symbols come first: a state that cancels needs no name."""
    return mask_of(roots).bit_count(), weight * sum(bool(item.args) for item in walk(roots))


def _factor(item: Node, exponent: int = 1) -> Polynomial:
    negative, item = unsigned(item)
    sign = Fraction(-1 if negative and exponent % 2 else 1)
    if item.op == "const" and isinstance(item.value, Fraction) and (item.value or exponent > 0):
        return {_NUMBER: sign * item.value**exponent} if item.value else {}
    return {frozenset([(item, exponent)]): sign}


def _sum(a: Polynomial, b: Polynomial, sign: int = 1) -> Polynomial:
    result = dict(a)
    for monomial, weight in b.items():
        _add_term(result, monomial, weight if sign > 0 else -weight)
    return result


def _add_term(polynomial: Polynomial, monomial: Monomial, weight: Fraction) -> None:
    if monomial in polynomial:
        weight += polynomial.pop(monomial)
    if weight:
        polynomial[monomial] = weight


def _times(a: Monomial, b: Monomial) -> Monomial:
    exponents = dict(a)
    for item, exponent in b:
        exponents[item] = exponents.get(item, 0) + exponent
    return frozenset(pair for pair in exponents.items() if pair[1])


def _product(a: Polynomial, b: Polynomial) -> Polynomial:
    result: Polynomial = {}
    for first, x in a.items():
        for second, y in b.items():
            _add_term(result, _times(first, second), x * y)
    return result


def _without_squared_cosines(polynomial: Polynomial) -> Polynomial:
    """With cos^2 = 1 - sin^2 for each angle for which that saves terms."""
    squared = {item for monomial in polynomial for item, n in monomial if item.op == "cos" and n > 1}
    for cosine in sorted(squared, key=lambda item: item.key):
        square = frozenset([(apply("sin", *cosine.args), 2)])
        result: Polynomial = {}
        for monomial, weight in polynomial.items():
            if dict(monomial).get(cosine, 0) > 1:
                monomial = _times(monomial, frozenset([(cosine, -2)]))
                _add_term(result, _times(monomial, square), -weight)
            _add_term(result, monomial, weight)
        polynomial = min(polynomial, result, key=len)
    return polynomial


class _Collector:
    """Writes each node as a polynomial in whatever is not a sum or a product.

    A product is multiplied out only by a coefficient: an expression in parameters or, with `rotations`, in
    sines and cosines too. So (x - 300)^2 stays as it is.
    """

    def __init__(self, parameters: int, rotations: bool) -> None:
        self._parameters, self._rotations = parameters, rotations
        self._forms: dict[Node, Polynomial] = {}
        self._built: dict[Node, Node] = {}

    def collected(self, roots: Sequence[Node]) -> list[Node]:
        self._learn(roots)
        return [self._node(root) for root in roots]

    def _learn(self, roots: Sequence[Node]) -> None:
        for item in walk(roots, known=self._forms):
            self._forms[item] = self._polynomial(item)

    def _node(self, item: Node) -> Node:
        if item not in self._built:
            self._built[item] = self._nested(self._forms[item])
        return self._built[item]

    def _polynomial(self, item: Node) -> Polynomial:
        below = [self._forms[arg] for arg in item.args]
        if item.op == "add":
            summed = _sum(below[0], below[1])
            return _without_squared_cosines(summed) if self._rotations else summed
        if item.op == "neg":
            return _sum({}, below[0], -1)
        if item.op == "mul" or (item.op == "power" and item.value == 2):
            first, second = below[0], below[-1]
            plain = _NUMBER in first and len(first) == 1
            small = plain or len(first) * len(second) <= _MOST_TERMS
            if small and (self._is_coefficient(first) or self._is_coefficient(second)):
                return _product(first, second)
            return _product(self._as_one_term(item.args[0]), self._as_one_term(item.args[-1]))
        if item.op in ("power", "inverse") and below[0]:
            ((monomial, weight),) = self._as_one_term(item.args[0]).items()
            power = item.value or -1
            return {frozenset((factor, n * power) for factor, n in monomial): weight**power}
        args = [self._node(arg) for arg in item.args]
        return _factor(self._unbranched(*args) if item.op == "select" else remade(item, args))

    def _is_coefficient(self, polynomial: Polynomial) -> bool:
        return all(
            not item.mask & ~self._parameters or (self._rotations and item.op in ("sin", "cos"))
            for monomial in polynomial
            for item, _ in monomial
        )

    def _as_one_term(self, item: Node) -> Polynomial:
        form = self._forms[item]
        return form if len(form) <= 1 else _factor(self._node(item))

    def _nested(self, polynomial: Polynomial) -> Node:
        """Horner's scheme: a factor that several terms share is written once. States go first."""
        parts = []
        while len(polynomial) > 1:
            counts = Counter((item, 1 if n > 0 else -1) for monomial in polynomial for item, n in monomial)
            shared = [pair for pair, count in counts.items() if count > 1]
            if not shared:
                break
            item, sign = max(
                shared, key=lambda x: (bool(x[0].mask & ~self._parameters), counts[x], x[0].key, x[1])
            )
            having = {m: weight for m, weight in polynomial.items() if dict(m).get(item, 0) * sign > 0}
            polynomial = {m: weight for m, weight in polynomial.items() if m not in having}
            parts.append(
                item**sign * self._nested(_product(having, {frozenset([(item, -sign)]): Fraction(1)}))
            )
        parts += [self._term(monomial, weight) for monomial, weight in polynomial.items()]
        return total(sorted(parts, key=self._rank))

    def _rank(self, item: Node) -> tuple[bool, bool, int]:
        """What changes comes first, and the number last, as the graph has it."""
        return item.op == "const", not item.mask & ~self._parameters, unsigned(item)[1].key

    def _term(self, monomial: Monomial, weight: Fraction) -> Node:
        product = ONE
        for item, exponent in sorted(monomial, key=lambda pair: self._rank(pair[0]), reverse=True):
            product *= item**exponent
        return product * constant(weight)

    def _gap(self, a: Node, b: Node) -> Polynomial:
        self._learn([a, b])
        return _sum(self._forms[a], self._forms[b], -1)

    def _slope(self, test: Node, yes: Node, no: Node) -> Fraction | None:
        """The number by which yes - no is a multiple of the test, if there is one."""
        gap, along = self._gap(yes, no), self._gap(test, constant(0))
        if not gap or gap.keys() != along.keys():
            return None
        ratios = {gap[monomial] / along[monomial] for monomial in gap}
        return ratios.pop() if len(ratios) == 1 else None

    def _unbranched(self, test: Node, yes: Node, no: Node) -> Node:
        """A branch whose two sides meet where it switches, as min, max or abs."""
        if slope := self._slope(test, yes, no):
            return larger(yes, no) if slope > 0 else smaller(yes, no)
        self._learn([test, yes])
        has_factor = all(dict(monomial).get(unsigned(test)[1], 0) > 0 for monomial in self._forms[yes])
        if yes is -no and has_factor and unsigned(test)[1].op == "symbol":  # as in w^2 sign(w)
            return abs(test) * self.collected([yes / test])[0]
        # One side may have met another limit already, as in a limiter or a dead zone.
        for limited, other, side in ((yes, no, 1), (no, yes, -1)):
            for free, limit in (limited.args, limited.args[::-1]) if limited.op in ("max", "min") else ():
                slope, room = self._slope(test, free, other), self._gap(other, limit)
                clear = (
                    room.keys() <= {_NUMBER}
                    and room.get(_NUMBER, 0) * (1 if limited.op == "max" else -1) >= 0
                )
                if slope and clear:
                    return remade(limited, [(larger if slope * side > 0 else smaller)(free, other), limit])
        return select(test, yes, no)
