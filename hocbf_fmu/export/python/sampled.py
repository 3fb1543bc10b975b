"""The step of a sampled controller: the plain QP gives a first command, `runtime.certificate` the last."""

from ...base import limits
from ...symbolic.derive.programs import ControllerProgram
from ...symbolic.graph.nodes import TIME, walk
from ...symbolic.parts import SPAN
from ..intervals import functions_used
from ..schedule import tables_in
from .intervals import interval_body
from .step import StepWriter
from .text import identifier, indented, tupled


def sampled_step(writer: StepWriter) -> list[str]:
    program, step, texts = writer.program, writer.layout, writer.texts
    writer.imports += [
        f"from {writer.runtime}.qp.dense import solve as _solve",
        *_certificate(program, writer.runtime),
    ]
    lines, count = ["_problem = None", *writer.problem()], len(program.controls)
    hard, soft = (
        tupled(tupled([tupled(texts(row[:count])), *texts(row[count:])]) for row in rows)
        for rows in (step.hard, step.soft)
    )
    hessian = tupled(tupled(texts(row)) for row in step.hessian)
    center, lower, upper = (tupled(texts(vector)) for vector in (step.center, step.lower, step.upper))
    lines += [
        f"_problem = {tupled([hessian, center, hard, soft, lower, upper])}",
        "_u, _outcome = _solve(*_problem, None, True)",
        "if _outcome == _SOLVER_FAILED:",
        "    " + writer.answer(texts(step.fallback), "_SOLVER_FAILED"),
        writer.answer("_u", "_outcome"),
    ]
    values = [identifier(v.name) for v in (*program.inputs, *program.parameters, *writer.memory)]
    given, own = tupled([*values, "time", "_span"]), len(writer.memory)
    ending = [
        f"_kept = [*_memory[{own} :]]",
        f"_sent, _status = _CERTIFICATE.step(_kept, {given}, _problem, _sent, _status)",
        f"_memory = (*_memory[: {own}], *_kept)",
        "if _problem:",
        f"    _locals = {writer.shortfalls('_sent', '_status')}",
    ]
    return writer.finished(lines, ending, "*_CERTIFICATE.blank()")


def _certificate(program: ControllerProgram, runtime: str) -> list[str]:
    """Lines that define _CERTIFICATE. Its functions lie in a scope that no user's name reaches."""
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
    return ["def _certificate():", *indented(body), "", "CERTIFICATE = _CERTIFICATE = _certificate()"]
