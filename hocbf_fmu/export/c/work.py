"""The bound on a step's work, in words. A test holds it to the solver's macros."""

from ...symbolic.derive.programs import ControllerProgram
from .sampled import bound_on_proof


def bound_on_work(program: ControllerProgram) -> str:
    return f"{bound_on_proof(program)} {_of_a_qp(program)}" if program.sampling else _of_a_qp(program)


def _of_a_qp(program: ControllerProgram) -> str:
    controls, soft = len(program.controls), len(program.soft)
    hard = len(program.hard) + (program.sampling.extra_rows if program.sampling else 0)
    if controls == 1:
        return "A QP is solved without iteration."
    return (
        f"A projection takes at most {4 * (hard + 3 * controls + 2 * soft) + 8} active-set iterations. "
        f"A feasible QP takes at most 4 projections, and any other at most {8 * hard + 4} more."
    )
