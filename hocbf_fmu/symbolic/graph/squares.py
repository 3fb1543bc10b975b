"""Roots that are norms in disguise, rewritten as the sums of squares that `norms.norm_of` knows.

That is sqrt(m * (x**2 + y**2)) with a parameter m, or the root of a quadratic form that was multiplied out.
"""

from fractions import Fraction
from functools import reduce

from .calculus import gradient, without
from .nodes import ONE, ZERO, Node, apply, mask_of, select, smaller, symbols_in, unsigned
from .norms import norm, norm_of, terms_of
from .zeros import is_zero, not_polynomial_in

Squares = list[tuple[Node, Node]]  # each is weight * base**2
_MOST_VARIABLES = 12  # of a quadratic form whose square is completed
_DEEPEST_PRODUCT = 8
_POSITIVE = 1e-300  # the least weight for which the form is taken to be a norm


def as_norm(root: Node, parameters: int) -> Node:
    """A node of the same value. `parameters` is their mask."""
    if root.op != "sqrt" or not root.mask & ~parameters or norm_of(root):
        return root
    radicand = root.args[0]
    squares = _weighted(radicand, parameters, _DEEPEST_PRODUCT) or _completed(radicand, parameters)
    if not squares:
        return root
    rewritten = norm([apply("sqrt", weight) * base for weight, base in squares])
    weights = [weight for weight, _ in squares]
    if any(weight.op == "const" and not weight.value > 0 for weight in weights):
        return root
    # Whether the other weights are positive is only known later. Where one is not, the root stands as it is.
    if mask_of(weights) & ~parameters:
        return select(apply("finite", rewritten) - 1, rewritten, root)
    least = reduce(smaller, weights)
    return select(apply("finite", least) - 1, select(least - _POSITIVE, rewritten, root), root)


def _weighted(item: Node, parameters: int, depth: int) -> Squares:
    """The node as a sum of squares whose weights contain parameters only. Empty if it is none."""
    negative, _ = unsigned(item)
    if negative or not depth or not item.mask & ~parameters:
        return []
    if item.op == "power" and item.value % 2 == 0:
        return [(ONE, item.args[0] ** (item.value // 2))]
    if item.op == "add":
        below = [_weighted(term, parameters, depth - 1) for term in terms_of(item)]
        return [square for squares in below for square in squares] if all(below) else []
    if item.op == "mul":
        for factor, rest in (item.args, item.args[::-1]):
            if not factor.mask & ~parameters:
                return [(factor * weight, base) for weight, base in _weighted(rest, parameters, depth - 1)]
    return []


def _completed(form: Node, parameters: int) -> Squares:
    """By completing the square in one variable after another. Empty unless exactly nothing is left."""
    candidates = form.mask & ~parameters & ~not_polynomial_in(form, form.mask)
    variables = [symbol for symbol in symbols_in([form]) if symbol.mask & candidates]
    if len(variables) > _MOST_VARIABLES:
        return []
    squares = []
    for variable in variables:
        slope = gradient([form], [variable])[0].get(0, ZERO)
        curvature = gradient([slope], [variable])[0].get(0, ZERO)
        if curvature.mask & mask_of([variable]) or is_zero(curvature):
            continue
        # a x**2 + b x + c = a (x + b / 2a)**2 + c - b**2 / 4a
        weight, (linear, rest) = curvature * Fraction(1, 2), without([slope, form], [variable])
        squares.append((weight, variable + linear / curvature))
        form = rest - linear**2 / (2 * curvature)
    return squares if squares and is_zero(form) else []
