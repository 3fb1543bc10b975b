"""The Modelica functions that a plant's equations call: its tables, and the test of a domain."""

import textwrap
from collections.abc import Sequence
from itertools import product

from ...symbolic.graph.tables import Table
from .syntax import array, indented, number, string

_GUARDED = [
    'function guarded "A value that is defined only where the test is not negative"',
    "  input Real test;",
    "  input Real value;",
    "  output Real y;",
    "algorithm",
    '  assert(test >= 0, "The plant\'s equations are not defined at this state.");',
    "  y := value;",
    "end guarded;",
]


class Functions:
    """Each method gives a function's full name, and adds its definition to `definitions`."""

    def __init__(self, package: str) -> None:
        self._package = package
        self.definitions: dict[str, list[str]] = {}

    def guarded(self) -> str:
        self.definitions["guarded"] = _GUARDED
        return f"{self._package}.guarded"

    def table(self, table: Table, orders: Sequence[int]) -> str:
        name = f"table{'_'.join(map(str, orders))}_{table.name}"
        if name not in self.definitions:
            self.definitions[name] = _spline(name, table, orders)
        return f"{self._package}.{name}"


def _spline(name: str, table: Table, orders: Sequence[int]) -> list[str]:
    spline = table.spline
    axes = "xz"[: len(orders)]
    declared, body = [], []
    for x, knots, degree, order in zip(axes, spline.knots, spline.degrees, orders, strict=True):
        shares = ", ".join(f"{x}{i}" for i in range(degree + 1))
        declared += [*_numbers(f"{x}_knots", knots), f"Integer {x}_cell;", f"Real {shares};"]
        outside = f"Table '{table.name}' is used outside its points, {knots[0]:g} to {knots[-1]:g}."
        body += [
            f"assert({x} >= {number(knots[0])} and {x} <= {number(knots[-1])}, {string(outside)});",
            *_find_cell(x, degree + 1, len(knots) - degree - 1),
            *_shares(x, degree, order),
        ]
    width = len(spline.knots[-1]) - spline.degrees[-1] - 1
    terms = []
    for backs in product(*(range(degree + 1) for degree in spline.degrees)):
        place = f"{axes[-1]}_cell - {backs[-1]}"
        place = f"(x_cell - {backs[0] + 1})*{width} + {place}" if axes[1:] else place
        factors = [f"{x}{d - back}" for x, d, back in zip(axes, spline.degrees, backs, strict=True)]
        terms.append("*".join([*factors, f"coefficients[{place}]"]))
    return [
        f'function {name} "The B-spline of table {table.name}, or a derivative of it"',
        *indented([*(f"input Real {x};" for x in axes), "output Real y;"]),
        "protected",
        *indented([*_numbers("coefficients", spline.coefficients), *declared, "Real part, carried;"]),
        "algorithm",
        *indented([*body, "y := 0.0;", *(f"y := y + {term};" for term in terms)]),
        f"end {name};",
    ]


def _numbers(name: str, values: Sequence[float]) -> list[str]:
    text = f"Real {name}[{len(values)}] = {array(map(number, values))};"
    return textwrap.wrap(text, 100, subsequent_indent="  ", break_on_hyphens=False)


def _find_cell(x: str, first: int, last: int) -> list[str]:
    """A bisection, written out: the last knot from `first` to `last` that is not above x."""
    lines = [f"{x}_cell := {first};"]
    for bit in reversed(range((last - first).bit_length())):
        ahead = f"min({x}_cell + {1 << bit}, {last})"
        lines.append(f"{x}_cell := if {x} >= {x}_knots[{ahead}] then {ahead} else {x}_cell;")
    return lines


def _shares(x: str, degree: int, order: int) -> list[str]:
    """The recurrence of `core.spline.weights`, written out."""
    lines = [f"{x}0 := {number(order <= degree)};"]
    for level in range(1, degree + 1):
        lines.append("carried := 0.0;")
        for i in range(level):
            left, right = f"{x}_knots[{x}_cell - {level - 1 - i}]", f"{x}_knots[{x}_cell + {i + 1}]"
            differentiates = level + order > degree
            down, up = (f"(-{level})", level) if differentiates else (f"({right} - {x})", f"({x} - {left})")
            lines += [
                f"part := {x}{i}/({right} - {left});",
                f"{x}{i} := carried + {down}*part;",
                f"carried := {up}*part;",
            ]
        lines.append(f"{x}{level} := carried;")
    return lines
