"""A program as a function to call from Python, without a compiler."""

from collections import namedtuple
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...base.errors import HocbfError
from ...symbolic.derive.programs import ControllerProgram
from ...symbolic.parts import grouped
from .code import load, python_module


def output_type(program: ControllerProgram) -> Any:
    """The named tuple of a call. A call has no step, and so no step_too_long."""
    names = [group.name for group in grouped(program.outputs) if group.name != "step_too_long"]
    return namedtuple("Output", names)


def entries(value: Any, size: int, name: str) -> list[float]:
    """An array input as floats."""
    try:
        numbers = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise HocbfError(f"'{name}' must be an array of {size} numbers.") from None
    if numbers.shape != (size,):
        if numbers.shape not in ((size, 1), (1, size)):
            raise HocbfError(
                f"'{name}' must be an array of {size} numbers, not one of shape {numbers.shape}."
            )
        numbers = numbers.ravel()
    return numbers.tolist()


def python_controller(program: ControllerProgram, values: Sequence[float]) -> Callable[..., Any]:
    source = python_module(program, "hocbf_fmu.core", by_keyword=True)
    code = load(source, _Output=output_type(program), _entries=entries, _array=np.array)
    if refusal := code["refusal"](*values):
        raise HocbfError(refusal)
    control: Callable[..., Any] = code["bind"](*values)
    control.__name__ = control.__qualname__ = program.name
    return control
