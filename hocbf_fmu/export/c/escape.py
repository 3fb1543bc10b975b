"""An escape's part of the C certificate: its sizes and tables, and the bound on its work."""

from dataclasses import dataclass

from ...core.constants import ESCAPE_TRIALS
from ...symbolic.derive.programs import ControllerProgram
from ...symbolic.derive.sampled import Certificate
from ...symbolic.graph.numbers import value_at
from ..formulas import Tables
from .constants import c_number
from .text import array


@dataclass(frozen=True)
class EscapeTables:
    sizes: dict[str, int]
    arrays: list[str]
    files: list[str]  # of the core, in the order in which they are included
    lines: int  # of its set, at the longest delay


def escape_tables(certificate: Certificate, tables: Tables) -> EscapeTables:
    escape = certificate.escape
    if escape is None:
        return EscapeTables({"HAS_ESCAPE": 0}, [], [], 0)
    formulas = [tables.formulas[name] for name in (*escape.functions, "rates", "barriers")]
    sizes = {
        "HAS_ESCAPE": 1,
        "N_LAW_MEASURED": len(escape.measured),
        "N_PREDICTED": len(escape.predicted),
        "N_LAW_PARAMETERS": len(escape.parameters),
        "N_HAVEN": tables.formulas["haven"].results,
        "MOST_ESCAPE_DELAY": escape.most_delay,
        "LAW_REGISTERS": max(formula.registers for formula in formulas),
    }
    arrays = [
        *array("int LAW_MEASURED", escape.measured or [0], 24),
        *array("int LAW_PREDICTED", escape.predicted or [0], 24),
        *array("int LAW_PARAMETERS", [certificate.given.index(item) for item in escape.parameters], 24),
        *array("double LAW_TOLERANCES", [c_number(tolerance) for tolerance in escape.tolerances], 4),
    ]
    # The law's own lines end with two commands.
    lines = len(escape.functions["wanted"].lines) + len(escape.tolerances) * escape.most_delay
    return EscapeTables(sizes, arrays, ["folding", "rollout", "steering", "escape"], lines)


def bound_on_escape(program: ControllerProgram) -> str:
    """A sentence that goes on from the certificate's own bound, or nothing."""
    certificate = program.sampling
    if certificate is None or certificate.escape is None:
        return ""
    defaults = {parameter.symbol: parameter.start for parameter in program.parameters}
    steps = certificate.escape.functions["steps"].results[0]
    periods = round(value_at(certificate.delay + 1 + steps, defaults))
    return (
        f" The escape adds at most {ESCAPE_TRIALS + 1} QPs and {ESCAPE_TRIALS} trials of {periods} periods "
        "each, or twice the trials until the first command acts. With jitter, each window counts three times."
    )
