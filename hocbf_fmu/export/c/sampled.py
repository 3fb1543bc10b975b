"""A sampled program's certificate as C."""

import math
from collections.abc import Mapping
from typing import Any

from ...base import limits
from ...core.certificate.search import RESCUES, ROUNDS
from ...core.certificate.tube import MOST_PIECES, PIECES
from ...symbolic.derive.programs import ControllerProgram
from ...symbolic.derive.sampled import Function
from ...symbolic.graph.nodes import TIME, Node
from ...symbolic.parts import SPAN
from ..intervals import interval_calls
from .compilers import source
from .text import array, function


def c_parts(program: ControllerProgram, tables: Mapping[Any, str]) -> list[str]:
    """`tables` has the name of each table's spline."""
    certificate = program.sampling
    assert certificate is not None
    frame = {"in": program.inputs, "p": program.parameters, "m": [m.variable for m in program.memory]}
    given = {v.symbol: f"f->{name}[{i}]" for name, group in frame.items() for i, v in enumerate(group)}
    given = {symbol: f"iv_point({x})" for symbol, x in (given | {TIME: "f->time", SPAN: "f->span"}).items()}
    given |= dict.fromkeys(certificate.swings, "iv(-1, 1)")
    sizes = {
        "N_TRACKED": len(certificate.states),
        "N_WITHIN": certificate.conditions,
        "N_CERTIFIED": len(certificate.barriers),
        "N_AIMS": len(certificate.owners),
        "N_REPLACED": certificate.replaced,
        "MOST_DELAY": limits.DELAY_STEPS,
    }
    lines = [f"#define {name} {size}" for name, size in sizes.items()]
    lines += ["", *array("int AIM_OWNERS", certificate.owners, 16)]
    lines += [line for item in certificate.functions for line in _function(item, given, tables)]
    before = ["interval/arithmetic.h", "interval/tables.h"] if tables else ["interval/arithmetic.h"]
    return [
        *map(source, before),
        "\n".join(lines),
        source("certificate/tube.h"),
        source("certificate/search.h"),
    ]


def most_periods(delay: int, first: bool) -> int:
    """How many a sample encloses at worst. In the `first` ones, the plant may hold either of two commands."""
    if first:
        return 2 * ((ROUNDS + RESCUES) * (delay + 1) + 1)
    return delay + max(ROUNDS, delay) + RESCUES * (delay + 1) + 1


def bound_on_proof(program: ControllerProgram) -> str:
    assert program.sampling is not None
    delay = int(next(p.start for p in program.parameters if p.symbol is program.sampling.delay))
    first = f", or {most_periods(delay, True)} until the first command acts" * bool(delay)
    return (
        f"With delay_steps = {delay}, a sample solves at most {ROUNDS + RESCUES} QPs, and encloses at most "
        f"{most_periods(delay, False)} periods{first}. A period has {PIECES} pieces, or up to {MOST_PIECES} "
        "where the plant is stiff or moves fast."
    )


def _literal(low: float, high: float) -> str:
    ends = (repr(x) if math.isfinite(x) else repr(x).upper().replace("INF", "INFINITY") for x in (low, high))
    return f"iv({', '.join(ends)})"


def _function(item: Function, given: dict[Node, str], tables: Mapping[Any, str]) -> list[str]:
    def call(node: Node, name: str, arguments: list[str]) -> str:
        if node.op == "table":
            orders, box = ["0", *map(str, node.value[1])], ["iv_point(0)", *arguments]
            arguments = [f"&{tables[node.value[0]]}", *orders[-2:], *box[-2:]]
        return f"iv_{name}({', '.join(arguments)})"

    places = {x: f"{name}[{i}]" for name, symbols in item.arguments.items() for i, x in enumerate(symbols)}
    assignments, results = interval_calls(item.results, given | places, _literal, call)
    body = [f"const Interval {name} = {value};" for name, value in assignments]
    body += [f"out[{i}] = {result};" for i, result in enumerate(results)]
    body.append(" ".join(f"(void){name};" for name in ["f", *item.arguments]))
    arguments = ["const Frame *f", *(f"const Interval *{name}" for name in item.arguments), "Interval *out"]
    return function(f"static void enclosed_{item.name}({', '.join(arguments)})", body)
