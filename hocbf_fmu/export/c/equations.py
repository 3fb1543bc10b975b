"""A program's arithmetic as the C functions that the hand-written files call, without prefixes."""

from collections.abc import Iterable
from dataclasses import replace

from ...symbolic.derive.programs import (
    ACTIVE,
    CULPRIT,
    REASON,
    TOO_LONG,
    ControllerProgram,
    PlantProgram,
    Program,
)
from ...symbolic.graph.nodes import INFINITY, TIME, ZERO, Node
from ...symbolic.parts import SPAN, STATUS, Variable
from ..layout import StepLayout, columns_of, step_layout
from ..printers import CPrinter
from ..schedule import Constants, regrouped
from .pieces import Pieces, Store
from .shape import Shape
from .tables import table_code
from .text import array, c_comment, c_string, function

_OUT = {"out": "double *RESTRICT "}
_DECIDED = {
    STATUS: "(double)d->status",
    REASON: "(double)d->reason",
    CULPRIT: "(double)d->culprit",
    ACTIVE: "(double)d->active",
    TOO_LONG: "too_long",
}


def equations(program: Program) -> tuple[dict[str, int], str, list[str]]:
    """The sizes, which become macros, the code, and the core's files that solve a controller's QP."""
    pieces, solver = Pieces(), []
    places = {TIME: "time", SPAN: "span"} | _places("in", program.inputs) | _places("p", program.parameters)
    if isinstance(program, ControllerProgram):
        step, shape = _shaped(program)
        sizes, functions = (
            _controller_sizes(program, step, shape),
            _controller(program, step, shape, places, pieces),
        )
        constants, solver = step.constants, shape.solver_files
    else:
        assert isinstance(program, PlantProgram)
        constants = Constants(program.parameters)
        sizes, functions = _plant_sizes(program), _plant(program, constants, places, pieces)
    lines = [
        *table_code(program),
        "/* Why finite parameters make no sense, or NULL. */",
        *function("static const char *model_refusal(const double *p)", _refusal(program, CPrinter(places))),
        "/* What depends on the parameters alone. */",
        *pieces.function("APART", "model_constants", _OUT, _stores("out", constants.nodes), places, None),
        *functions,
    ]
    sizes |= {"N_CONSTANTS": len(constants.nodes), "N_SCRATCH": pieces.scratch}
    return sizes, "\n".join(lines), solver


def _places(name: str, variables: Iterable[Variable]) -> dict[Node, str]:
    return _entries(name, (variable.symbol for variable in variables))


def _entries(name: str, items: Iterable[Node]) -> dict[Node, str]:
    return {item: f"{name}[{i}]" for i, item in enumerate(items)}


def _stores(target: str, values: Iterable[Node]) -> list[Store]:
    return [(f"{target}[{i}]", value) for i, value in enumerate(values)]


def _refusal(program: Program, show: CPrinter) -> list[str]:
    lines = ["(void)p;", *show.assignments([need.holds for need in program.requirements])]
    for need in program.requirements:
        lines += [f"if ({show(need.holds)} != 1.0)", f"    return {c_string(need.message)};"]
    return [*lines, "return NULL;"]


def _shaped(program: ControllerProgram) -> tuple[StepLayout, Shape]:
    step, count = step_layout(program), len(program.controls)
    columns = [columns_of(row, count) for row in step.hard + step.soft + step.limits]
    if program.sampling:  # its search writes rows of its own, after the others
        step = replace(step, hard=step.hard + [[ZERO] * (count + 1)] * program.sampling.extra_rows)
        columns[len(program.hard) : len(program.hard)] = program.sampling.row_columns
    return step, Shape(count, columns, step.has_diagonal_cost)


def _controller_sizes(program: ControllerProgram, step: StepLayout, shape: Shape) -> dict[str, int]:
    return {
        "IS_CONTROLLER": 1,
        "IS_SAMPLED": program.sampling is not None,
        "HAS_MAX_STEP": program.max_step is not None,
        **shape.sizes,
        "N_CONTROLS": len(program.controls),
        "N_HARD": len(step.hard),
        "N_AIMS": len(step.hard) - len(program.hard),
        "N_SOFT": len(step.soft),
        "N_LIMITS": len(step.limits),
        "N_BACKUPS": len(step.backups),
        "N_NEEDED": len(step.needed_inputs),
        "N_PSI": len(step.psi),
        "N_LEVELS": len(step.inside),
        "N_EXTRAS": len(step.extras),
        "N_CARRIED": len(step.carried),
        "N_OBSERVED": len(program.observed),
        "N_MEMORY": len(program.memory),
    }


def _controller(
    program: ControllerProgram, step: StepLayout, shape: Shape, places: dict[Node, str], pieces: Pieces
) -> list[str]:
    places = (
        places | _places("m", (kept.variable for kept in program.memory)) | _entries("o", program.observed)
    )
    decided = places | _DECIDED | _places("d->command", (control.variable for control in program.controls))
    constants = step.constants
    lines = [*shape.tables, *_design(program, step)]

    lines.append("/* The QP at the present inputs, and all else that needs no command. */")
    for kind, rows in (("hard", program.hard), ("soft", program.soft), ("limits", program.limits)):
        lines += [c_comment(f"{kind}[{i}] is {row.name}") for i, row in enumerate(rows)]
    arguments = {"e": "Evaluation *RESTRICT ", "reported": "double *RESTRICT "}
    kind = "HOT" if shape.is_small else "APART"
    lines += pieces.function(kind, "model_evaluate", arguments, _evaluation(step, shape), places, constants)

    lines.append("/* Once the command is chosen: the last outputs, and the next value of each memory. */")
    arguments = {"e": "const Evaluation *", "d": "const Decision *", "too_long": "double "}
    arguments |= {"results": "double *RESTRICT ", "updates": "double *RESTRICT "}
    stores = _stores("results", step.results) + _stores("updates", step.updates)
    known = decided | _entries("e->carried", step.carried)
    lines += pieces.function("HOT", "model_conclude", arguments, stores, known, constants)

    arguments, stores = {"d": "const Decision *"} | _OUT, _stores("out", step.shortfalls)
    lines += pieces.function("APART", "model_shortfalls", arguments, stores, decided, constants)
    stores = _stores("out", (kept.start for kept in program.memory))
    lines += pieces.function("HOT", "model_first_memory", _OUT, stores, {}, constants)
    for name, value in (("max_step", program.max_step or INFINITY), ("span", program.nominal_step)):
        text = CPrinter({}, constants)(value)
        lines += function(f"HOT double model_{name}(const double *c)", [f"(void)c; return {text};"])
    return lines


def _design(program: ControllerProgram, step: StepLayout) -> list[str]:
    """The tables of `core.equations.Design`."""
    hard, added = len(program.hard), len(step.hard) - len(program.hard)
    row_owners = [*program.row_owners[:hard], *[0] * added, *program.row_owners[hard:]]
    backups = [
        f"{{(Status){backup.status}, {place}}}"
        for backup, place in zip(program.backups, program.backup_places, strict=True)
    ]
    return [
        "/* The inputs that must be finite, and the value of `culprit` for each level, row and backup. */",
        *array("int NEEDED_INPUTS", step.needed_inputs, 24),
        *array("int LEVEL_OWNERS", program.level_owners, 24),
        *array("int ROW_OWNERS", row_owners, 24),
        *array("Backup BACKUPS", backups or ["{STATUS_OK, 0}"]),
    ]


def _evaluation(step: StepLayout, shape: Shape) -> list[Store]:
    """The fields of `Evaluation`, and the values to report."""
    count = len(step.center)
    stores = _stores("reported", step.psi + step.extras)
    index = 0
    for kind, rows in (("hard", step.hard), ("soft", step.soft), ("limits", step.limits)):
        for i, row in enumerate(rows):
            stores += _stores(f"e->qp.{kind}[{i}].a", (row[j] for j in shape.row_columns(index)))
            stores += zip((f"e->qp.{kind}[{i}].b", f"e->qp.{kind}[{i}].weight"), row[count:], strict=False)
            index += 1
    for name in ("lower", "upper", "center", "lowest", "highest"):
        stores += _stores(f"e->qp.{name}", getattr(step, name))
    for i, line in enumerate(step.hessian):
        stores += _stores(f"e->qp.hessian[{i}]", (line[j] for j in shape.cost_columns(i)))
    for k, (engaged, *command) in enumerate(step.backups):
        stores += [(f"e->engaged[{k}]", engaged), *_stores(f"e->backups[{k}]", command)]
    stores += _stores("e->fallback", step.fallback) + _stores("e->carried", step.carried)
    stores += _stores("e->levels", step.inside)
    return [*stores, ("e->clock", step.clock), ("e->guard", step.guard)]


def _plant_sizes(program: PlantProgram) -> dict[str, int]:
    return {
        "IS_CONTROLLER": 0,
        "IS_SAMPLED": 0,
        "N_STATES": len(program.states),
        "N_EXTRAS": len(program.extras),
        "N_WATCHED": len(program.watched),
        "N_OBSERVED": 0,
        "N_MEMORY": 0,
    }


def _plant(program: PlantProgram, constants: Constants, places: dict[Node, str], pieces: Pieces) -> list[str]:
    places, arguments = places | _entries("x", program.states), {"x": "const double *"} | _OUT
    lines = []
    for name in ("starts", "floors", "rates", "extras", "watched"):
        stores = _stores("out", regrouped(getattr(program, name), constants))
        lines += pieces.function("static", f"model_{name}", arguments, stores, places, constants)
    return lines
