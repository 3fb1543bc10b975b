"""Nodes as constant tables of operations, which `core/certificate/formula` runs in Python and in C alike.

A table compiles at once however large it is. The few operations that it has are enclosed directly. Any other
function g is enclosed by the mean-value theorem: g(a) lies in g(m) + g'(range of a) (a - m), for a point m.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..core.certificate.formula import Instruction, Operation
from ..core.interval.arithmetic import Interval
from ..symbolic.derive.enclosures import Function, may_jump, mean_value_slopes
from ..symbolic.graph.nodes import NAN, Node, inverse, remade, symbol, walk
from .intervals import around

Support = tuple[int, ...]  # the lines by which a value has slopes, in rising order
_PLACEHOLDERS = (symbol("_first"), symbol("_second"))
_TESTED = ("select", "signed", "guard")  # their first argument only chooses


class Call(NamedTuple):
    """An interval function: an operation of the graph, with its exponent or its table."""

    op: str
    value: Any
    arity: int


class _Value(NamedTuple):
    """An instruction before it has a register. Its operands are places among the values."""

    operation: Operation
    operands: tuple[int, ...]
    place: int  # among the constants, the given numbers, the lines or the calls
    support: Support


@dataclass
class Table:
    instructions: list[Instruction]
    supports: list[tuple[Support, Support, Support]]  # of each instruction's result and first two operands
    results: int
    registers: int


@dataclass
class Tables:
    """Several formulas, and the constants and calls that they share."""

    formulas: dict[str, Table] = field(default_factory=dict)
    constants: dict[str, tuple[int, Interval]] = field(
        default_factory=dict
    )  # by their text, since NaN != NaN
    calls: dict[Call, int] = field(default_factory=dict)


def tabulate(functions: Mapping[str, Function], given: Sequence[Node]) -> Tables:
    """A symbol that is not one of a function's lines is read from the `given` numbers."""
    tables, places = Tables(), {item: place for place, item in enumerate(given)}
    for name, function in functions.items():
        tables.formulas[name] = _Compiler(tables, function, places).table()
    return tables


class _Compiler:
    def __init__(self, tables: Tables, function: Function, given: Mapping[Node, int]) -> None:
        self.tables, self.function, self.given = tables, function, given
        self.lines = {item: line for line, item in enumerate(function.lines)}
        self.values: list[_Value] = []
        self.places: dict[_Value, int] = {}
        self.compiled: dict[Node, int] = {}

    def table(self) -> Table:
        sloped = _needing_slopes(self.function.results) if self.function.has_slopes else set()
        for item in walk(self.function.results):
            operands = [self.compiled[argument] for argument in item.args]
            self.compiled[item] = self._node(item, operands, item in sloped)
        results: list[int] = []
        claimed: set[int] = set()
        for root in self.function.results:
            place = self.compiled[root]
            if place in claimed:  # each result needs a register of its own
                self.values.append(self.values[place])
                place = len(self.values) - 1
            claimed.add(place)
            results.append(place)
        return _allocated(self.values, results)

    def _node(self, item: Node, operands: list[int], sloped: bool) -> int:
        op, emit = item.op, self._emit
        if op == "const":
            ends = around(item.value)
            constants = self.tables.constants
            return emit(Operation.CONSTANT, place=constants.setdefault(repr(ends), (len(constants), ends))[0])
        if op == "symbol":
            if item in self.lines:
                return self._add(_Value(Operation.LINE, (), self.lines[item], (self.lines[item],)))
            return emit(Operation.GIVEN, place=self.given[item])
        if op == "finite" and item.args[0] in self.given:  # whether an input is present at this sample
            return self._call(
                Call("present", None, 1), [emit(Operation.GIVEN, place=self.given[item.args[0]])]
            )
        if op == "add":
            return self._sum(operands[0], operands[1], sloped)
        if op in ("neg", "mul", "max"):
            operation = {"neg": Operation.NEGATE, "mul": Operation.MULTIPLY, "max": Operation.LARGER}[op]
            return emit(operation, *operands, sloped=sloped)
        if op == "power" and item.value == 2:
            return emit(Operation.SQUARE, *operands, sloped=sloped)
        if op == "min":
            negated = [emit(Operation.NEGATE, operand, sloped=sloped) for operand in operands]
            return emit(Operation.NEGATE, emit(Operation.LARGER, *negated, sloped=sloped), sloped=sloped)
        if op in _TESTED:
            test, yes, *no = operands
            if op != "select":
                no = [
                    emit(Operation.NEGATE, yes, sloped=sloped)
                    if op == "signed"
                    else self._node(NAN, [], False)
                ]
            return emit(Operation.SELECT, yes, *no, test, sloped=sloped)
        plain = self._call(Call(op, item.value, len(operands)), operands)
        if not (sloped and any(self.values[operand].support for operand in operands)) or may_jump(item):
            return plain
        return emit(Operation.NARROW, self._linear(item, operands), plain, sloped=True)

    def _linear(self, item: Node, operands: list[int]) -> int:
        """The mean-value form of any other function."""
        emit = self._emit
        if item.op == "direction":  # a part of a vector over its length
            reciprocal = self._node(inverse(_PLACEHOLDERS[0]), operands[1:], True)
            return emit(Operation.MULTIPLY, operands[0], reciprocal, sloped=True)
        moving = [k for k, operand in enumerate(operands) if self.values[operand].support]
        arguments, middles = list(item.args), list(operands)
        for k in moving:
            arguments[k], middles[k] = _PLACEHOLDERS[k], emit(Operation.MIDDLE, operands[k])
        known = dict(zip(arguments, operands, strict=True))
        total = self._call(Call(item.op, item.value, len(operands)), middles)
        slopes = mean_value_slopes(remade(item, arguments), [arguments[k] for k in moving])
        for part in walk(slopes, known=known):
            known[part] = self._node(part, [known[argument] for argument in part.args], False)
        for k, slope in zip(moving, slopes, strict=True):
            offset = emit(Operation.SUBTRACT, operands[k], middles[k], sloped=True)
            total = emit(
                Operation.ADD, total, emit(Operation.MULTIPLY, known[slope], offset, sloped=True), sloped=True
            )
        return total

    def _sum(self, a: int, b: int, sloped: bool) -> int:
        for kept, other in ((a, b), (b, a)):
            if self.values[other].operation == Operation.NEGATE:
                return self._emit(Operation.SUBTRACT, kept, self.values[other].operands[0], sloped=sloped)
        return self._emit(Operation.ADD, a, b, sloped=sloped)

    def _call(self, call: Call, operands: list[int]) -> int:
        return self._emit(
            Operation.CALL, *operands, place=self.tables.calls.setdefault(call, len(self.tables.calls))
        )

    def _emit(self, operation: Operation, *operands: int, place: int = 0, sloped: bool = False) -> int:
        lines = {line for operand in operands[:2] for line in self.values[operand].support} if sloped else ()
        return self._add(_Value(operation, operands, place, tuple(sorted(lines))))

    def _add(self, value: _Value) -> int:
        if value not in self.places:
            self.places[value] = len(self.values)
            self.values.append(value)
        return self.places[value]


def _needing_slopes(roots: Sequence[Node]) -> set[Node]:
    """A test, and the argument of a function that jumps, need only a range."""
    needed = set(roots)
    for item in reversed(list(walk(roots))):
        if item in needed and not may_jump(item):
            needed.update(item.args[1:] if item.op in _TESTED else item.args)
    return needed


def _allocated(values: Sequence[_Value], results: Sequence[int]) -> Table:
    """The values that the results need, each in a register that is free until its last use."""
    last_use = dict.fromkeys(results, len(values))
    for place in reversed(range(len(values))):
        if place in last_use:
            for operand in values[place].operands:
                last_use.setdefault(operand, place)
    registers = {place: register for register, place in enumerate(results)}
    free: list[int] = []
    table = Table([], [], len(results), len(results))
    for place in sorted(last_use):
        operation, operands, own, support = values[place]
        if place not in registers:
            if not free:
                free.append(table.registers)
                table.registers += 1
            registers[place] = free.pop()
        # An operand that is not used repeats the first.
        first, second, third = [registers[x] for x in (*operands, *operands[:1] * 2)][:3] or (own, 0, 0)
        third = own if operation == Operation.CALL else third
        table.instructions.append(
            Instruction(int(operation), registers[place], first, second, third, bool(support))
        )
        a, b = [values[x].support for x in (*operands, *operands[:1])][:2] or ((), ())
        table.supports.append((support, a, b))
        free += [registers[x] for x in dict.fromkeys(operands) if last_use[x] == place]
    return table
