"""A program's arithmetic as the C functions that the hand-written files call, without prefixes."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from ...symbolic.derive.programs import ControllerProgram, PlantProgram, Program
from ...symbolic.graph.nodes import INFINITY, TIME, ZERO, Node
from ...symbolic.parts import SPAN, STATUS, Variable
from ..layout import StepLayout, step_layout
from ..printers import CPrinter
from ..schedule import Constants, regrouped
from .pieces import Pieces
from .shape import Shape
from .tables import table_code
from .text import c_comment, c_string, function, indented

_TERMS_IN_A_SUM = 16


def equations(program: Program) -> tuple[dict[str, int], str]:
    """The sizes, which become macros, and the code."""
    pieces = Pieces()
    places = {TIME: "time", SPAN: "span"} | _places("in", program.inputs) | _places("p", program.parameters)
    if isinstance(program, ControllerProgram):
        sizes, constants, functions = _controller(program, places, pieces)
    else:
        assert isinstance(program, PlantProgram)
        sizes, constants, functions = _plant(program, places, pieces)
    lines = [
        *table_code(program),
        "/* Why finite parameters make no sense, or NULL. */",
        *function("static const char *model_refusal(const double *p)", _refusal(program, CPrinter(places))),
        "/* What depends on the parameters alone. */",
        *_vector(pieces, "APART void model_constants", [], CPrinter(places), constants.nodes),
        *functions,
    ]
    return sizes | {"N_CONSTANTS": len(constants.nodes), "N_SCRATCH": pieces.scratch}, "\n".join(lines)


def _places(array: str, variables: Iterable[Variable]) -> dict[Node, str]:
    return {variable.symbol: f"{array}[{i}]" for i, variable in enumerate(variables)}


def _stored(show: CPrinter, target: str, values: Iterable[Node]) -> list[str]:
    return [f"{target}[{i}] = {show(value)};" for i, value in enumerate(values)]


def _vector(
    pieces: Pieces, head: str, arguments: list[str], show: CPrinter, values: Sequence[Node]
) -> list[str]:
    """A function that writes these values to `out`."""
    definitions = show.assignments(values)
    return pieces.function(
        head, [*arguments, "double *RESTRICT out"], definitions, _stored(show, "out", values)
    )


def _refusal(program: Program, show: CPrinter) -> list[str]:
    lines = ["(void)p;", *show.assignments([need.holds for need in program.requirements])]
    for need in program.requirements:
        lines += [f"if ({show(need.holds)} != 1.0)", f"    return {c_string(need.message)};"]
    return [*lines, "return NULL;"]


_Generated = tuple[dict[str, int], Constants, list[str]]


def _controller(program: ControllerProgram, places: dict[Node, str], pieces: Pieces) -> _Generated:
    step, count = step_layout(program), len(program.controls)
    rows = [[j for j, a in enumerate(row[:count]) if a is not ZERO] for row in step.hard + step.soft]
    if program.sampling:  # its search writes rows of its own, after the others
        unused = [[ZERO] * (count + 1)] * program.sampling.extra_rows
        step = replace(step, hard=step.hard + unused)
        rows = [list(range(count))] * len(step.hard + step.soft)
    shape = Shape(count, rows, all(x is ZERO for i, row in enumerate(step.hessian) for x in row[:i]))
    carried = [] if program.sampling else step.carried  # a sampled step may set up the problem anew
    places = places | _places("m", (kept.variable for kept in program.memory))
    sent = places | _places("u", (control.variable for control in program.controls)) | {STATUS: "status"}
    known = sent | {item: f"qp->carried[{i}]" for i, item in enumerate(carried)}
    fixed, after = CPrinter({}, step.constants), ["const Problem *qp", "const double *u", "double status"]
    functions = [
        *shape.tables,
        "/* The QP at the present inputs, and the values to report. 0 if they are not all finite. */",
        *_row_names(program),
        *_problem(program, step, shape, carried, CPrinter(places, step.constants), pieces),
        "/* Once the command is chosen: the results, and then the next value of each memory. */",
        *_vector(
            pieces,
            "HOT void model_after",
            after,
            CPrinter(known, step.constants),
            step.results + step.updates,
        ),
        *_vector(
            pieces,
            "APART void model_shortfalls",
            ["const double *u"],
            CPrinter(sent, step.constants),
            step.shortfalls,
        ),
        *_vector(pieces, "HOT void model_first_memory", [], fixed, [kept.start for kept in program.memory]),
    ]
    for name, value in (("max_step", program.max_step or INFINITY), ("span", program.nominal_step)):
        functions += function(
            f"HOT double model_{name}(const double *c)", [f"(void)c; return {fixed(value)};"]
        )
    sizes = {
        "IS_CONTROLLER": 1,
        "IS_SAMPLED": program.sampling is not None,
        "HAS_MAX_STEP": program.max_step is not None,
        **shape.sizes,
        "N_CONTROLS": count,
        "N_HARD": len(step.hard),
        "N_SOFT": len(step.soft),
        "N_PSI": len(step.psi),
        "N_UNREPORTED": len(step.inside) - len(step.psi),
        "N_EXTRAS": len(step.extras),
        "N_CARRIED": len(carried),
        "N_RESULTS": len(step.results),
        "N_MEMORY": len(program.memory),
    }
    return sizes, step.constants, functions


def _row_names(program: ControllerProgram) -> list[str]:
    kinds = {"hard": program.hard, "soft": program.soft}
    return [
        c_comment(f"{kind}[{i}] is {row.name}") for kind, rows in kinds.items() for i, row in enumerate(rows)
    ]


def _problem(
    program: ControllerProgram,
    step: StepLayout,
    shape: Shape,
    carried: list[Node],
    show: CPrinter,
    pieces: Pieces,
) -> list[str]:
    count = len(program.controls)
    definitions = show.assignments(step.problem + carried, named=True)
    stores = _stored(show, "reported", step.psi + step.extras)
    arrays = {name: getattr(step, name) for name in ("lower", "upper", "fallback", "center")}
    arrays |= {"unreported": step.inside[len(step.psi) :], "carried": carried}
    arrays |= {f"hessian[{i}]": [row[j] for j in shape.cost_columns(i)] for i, row in enumerate(step.hessian)}
    for kind, rows, first in (("hard", step.hard, 0), ("soft", step.soft, len(step.hard))):
        for i, row in enumerate(rows):
            arrays[f"{kind}[{i}].a"] = [row[j] for j in shape.row_columns(first + i)]
            numbers = zip(("b", "weight"), row[count:], strict=False)
            stores += [f"qp->{kind}[{i}].{key} = {show(x)};" for key, x in numbers]
    stores += [line for name, values in arrays.items() for line in _stored(show, f"qp->{name}", values)]

    terms = ["time", *map(show, step.guarded)]
    sums = [" + ".join(terms[k : k + _TERMS_IN_A_SUM]) for k in range(0, len(terms), _TERMS_IN_A_SUM)]
    definitions += [f"const double g{k} = {text};" for k, text in enumerate(sums)]
    ending = ["qp->backup_status = STATUS_OK;"]
    for i, (backup, (engaged, *command)) in enumerate(zip(program.backups, step.backups, strict=True)):
        status = f"qp->backup_status = {('STATUS_OUTSIDE', 'STATUS_INFEASIBLE')[backup.status - 1]};"
        ending += [f"{'else ' * bool(i)}if ({show(engaged)} != 0.0) {{"]
        ending += [*indented([status, *_stored(show, "qp->backup", command)]), "}"]
    ending.append(f"return isfinite({' + '.join(f'g{k}' for k in range(len(sums)))});")
    head = f"{'HOT' if shape.is_small else 'APART'} int model_problem"
    return pieces.function(
        head, ["Problem *RESTRICT qp", "double *RESTRICT reported"], definitions, stores, ending
    )


def _plant(program: PlantProgram, places: dict[Node, str], pieces: Pieces) -> _Generated:
    constants = Constants(program.parameters)
    places = places | {state: f"x[{i}]" for i, state in enumerate(program.states)}
    functions = []
    for name in ("starts", "floors", "rates", "extras", "watched"):
        show, results = CPrinter(places, constants), regrouped(getattr(program, name), constants)
        functions += _vector(pieces, f"static void model_{name}", ["const double *x"], show, results)
    sizes = {
        "IS_CONTROLLER": 0,
        "IS_SAMPLED": 0,
        "N_STATES": len(program.states),
        "N_EXTRAS": len(program.extras),
        "N_WATCHED": len(program.watched),
        "N_MEMORY": 0,
    }
    return sizes, constants, functions
