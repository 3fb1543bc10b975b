"""An expression for people to read. One that is too long for that is described instead."""

from collections.abc import Mapping

from ..graph.nodes import ONE, ZERO, Node, symbols_in, unsigned, walk
from ..graph.operations import OPERATIONS
from ..parts import ARGUMENT, array_of

_LONGEST = 150  # operations and names, counted as often as they would be printed
_SUM, _PRODUCT, _POWER, _ATOM = range(4)


def text(root: Node, names: Mapping[Node, str] | None = None) -> str:
    """`names` stand for the nodes that have one."""
    names = names or {}
    lengths: dict[Node, int] = {}
    for item in walk([root], known=names):
        lengths[item] = min(1 + sum(lengths.get(arg, 1) for arg in item.args), _LONGEST + 1)
    if lengths.get(root, 1) <= _LONGEST:
        return _Writer(names).write(root, _SUM)
    held = list(dict.fromkeys(_plain(array_of(x.value) or x.value) for x in symbols_in([root])))
    operations = sum(bool(item.args) for item in lengths)
    return f"<{operations:,} operations on {', '.join(held[:8])}{', ...' * (len(held) > 8)}>"


def _plain(name: str) -> str:
    return name.lstrip("_")


class _Writer:
    def __init__(self, names: Mapping[Node, str]) -> None:
        self._names = names

    def write(self, item: Node, within: int) -> str:
        written, binding = (self._names[item], _ATOM) if item in self._names else self._operation(item)
        return f"({written})" if binding < within else written

    def _operation(self, item: Node) -> tuple[str, int]:
        op, args = item.op, item.args
        if op == "const":
            return f"{float(item.value):.15g}", _SUM if item.value < 0 else _ATOM
        if op == "symbol":
            return _plain(item.value), _ATOM
        if op in ("add", "neg"):
            terms = sorted(
                self._terms(item, False), key=lambda term: (term[0], bool(term[1].args), str(term[1]))
            )
            joined = "".join(f" {'+-'[negative]} {self.write(term, _PRODUCT)}" for negative, term in terms)
            return "-" * terms[0][0] + joined[3:], _SUM
        if op in ("mul", "inverse"):
            factors = sorted(
                self._factors(item),
                key=lambda f: (f.op == "inverse", f.op != "const", f is ARGUMENT, bool(f.args), str(f)),
            )
            joined = "".join(
                f"/{self.write(f.args[0], _POWER)}" if f.op == "inverse" else f"*{self.write(f, _POWER)}"
                for f in factors
            )
            return joined[1:] if joined[0] == "*" else f"1{joined}", _PRODUCT
        if op in ("power", "pow"):
            exponent = item.value if op == "power" else self.write(args[1], _ATOM)
            return f"{self.write(args[0], _ATOM)}**{exponent}", _POWER
        if op == "guard":
            return self.write(args[1], _ATOM), _ATOM
        first, *rest = (self.write(arg, _SUM) for arg in args)
        if op == "signed":
            return f"sign({first})*{self.write(args[1], _PRODUCT)}", _PRODUCT
        if op == "select" and set(args[1:]) == {ZERO, ONE}:
            return f"({first} {'>=' if args[1] is ONE else '<'} 0)", _ATOM
        if op == "table":
            table, orders = item.value
            name = table.name + "".join(f"_d{order}" for order in orders) * any(orders)
            return f"{name}({', '.join([first, *rest])})", _ATOM
        return OPERATIONS[op].text.format(first, *rest), _ATOM

    def _terms(self, item: Node, negative: bool) -> list[tuple[bool, Node]]:
        if item in self._names:
            return [(negative, item)]
        if item.op == "add":
            return [term for arg in item.args for term in self._terms(arg, negative)]
        flipped, plain = unsigned(item)
        return self._terms(plain, not negative) if flipped else [(negative, item)]

    def _factors(self, item: Node) -> list[Node]:
        if item.op != "mul" or item in self._names:
            return [item]
        return [factor for arg in item.args for factor in self._factors(arg)]
