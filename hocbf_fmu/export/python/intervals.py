"""Nodes as Python functions of intervals."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ...core.interval import arithmetic as interval
from ...core.interval import tables as interval_table
from ...core.interval.arithmetic import Interval
from ...symbolic.graph.nodes import Node, walk
from ..intervals import interval_calls


def interval_body(roots: Sequence[Node], places: Mapping[Node, str], tables: Mapping[Any, str]) -> list[str]:
    """Statements that return the roots' intervals. They need the names of `interval` and `interval_table`."""

    def call(item: Node, function: str, arguments: list[str]) -> str:
        if item.op == "table":
            arguments = [tables[item.value[0]], repr(item.value[1]), *arguments]
        return f"{function}({', '.join(arguments)})"

    assignments, results = interval_calls(roots, places, lambda low, high: f"({low!r}, {high!r})", call)
    lines = [f"{name} = {value}" for name, value in assignments]
    return [*lines, f"return ({''.join(f'{result}, ' for result in results)})"]


def interval_function(
    arguments: Sequence[Node], roots: Sequence[Node]
) -> Callable[..., tuple[Interval, ...]]:
    """A function of one (low, high) for each argument, which gives one for each root."""
    places = {argument: f"a{i}" for i, argument in enumerate(arguments)}
    used = dict.fromkeys(item.value[0] for item in walk(roots) if item.op == "table")
    tables = {table: f"spline{i}" for i, table in enumerate(used)}
    names: dict[str, Any] = vars(interval) | {"table": interval_table.table}
    names |= {name: table.spline for table, name in tables.items()}
    body = "".join(f"\n    {line}" for line in interval_body(roots, places, tables))
    exec(compile(f"def enclose({', '.join(places.values())}):{body}", "<hocbf-fmu>", "exec"), names)
    enclose: Callable[..., tuple[Interval, ...]] = names["enclose"]
    return enclose
