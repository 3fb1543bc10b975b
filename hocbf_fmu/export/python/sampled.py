"""A sampled program's certificate as Python."""

from ...base import limits
from ...symbolic.graph import TIME, walk
from ...symbolic.parts import SPAN
from ...symbolic.programs import ControllerProgram
from ..intervals import functions_used
from .intervals import interval_body


def sampled_lines(program: ControllerProgram, runtime: str) -> list[str]:
    """Lines for a module that define _CERTIFICATE. Its values are the inputs, parameters, memory, time, span."""
    certificate = program.sampling
    assert certificate is not None
    variables = [*program.inputs, *program.parameters, *(memory.variable for memory in program.memory)]
    symbols = [*(variable.symbol for variable in variables), TIME, SPAN]
    given = {symbol: f"given[{i}]" for i, symbol in enumerate(symbols)}
    given |= dict.fromkeys(certificate.swings, "(-1.0, 1.0)")
    nodes = list(walk(result for function in certificate.functions for result in function.results))
    used = dict.fromkeys(item.value[0] for item in nodes if item.op == "table")
    tables = {table: f"spline{i}" for i, table in enumerate(used)}
    body = [
        "from math import inf, nan",
        f"from {runtime}.certificate import Certificate",
        f"from {runtime}.interval import {', '.join(functions_used(nodes))}",
        f"from {runtime}.interval_table import table",
        f"from {runtime}.table import Spline",
        f"from {runtime}.tube import Equations",
    ]
    for table, name in tables.items():
        spline = table.spline
        body.append(f"{name} = Spline({spline.degrees!r}, {spline.knots!r}, {spline.coefficients!r})")
    for function in certificate.functions:
        arguments = function.arguments
        places = given | {x: f"{name}[{i}]" for name in arguments for i, x in enumerate(arguments[name])}
        body += ["", f"def {function.name}({', '.join(['given', *arguments])}):"]
        body += [f"    {line}" for line in interval_body(function.results, places, tables)]
    sizes = (len(certificate.states), len(program.controls), certificate.replaced, certificate.owners)
    fields = [*map(repr, sizes), str(limits.DELAY_STEPS), *(f.name for f in certificate.functions)]
    body += ["", f"return Certificate(Equations({', '.join(fields)}))"]
    return ["def _certificate():", *(line and f"    {line}" for line in body), "", "", "_CERTIFICATE = _certificate()"]
