"""What is certain of an expression, from its form or by exact algebra. Proofs may rest on these answers.

Every doubt ends in the cautious answer: "not zero", "not affine", "may be undefined".
"""

from collections import Counter
from collections.abc import Sequence
from fractions import Fraction

from .calculus import gradient
from .nodes import NAN, ONE, ZERO, Node, apply, mask_of, remade, select, walk
from .operations import NOT_SMOOTH, PARTIAL
from .samples import looks_zero

Monomial = frozenset[tuple[Node, int]]  # each factor with its power; a factor is a symbol or a function
Polynomial = dict[Monomial, Fraction]
_MOST_PRODUCTS = 100_000  # of two terms, after which an expansion gives up; that is under a second
_LONGEST_ANGLE = 8  # terms of a sum whose sine is expanded


def is_zero(root: Node) -> bool:
    """Whether it is exactly zero wherever it has a value: its terms cancel once it is multiplied out."""
    if root.op == "const" or not looks_zero(root):  # the quick test can only spare the work of a failure
        return root is ZERO
    try:
        return not _Expansion().numerator(_in_fewer_functions(root))
    except _GivenUp:
        return False


def may_be_undefined(root: Node, among: int) -> bool:
    """Whether it can lack a value for some finite values of the symbols of that mask."""
    return any(item is NAN or (item.op in PARTIAL and item.mask & among) for item in walk([root]))


def kinks(root: Node, among: int) -> int:
    """The mask of those symbols in which the expression may have a corner or a jump."""
    corners = (item for item in walk([root], among) if item.op in NOT_SMOOTH)
    return among & mask_of(item.args[0] if item.op in ("select", "signed") else item for item in corners)


def not_polynomial_in(root: Node, among: int) -> int:
    """The mask of those symbols that stand inside a function, a divisor or the test of a branch."""
    mask = 0
    for item in walk([root], among):
        if item.op in ("select", "signed", "guard"):
            mask |= item.args[0].mask
        elif item.op not in ("symbol", "add", "neg", "mul", "power"):
            mask |= item.mask
    return mask & among


def nonlinear_in(root: Node, symbols: Sequence[Node]) -> Node | None:
    """A symbol that may keep the expression from being jointly affine in all of them, if there is one."""
    mask = mask_of(symbols)
    if not root.mask & mask:
        return None
    inside_functions = not_polynomial_in(root, mask)
    (slopes,) = gradient([root], symbols)
    curved = {j: slope for j, slope in slopes.items() if slope.mask & mask}
    bends = dict(zip(curved, gradient(list(curved.values()), symbols), strict=True))
    for j, item in enumerate(symbols):
        if item.mask & inside_functions or not all(map(is_zero, bends.get(j, {}).values())):
            return item
    return None


def _in_fewer_functions(root: Node) -> Node:
    """With quotients for tangents and directions, sums for branches, and by the addition theorems."""

    def sine_and_cosine(angle: Node, depth: int) -> tuple[Node, Node]:
        if angle.op == "mul" and angle.args[0].op == "const" and angle.args[0].value == 2:
            first = second = angle.args[1]
        elif angle.op == "add" and depth:
            first, second = angle.args
        else:
            return apply("sin", angle), apply("cos", angle)
        if not (first.mask and second.mask):  # the sine of a constant is rounded
            return apply("sin", angle), apply("cos", angle)
        (s1, c1), (s2, c2) = (sine_and_cosine(part, max(depth - 1, 0)) for part in (first, second))
        return s1 * c2 + c1 * s2, c1 * c2 - s1 * s2

    new: dict[Node, Node] = {}
    for item in walk([root]):
        args = [new[arg] for arg in item.args]
        if item.op in ("sin", "cos", "tan"):
            sine, cosine = sine_and_cosine(args[0], _LONGEST_ANGLE)
            new[item] = {"sin": sine, "cos": cosine, "tan": sine / cosine}[item.op]
        elif item.op == "direction":
            new[item] = args[0] / args[1]
        elif item.op == "select":
            test, yes, no = args
            new[item] = no + select(test, ONE, ZERO) * (yes - no)
        else:
            new[item] = remade(item, args)
    return new[root]


class _GivenUp(Exception):
    pass


class _Expansion:
    """Expressions as polynomials with exact coefficients, in symbols and in the values of functions."""

    def __init__(self) -> None:
        self._known: dict[Node, Polynomial] = {}
        self._products = 0

    def numerator(self, root: Node) -> Polynomial:
        """The polynomial, multiplied by its divisors, with the squares of cosines and roots replaced."""
        result = self._expanded(root)
        # From the outside in, since a replacement brings in the factors that lie below it.
        for factor in reversed(list(walk([root]))):
            if factor.op == "inverse":
                result = self._cleared(result, factor)
            elif factor.op == "sqrt":
                result = self._without_square(result, factor, factor.args[0])
            elif factor.op == "cos":
                result = self._without_square(result, factor, 1 - apply("sin", factor.args[0]) ** 2)
            elif factor.op == "cosh":
                result = self._without_square(result, factor, 1 + apply("sinh", factor.args[0]) ** 2)
        return result

    def _expanded(self, root: Node) -> Polynomial:
        known = self._known
        for item in walk([root], known=known):
            below = [known[arg] for arg in item.args]
            if item.op == "const" and isinstance(item.value, Fraction):
                known[item] = {frozenset(): item.value} if item.value else {}
            elif item.op == "const":  # infinity less infinity is no zero
                raise _GivenUp
            elif item.op == "add":
                known[item] = _sum(*below)
            elif item.op == "neg":
                known[item] = {monomial: -number for monomial, number in below[0].items()}
            elif item.op == "mul":
                known[item] = self._product(*below)
            elif item.op == "power":
                known[item] = self._product(*below * item.value)
            elif item.op == "guard":
                known[item] = below[1]
            else:
                known[item] = {frozenset([(item, 1)]): Fraction(1)}
        return known[root]

    def _product(self, first: Polynomial, *others: Polynomial) -> Polynomial:
        for second in others:
            self._products += len(first) * len(second)
            if self._products > _MOST_PRODUCTS:
                raise _GivenUp
            terms = [{_times(a, b): x * y} for a, x in first.items() for b, y in second.items()]
            first = _sum(*terms)
        return first

    def _cleared(self, polynomial: Polynomial, reciprocal: Node) -> Polynomial:
        """Multiplied by the divisor as often as it takes to be rid of its reciprocal."""
        by_power, divisor = _by_power(polynomial, reciprocal), self._expanded(reciprocal.args[0])
        highest = max(by_power, default=0)
        return _sum(*(self._product(rest, *[divisor] * (highest - n)) for n, rest in by_power.items()))

    def _without_square(self, polynomial: Polynomial, factor: Node, square: Node) -> Polynomial:
        terms = []
        for n, rest in _by_power(polynomial, factor).items():
            factors = [self._expanded(square)] * (n // 2) + [self._expanded(factor)] * (n % 2)
            terms.append(self._product(rest, *factors))
        return _sum(*terms)


def _sum(*polynomials: Polynomial) -> Polynomial:
    result: Polynomial = {}
    for polynomial in polynomials:
        for monomial, number in polynomial.items():
            result[monomial] = result.get(monomial, 0) + number
    return {monomial: number for monomial, number in result.items() if number}


def _times(a: Monomial, b: Monomial) -> Monomial:
    return frozenset((Counter(dict(a)) + Counter(dict(b))).items())


def _by_power(polynomial: Polynomial, factor: Node) -> dict[int, Polynomial]:
    """The coefficient of each power of one factor."""
    result: dict[int, Polynomial] = {}
    for monomial, number in polynomial.items():
        power = dict(monomial).get(factor, 0)
        result.setdefault(power, {})[monomial - {(factor, power)}] = number
    return result
