"""What `Model.modelica` returns: every variable of the class, as an expression in the model's symbols."""

from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction

import sympy as sp

from ...base.errors import HocbfError
from ...symbolic.declare.columns import Column
from ...symbolic.graph.nodes import Node, walk
from .binding import known_name
from .translation import Translation, outer_name

_LARGEST_TREE = 300  # operations. SymPy is slow on more, so a larger expression goes by a symbol.
_SYMPY: dict[str, Callable[..., sp.Expr]] = {
    "add": sp.Add,
    "mul": sp.Mul,
    "neg": lambda x: -x,
    "inverse": lambda x: 1 / x,
    "pow": sp.Pow,
    "fabs": sp.Abs,
    "max": sp.Max,
    "min": sp.Min,
    **{
        name: getattr(sp, name)
        for name in ("sqrt", "exp", "log", "sin", "cos", "tan", "atan", "atan2", "tanh")
    },
}


class ModelicaPlant(Mapping[str, sp.Expr]):
    """The variables of a Modelica class by their names, as expressions in the model's symbols.

    `plant["shaft.tau"]` is in the unit that the class gives it. A vector is a column. A variable is
    converted when it is asked for, and refused then if it cannot be.
    """

    def __init__(
        self,
        translation: Translation,
        value: Callable[[str], Node],
        stand_in: Callable[[Node, str], sp.Symbol],
    ) -> None:
        self._translation, self._value, self._stand_in = translation, value, stand_in

    def __getitem__(self, name: str) -> sp.Expr:
        translation = self._translation
        found = known_name(translation, name)
        scalars = list(translation.scalars(found))
        places = [scalar[len(found) :] for scalar in scalars]
        if any("." in place or place.count(",") > 1 for place in places):
            raise HocbfError(
                f"'{name}' is not a number, a vector or a matrix. Take a part, such as '{scalars[0]}'."
            )
        entries = [self._expression(scalar) for scalar in scalars]
        if found in translation.variables:
            return entries[0]
        rows = len({place.partition(",")[0] for place in places})
        return Column(rows, len(entries) // rows, entries)

    def __iter__(self) -> Iterator[str]:
        names = map(outer_name, self._translation.variables)
        return (name for name in names if "$" not in name and not name.startswith("hocbf_"))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __contains__(self, name: object) -> bool:
        try:
            known_name(self._translation, name)
        except HocbfError:
            return False
        return True

    def __repr__(self) -> str:
        return f"<{len(self)} variables of {self._translation.source.class_name}>"

    def _expression(self, name: str) -> sp.Expr:
        root = self._value(name)
        sizes: dict[Node, int] = {}
        for item in walk([root]):
            sizes[item] = 1 + sum(sizes[arg] for arg in item.args)
        if sizes[root] > _LARGEST_TREE or any(x.args and x.op not in (*_SYMPY, "power") for x in sizes):
            return self._stand_in(root, outer_name(name))
        made: dict[Node, sp.Expr] = {}
        for item in sizes:
            made[item] = _as_sympy(item, [made[arg] for arg in item.args])
        return made[root]


def _as_sympy(item: Node, args: list[sp.Expr]) -> sp.Expr:
    if item.op == "symbol":
        return sp.Symbol(item.value, real=True)
    if item.op == "const":
        is_decimal = item.value.denominator > 1 and Fraction(repr(float(item.value))) == item.value
        return sp.Float(float(item.value)) if is_decimal else sp.Rational(item.value)
    return args[0] ** item.value if item.op == "power" else _SYMPY[item.op](*args)
