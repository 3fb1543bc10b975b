"""A sampled program's certificate as Python: constant tables, which `core/certificate` runs."""

from ...base import limits
from ...symbolic.derive.programs import ControllerProgram
from ..formulas import Call, tabulate
from .text import indented

_ROWS_IN_A_LINE = 4


def certificate_lines(program: ControllerProgram, runtime: str) -> list[str]:
    """Lines that define CERTIFICATE and FORMULAS. They are made in a scope that no user's name reaches."""
    certificate = program.sampling
    assert certificate is not None
    tables = tabulate(certificate.functions, certificate.given)
    body = [
        "from math import inf, nan",
        f"from {runtime}.certificate.design import Design, Law, Tracked",
        f"from {runtime}.certificate.enclosure import Plant",
        f"from {runtime}.certificate.formula import Formula",
        f"from {runtime}.interval import arithmetic, tables",
        "",
        f"constants = {[ends for _, ends in tables.constants.values()]}",
        "functions = [",
        *indented(f"lambda a, b: {_call(call)}," for call in tables.calls),
        "]",
        "formulas = {}",
    ]
    for name, table in tables.formulas.items():
        rows = [f"{tuple(instruction)}," for instruction in table.instructions]
        counts = f"{table.results}, {table.registers}"
        body.append("instructions = (")
        body += indented(
            " ".join(rows[k : k + _ROWS_IN_A_LINE]) for k in range(0, len(rows), _ROWS_IN_A_LINE)
        )
        body += [
            ")",
            f"formulas[{name!r}] = Formula(instructions, {counts}, constants, functions)",
        ]
    sizes = f"{len(certificate.states)}, {len(program.controls)}, {len(certificate.swings)}"
    fields = {
        "plant": f"Plant({sizes}, formulas['rates'], formulas['barriers'], {certificate.degrees})",
        "tracked": certificate.tracked,
        "inputs": len(program.inputs),
        "capacity": certificate.capacity,
        "most_delay": limits.DELAY_STEPS,
        "monitor": certificate.monitor,
        **{name: f"formulas[{name!r}]" for name in ("setting", "inside", "before", "after", "gains")},
        "inside_owners": certificate.inside_owners,
        "row_owners": certificate.row_owners,
        "row_columns": certificate.row_columns,
        "replaced": certificate.replaced,
    }
    if escape := certificate.escape:
        formulas = ", ".join(f"{name}=formulas[{name!r}]" for name in escape.functions)
        lists = f"measured={escape.measured}, predicted={escape.predicted}, tolerances={escape.tolerances}"
        places = [certificate.given.index(parameter) for parameter in escape.parameters]
        fields["law"] = f"Law({formulas}, {lists}, parameters={places})"
    body += ["design = Design(", *indented(f"{name}={value}," for name, value in fields.items()), ")"]
    return [
        "def _certificate():",
        *indented([*body, "return design, formulas"]),
        "",
        "CERTIFICATE, FORMULAS = _certificate()",
    ]


def _call(call: Call) -> str:
    arguments = ", ".join(["a", "b"][: call.arity])
    if call.op == "table":
        table, orders = call.value
        return f"tables.table(_table_{table.name}, {orders!r}, {arguments})"
    return f"arithmetic.{call.op}({arguments}{f', {call.value}' if call.op == 'power' else ''})"
