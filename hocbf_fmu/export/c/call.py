"""A controller as a Python function that calls the C core."""

import ctypes
import sys
import tempfile
import threading
from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ...base.errors import HocbfError
from ...core.status import Status
from ...symbolic.derive.programs import ControllerProgram
from ...symbolic.parts import Group, grouped
from ..python.call import entries, output_type
from ..python.step import keyword
from .compilers import compile_library, require_host_compiler, source
from .core import core

_FIRST_INPUT = 2  # after the time, and that of the next sample


def native_controller(program: ControllerProgram, parameter_values: Sequence[float]) -> Callable[..., Any]:
    """`parameter_values` are in the order of the program's parameters."""
    made = core(program)
    layer = made.layers({"call.c": source("python_call.h")})["call.c"]
    # One file, so that a model called `math` shadows no header.
    text = made.source.replace(f'#include "{made.name}.h"', made.header, 1)
    compiler = require_host_compiler('Or leave out runtime="native", which needs none.')
    library = _library(tuple(compiler), f"#define {made.name}_API static inline\n{text}\n{layer}")

    numbers = np.zeros(library.hocbfSize() // 8 + 1)  # the state lies behind them
    address = ctypes.c_void_p(numbers.ctypes.data)
    parameters = (ctypes.c_double * len(parameter_values))(*parameter_values)
    lock = threading.Lock()

    def reset() -> None:
        """Forget what the controller remembers."""
        with lock:
            refusal = library.hocbfStart(numbers.ctypes, parameters)
        if refusal:
            raise HocbfError(refusal.decode())

    reset()
    inputs = grouped(program.inputs)
    outputs = grouped(program.outputs[: len(program.outputs) - (program.max_step is not None)])
    first = _FIRST_INPUT + len(program.inputs)
    names: dict[str, Any] = {
        "_Output": output_type(program),
        "_new": tuple.__new__,
        "_float": float,
        "_len": len,
        "_type": type,
        "_Array": np.ndarray,
        "_entries": entries,
        "_Unfit": (TypeError, ValueError),
        "_STATUS": tuple(Status),
        "_lock": lock,
        "_step": library.hocbfStep,
        "_address": address,
        "_numbers": numbers.data,
        "_outputs": numbers[first : first + sum(len(group.members) for group in outputs)],
    }
    names |= {
        f"_in_{group.name}": numbers[at : at + len(group.members)]
        for group, at in _placed(inputs, _FIRST_INPUT)
    }
    exec(compile(_function(inputs, outputs, program.remembers), "<hocbf-fmu>", "exec"), names)
    control: Any = names["_control"]
    control.__name__ = control.__qualname__ = program.name
    control.reset = reset
    return control


@lru_cache(maxsize=32)
def _library(compiler: tuple[str, ...], text: str) -> ctypes.CDLL:
    name = "call.dll" if sys.platform == "win32" else "call.so"
    binary = compile_library(list(compiler), {"call.c": text.encode()}, "call.c", name, ["-lm"])
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        path = Path(folder, name)
        path.write_bytes(binary)
        try:
            library = ctypes.PyDLL(str(path))  # letting go of the interpreter lock costs more than a step
        except OSError as error:
            raise HocbfError(f"Cannot load the compiled controller: {error}. Check CC and TMPDIR.") from None
    library.hocbfStart.restype = ctypes.c_char_p
    return library


def _placed(groups: list[Group], first: int) -> list[tuple[Group, int]]:
    places = np.cumsum([first, *(len(group.members) for group in groups)]).tolist()
    return list(zip(groups, places, strict=False))


def _function(inputs: list[Group], outputs: list[Group], remembers: bool) -> str:
    """Users' names stand as they are. Every other starts with an underscore, which theirs cannot."""
    body = ["_numbers[0] = _float(time)"]
    if remembers:  # a caller who gives no time is one step further at each call
        body = ["_numbers[0] = _numbers[1] if time is None else _float(time)"]
    for group, at in _placed(inputs, _FIRST_INPUT):
        name, size = group.name, len(group.members)
        if not group.is_array:
            body.append(f"_numbers[{at}] = _float({name})")
            continue
        fits = f"_type({name}) is _Array and _len({name}) == {size}"
        careful = f"_entries({name}, {size}, {name!r})"
        body += [  # the tests keep NumPy from spreading one number over all entries
            "try:",
            f"    _in_{name}[:] = {name} if {fits} else {careful}",
            "except _Unfit:",
            f"    _in_{name}[:] = {careful}",
        ]
    arrays = any(group.is_array for group in outputs)
    body += ["_status = _STATUS[_step(_address)]", f"_all = _outputs.{'copy' if arrays else 'tolist'}()"]
    fields = [
        "_status"
        if group.name == "status"
        else f"_all[{at}:{at + len(group.members)}]"
        if group.is_array
        else f"_all.item({at})"
        if arrays
        else f"_all[{at}]"
        for group, at in _placed(outputs, 0)
    ]
    keywords = [*map(keyword, inputs), "time=None" if remembers else "time=0.0"]
    return "\n".join(
        [
            f"def _control(*, {', '.join(keywords)}):",
            "    with _lock:",
            *(f"        {line}" for line in body),
            f"    return _new(_Output, ({', '.join(fields)}))",
        ]
    )
