"""The constants of a Python module of the core as C, so that no number is written twice."""

import math
from enum import IntEnum
from types import ModuleType


def c_number(value: float) -> str:
    """A literal with exactly this value. An int stays an int, so that it can size an array."""
    if math.isnan(value):
        return "NAN"
    if math.isinf(value):
        return "INFINITY" if value > 0 else "-INFINITY"
    return str(int(value)) if isinstance(value, int) else repr(value)


def defines(*modules: ModuleType) -> str:
    """A macro for each number that has a public name in capitals in one of these modules."""
    numbers = {}
    for module in modules:
        for name, value in vars(module).items():
            if name.isupper() and not name.startswith("_") and type(value) in (int, float):
                numbers[name] = f"({c_number(value)})" if value < 0 else c_number(value)
    return "".join(f"#define {name} {text}\n" for name, text in numbers.items())


def enumeration(kind: type[IntEnum]) -> str:
    """`Status.OK` becomes STATUS_OK, of the type Status."""
    members = "".join(f"    {kind.__name__.upper()}_{member.name} = {member.value},\n" for member in kind)
    return f"typedef enum {{\n{members}}} {kind.__name__};\n"
