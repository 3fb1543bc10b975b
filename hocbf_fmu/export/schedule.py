"""What is computed once for a set of parameters, and what once a call."""

from collections import Counter
from collections.abc import Iterable, Sequence

from ..symbolic.graph.nodes import ONE, ZERO, Node, apply, mask_of, remade, unsigned, walk
from ..symbolic.graph.tables import Table
from ..symbolic.parts import Variable

LONGEST_PRODUCT = 8  # a power up to this is multiplied out


class Constants:
    """Collects, as code is printed, the parts that hold parameters only. Each gets a place."""

    def __init__(self, parameters: Iterable[Variable]) -> None:
        self.mask = mask_of(parameter.symbol for parameter in parameters)
        self._places: dict[Node, int] = {}

    @property
    def nodes(self) -> list[Node]:
        return list(self._places)

    def holds(self, item: Node) -> bool:
        return not item.mask & ~self.mask

    def place(self, item: Node) -> int:
        return self._places.setdefault(item, len(self._places))


def uses(roots: Sequence[Node]) -> Counter[Node]:
    """How often each node is read. A sign costs nothing, so a node's negative counts as the node."""
    reads = [*roots, *(arg for item in walk(roots) if item.op != "neg" for arg in item.args)]
    return Counter(item.args[0] if item.op == "neg" else item for item in reads)


def regrouped(roots: Sequence[Node], constants: Constants) -> list[Node]:
    """The same values for fewer operations a call: the constants of each sum and product are joined."""
    counts = uses(roots)
    new: dict[Node, Node] = {}
    splits: dict[Node, tuple[Node, Node]] = {}  # a sum or product as its constant part and the rest

    def split(item: Node, op: str) -> tuple[Node, Node]:
        negative, plain = unsigned(item)
        neutral = ZERO if op == "add" else ONE
        if constants.holds(item):
            return new.get(item, item), neutral
        if plain.op != op or counts[plain] > 1:
            return neutral, new.get(item, item)
        fixed, rest = splits[plain]
        return (-fixed, -rest if op == "add" else rest) if negative else (fixed, rest)

    for item in walk(roots):
        args = [new.get(arg, arg) for arg in item.args]
        if item.op in ("add", "mul") and not constants.holds(item):
            (a, x), (b, y) = (split(arg, item.op) for arg in item.args)
            splits[item] = (a + b, x + y) if item.op == "add" else (a * b, x * y)
            new[item] = remade(item, splits[item])
        elif (
            item.op == "pow"
            and args[1].op == "const"
            and abs(args[1].value) < LONGEST_PRODUCT
            and args[1].value % 1 == 0.5
        ):
            product = args[0] ** int(abs(args[1].value)) * apply("sqrt", args[0])
            new[item] = product if args[1].value > 0 else 1 / product
        elif args:
            new[item] = remade(item, args)
    return [new.get(root, root) for root in roots]


def tables_in(roots: Iterable[Node]) -> list[Table]:
    return list(dict.fromkeys(item.value[0] for item in walk(roots) if item.op == "table"))
