"""The names of the flat class, for the expressions and the algorithms in its equations."""

from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np

from ...symbolic.graph.nodes import Node, constant
from . import obstacles
from .expressions import Argument, Path, Scope, followed, is_plain
from .functions import Functions
from .obstacles import not_understood
from .syntax import parse_expression
from .translation import Translation, outer_name
from .values import Value, scalar, whole


class Variables(Protocol):
    """What this needs of `Equations`."""

    translation: Translation
    functions: Functions

    def value(self, name: str) -> Value: ...

    def defines(self, name: str) -> bool: ...


class ClassScope(Scope):
    """The flat class, which has scalars only. Its arrays and records are put together from them."""

    def __init__(self, equations: Variables) -> None:
        super().__init__()
        self._equations, self._translation = equations, equations.translation

    def number(self, text: str) -> Node:
        return scalar(self.value(parse_expression(text)))

    def read(self, path: Path) -> Value:
        name = ""
        for place, (identifier, subscripts) in enumerate(path):
            name += f".{identifier}" if name else identifier
            entry = name + _subscripted(subscripts) if all(map(is_plain, subscripts)) else ""
            is_array = self._translation.children.get(name, ["."])[0][0] == "["
            if is_array and not (subscripts and self._exists(entry)):  # a slice, or a subscript that varies
                return followed(self._whole(name), path[place:])
            name = entry
        return self._whole(name)

    def _exists(self, name: str) -> bool:
        return name in self._translation.variables or name in self._translation.children

    def _whole(self, name: str) -> Value:
        if name in self.assigned:
            return self.assigned[name]
        members = self._translation.children.get(name)
        if members is None:
            if name in self._translation.variables or name == "time" or self._equations.defines(name):
                return self._equations.value(name)
            if name.startswith("$PRE."):
                raise obstacles.remembered(name.removeprefix("$PRE."))
            return constant(self._translation.ordinal(name))
        if members[0][0] == ".":
            return {member[1:]: self._whole(name + member) for member in members}
        places = {tuple(int(k) - 1 for k in member[1:-1].split(",")): member for member in members}
        entries = np.empty(np.max(list(places), axis=0) + 1, dtype=object)
        for place in np.ndindex(entries.shape):
            entries[place] = self._whole(name + places[place])
        return entries

    def write(self, path: Path, value: Value) -> None:
        name = ".".join(identifier + _subscripted(subscripts) for identifier, subscripts in path)
        for scalar_name, entry in _scattered(name, value):
            if scalar_name in self._translation.children:
                raise not_understood(f"one value for all of {outer_name(scalar_name)}")
            self.assigned[scalar_name] = entry

    def call(self, function: str, arguments: Sequence[Argument]) -> Value:
        return self._equations.functions.call(function, arguments)


def _subscripted(subscripts: Sequence[Value]) -> str:
    return f"[{','.join(str(whole(x, 'a subscript')) for x in subscripts)}]" if subscripts else ""


def _scattered(name: str, value: Value) -> Iterator[tuple[str, Value]]:
    if isinstance(value, dict):
        for key, member in value.items():
            yield from _scattered(f"{name}.{key}", member)
    elif isinstance(value, np.ndarray):
        stem = name[:-1] + "," if name.endswith("]") else name + "["  # the first case is a row of a matrix
        for place in np.ndindex(value.shape):
            yield from _scattered(f"{stem}{','.join(str(k + 1) for k in place)}]", value[place])
    else:
        yield name, value
