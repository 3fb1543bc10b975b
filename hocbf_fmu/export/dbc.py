"""A controller's inputs and outputs as a DBC file, for an ECU on a CAN bus.

Each variable has a message of its own. A real one is a double, so the bus rounds nothing and can carry NaN.
"""

from dataclasses import dataclass

from ..symbolic.derive.programs import ControllerProgram
from ..symbolic.parts import Variable
from .fingerprint import TOOL, fingerprint, stamp

FIRST_ID = 0x100
_LAST_STANDARD_ID = 0x7FF
_EXTENDED = 1 << 31  # how a DBC file marks an id of 29 bits
_LONGEST_NAME = 32  # in Vector's tools. A longer one stands in an attribute.
_LONGEST_CYCLE = 65_535  # ms
_ATTRIBUTES = [
    f'BA_DEF_ BO_ "GenMsgCycleTime" INT 0 {_LONGEST_CYCLE};',
    'BA_DEF_ SG_ "GenSigStartValue" INT 0 0;',
    'BA_DEF_ SG_ "SystemSignalLongSymbol" STRING;',
    'BA_DEF_ SG_ "Variable" STRING;',
    'BA_DEF_DEF_ "GenMsgCycleTime" 0;',
    'BA_DEF_DEF_ "GenSigStartValue" 0;',
    'BA_DEF_DEF_ "SystemSignalLongSymbol" "";',
    'BA_DEF_DEF_ "Variable" "";',
]


@dataclass(frozen=True)
class _Message:
    id: int
    variable: Variable
    name: str  # of its signal

    @property
    def comment(self) -> str:
        return ". ".join(filter(None, [self.variable.description, self.variable.legend]))

    @property
    def short_name(self) -> str:
        ending = f"_{self.id & ~_EXTENDED:X}"
        return (
            self.name
            if len(self.name) <= _LONGEST_NAME
            else self.name[: _LONGEST_NAME - len(ending)] + ending
        )


def dbc_file(program: ControllerProgram) -> bytes:
    """The ids count up from 0x100: the inputs, and then the outputs in the order of the C struct."""
    messages = _messages([*program.inputs, *program.outputs, *program.locals])
    lines = [
        f'VERSION "{TOOL} model fingerprint {fingerprint(program)}"',
        "",
        "NS_ :",
        *(f"\t{keyword}" for keyword in ("CM_", "BA_DEF_", "BA_", "BA_DEF_DEF_", "SIG_VALTYPE_")),
        "",
        "BS_:",
        "",
        "BU_: Controller Plant",
        "",
        *(line for message in messages for line in _definition(message)),
        f"CM_ {_quoted(f'The safety controller {program.name}. {stamp(program)}')};",
        *(f"CM_ SG_ {m.id} {m.short_name} {_quoted(m.comment)};" for m in messages),
        *_ATTRIBUTES,
        *(line for message in messages for line in _attributes(message, program.step)),
        *(f"SIG_VALTYPE_ {m.id} {m.short_name} : 2;" for m in messages if not m.variable.integer),
        "",
    ]
    return "\n".join(lines).encode("cp1252", "replace")


def _messages(variables: list[Variable]) -> list[_Message]:
    """An entry q[1] becomes the signal q_1."""
    taken, messages = {variable.name for variable in variables}, []
    for number, variable in enumerate(variables, FIRST_ID):
        name = variable.name.replace("[", "_").replace("]", "")
        while variable.array and name in taken:
            name += "_"
        taken.add(name)
        messages.append(_Message(number | _EXTENDED * (number > _LAST_STANDARD_ID), variable, name))
    return messages


def _definition(message: _Message) -> list[str]:
    variable, size = message.variable, 4 if message.variable.integer else 8
    sender, receiver = ("Plant", "Controller") if variable.role == "input" else ("Controller", "Plant")
    # [0|0] states no range. Limits that parameters can move have none here.
    is_bounded = variable.role != "input" and variable.min is not None and variable.max is not None
    bounds = f"[{variable.min!r}|{variable.max!r}]" if is_bounded else "[0|0]"
    title = f"{sender[0]}{message.id & ~_EXTENDED:X}_{message.name}"[:_LONGEST_NAME]
    return [
        f"BO_ {message.id} {title}: {size} {sender}",
        f" SG_ {message.short_name} : 0|{8 * size}@1- (1,0) {bounds} {_quoted(variable.unit)} {receiver}",
        "",
    ]


def _attributes(message: _Message, step: float) -> list[str]:
    signal = f"SG_ {message.id} {message.short_name}"
    lines = [f'BA_ "Variable" {signal} "{message.variable.name}";']
    if message.name != message.short_name:
        lines.append(f'BA_ "SystemSignalLongSymbol" {signal} "{message.name}";')
    if message.variable.role == "input" and message.variable.edition:  # such as resume, which may stay 0
        lines.append(f'BA_ "GenSigStartValue" {signal} 0;')
    cycle = round(step * 1000)
    if 1 <= cycle <= _LONGEST_CYCLE and abs(cycle - step * 1000) < 1e-6:  # it takes whole milliseconds only
        lines.append(f'BA_ "GenMsgCycleTime" BO_ {message.id} {cycle};')
    return lines


def _quoted(text: str) -> str:
    """On one line. Tools do not agree on how to escape a quote or a backslash, so there are none."""
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return '"' + " ".join(printable.split()).replace('"', "'").replace("\\", "/") + '"'
