"""The step of a controller with several controls: how its problem is evaluated and handed to the solver."""

from collections.abc import Sequence

from ...symbolic.graph.nodes import TIME, ZERO, Node, total, walk
from ...symbolic.parts import SPAN, grouped
from ..layout import StepLayout
from .guess import first_guess
from .step import StepWriter
from .text import indented, tupled

_FEW_CONTROLS = 3  # up to which it pays to look for a single binding row before calling the solver
_FEW_ON_THE_MACHINE = 8  # the same, where that costs less
_MANY_OPERATIONS = 200  # from which on a call is quicker on the virtual machine than in Python


def several_controls(writer: StepWriter) -> list[str]:
    step, program = writer.layout, writer.program
    count = len(step.center)
    hard, soft = (
        [tuple(j for j in range(count) if row[j] is not ZERO) for row in rows]
        for rows in (step.hard, step.soft)
    )
    diagonal = all(x is ZERO for i, line in enumerate(step.hessian) for x in line[:i])
    writer.imports.append(f"from {writer.runtime}.qp.solver import Solver as _Solver, floats as _floats")
    writer.setup.append(f"_solve = _Solver({count}, {hard}, {soft}, {diagonal}, {program.use_osqp})")
    problem = _flat(step, hard + soft, diagonal)
    # An FMU cannot count on CasADi, and a certificate reads the problem's parts by name.
    operations = sum(item.op != "neg" for item in walk(step.problem, known=writer.show))
    large = writer.by_keyword and not program.sampling and operations >= _MANY_OPERATIONS
    return writer.finished((_on_the_machine if large else _in_python)(writer, problem))


def _flat(step: StepLayout, columns: Sequence[Sequence[int]], diagonal: bool) -> list[Node]:
    """As `runtime.solver.Solver` takes it."""
    rows, count = step.hard + step.soft, len(step.center)
    return [
        *step.center,
        *step.lower,
        *step.upper,
        *(x for i, line in enumerate(step.hessian) for x in (line[i : i + 1] if diagonal else line)),
        *(row[j] for row, held in zip(rows, columns, strict=True) for j in held),
        *(row[count] for row in rows),
        *(row[-1] for row in step.soft),
    ]


def _solved(
    writer: StepWriter, problem: str, fallback: Sequence[str] | str, reported: str | None
) -> list[str]:
    return [
        f"_u, _outcome = _solve({problem})",
        "if _outcome is _SOLVER_FAILED:",
        "    " + writer.answer(fallback, "_SOLVER_FAILED", reported),
        "_status = _outcome or _status",
    ]


def _in_python(writer: StepWriter, problem: list[Node]) -> list[str]:
    lines, step, texts = writer.problem(), writer.layout, writer.texts
    count, center = len(step.center), texts(step.center)
    tests = [
        f"{low} <= {u} <= {high}"
        for low, u, high in zip(texts(step.lower), center, texts(step.upper), strict=True)
    ]
    for row in step.hard + step.soft:
        terms = [f"{a} * {u}" for x, a, u in zip(row, texts(row), center, strict=False) if x is not ZERO]
        tests.append(f"{' + '.join([*terms, writer.show(row[count])])} >= 0.0")
    solving = _solved(writer, tupled(texts(problem)), texts(step.fallback), None)
    solving.append("_u = _floats(_u)")
    if count <= _FEW_CONTROLS and not writer.program.use_osqp:
        writer.imports.append(f"from {writer.runtime}.qp.dense import shortcut as _shortcut")
        hard, soft = (
            tupled(tupled([tupled(texts(row[:count])), *texts(row[count:])]) for row in rows)
            for rows in (step.hard, step.soft)
        )
        hessian = tupled(tupled(texts(row)) for row in step.hessian)
        arguments = [hessian, "_u", hard, soft, tupled(texts(step.lower)), tupled(texts(step.upper))]
        solving = [f"_u = _shortcut({', '.join(arguments)})", "if _u is None:", *indented(solving)]
    return [
        *lines,
        f"_u = {tupled(center)}",
        f"if not ({' and '.join(tests)}):",
        *indented(solving),
        writer.answer("_u", "_status", solved=True),
    ]


def _on_the_machine(writer: StepWriter, problem: list[Node]) -> list[str]:
    from .machine import assembled  # CasADi is imported only for the models that need it

    step, count = writer.layout, len(writer.controls)
    guess, room = first_guess(step, count <= _FEW_ON_THE_MACHINE and not writer.program.use_osqp)
    sections = {
        "_tests": [total([TIME, *step.guarded]), *(backup[0] for backup in step.backups)],
        "_problem": problem,
        "_guess": guess,
        "_known": step.psi + step.extras,
        "_fallback": step.fallback,
        **{f"_backup{k}": backup[1:] for k, backup in enumerate(step.backups)},
    }
    outputs = [item for section in sections.values() for item in section]
    inputs, lines = _fed(writer, [*outputs, *step.inside])
    sizes = {name: len(section) + 2 * (name == "_tests") for name, section in sections.items()}
    writer.imports.append(f"from {__package__}.machine import Machine as _Machine")
    writer.setup[:0] = [
        f"_machine = _Machine({assembled(inputs, [step.inside, room], outputs)!r})",
        f"_unknown = (_nan,) * {sizes['_known']}",
        *_views("_machine.outputs", sizes),
    ]

    def read(view: str) -> str:
        """Python's own arithmetic goes on with floats. An answer takes arrays as they are."""
        return f"_floats({view})" if writer.goes_on else view

    engaged = [f"_engaged{k}" for k in range(len(step.backups))]
    lines += [
        "_machine.run()",
        f"{', '.join(['_inside', '_optimal', '_sum', *engaged])} = _tests.tolist()",
        "if _sum - _sum != 0.0:",
        "    " + writer.answer(read("_fallback"), "_BAD_INPUT", "_unknown"),
    ]
    for k, backup in enumerate(writer.program.backups):
        status = ("_OUTSIDE", "_INFEASIBLE")[backup.status - 1]
        lines += [f"if {engaged[k]}:", "    " + writer.answer(read(f"_backup{k}"), status, read("_known"))]
    lines += [
        "_u, _status = _guess, _OK if _inside else _OUTSIDE",
        "if not _optimal:",
        *indented(_solved(writer, "_problem", read("_fallback"), read("_known"))),
        writer.answer(read("_u"), "_status", read("_known"), solved=True),
    ]
    return ["with _machine.lock:", *indented(lines)]


def _fed(writer: StepWriter, roots: list[Node]) -> tuple[list[Node], list[str]]:
    """The machine's inputs, and the lines that fill them. Python supplies tables and hoisted constants."""
    constants, groups = writer.layout.constants, grouped(writer.program.inputs)
    computed = list(walk(roots, known=writer.show))
    read = dict.fromkeys([*roots, *(arg for item in computed for arg in item.args)])
    fixed = [item for item in read if item.op != "const" and constants.holds(item)]
    looked_up = [item for item in computed if item.op == "table"]
    by_name = bool(looked_up or writer.goes_on)
    arrays = [] if by_name else [group for group in groups if group.is_array]
    entries = [member.symbol for group in arrays for member in group.members]
    singles = [v.symbol for v in writer.program.inputs + writer.memory if v.symbol not in entries]
    singles += [TIME, SPAN, *looked_up]

    if by_name:
        lines = writer.entries() + writer.show.assignments(looked_up, named=True)
    else:
        lines = [f"{group.name} = _float({group.name})" for group in groups if not group.is_array]
    for k, (name, size) in enumerate((group.name, len(group.members)) for group in arrays):
        plain = f"{name}.__class__ is _ndarray and {name}.shape == ({size},) and {name}.dtype is _double"
        lines.append(f"_array{k}[...] = {name} if {plain} else _entries({name}, {size}, {name!r})")
    lines.append(f"_pack(_singles, 0, {', '.join(writer.texts(singles))})")
    sizes = {f"_array{k}": len(group.members) for k, group in enumerate(arrays)}
    writer.imports += ["from struct import Struct as _Struct", "from numpy import ndarray as _ndarray"]
    writer.setup += [
        *_views("_machine.inputs", sizes | {"_singles": len(singles), "_fixed": len(fixed)}),
        f"_fixed[...] = {tupled(writer.texts(fixed))}",
        f"_pack, _double, _singles = _Struct('{len(singles)}d').pack_into, _fixed.dtype, _singles.data",
    ]
    return [*entries, *singles, *fixed], lines


def _views(array: str, sizes: dict[str, int]) -> list[str]:
    lines, first = [], 0
    for name, size in sizes.items():
        lines.append(f"{name} = {array}[{first}:{first + size}]")
        first += size
    return lines
