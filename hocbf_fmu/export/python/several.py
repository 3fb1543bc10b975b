"""The step of a controller with several controls."""

from .step import StepWriter
from .text import tupled


def several_controls(writer: StepWriter) -> list[str]:
    writer.imports += [
        f"from {writer.runtime}.dense import solve as _solve",
        f"from {writer.runtime}.osqp_solver import osqp_if_installed as _osqp",
    ]
    writer.setup.append("_first_try = _osqp()")
    lines, step, texts = writer.problem(), writer.layout, writer.texts
    count = len(step.center)
    hard, soft = (
        tupled(tupled([tupled(texts(row[:count])), *texts(row[count:])]) for row in rows)
        for rows in (step.hard, step.soft)
    )
    hessian = tupled(tupled(texts(row)) for row in step.hessian)
    center, lower, upper = (tupled(texts(vector)) for vector in (step.center, step.lower, step.upper))
    arguments = ", ".join([hessian, center, hard, soft, lower, upper])
    lines += [
        f"_u, _outcome = _solve({arguments}, _first_try, {not writer.program.use_osqp})",
        "if _outcome == _SOLVER_FAILED:",
        "    " + writer.answer(texts(step.fallback), "_SOLVER_FAILED"),
        "_status = _outcome or _status",
        writer.answer("_u", "_status", solved=True),
    ]
    return writer.finished(lines)
