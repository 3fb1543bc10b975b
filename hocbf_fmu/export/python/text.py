"""Pieces of generated Python."""

from collections.abc import Iterable, Mapping, Sequence

from ...symbolic.graph.nodes import TIME, Node
from ...symbolic.parts import SPAN, STATUS, Variable
from ..printers import PythonPrinter
from ..schedule import Constants, regrouped


def indented(lines: Iterable[str]) -> list[str]:
    return [f"    {line}" if line else line for line in lines]


def tupled(texts: Iterable[str]) -> str:
    items = list(texts)
    return f"({', '.join(items)}{',' * (len(items) == 1)})"


def identifier(name: str) -> str:
    """A user's name stands as it is. That of an array's entry, q[2], becomes _e2_q."""
    stem, _, index = name.partition("[")
    return f"_e{index[:-1]}_{stem}" if index else name


def places_of(variables: Iterable[Variable]) -> dict[Node, str]:
    own = {TIME: "time", SPAN: "_span", STATUS: "_status"}
    return own | {variable.symbol: identifier(variable.name) for variable in variables}


def function(
    name: str,
    arguments: Sequence[Node],
    results: Sequence[Node],
    places: Mapping[Node, str],
    constants: Constants | None,
) -> list[str]:
    show = PythonPrinter(places, constants)
    results = regrouped(results, constants) if constants else results
    body = [*show.assignments(results), f"return {tupled(map(show, results))}"]
    return [f"def {name}({', '.join(places[item] for item in arguments)}):", *indented(body), ""]
