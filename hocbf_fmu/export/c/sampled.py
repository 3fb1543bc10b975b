"""A sampled program's certificate as C: its sizes and tables, and the hand-written files that run them."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...base import limits
from ...core.certificate.design import UNMEASURED
from ...core.certificate.formula import Operation
from ...core.constants import CAREFUL_PIECES, MOST_PIECES, RESCUES, ROUNDS
from ...symbolic.derive.programs import ControllerProgram
from ..formulas import Call, Support, Tables, tabulate
from .compilers import source
from .constants import c_number, enumeration
from .escape import bound_on_escape, escape_tables
from .text import array, function

_MOST_UNROLLED = 100  # instructions in all formulas, up to which the compiler makes straight code of them
_LARGEST_SHORT = 65535


class _Places:
    """One constant array for all short lists of places. Equal lists are stored once."""

    def __init__(self) -> None:
        self.items: list[int] = []
        self._offsets: dict[tuple[int, ...], int] = {}

    def offset(self, places: Sequence[int]) -> int:
        if (key := tuple(places)) not in self._offsets:
            self._offsets[key] = len(self.items)
            self.items += key
        return self._offsets[key]


def c_parts(program: ControllerProgram, splines: Mapping[Any, str]) -> list[str]:
    """`splines` has the name of each table's spline."""
    certificate = program.sampling
    assert certificate is not None
    tables, places = tabulate(certificate.functions, certificate.given), _Places()
    supports = [own for table in tables.formulas.values() for own, _, _ in table.supports]
    width = max(2, *map(len, supports), *map(len, certificate.causes))
    controls, swings, states = len(program.controls), len(certificate.swings), len(certificate.states)
    escape = escape_tables(certificate, tables)
    lines = max(states + 2 * controls + swings, escape.lines)
    sizes = {
        "N_TRACKED": states,
        "N_SWINGS": swings,
        "N_STEERING": controls + swings,
        "N_UNMEASURED": sum(state.source == UNMEASURED for state in certificate.tracked),
        "N_CERTIFIED": len(certificate.barriers),
        "N_GIVEN": len(certificate.given) - len(certificate.barriers),
        "N_INSIDE": len(certificate.inside_owners),
        "N_REPLACED": certificate.replaced,
        "IS_MONITORED": int(certificate.monitor),
        "UNMEASURED": f"({UNMEASURED})",
        "MOST_DELAY": limits.DELAY_STEPS,
        "MOST_LINES": lines,
        "MOST_ARGUMENTS": max(lines, len(certificate.row_owners)),
        "MOST_GENERATORS": certificate.capacity,
        "FORM_WIDTH": width,
        **escape.sizes,
        **{f"{name.upper()}_REGISTERS": max(table.registers, 1) for name, table in tables.formulas.items()},
    }
    causes = [f"{{{places.offset(lines)}, {len(lines)}}}" for lines in certificate.causes]
    tracked = [
        f"{{{x.source}, {c_number(x.start)}, {c_number(x.floor)}, {int(x.may_vanish)}}}"
        for x in certificate.tracked
    ]
    instructions = _instructions(tables, places, width)
    largest = max(
        len(places.items),
        len(tables.constants),
        len(certificate.given),
        *(t.registers for t in tables.formulas.values()),
    )
    head = [f"#define {name} {size}" for name, size in sizes.items()]
    head += [
        f"typedef unsigned {'short' if largest <= _LARGEST_SHORT else 'long'} Place;",
        enumeration(Operation),
    ]
    constants = [f"{{{c_number(low)}, {c_number(high)}}}" for _, (low, high) in tables.constants.values()]
    data = [
        *array("Tracked TRACKED", tracked, 4),
        *array("Span CAUSES", causes),
        *array("int INSIDE_OWNERS", certificate.inside_owners, 24),
        *array("int DEGREES", certificate.degrees, 24),
        *array("int AIM_OWNERS", certificate.row_owners, 24),
        *array("Place FORMULA_PLACES", places.items, 32),
        *array("Interval FORMULA_CONSTANTS", constants or ["{0, 0}"], 2),
        *escape.arrays,
        *instructions,
        *_functions(tables, splines),
    ]
    return [
        *map(
            source, ["interval/arithmetic.h", "interval/tables.h"] if splines else ["interval/arithmetic.h"]
        ),
        "\n".join(head),
        source("certificate/design.h"),
        "\n".join(data),
        source("certificate/formula.h"),
        "\n".join(_runners(tables)),
        *(
            source(f"certificate/{name}.h")
            for name in ("zonotope", "enclosure", "timing", "monitor", "search", *escape.files, "sample")
        ),
    ]


def _instructions(tables: Tables, places: _Places, width: int) -> list[str]:
    def slopes_in(operand: Support, result: Support) -> int:
        own = {line: place for place, line in enumerate(operand)}
        return places.offset([own.get(line, width) for line in result])

    lines, offsets = [], {}
    for name, table in tables.formulas.items():
        rows = []
        for instruction, supports in zip(table.instructions, table.supports, strict=True):
            if supports not in offsets:
                own, first, second = supports
                offsets[supports] = (
                    len(own),
                    places.offset(own),
                    slopes_in(first, own),
                    slopes_in(second, own),
                )
            rows.append(f"{{{', '.join(map(str, (*instruction[:5], *offsets[supports])))}}}")
        lines += array(f"Instruction {name.upper()}_INSTRUCTIONS", rows or ["{0, 0, 0, 0, 0, 0, 0, 0, 0}"], 3)
    return lines


def _functions(tables: Tables, splines: Mapping[Any, str]) -> list[str]:
    def spelt(call: Call) -> str:
        arguments = ["a", "b"][: call.arity]
        if call.op == "table":
            orders, box = ["0", *map(str, call.value[1])], ["iv_point(0)", *arguments]
            arguments = [f"&{splines[call.value[0]]}", *orders[-2:], *box[-2:]]
        return (
            f"iv_{call.op}({', '.join([*arguments, str(call.value)] if call.op == 'power' else arguments)})"
        )

    cases = [f"case {place}: return {spelt(call)};" for call, place in tables.calls.items()]
    body = ["switch (place) {", *cases, "default: return iv_hull(a, b);", "}"]
    return function("HOT Interval formula_function(int place, Interval a, Interval b)", body)


def _runners(tables: Tables) -> list[str]:
    is_small = sum(len(table.instructions) for table in tables.formulas.values()) <= _MOST_UNROLLED
    lines = []
    for name, table in tables.formulas.items():
        instructions, count = f"{name.upper()}_INSTRUCTIONS", len(table.instructions)
        body = [f"execute_all({instructions}, {count}, machine);"]
        if is_small and count:
            body = [f"execute(&{instructions}[{k}], machine);" for k in range(count)]
        lines += function(f"APART void run_{name}(Machine machine)", body)
    return lines


def most_periods(delay: int, first: bool) -> int:
    """How many a sample encloses at worst. The `first` ones have two cases of what the plant applies."""
    trials, starts = ROUNDS + RESCUES + 2, 3  # a careful restart, and one more trial for the status
    return 1 + (2 * trials * (delay + 1) if first else trials + starts * delay)


def bound_on_proof(program: ControllerProgram) -> str:
    assert program.sampling is not None
    delay = int(next(p.start for p in program.parameters if p.symbol is program.sampling.delay))
    first = f", or {most_periods(delay, True)} until the first command acts" * bool(delay)
    return (
        f"With delay_steps = {delay}, a sample solves at most {ROUNDS + RESCUES - 1} QPs, and encloses at "
        f"most {most_periods(delay, False)} periods{first}. A period has one piece, {CAREFUL_PIECES} if that "
        f"gives no proof, and up to {MOST_PIECES} where the plant is stiff or moves fast. With jitter, so "
        "has each window." + bound_on_escape(program)
    )
