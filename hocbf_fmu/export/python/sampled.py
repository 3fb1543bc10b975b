"""A sampled program's certificate as Python."""

from ...base import limits
from ...symbolic.derive.programs import ControllerProgram
from ...symbolic.graph.nodes import TIME, walk
from ...symbolic.parts import SPAN
from ..intervals import functions_used
from ..schedule import tables_in
from .intervals import interval_body
from .text import indented


def certificate_lines(program: ControllerProgram, runtime: str) -> list[str]:
    """Lines that define CERTIFICATE. Its functions lie in a scope that no user's name reaches."""
    certificate = program.sampling
    assert certificate is not None
    variables = [*program.inputs, *program.parameters, *(memory.variable for memory in program.memory)]
    symbols = [*(variable.symbol for variable in variables), TIME, SPAN]
    given = {symbol: f"given[{i}]" for i, symbol in enumerate(symbols)}
    given |= dict.fromkeys(certificate.swings, "(-1.0, 1.0)")
    tables = {table: f"_table_{table.name}" for table in tables_in(certificate.nodes)}
    body = [
        "from math import inf, nan",
        f"from {runtime}.certificate.search import Certificate",
        f"from {runtime}.interval.arithmetic import {', '.join(functions_used(walk(certificate.nodes)))}",
        f"from {runtime}.interval.tables import table",
        f"from {runtime}.certificate.tube import Equations",
    ]
    for function in certificate.functions:
        arguments = function.arguments
        places = given | {x: f"{name}[{i}]" for name in arguments for i, x in enumerate(arguments[name])}
        body += ["", f"def {function.name}({', '.join(['given', *arguments])}):"]
        body += indented(interval_body(function.results, places, tables))
    sizes = (len(certificate.states), len(program.controls), certificate.replaced, certificate.owners)
    fields = [*map(repr, sizes), str(limits.DELAY_STEPS), *(f.name for f in certificate.functions)]
    body += ["", f"return Certificate(Equations({', '.join(fields)}))"]
    return ["def _certificate():", *indented(body), "", "CERTIFICATE = _certificate()"]
