"""The step of a controller with one control: the method of `runtime.scalar`, with its loops written out."""

from .step import StepWriter
from .text import indented, tupled


def one_control(writer: StepWriter) -> list[str]:
    writer.imports += [
        f"from {writer.runtime}.qp.scalar import {f} as _{f}" for f in ("least_violation", "soft_minimum")
    ]
    lines, step, texts = writer.problem(), writer.layout, writer.texts
    rows, wishes = ([texts(row) for row in kind] for kind in (step.hard, step.soft))
    lower, upper, center, curvature = texts(
        (step.lower[0], step.upper[0], step.center[0], step.hessian[0][0])
    )
    failed = writer.answer(texts(step.fallback), "_SOLVER_FAILED")
    lines += [f"_low = {lower}", f"_high = {upper}"]
    for a, b in rows:
        lines += [
            f"if {a} > 0.0:",
            f"    _edge = -({b}) / {a}",
            "    if _edge > _low:",
            "        _low = _edge",
        ]
        lines += [
            f"elif {a} < 0.0:",
            f"    _edge = -({b}) / {a}",
            "    if _edge < _high:",
            "        _high = _edge",
        ]
    free = [f"_u = {center}"]
    if len(wishes) == 1:
        a, b, weight = wishes[0]
        free += [
            f"if {a} * _u + {b} < 0.0:",
            f"    _pull = 2.0 * {weight} * {a}",
            f"    _u = ({curvature} * _u - _pull * {b}) / ({curvature} + _pull * {a})",
        ]
    elif wishes:
        free = [f"_u = _soft_minimum({curvature}, {center}, {tupled(map(tupled, wishes))})"]
    lines += [
        "if _low > _high:",
        f"    _u = _least_violation({tupled(map(tupled, rows))}, {lower}, {upper})",
        "else:",
    ]
    lines += indented([*free, "if _u < _low:", "    _u = _low", "elif _u > _high:", "    _u = _high"])
    lines += ["if _u - _u != 0.0:", f"    {failed}"]
    for a, b in rows:
        lines += [
            f"if {a} * _u + {b} < 0.0 and {a} * _u + {b} < -1e-09 * _fabs({b}) - 1e-290:",
            f"    if {a} and _low <= _high:",
            f"        {failed}",
            "    _status = _INFEASIBLE",
        ]
    return writer.finished([*lines, writer.answer(["_u"], "_status", solved=True)])
