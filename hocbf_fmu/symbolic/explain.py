"""A program in words and equations, for `inspect` and for the page inside each FMU."""

import sympy as sp
from sympy.printing.str import StrPrinter

from .class_k import ARGUMENT
from .expressions import Select
from .parts import Row, Variable
from .programs import ControllerProgram, PlantProgram, Program

Sections = dict[str, list[str]]


class _Plain(StrPrinter):
    def _print_Symbol(self, symbol: sp.Symbol) -> str:
        return "b" if symbol == ARGUMENT else str(symbol.name).lstrip("_")

    def _print_Select(self, branch: Select) -> str:
        test, yes, no = map(self._print, branch.args)
        if branch.args[1:] in ((1, 0), (0, 1)):
            return f"({test} {'>=' if branch.args[1] else '<'} 0)"
        return f"{branch.extreme()}({yes}, {no})" if branch.extreme() else f"({yes} if {test} >= 0 else {no})"

    def _print_Float(self, number: sp.Float) -> str:
        return f"{float(number):.15g}"


def _text(expr: sp.Expr) -> str:
    decimals = {number: sp.Float(number) for number in expr.atoms(sp.Rational) if number.q > 4}
    return str(_Plain().doprint(expr.xreplace(decimals)))


def explain(program: Program) -> Sections:
    if isinstance(program, ControllerProgram):
        sections = _controller(program)
    else:
        assert isinstance(program, PlantProgram)
        extras = zip(program.outputs[len(program.states) :], program.extras, strict=False)
        sections = {
            "Dynamics": [
                f"d {x}/dt = {_text(rate)}" for x, rate in zip(program.states, program.rates, strict=True)
            ],
            "Further outputs": [f"{variable.name} = {_text(expr)}" for variable, expr in extras],
        }
    rules = dict.fromkeys(need.message for need in program.requirements)
    sections["Rules that any other parameter values must keep (the defaults do)"] = list(rules)
    return {title: lines for title, lines in sections.items() if lines}


def _controller(program: ControllerProgram) -> Sections:
    sections = {"Dynamics": [f"d {state}/dt = {_text(rate)}" for state, rate in program.rates.items()]}
    for barrier in program.barriers:
        degree = len(barrier.shapes)
        sections[
            f"{'Soft barrier' if barrier.soft else 'Barrier'} {barrier.name}: relative degree {degree}"
        ] = [
            *(f"alpha{level}(b) = {_text(shape)}" for level, shape in enumerate(barrier.shapes, 1)),
            *(f"{_text(symbol)} = {_text(expr)}" for symbol, expr in barrier.definitions),
        ]
    slacks = "".join(f" + {_text(row.weight)} * slack_{row.name}**2" for row in program.soft)
    sections["QP rows (_dN marks an Nth derivative)"] = [
        f"minimise {_text(program.objective)}{slacks}",
        *map(_row, program.hard + program.soft),
        *(
            f"{_text(c.lower)} <= {c.variable.name} <= {_text(c.upper)}, fallback {_text(c.fallback)}"
            for c in program.controls
        ),
    ]
    sections["Backups"] = [
        f"while {_text(backup.engaged)}: status {backup.status}, "
        + ", ".join(f"{control} = {_text(value)}" for control, value in backup.command.items())
        for backup in program.backups
    ]
    return sections


def _row(row: Row) -> str:
    terms = [f"({_text(a)}) * {control}" for control, a in row.coefficients.items() if a != 0]
    terms += [f"({_text(row.constant)})"] + ([] if row.weight is None else [f"slack_{row.name}"])
    return f"{row.name}: {' + '.join(terms)} >= 0"


def variable_table(variables: list[Variable]) -> list[list[str]]:
    """A header, and a row for each variable."""
    rows = [["name", "role", "unit", "start", "min", "max", "description"]]
    for v in variables:
        numbers = (
            "" if x is None else f"{x:g}" for x in (None if v.role == "output" else v.start, v.min, v.max)
        )
        rows.append([v.name, "tunable" if v.tunable else v.role, v.unit, *numbers, v.description])
    return rows
