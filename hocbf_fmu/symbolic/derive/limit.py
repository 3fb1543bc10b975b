"""From the margin of a limit to bounds on norms, and from those to rows of the QP."""

import math
from collections.abc import Sequence
from functools import cache

from ...base.errors import HocbfError
from ..graph.calculus import derivative, gradient, without
from ..graph.nodes import ONE, ZERO, Node, constant, mask_of, signed, substitute, symbol, total, walk
from ..graph.numbers import value_at
from ..graph.zeros import is_zero, nonlinear_in
from ..parts import Limit, Parts, Row

SURE_SHARE = 0.99  # of a radius, which the rows accept in every direction
_SIDES = 24  # of the polygon in a circle; it accepts cos(pi / 24) = 0.9914 of the radius
_BALL_SHARE = 0.9902  # of a ball's radius, at which its faces lie
_RINGS = 15  # of faces between the two that lie at a ball's poles
_INSIDE = 1 - 1e-9  # the corners lie at this share of the radius, so that rounding cannot leave it
_MOST_TERMS = 3
_MOST_CASES = 256  # that abs, Max and Min may split one limit into
_ATOM = symbol("_atom")  # stands for a root or a corner, to see how the margin depends on it

_Squares = tuple[list[tuple[Node, Node]], Node]  # sum(weight * term**2) + rest


def limits_of(parts: Parts, name: str, margin: Node) -> list[Limit]:
    """One for each case of abs, Max and Min. Each is affine, or a bound on one norm."""
    controls, waiting = parts.control_symbols, [margin]
    found: list[Limit] = []
    while waiting:
        case = waiting.pop()
        if len(found) + len(waiting) >= _MOST_CASES:
            raise HocbfError(f"Limit '{name}' has more than {_MOST_CASES} cases of abs, Max and Min.")
        if not nonlinear_in(case, controls):
            found.append(Limit(name, case, _affine_rows(name, [case], controls), [], case))
        elif pieces := _cases(parts, name, case):
            waiting += reversed(pieces)
        else:
            radius, terms = _as_norm(parts, name, case)
            rows = _inscribed(_affine_rows(name, [radius, *terms], controls))
            found.append(Limit(name, radius - norm(terms), rows, terms, radius))
    return found


def norm(terms: Sequence[Node]) -> Node:
    return abs(terms[0]) if len(terms) == 1 else total(term**2 for term in terms) ** 0.5


def _refusal(name: str, cause: str) -> HocbfError:
    return HocbfError(
        f"Limit '{name}' {cause}. A limit is affine in the controls, or bounds the norm of up to three "
        "affine terms, as in `radius - sqrt(a**2 + b**2)` or `radius**2 - a**2 - b**2`."
    )


def _separated(parts: Parts, name: str, margin: Node, kinds: Sequence[str]) -> tuple[Node, Node, Node] | None:
    """An operation of these kinds on the controls, and the slope and rest with which it enters the margin."""
    controls = mask_of(parts.control_symbols)
    for atom in reversed(list(walk([margin], controls))):
        if atom.op not in kinds:
            continue
        (outer,) = substitute([margin], {atom: _ATOM})
        slope = derivative(outer, {_ATOM: ONE})
        if slope.mask & controls or nonlinear_in(outer, [_ATOM]):
            continue
        # Should a state turn this sign round later, the rows ask for more than the limit does, never less.
        if value_at(slope, parts.defaults) * (-1 if atom.op == "min" else 1) > 0:
            raise _refusal(name, "allows a set of commands that is not convex")
        return atom, slope, without([outer], [_ATOM])[0]
    return None


def _cases(parts: Parts, name: str, margin: Node) -> list[Node]:
    """The margin with each branch of one corner in its place. It is met if all of those are."""
    found = _separated(parts, name, margin, ("fabs", "max", "min"))
    if found is None:
        return []
    corner, slope, rest = found
    branches = (corner.args[0], -corner.args[0]) if corner.op == "fabs" else corner.args
    return [rest + slope * branch for branch in branches]


def _as_norm(parts: Parts, name: str, margin: Node) -> tuple[Node, list[Node]]:
    """The radius and the terms. What no control moves is taken out of the norm and out of the radius."""
    controls = parts.control_symbols
    found = _separated(parts, name, margin, ("sqrt",))
    if found is None:
        terms, rest = _terms(parts, name, -margin)
        return _signed_root(-rest), terms
    root, slope, radius = found
    if control := nonlinear_in(radius, controls):
        raise _refusal(name, f"has a radius that is not affine in control '{control}'")
    terms, rest = _terms(parts, name, root.args[0])
    terms, rest = [slope * term for term in terms], slope**2 * rest
    if is_zero(rest):
        return radius, terms
    if not radius.mask & mask_of(controls):
        return _signed_root(radius * abs(radius) - rest), terms
    if len(terms) == _MOST_TERMS:
        raise _refusal(name, f"has a norm of {_MOST_TERMS + 1} terms")
    return radius, [*terms, abs(rest) ** 0.5]


def _signed_root(square: Node) -> Node:
    """Negative where no command meets the limit, so that the QP reports that and does its best."""
    return signed(square, abs(square) ** 0.5)


def _terms(parts: Parts, name: str, quadratic: Node) -> tuple[list[Node], Node]:
    """Affine terms and a rest without controls, such that the quadratic is sum(term**2) + rest."""
    controls = parts.control_symbols
    found = _written_squares(quadratic, controls)
    if found is None or len(found[0]) > _MOST_TERMS:
        found = _completed_squares(quadratic, controls)
    if found is None:
        raise _refusal(name, "has neither of the two forms")
    squares, rest = found
    if any(value_at(weight, parts.defaults) < 0 for weight, _ in squares):
        raise _refusal(name, "subtracts one square from another, or allows a set that is not convex")
    if len(squares) > _MOST_TERMS:
        raise _refusal(name, f"has a norm of {len(squares)} terms")
    return [weight**0.5 * term for weight, term in squares], rest


def _written_squares(quadratic: Node, controls: list[Node]) -> _Squares | None:
    """The squares as the user wrote them, which need no division by what a state might make zero."""
    mask, squares, rest = mask_of(controls), [], ZERO
    waiting = [(ONE, quadratic)]
    while waiting:
        weight, item = waiting.pop()
        moved = [arg for arg in item.args if arg.mask & mask]
        if not item.mask & mask:
            rest += weight * item
        elif item.op in ("add", "neg"):
            waiting += [(weight if item.op == "add" else -weight, arg) for arg in item.args]
        elif item.op == "mul" and len(moved) == 1:
            waiting.append((weight * item.args[item.args[0] is moved[0]], moved[0]))
        elif item.op == "power" and item.value == 2:
            term = moved[0].args[0] if moved[0].op == "fabs" else moved[0]
            if nonlinear_in(term, controls):
                return None
            squares.append((weight, term))
        else:
            return None
    return squares, rest


def _completed_squares(quadratic: Node, controls: list[Node]) -> _Squares | None:
    """For a quadratic that was multiplied out: complete the square of one control after the other."""
    mask, squares, rest = mask_of(controls), [], quadratic
    if any(item.op not in ("symbol", "add", "neg", "mul", "power") for item in walk([quadratic], mask)):
        return None
    for control in controls:
        if not control.mask & rest.mask:
            continue
        slope = derivative(rest, {control: ONE})
        if nonlinear_in(slope, controls):
            return None
        (curvature,) = without([derivative(slope, {control: ONE})], controls)
        if not is_zero(curvature):
            squares.append((1 / (2 * curvature), slope))
            rest -= slope**2 / (2 * curvature)
        elif not is_zero(slope):
            return None
        (rest,) = without([rest], [control])
    return squares, rest


def _affine_rows(name: str, expressions: list[Node], controls: list[Node]) -> list[Row]:
    rows = []
    for expression, slopes in zip(expressions, gradient(expressions, controls), strict=True):
        offset, *coefficients = without([expression, *slopes.values()], controls)
        rows.append(Row(name, dict(zip(slopes, coefficients, strict=True)), offset))
    return rows


def _inscribed(forms: list[Row]) -> list[Row]:
    """For the affine forms of the radius and the terms: radius - normal . terms >= 0 for each face."""
    rows = []
    for normal in face_normals(len(forms) - 1):
        weights = [ONE, *(constant(-entry / _INSIDE) for entry in normal)]
        coefficients: dict[int, Node] = {}
        offset = ZERO
        for weight, form in zip(weights, forms, strict=True):
            offset += weight * form.constant
            for j, a in form.coefficients.items():
                coefficients[j] = coefficients.get(j, ZERO) + weight * a
        moved = {j: a for j, a in sorted(coefficients.items()) if a is not ZERO}
        rows.append(Row(forms[0].name, moved, offset))
    return rows


@cache
def face_normals(dimension: int) -> list[tuple[float, ...]]:
    """The polytope normal . x <= 1 lies in the unit ball, and contains SURE_SHARE of it.

    Every direction is within some angle of a normal, and each normal has the length 1 / cos of that angle.
    """
    if dimension == 1:
        return [(1.0,), (-1.0,)]
    if dimension == 2:  # with corners on the axes, so that one term alone can use the whole radius
        half, length = math.pi / _SIDES, 1 / math.cos(math.pi / _SIDES)
        return [_polar(length, (2 * k + 1) * half, 0.0)[:2] for k in range(_SIDES)]
    cap = math.pi / 2 - math.acos(_BALL_SHARE)  # the latitude from which a pole's face serves
    half, length = cap / _RINGS, 1 / _BALL_SHARE
    normals = [(0.0, 0.0, length), (0.0, 0.0, -length)]
    for ring in range(_RINGS):
        latitude = (2 * ring + 1) * half - cap
        # The farthest directions that a face serves are the corners of its cell of latitude and longitude.
        cosine = max(
            (_BALL_SHARE - math.sin(latitude) * math.sin(edge)) / (math.cos(latitude) * math.cos(edge))
            for edge in (latitude - half, latitude + half)
        )
        count = math.ceil(math.pi / math.acos(cosine))
        normals += [_polar(length, 2 * math.pi * k / count, latitude) for k in range(count)]
    return list(normals)


def _polar(length: float, longitude: float, latitude: float) -> tuple[float, float, float]:
    """Rounded, so that the generated code does not depend on the last bit of a platform's sine."""
    flat = length * math.cos(latitude)
    x, y, z = flat * math.cos(longitude), flat * math.sin(longitude), length * math.sin(latitude)
    return round(x, 12), round(y, 12), round(z, 12)
