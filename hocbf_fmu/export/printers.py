"""The graph as Python and as C.

Both do the same floating-point operations in the same order, and neither raises: NaN and infinity flow
through to the one test that turns them into BAD_INPUT.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from ..symbolic.graph.nodes import Node, unsigned, walk
from ..symbolic.graph.operations import OPERATIONS
from .schedule import LONGEST_PRODUCT, Constants

_DEEPEST = 24  # operations nested in one statement; compilers limit that
_SUM, _PRODUCT, _ATOM = range(3)
# The arguments that a printer spells out more than once, in the operations that have no entry of spelling.
_REPEATED = {"select": [0], "power": [0], "signed": [1]}


def _bare(item: Node) -> Node:
    return item.args[0] if item.op == "neg" else item


class Printer:
    """Prints one function. `places` spell the symbols, and `constants` take what they hold."""

    language: str  # the field of the table of operations that has its spellings
    nan: str
    infinity: str
    prefix: str
    temporary: str
    reuses_names = False

    def __init__(self, places: Mapping[Node, str], constants: Constants | None = None) -> None:
        self._names, self._constants = dict(places), constants
        self._unread: Counter[Node] = Counter()
        self._spare: list[str] = []
        self._count = 0

    def __contains__(self, item: object) -> bool:
        """Whether the node needs no computing here."""
        assert isinstance(item, Node)
        return (
            item in self._names or item.op == "const" or bool(self._constants and self._constants.holds(item))
        )

    def __call__(self, item: Node) -> str:
        """A result of `assignments`, or a node that needs none."""
        return self._write(item, _SUM)

    def listed(self, items: Iterable[Node]) -> str:
        return ", ".join(map(self, items))

    def assignments(self, results: Sequence[Node], *, named: bool = False) -> list[str]:
        """The statements after which each result can be printed; with `named`, as a name or a number.

        A value that is read once is written where it is read, so a branch that is not taken costs nothing.
        """
        order = [item for item in walk(results, known=self) if item.op != "neg"]
        reads = Counter(_bare(item) for item in results)
        repeated = set(results) if named else set()
        for item in order:
            reads.update(map(_bare, item.args))
            repeated.update(_bare(item.args[i]) for i in self._repeated(item))
        # What is made here, and is no result, gives its name back when it is read for the last time.
        self._unread = Counter({item: reads[item] for item in set(order) - set(map(_bare, results))})
        lines: list[str] = []
        depths: dict[Node, int] = {}
        for item in order:
            depth = 1 + max(depths.get(_bare(arg), 0) for arg in item.args)
            if reads[item] > 1 or item in repeated or depth > _DEEPEST:
                lines.append(self._assign(item))
            else:
                depths[item] = depth
        lines += [self._assign(item) for item in dict.fromkeys(results) if named and item not in self]
        self._unread = Counter()
        return lines

    def _spelling(self, item: Node) -> str:
        spelling: str = getattr(OPERATIONS[item.op], self.language)
        return spelling

    def _repeated(self, item: Node) -> list[int]:
        """The places of the arguments that need a name, since they are written more than once."""
        spelling = self._spelling(item)
        places = range(len(item.args))
        return _REPEATED.get(item.op) or [place for place in places if spelling.count(f"{{{place}}}") > 1]

    def _assign(self, item: Node) -> str:
        value = self._write(item, _SUM) if item.op == "neg" else self._operation(item, False)[0]
        if not self._spare:
            self._spare.append(f"{self.temporary}{self._count}")
            self._count += 1
        self._names[item] = self._spare.pop()
        return self.statement(self._names[item], value)

    def _write(self, item: Node, within: int, negative: bool = False) -> str:
        if item.op == "neg" and item not in self:
            item, negative = item.args[0], not negative
        if item.op == "const":
            text = self.number(-float(item.value) if negative else float(item.value))
            return f"({text})" if text[0] == "-" and within > _SUM else text
        if self._constants and self._constants.holds(item):
            return self.constant(self._constants.place(-item if negative else item))
        if item in self._names:
            text, binding = "-" * negative + self._names[item], _SUM if negative else _ATOM
            self._unread[item] -= 1
            if self.reuses_names and not self._unread[item]:
                self._spare.append(self._names.pop(item))
        else:
            text, binding = self._operation(item, negative)
        return f"({text})" if binding < within else text

    def _operation(self, item: Node, negative: bool) -> tuple[str, int]:
        op, args = item.op, item.args
        if op == "add":
            (minus, a), (less, b) = sorted(
                ((sign != negative, x) for sign, x in map(unsigned, args)), key=lambda x: x[0]
            )
            return f"{self._write(a, _SUM, minus)} {'+-'[less]} {self._write(b, _PRODUCT)}", _SUM
        if op == "mul":  # a constant takes the sign for nothing
            a, b = sorted(
                args,
                key=lambda arg: not (arg.op == "const" or (self._constants and self._constants.holds(arg))),
            )
            return f"{self._write(a, _PRODUCT, negative)} * {self._write(b, _ATOM)}", _PRODUCT
        text = self._atom(item)
        return (f"-{text}", _SUM) if negative else (text, _ATOM)

    def _atom(self, item: Node) -> str:
        op = item.op
        if op in ("select", "guard", "signed"):
            flipped, test = unsigned(item.args[0])
            sides = [self._write(arg, _ATOM if op == "signed" else _SUM) for arg in item.args[1:]]
            written = self._write(test, _SUM)
            holds = f"{written} {'<=' if flipped else '>='} 0.0"
            if op == "select":
                return self.choice(
                    holds,
                    sides[0],
                    self.choice(f"{written} {'>' if flipped else '<'} 0.0", sides[1], self.nan),
                )
            return self.choice(holds, sides[0], self.nan if op == "guard" else f"-{sides[0]}")
        spelling = self._spelling(item)
        is_call = op == "table" or spelling[:1] not in ("(", "")
        args = [self._write(arg, _SUM if is_call else _ATOM) for arg in item.args]
        if op in ("max", "min") and item.args[0].op == "const":  # against a number, one test keeps a NaN
            return self.bounded(">" if op == "max" else "<", *args)
        if op == "power":
            return (
                f"({' * '.join(args * item.value)})"
                if item.value <= LONGEST_PRODUCT
                else self.call("pow", args[0], f"{item.value}.0")
            )
        if op == "table":
            return self.call(f"table_{item.value[0].name}", *map(str, item.value[1]), *args)
        return spelling.format(*args)

    def number(self, value: float) -> str:
        if math.isnan(value):
            return self.nan
        return repr(value + 0.0) if math.isfinite(value) else "-" * (value < 0) + self.infinity

    def call(self, function: str, *args: str) -> str:
        return f"{self.prefix}{function}({', '.join(args)})"

    def statement(self, name: str, value: str) -> str:
        raise NotImplementedError

    def constant(self, place: int) -> str:
        raise NotImplementedError

    def choice(self, condition: str, yes: str, no: str) -> str:
        raise NotImplementedError

    def bounded(self, comparison: str, number: str, value: str) -> str:
        raise NotImplementedError


class PythonPrinter(Printer):
    """Every name of its own starts with an underscore, which users' names cannot."""

    language, nan, infinity, prefix, temporary = "python", "_nan", "_inf", "_", "_v"
    reuses_names = (
        True  # a frame of thousands of locals can cost ten times more at one call depth than at another
    )

    def statement(self, name: str, value: str) -> str:
        return f"{name} = {value}"

    def constant(self, place: int) -> str:
        return f"_c{place}"

    def choice(self, condition: str, yes: str, no: str) -> str:
        return f"({yes} if {condition} else {no})"

    def bounded(self, comparison: str, number: str, value: str) -> str:
        return f"({number} if {number} {comparison} {value} else {value})"


class CPrinter(Printer):
    language, nan, infinity, prefix, temporary = "c", "NAN", "INFINITY", "", "w"

    def statement(self, name: str, value: str) -> str:
        return f"const double {name} = {value};"

    def constant(self, place: int) -> str:
        return f"c[{place}]"

    def choice(self, condition: str, yes: str, no: str) -> str:
        return f"({condition} ? {yes} : {no})"

    def bounded(self, comparison: str, number: str, value: str) -> str:
        return f"{'at_least' if comparison == '>' else 'at_most'}({number}, {value})"
