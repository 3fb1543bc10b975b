"""A model around the user's class, by which omc is asked for something more than the class as it stands."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from .syntax import QUOTED

WRAPPER = "HocbfWrapper"
INSTANCE = "hocbf_plant"
INPUT_RATE = "hocbf_rate"
# A user may name a protected variable, such as the state of the library's TransferFunction.
WRAPPER_FLAGS = "--allowNonStandardModelica=protectedAccess"
_SUBSCRIPTS = re.compile(rf"({QUOTED})|\[([\d,]*)\]")


def stem_of(name: str) -> str:
    """'link.r' for 'link[2].r[1]'."""
    return _SUBSCRIPTS.sub(lambda found: found[1] or "", name)


def wrapper(
    class_name: str, values: Mapping[str, str], declarations: Sequence[str], equations: Sequence[str]
) -> str:
    """`values` binds scalars of the class. Modelica binds an array whole, so each entry is needed."""
    arrays: dict[str, dict[tuple[int, ...], str]] = defaultdict(dict)
    for name, value in values.items():
        place = [
            int(k) - 1 for _, numbers in _SUBSCRIPTS.findall(name) if numbers for k in numbers.split(",")
        ]
        arrays[stem_of(name)][tuple(place)] = value
    modifiers = ", ".join(f"{stem} = {_braced(entries, ())}" for stem, entries in arrays.items())
    lines = [
        f"model {WRAPPER}",
        *declarations,
        f"{class_name} {INSTANCE}({modifiers});",
        "equation",
        *equations,
    ]
    return "\n".join([*lines, f"end {WRAPPER};"])


def _braced(entries: Mapping[tuple[int, ...], str], place: tuple[int, ...]) -> str:
    shape = np.max(list(entries), axis=0, initial=0) + 1
    if len(place) == len(shape):
        return entries[place]
    return "{" + ", ".join(_braced(entries, (*place, k)) for k in range(shape[len(place)])) + "}"


def asking_for(class_name: str, states: Sequence[str], inputs: Mapping[str, str]) -> str:
    """With these variables as states. `inputs` gives the type of each input of the class.

    Index reduction takes the derivative of an input for zero, without a word. So each Real input becomes
    a state here, all of whose derivatives depend on INPUT_RATE.
    """
    always = "(stateSelect = StateSelect.always)"
    declarations = [f"Real hocbf_state{k}{always} = {INSTANCE}.{name};" for k, name in enumerate(states)]
    declarations.append(f"input Real {INPUT_RATE};")
    values = {name: f"hocbf_input{k}" for k, name in enumerate(inputs)}
    equations = []
    for name, kind in inputs.items():
        own = values[name]
        declarations.append(f"Real {own}{always};" if kind == "Real" else f"input {kind} {own};")
        equations += [f"der({own}) = exp({INPUT_RATE} * {own});"] * (kind == "Real")
    return wrapper(class_name, values, declarations, equations)


def unwrapped(text: bytes) -> bytes:
    """With the class's own names. $P is omc's full stop within the name of a derived function."""
    return text.replace(f"{INSTANCE}.".encode(), b"").replace(f"{INSTANCE}$P".encode(), b"")
