"""A program's arithmetic as C functions, without prefixes. Only this file of the C side reads expressions."""

from collections.abc import Iterable

from ...symbolic.graph import INFINITY, TIME, ZERO, Node
from ...symbolic.parts import SPAN
from ...symbolic.programs import ControllerProgram, PlantProgram, Program
from ..layout import step_layout
from ..printers import CPrinter
from ..schedule import Constants, regrouped
from .shape import Shape
from .text import c_comment, c_string, function, indented

_UNPACK = [
    "const double *in = f->in, *p = f->p, *c = f->c, *m = f->m, time = f->time, span = f->span;",
    "(void)in; (void)p; (void)c; (void)m; (void)time; (void)span;",
]


def equations(program: Program) -> tuple[dict[str, int], str]:
    """The sizes, as macros, and the functions that the hand-written files call."""
    places = {variable.symbol: f"in[{i}]" for i, variable in enumerate(program.inputs)} | {
        TIME: "time",
        SPAN: "span",
    }
    places |= {variable.symbol: f"p[{i}]" for i, variable in enumerate(program.parameters)}
    if isinstance(program, ControllerProgram):
        sizes, constants, functions = _controller(program, places)
    else:
        assert isinstance(program, PlantProgram)
        places |= {state: f"x[{i}]" for i, state in enumerate(program.states)}
        sizes, constants, functions = _plant(program, places)
    show = CPrinter(places)
    prepare = ["(void)p; (void)c;", *show.assignments(constants.nodes), *_stored(show, "c", constants.nodes)]
    lines = [
        "/* Why finite parameters make no sense, or NULL. */",
        *function("static const char *model_refusal(const double *p)", _refusal(program, CPrinter(places))),
        "/* What depends on the parameters alone. */",
        *function("APART void model_constants(const double *p, double *c)", prepare),
        *functions,
    ]
    sizes |= {"N_CONSTANTS": len(constants.nodes), "N_MEMORY": 0, "N_LOCALS": 0, "IS_SAMPLED": 0}
    return sizes, "\n".join(lines)


def _stored(show: CPrinter, target: str, values: Iterable[Node]) -> list[str]:
    return [f"{target}[{i}] = {show(value)};" for i, value in enumerate(values)]


def _refusal(program: Program, show: CPrinter) -> list[str]:
    lines = ["(void)p;"]
    lines += show.assignments([need.holds for need in program.requirements])
    for need in program.requirements:
        lines += [f"if ({show(need.holds)} != 1.0)", f"    return {c_string(need.message)};"]
    return [*lines, "return NULL;"]


_Generated = tuple[dict[str, int], Constants, list[str]]


def _controller(program: ControllerProgram, places: dict[Node, str]) -> _Generated:
    step, count = step_layout(program), len(program.controls)
    shape = Shape(
        count,
        [[j for j, a in enumerate(row[:count]) if a is not ZERO] for row in step.hard + step.soft],
        diagonal_cost=all(x is ZERO for i, row in enumerate(step.hessian) for x in row[:i]),
    )
    show = CPrinter(places, step.constants)
    body = show.assignments(step.problem, named=True)
    for name in ("lower", "upper", "fallback", "center"):
        body += _stored(show, f"qp->{name}", getattr(step, name))
    for i, row in enumerate(step.hessian):
        body += _stored(show, f"qp->hessian[{i}]", [row[j] for j in shape.cost_columns(i)])
    kinds = (("hard", step.hard, program.hard, 0), ("soft", step.soft, program.soft, len(step.hard)))
    for kind, rows, declared, first in kinds:
        for i, (row, source) in enumerate(zip(rows, declared, strict=True)):
            entries = [row[j] for j in shape.row_columns(first + i)]
            body += [c_comment(source.name), *_stored(show, f"qp->{kind}[{i}].a", entries)]
            body += [
                f"qp->{kind}[{i}].{key} = {show(x)};"
                for key, x in zip(("b", "weight"), row[count:], strict=False)
            ]
    body += _stored(show, "reported", step.psi + step.extras)
    body += ["qp->backup_status = STATUS_OK;", *_stored(show, "qp->backup", [ZERO] * count)]
    for i, (backup, (engaged, *command)) in enumerate(zip(program.backups, step.backups, strict=True)):
        stores = [f"qp->backup_status = {('STATUS_OUTSIDE', 'STATUS_INFEASIBLE')[backup.status - 1]};"]
        stores += _stored(show, "qp->backup", command)
        body += [
            f"{'else ' * bool(i)}if ({show(engaged)} != 0.0) {{",
            *indented(stores),
            "}",
        ]
    body += ["return isfinite(time", *(f"    + {show(expr)}" for expr in step.guarded), ");"]
    signature = "int model_problem(const Frame *f, Problem *qp, double *reported)"
    functions = [
        "/* The QP at the present inputs, and the values to report. 0 if they are not all finite. */",
        *function(
            f"{'HOT' if shape.is_small else 'APART'} {signature}", [*_UNPACK, "(void)reported;", *body]
        ),
        *function(
            "HOT double model_max_step(const double *c)",
            [f"(void)c; return {show(program.max_step or INFINITY)};"],
        ),
        "/* The nominal step. */",
        *function(
            "HOT double model_span(const double *c)", [f"(void)c; return {show(program.nominal_step)};"]
        ),
    ]
    functions += shape.tables
    sizes = {
        "IS_CONTROLLER": 1,
        **shape.sizes,
        "HAS_MAX_STEP": program.max_step is not None,
        "N_CONTROLS": count,
        "N_HARD": len(step.hard),
        "N_SOFT": len(step.soft),
        "N_PSI": len(step.psi),
        "N_EXTRAS": len(step.extras),
    }
    return sizes, step.constants, functions


def _plant(program: PlantProgram, places: dict[Node, str]) -> _Generated:
    constants = Constants(program.parameters)
    functions = []
    for name in ("starts", "floors", "rates", "extras", "watched"):
        show, results = CPrinter(places, constants), regrouped(getattr(program, name), constants)
        signature = f"static void model_{name}(const Frame *f, const double *x, double *out)"
        body = show.assignments(results) + _stored(show, "out", results)
        functions += function(signature, [*_UNPACK, "(void)x; (void)out;", *body])
    sizes = {
        "IS_CONTROLLER": 0,
        "N_STATES": len(program.states),
        "N_EXTRAS": len(program.extras),
        "N_WATCHED": len(program.watched),
    }
    return sizes, constants, functions
