"""The user's names: which variable of the class each state, input and parameter of the model is."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from ...base.errors import HocbfError, suggest
from ...symbolic.graph.nodes import Node
from ...symbolic.parts import Parts
from .syntax import QUOTED
from .translation import Translation, inner_name, outer_name
from .units import Scale, in_class_unit, scale_between


@dataclass(frozen=True)
class NamedState:
    symbol: Node
    scale: Scale


@dataclass
class Binding:
    """By the class's names, and in its units. An input goes by the alias that omc has kept."""

    states: dict[str, NamedState] = field(default_factory=dict)
    inputs: dict[str, Node] = field(default_factory=dict)
    parameters: dict[str, Node] = field(default_factory=dict)


def known_name(translation: Translation, name: object) -> str:
    """The name of a variable, an array or a record as the translation has it."""
    if not isinstance(name, str):
        raise HocbfError(f"The name of a Modelica variable must be text, such as 'load.w', not {name!r}.")
    found = inner_name(re.sub(rf"({QUOTED})|\s", r"\1", name))
    if found not in translation.variables and found not in translation.children:
        known = [outer_name(other) for other in translation.variables if "$" not in outer_name(other)]
        raise HocbfError(f"{translation.source.class_name} has no variable {name!r}. {suggest(name, known)}")
    return found


def entries_of(
    translation: Translation, names: Mapping[str, object], spread: Callable[[object, int, str], list[Node]]
) -> dict[str, Node]:
    """One entry for each scalar. `spread` makes that many expressions of a value."""
    entries: dict[str, Node] = {}
    for given, value in names.items():
        name = known_name(translation, given)
        scalars = list(translation.scalars(name))
        if any(not re.fullmatch(r"(\[[\d,]+\])?", scalar[len(name) :]) for scalar in scalars):
            raise HocbfError(
                f"'{given}' is a component or a record. Name a variable, such as '{scalars[0]}'."
            )
        for scalar, item in zip(
            scalars, spread(value, len(scalars), f"The value for '{given}'"), strict=True
        ):
            if scalar in entries:
                raise HocbfError(f"'{outer_name(scalar)}' is named twice.")
            entries[scalar] = item
    return entries


def bind(translation: Translation, entries: Mapping[str, Node], parts: Parts) -> Binding:
    binding, units = Binding(), parts.units
    states = {state.symbol for state in parts.states}
    parameters = sum(parameter.symbol.mask for parameter in parts.parameters)
    for name, value in entries.items():
        shown, unit = outer_name(name), translation.unit(name)
        root, negated = translation.resolved(name)
        if translation.variables[name].role == "parameter":
            if value.mask & ~parameters:
                raise HocbfError(
                    f"'{shown}' is a parameter of the class, so it takes a parameter or a number. For a "
                    "value that changes, make it an input of the class."
                )
            binding.parameters[name] = in_class_unit(value, units, unit, shown)
        elif root in translation.variables and translation.variables[root].role == "input":
            if root in binding.inputs:
                raise HocbfError(f"'{shown}' is the input '{root}', which is named twice.")
            converted = in_class_unit(value, units, unit, shown)
            binding.inputs[root] = -converted if negated else converted
        elif value in states:
            for other in (other for other, state in binding.states.items() if state.symbol is value):
                raise HocbfError(f"State '{value}' is given for both '{outer_name(other)}' and '{shown}'.")
            binding.states[name] = NamedState(value, scale_between(units[value], unit, str(value), shown))
        else:
            inputs = ", ".join(variable.name for variable in translation.having("input")) or "none"
            raise HocbfError(
                f"'{shown}' is computed by {translation.source.class_name}, so it can only be named with a "
                f"state. To drive it, make it an input at the top of the class. The inputs are: {inputs}."
            )
    return binding
