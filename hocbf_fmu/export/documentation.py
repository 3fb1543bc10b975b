"""The page of documentation inside an FMU, or beside exported code."""

from ..base.markup import bullets, page, table, tag
from ..symbolic.derive.explain import explain, variable_table
from ..symbolic.derive.programs import ControllerProgram, Program
from .fingerprint import stamp

_CONTINUOUS = (
    "The barrier theorem assumes that the dynamics below are true, that the run starts with every psi >= 0, "
    "that the QP stays feasible, and that control is continuous. Sampling and delay erode it, unless the "
    "model is designed for them."
)
_SAMPLED = (
    "Status 0 proves that every hard barrier holds until that sample's command has finished acting. That "
    "assumes that the dynamics below are true, that disturbances and measurement errors keep their bounds, "
    "that each step is sample_time long, and that each command acts unchanged, delay_steps steps later."
)
_CONTROLLER = [
    "A step from t computes the outputs from the inputs set at t, and holds them until the next step.",
    "A signal without a stated rate counts as constant, and a jump as having no derivative.",
    "Status 2 sends the controls with the least violation. Status 3 and 4 send the fallback. "
    "With status 3 the psi outputs are NaN.",
    "This is not a certified product.",
]
_PLANT = [
    "Inputs are held over a step, and controls saturate at their limits.",
    "An adaptive Runge-Kutta pair integrates to a tolerance of 1e-9, in at most 100000 attempts a step. "
    "Dynamics that need more end the run with an error.",
]


def documentation_page(program: Program, runtime_notes: list[str]) -> bytes:
    assumptions = _PLANT
    if isinstance(program, ControllerProgram):
        assumptions = [_SAMPLED if program.sampling else _CONTINUOUS, *_CONTROLLER]
    pieces = [tag("p", program.description), tag("p", stamp(program))]
    pieces += [tag("h2", "Variables"), table(variable_table(program.variables))]
    if legends := [f"{v.name}: {v.legend}." for v in program.variables if v.legend]:
        pieces.append(bullets(legends))
    pieces += [tag("h2", "Assumptions"), bullets(assumptions), tag("h2", "Runtime"), bullets(runtime_notes)]
    for title, lines in explain(program).items():
        pieces += [tag("h2", title), tag("pre", "\n".join(lines))]
    return page(program.name, pieces).encode()
