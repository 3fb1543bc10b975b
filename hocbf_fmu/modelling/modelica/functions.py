"""Calls of a class's functions, which are expanded in place."""

from collections.abc import Sequence

from ...symbolic.graph.calculus import derivative, without
from ...symbolic.graph.nodes import NAN, ONE, Node, apply, constant, symbol
from . import obstacles
from .algorithms import Algorithm, Assertion
from .expressions import Argument, Path, Scope, followed
from .obstacles import not_understood
from .strings import RESOURCE_FUNCTIONS, STRING_FUNCTIONS
from .syntax import Declared, Function, dotted
from .tables import TABLE_FUNCTIONS, call_table_function
from .translation import Translation
from .values import BUILT_IN, C_FUNCTIONS, Subscript, Value, entrywise, on_numbers, replaced, scalar

_DEEPEST = 12  # calls of one function within itself
_DERIVED = "$DER$"  # omc's name for the derivative of P.f is $DER$P$Pf
_NOT_REAL = ("Integer", "Boolean", "String", "enumeration")


class Functions:
    """`assertions` are those that the calls so far have met."""

    def __init__(self, translation: Translation) -> None:
        self.translation = translation
        self.assertions: list[Assertion] = []
        self._running: list[str] = []

    def call(self, name: str, arguments: Sequence[Argument]) -> Value:
        if name.endswith(RESOURCE_FUNCTIONS):
            return arguments[0]()
        function = self.translation.function(name.removeprefix(_DERIVED).replace("$P", "."))
        if function is None:
            raise not_understood(f"it calls {name}")
        if self._running.count(name) > _DEEPEST:
            raise obstacles.endless(name)
        self._running.append(name)
        try:
            return (self._derived if name.startswith(_DERIVED) else self._expanded)(function, arguments)
        finally:
            self._running.pop()

    def _expanded(self, function: Function, arguments: Sequence[Argument]) -> Value:
        if function.external is not None:
            return self._external(function, arguments)
        frame = _Frame(self)
        if self.translation.is_record(function.name):
            fields = [variable for variable in function.variables if variable.role != "output"]
            given = fields if len(arguments) == len(fields) else function.having("input")
            frame.declare(fields, given, arguments)
            return {variable.name: frame.assigned[variable.name] for variable in fields}
        frame.declare(function.variables, function.having("input"), arguments)
        Algorithm(frame, function.name, self.assertions).run(function.body)
        outputs = tuple(frame.assigned[variable.name] for variable in function.having("output"))
        return outputs[0] if len(outputs) == 1 else outputs

    def _external(self, function: Function, arguments: Sequence[Argument]) -> Value:
        inputs = dict(zip((variable.name for variable in function.having("input")), arguments, strict=False))
        match function.external:
            case ("call", name, _) if name.startswith(TABLE_FUNCTIONS):
                return call_table_function(name, inputs, self.translation.data_file)
            case ("call", name, passed) if name in STRING_FUNCTIONS:
                return STRING_FUNCTIONS[name](*(inputs[dotted(x)]() for x in passed))
            case ("call", name, passed) if name in C_FUNCTIONS and all(x[0] == "name" for x in passed):
                return apply(name, *(scalar(inputs[dotted(x)]()) for x in passed))
        raise obstacles.external(function.name)

    def _derived(self, function: Function, arguments: Sequence[Argument]) -> Value:
        """omc prints no body for it. Its arguments are the function's, and then the rate of each Real one."""
        inputs = function.having("input")
        values = {x.name: argument() for x, argument in zip(inputs, arguments, strict=False)}
        moving = [x.name for x in inputs if x.type not in _NOT_REAL]
        lapse = symbol(f"_lapse{len(self._running)}")
        for name, rate in zip(moving, arguments[len(inputs) :], strict=True):
            values[name] = on_numbers(lambda x, speed: x + lapse * speed, values[name], rate())
        if any(x.type != "Real" for x in function.having("output")):
            raise not_understood(f"the derivative of {function.name}")

        def rate_of(value: Node) -> Node:
            return without([derivative(value, {lapse: ONE})], [lapse])[0]

        told = len(self.assertions)
        found = self._expanded(function, [_given(value) for value in values.values()])
        del self.assertions[told:]  # the function's own call has them
        if isinstance(found, tuple):
            return tuple(on_numbers(rate_of, output) for output in found)
        return on_numbers(rate_of, found)


def _given(value: Value) -> Argument:
    return lambda: value


class _Frame(Scope):
    """The variables of one call. What has not been assigned yet is NaN."""

    def __init__(self, functions: Functions) -> None:
        super().__init__()
        self._functions = functions
        self._undeclared: dict[str, Declared] = {}

    def declare(
        self, variables: list[Declared], given: list[Declared], arguments: Sequence[Argument]
    ) -> None:
        for variable, argument in zip(given[: len(arguments)], arguments, strict=True):
            self.assigned[variable.name] = argument()
        self._undeclared = {x.name: x for x in variables if x.name not in self.assigned}
        while self._undeclared:
            self._start(next(iter(self._undeclared)))

    def _start(self, name: str) -> None:
        variable = self._undeclared.pop(name)
        self.assigned[name] = self.value(variable.default) if variable.default else self._unset(variable)

    def _unset(self, variable: Declared) -> Value:
        entry: Value = NAN
        translation = self._functions.translation
        if translation.is_record(variable.type) and (record := translation.function(variable.type)):
            # omc does not print what modifies the fields here, so their defaults cannot be trusted.
            entry = {x.name: self._unset(x) for x in record.variables if x.role != "output"}
        sizes = [constant(0) if size == ("all",) else self.value(size) for size in variable.sizes]
        return entrywise(lambda _: entry, BUILT_IN["zeros"](*sizes)) if sizes else entry

    def read(self, path: Path) -> Value:
        name = path[0][0]
        if name in self._undeclared:  # a size or a default may use a variable that is declared later
            self._start(name)
        if name in self.assigned:
            return followed(self.assigned[name], path)
        return constant(self._functions.translation.ordinal(".".join(part for part, _ in path)))

    def write(self, path: Path, value: Value) -> None:
        steps: list[str | Subscript] = []
        for name, subscripts in path:
            steps += [name, *subscripts]
        self.assigned = replaced(self.assigned, steps, value)

    def call(self, function: str, arguments: Sequence[Argument]) -> Value:
        return self._functions.call(function, arguments)
