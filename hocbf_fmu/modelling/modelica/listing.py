"""Declarations for a class's variables, as lines of a model file."""

import math
import re
from collections.abc import Iterable

from ...base.errors import HocbfError
from ...symbolic.declare.names import check_name
from ...symbolic.graph.nodes import Node
from .equations import Equations
from .translation import Translation, Variable

# Names that a model file, or every model, has other uses for.
_TAKEN = (
    "model plant linear time status solver runtime step_too_long sample_time delay_steps reason culprit "
    "active contradiction mismatch resume jitter safe_time escaping"
)
_LONGEST = 40  # which leaves room for the names that a model derives
_UNBOUNDED = 1e59  # the Standard Library's infinity was 1e60


def python_names(names: Iterable[str]) -> dict[str, str]:
    """For each of the class's names, one that Python, C and FMI can all carry."""
    taken, chosen = set(_TAKEN.split()), {}
    for name in names:
        plain = re.sub("^[^A-Za-z]+", "", "_".join(re.findall("[A-Za-z0-9]+", name))[-_LONGEST:]) or "x"
        while plain in taken or f"{plain}_start" in taken or not _is_valid(plain):
            plain += "_"
        taken |= {plain, f"{plain}_start", f"{plain}_request"}
        chosen[name] = plain
    return chosen


def _is_valid(name: str) -> bool:
    try:
        check_name(name, "variable")
    except HocbfError:
        return False
    return True


def text(value: str) -> str:
    """As a Python string, in double quotes where it can be."""
    plain = value.isprintable() and not {'"', "\\"} & set(value)
    return f'"{value}"' if plain else repr(value)


def figure(value: float) -> str:
    return repr(value + 0.0).removesuffix(".0")


def attribute(variable: Variable, key: str, default: float) -> float:
    try:
        value = float(variable.attributes.get(key, "nan"))
    except ValueError:
        return default
    return value if abs(value) < _UNBOUNDED else default


def start_values(translation: Translation, names: Iterable[str]) -> dict[str, float | None]:
    """From the initial equations, or None where those cannot be solved here."""
    equations = Equations(translation, {}, at_start=True)
    values = {name: equations.value(name) for name in names}
    return {
        name: float(x.value) if isinstance(x, Node) and x.op == "const" and math.isfinite(x.value) else None
        for name, x in values.items()
    }


def declaration(kind: str, own: str, unit: str, description: str = "", **numbers: float | None) -> str:
    arguments = [text(own), *[f"unit={text(unit)}"] * bool(unit)]
    arguments += [f"{key}={figure(value)}" for key, value in numbers.items() if value is not None]
    words = " ".join("".join(letter if letter.isprintable() else " " for letter in description).split())
    arguments += [f"description={text(words)}"] * bool(words)
    return f"{own} = model.{kind}({', '.join(arguments)})"


def to_paste(translation: Translation, names: list[str]) -> str:
    """For states and inputs that have no name."""
    names = [translation.readable(name) for name in names]
    own, starts, lines = python_names(names), start_values(translation, names), []
    for name in names:
        is_input = translation.variables[translation.resolved(name)[0]].role == "input"
        if is_input:
            lines.append(
                declaration("signal", own[name], translation.unit(name))
                + "  # or a control, or a disturbance"
            )
        else:
            lines.append(declaration("state", own[name], translation.unit(name), start=starts[name]))
    pairs = ", ".join(f"{text(name)}: {own[name]}" for name in names)
    return "\n".join(
        ["Declare these:", *(f"    {line}" for line in lines), "and add them to the names:", f"    {pairs}"]
    )
