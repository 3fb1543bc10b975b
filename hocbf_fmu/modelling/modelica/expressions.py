"""The value of an expression's tree, and how an assignment's target is taken apart."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import partial, reduce

import numpy as np

from ...symbolic.graph.nodes import ONE, ZERO, Node, constant, neg
from . import obstacles
from .obstacles import not_understood
from .syntax import Tree, dotted
from .values import (
    BUILT_IN,
    Subscript,
    Value,
    array,
    choose,
    counted,
    field,
    indexed,
    negation,
    on_numbers,
    operate,
    scalar,
)

Path = Sequence[tuple[str, Sequence[Subscript]]]  # a name whose subscripts have been evaluated
Argument = Callable[[], Value]  # evaluated only if the function uses it


class Scope(ABC):
    """Where names get their values: a class, or one call of a function."""

    def __init__(self) -> None:
        self.assigned: dict[str, Value] = {}
        self.counters: dict[str, Value] = {}  # of the loops that are running

    @abstractmethod
    def read(self, path: Path) -> Value: ...

    @abstractmethod
    def write(self, path: Path, value: Value) -> None: ...

    @abstractmethod
    def call(self, function: str, arguments: Sequence[Argument]) -> Value:
        """Of a function that is not built in."""

    def value(self, tree: Tree) -> Value:
        """Where a function has several outputs, an expression takes the first."""
        found = self.outputs(tree)
        return found[0] if isinstance(found, tuple) else found

    def outputs(self, tree: Tree) -> Value:
        match tree:
            case ("number", number):
                return constant(number)
            case ("string", text):
                return text
            case ("name", [(name, subscripts)]) if name in self.counters:
                return indexed(self.counters[name], self._subscripts(subscripts))
            case ("name", _):
                return self.read(self.path(tree))
            case ("binary", _, _, _):
                return self._chain(tree)
            case ("negative", operand):
                return on_numbers(neg, self.value(operand))
            case ("not", operand):
                return on_numbers(negation, self.value(operand))
            case ("if", test, yes, no):
                condition = scalar(self.value(test))
                if condition is ONE or condition is ZERO:
                    return self.outputs(yes if condition is ONE else no)
                return choose(condition, self.value(yes), self.value(no))
            case ("array", [("each", body, counter, values)]) | ("each", body, counter, values):
                return array(self.value(body) for _ in self.counting(counter, values))
            case ("array", items):
                return array(map(self.value, items))
            case ("tuple", items):
                return tuple(map(self.value, items))
            case ("range", bounds):
                return counted(*map(self.value, bounds))
            case ("index", operand, subscripts):
                found = self.outputs(operand)
                if isinstance(found, tuple):  # omc numbers the outputs of a function like an array
                    (place,) = self._subscripts(subscripts)
                    return found[int(scalar(place).value) - 1]
                return indexed(found, self._subscripts(subscripts))
            case ("field", operand, name):
                return field(self.value(operand), name)
            case ("call", function, arguments):
                return self._call(function, arguments)
        raise not_understood(f"an expression of the kind `{tree[0]}`")

    def _chain(self, tree: Tree) -> Value:
        """a + b - c ..., in a loop, because a sum may have thousands of terms."""
        steps = []
        while tree[0] == "binary":
            _, sign, tree, right = tree
            steps.append((sign, right))
        result = self.value(tree)
        for sign, right in reversed(steps):
            decided = (sign == "and" and result is ZERO) or (sign == "or" and result is ONE)
            result = result if decided else operate(sign, result, self.value(right))
        return result

    def _call(self, function: str, arguments: list[Tree]) -> Value:
        match function, arguments:
            case "der", [name]:
                return self.outputs(derivative_name(name))
            case "homotopy", [actual, _]:
                return self.value(actual)
            case (("pre" | "edge" | "change" | "previous"), [("name", _) as name]):
                raise obstacles.remembered(dotted(name))
            case (("sample" | "hold" | "$getPart"), _):
                raise obstacles.set_by_event()
            case (("delay" | "spatialDistribution"), _):
                raise obstacles.delayed(function)
            case (
                ("$_signNoNull" | "$_round"),
                _,
            ):  # by which omc keeps to one branch of a root or an arcsine
                raise obstacles.ambiguous()
            case "array", [("each", *_) as entries]:
                return self.value(entries)
            case "sum", [("each", *_) as terms]:  # its terms may be arrays
                return reduce(partial(operate, "+"), self.value(terms), ZERO)
        if function in BUILT_IN:
            return BUILT_IN[function](*map(self.value, arguments))
        return self.call(function, [partial(self.value, argument) for argument in arguments])

    def counting(self, counter: str, values: Tree) -> Iterator[None]:
        """Give a loop's counter each of its values in turn."""
        outer = self.counters
        try:
            for value in self.value(values):
                self.counters = outer | {counter: value}
                yield
        finally:
            self.counters = outer

    def path(self, name: Tree) -> Path:
        return [(identifier, self._subscripts(subscripts)) for identifier, subscripts in name[1]]

    def _subscripts(self, trees: list[Tree]) -> list[Subscript]:
        return [None if tree == ("all",) else self.value(tree) for tree in trees]

    def assign(self, target: Tree, value: Value) -> None:
        if isinstance(value, tuple) and target[0] != "tuple":
            value = value[0]
        match target:
            case ("name", [("_", [])]):
                pass
            case ("name", _):
                self.write(self.path(target), value)
            case ("call", "der", [name]):
                self.assign(derivative_name(name), value)
            case ("negative", name):
                self.assign(name, on_numbers(neg, value))
            case ("tuple", targets) if isinstance(value, tuple):
                for part, output in zip(targets, value, strict=False):  # the last outputs may be left out
                    self.assign(part, output)
            case ("array", targets) if isinstance(value, np.ndarray):
                for part, entry in zip(targets, value, strict=True):
                    self.assign(part, entry)
            case ("call", _, targets) if isinstance(value, dict):  # a record, field by field
                for part, entry in zip(targets, value.values(), strict=True):
                    self.assign(part, entry)
            case _:
                raise not_understood("the left side of an assignment")


def derivative_name(tree: Tree) -> Tree:
    """omc writes one variable as der(x) and as $DER.x. The second is an ordinary name."""
    match tree:
        case ("name", parts):
            return ("name", [("$DER", []), *parts])
        case ("call", "der", [inner]):
            return derivative_name(derivative_name(inner))
    raise not_understood("der() of an expression")


def followed(value: Value, path: Path) -> Value:
    """The part of a value that the subscripts of the path's first name, and the rest of the path, select."""
    value = indexed(value, path[0][1])
    for name, subscripts in path[1:]:
        value = _member(value, name, subscripts)
    return value


def _member(value: Value, name: str, subscripts: Sequence[Subscript]) -> Value:
    if isinstance(value, np.ndarray):
        return array(_member(entry, name, subscripts) for entry in value)
    return indexed(value[name], subscripts)


def is_plain(subscript: Subscript) -> bool:
    return isinstance(subscript, Node) and subscript.op == "const"
