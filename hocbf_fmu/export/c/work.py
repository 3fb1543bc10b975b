"""The bound on a step's work, in words. A test holds it to the solver's macros."""

from ...core.qp.active_set import most_iterations
from ...core.qp.relaxation import most_projections
from ...symbolic.derive.programs import ControllerProgram
from .sampled import bound_on_proof


def bound_on_work(program: ControllerProgram) -> str:
    return f"{bound_on_proof(program)} {_of_a_qp(program)}" if program.sampling else _of_a_qp(program)


def _of_a_qp(program: ControllerProgram) -> str:
    controls, soft = len(program.controls), len(program.soft)
    hard = len(program.hard) + (program.sampling.extra_rows if program.sampling else 0)
    if controls == 1:
        return "A QP is solved without iteration."
    limits = len(program.limits)
    iterations = most_iterations(hard + 2 * controls + soft + limits, controls + soft)
    bound = (
        f"A projection takes at most {iterations} active-set iterations. "
        f"A feasible QP takes at most 4 projections, and any other at most {most_projections(hard)} more."
    )
    if limits:  # they are relaxed once in the QP, and twice more to bring a command within them
        bound += f" Keeping to the limits adds at most {3 * most_projections(limits)}."
    return bound
