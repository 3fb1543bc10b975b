"""A program in words and equations, for `inspect` and for each FMU's page. A large one stays short."""

from collections.abc import Callable, Iterable, Sequence
from itertools import groupby
from typing import TypeVar

from ..graph.nodes import ZERO, Node
from ..parts import ARGUMENT, Barrier, Control, Limit, Row, Variable, array_of, grouped
from .outlook import work_in_words
from .programs import ControllerProgram, PlantProgram, Program
from .sampled import Certificate
from .text import text

Sections = dict[str, list[str]]
T = TypeVar("T")
_MOST_LINES = 30
_MOST_BARRIERS = 8
_MOST_TERMS = 4
_MOST_VARIABLES = 60


def explain(program: Program) -> Sections:
    if isinstance(program, ControllerProgram):
        sections = _controller(program)
    else:
        assert isinstance(program, PlantProgram)
        extras = zip(program.outputs[len(program.states) :], program.extras, strict=False)
        sections = {
            "Dynamics": _dynamics(zip(program.states, program.rates, strict=True)),
            "Further outputs": _lines(extras, lambda x: x[0].name, lambda x: f"{x[0].name} = {text(x[1])}"),
        }
    rules = list(dict.fromkeys(need.message for need in program.requirements))
    sections["Rules that any other parameter values must keep (the defaults do)"] = _cut(rules, _MOST_LINES)
    return {title: lines for title, lines in sections.items() if lines}


def _cut(lines: list[str], most: int) -> list[str]:
    return lines if len(lines) <= most + 1 else [*lines[:most], f"... and {len(lines) - most:,} more"]


def _arrays(items: Iterable[T], name: Callable[[T], str]) -> list[list[T]]:
    return [list(group) for _, group in groupby(items, lambda item: array_of(name(item)) or id(item))]


def _lines(items: Iterable[T], name: Callable[[T], str], line: Callable[[T], str]) -> list[str]:
    """Of a long array, the first entry stands for the rest."""
    lines = []
    for group in _arrays(items, name):
        lines += [line(item) for item in (group if len(group) <= 3 else group[:1])]
        lines += [f"... and so on, to {name(group[-1])}"] * (len(group) > 3)
    return _cut(lines, _MOST_LINES)


def _dynamics(rates: Iterable[tuple[Node, Node]]) -> list[str]:
    return _lines(rates, lambda x: x[0].value, lambda x: f"d {x[0]}/dt = {text(x[1])}")


def _controller(program: ControllerProgram) -> Sections:
    sections = {
        "Warnings": _cut(program.warnings, _MOST_BARRIERS),
        "Dynamics": _dynamics(program.rates.items()),
    }
    names: dict[Node, str] = {}
    arrays = _arrays(program.barriers, lambda barrier: barrier.name)
    for first, *rest in arrays[:_MOST_BARRIERS]:
        degrees = " and ".join(map(str, sorted({len(chain.psi) for chain in first.chains} or {0})))
        title = f"{'Soft barrier' if first.soft else 'Barrier'} {first.name}: relative degree {degrees}"
        sections[title] = _chain(first, names) + [f"... and so on, to {last.name}" for last in rest[-1:]]
    sections["Further barriers"] = _cut(
        [f"{array_of(b.name) or b.name}: relative degree {len(b.psi)}" for b, *_ in arrays[_MOST_BARRIERS:]],
        _MOST_BARRIERS,
    )
    slacks = [f"{text(row.weight)} * slack_{row.name}**2" for row in program.soft if row.weight]
    sections["QP rows"] = [
        " + ".join([f"minimise {text(program.objective)}", *_cut(slacks, 2 * _MOST_TERMS)]),
        *_lines(
            program.hard + program.soft, lambda row: row.name, lambda row: _row(row, program.controls, names)
        ),
        *_lines(program.parts.limits, lambda limit: limit.name, _joint_limit),
        *_lines(program.controls, lambda control: control.variable.name, _limits),
    ]
    if program.sampling:
        sections["Sampling"] = _sampling(program, program.sampling)
    if escape := program.parts.escape:
        laws = zip((control.variable.name for control in program.controls), escape.commands, strict=True)
        sections["Escape"] = [
            f"After each command, this law must be proved safe for {text(escape.horizon)} s:",
            *_lines(laws, lambda law: law[0], lambda law: f"{law[0]} = {text(law[1])}, within its limits"),
            *_cut([f"until {text(margin)} >= 0" for margin in escape.haven], _MOST_LINES),
        ]
    sections["Backups"] = [
        f"while {text(backup.engaged)}: status {backup.status}, "
        + ", ".join(
            _cut(
                [
                    f"{c.variable.name} = {text(x)}"
                    for c, x in zip(program.controls, backup.command, strict=True)
                ],
                _MOST_TERMS,
            )
        )
        for backup in program.backups
    ]
    sections["Memory"] = _lines(
        (kept for kept in program.memory if kept.variable.name[0] != "_"),
        lambda kept: kept.variable.name,
        lambda kept: f"{kept.variable.name}: {text(kept.start)} at first, then {text(kept.update)}",
    )
    return sections


def _sampling(program: ControllerProgram, certificate: Certificate) -> list[str]:
    def error(pair: tuple[Node, Node]) -> str:
        state, bound = pair
        if state in program.parts.unmeasured:
            return f"{state} has no sensor, and begins within {text(bound)} of its start"
        return f"{state} errs by at most {text(bound)}"

    errors = dict.fromkeys(program.parts.unmeasured, ZERO) | program.errors
    watching = (
        "A measurement that contradicts the model sets mismatch, and the status stays above 0 until resume."
    )
    return [
        "Status 0 proves every hard barrier for the next (delay_steps + 1) * sample_time seconds.",
        *([watching] if certificate.monitor else []),
        *_lines(errors.items(), lambda pair: pair[0].value, error),
        work_in_words(program.parts, certificate),
    ]


def _chain(barrier: Barrier, names: dict[Node, str]) -> list[str]:
    """Later lines use the names that this gives to the levels."""
    lines = [
        f"alpha{level}(b) = {text(shape, {ARGUMENT: 'b'})}" for level, shape in enumerate(barrier.shapes, 1)
    ]
    if not barrier.chains:
        return [f"{barrier.name}_psi0 = {text(barrier.function, names)}"]
    for part, chain in enumerate(barrier.chains[:_MOST_TERMS], 1):
        for level, psi in enumerate(chain.psi):
            name = f"{barrier.name}{f'_part{part}' * (len(barrier.chains) > 1)}_psi{level}"
            lines.append(f"{name} = {text(psi, names)}")
            if psi.args:
                names.setdefault(psi, name)
    return lines + [f"... and so on, to part {len(barrier.chains)}"] * (len(barrier.chains) > _MOST_TERMS)


def _row(row: Row, controls: Sequence[Control], names: dict[Node, str]) -> str:
    shown = list(row.coefficients.items())[:_MOST_TERMS]
    terms = [f"({text(a, names)}) * {controls[j].variable.name}" for j, a in shown]
    terms += ["..."] * (len(row.coefficients) > _MOST_TERMS) + [f"({text(row.constant, names)})"]
    return f"{row.name}: {' + '.join(terms + [f'slack_{row.name}'] * bool(row.weight))} >= 0"


def _joint_limit(limit: Limit) -> str:
    rows = f", as {len(limit.rows)} rows" * (len(limit.rows) > 1)
    return f"{limit.name}: {text(limit.margin)} >= 0, never relaxed{rows}"


def _limits(control: Control) -> str:
    lower, upper = map(text, control.limits)
    rest = (
        f"changing by at most {text(control.max_rate)} a second"
        if control.max_rate
        else f"fallback {text(control.fallback)}"
    )
    return f"{lower} <= {control.variable.name} <= {upper}, {rest}"


def variable_table(variables: list[Variable]) -> list[list[str]]:
    """A header, and a row for each variable or array."""

    def numbers(values: list[float | None]) -> str:
        shown = ["" if x is None else f"{x:g}" for x in values]
        return shown[0] if len(set(shown)) == 1 else ", ".join(shown[:3]) + ", ..." * (len(shown) > 3)

    rows = []
    for group in grouped(variables):
        first, members = group.members[0], group.members
        name = f"{group.name}[1..{len(members)}]" if group.is_array else group.name
        starts = [v.start if v.role in ("input", "parameter") else None for v in members]
        values = map(numbers, (starts, [v.min for v in members], [v.max for v in members]))
        description = first.description.replace(f"{group.name}[1]", group.name).replace("[1]:", ":")
        rows.append([name, "tunable" if first.tunable else first.role, first.unit, *values, description])
    table = [["name", "role", "unit", "start", "min", "max", "description"]]
    for role, alike in groupby(rows, lambda row: row[1]):
        shown = list(alike)
        most = _MOST_VARIABLES if len(rows) <= 2 * _MOST_VARIABLES else _MOST_LINES // 2
        table += shown[:most] + [[f"... and {len(shown) - most:,} more", role, *[""] * 5]] * (
            len(shown) > most
        )
    return table
