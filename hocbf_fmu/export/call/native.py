"""The engine of a controller that runs in C. `export/c/sources/python_call.h` is the other side."""

import ctypes
import sys
import tempfile
import threading
from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path
from struct import Struct
from typing import Any, NamedTuple

import numpy as np

from ...base.errors import HocbfError
from ...core.qp.problem import Vector
from ...core.status import Status
from ...symbolic.derive.programs import ControllerProgram
from ..c.compilers import compile_library, require_host_compiler, source
from ..c.core import core
from ..c.text import array
from .face import Face
from .result import Output


class _Objects(NamedTuple):
    """What the library needs from Python. In C, the place of `new_tuple` is ObjectsNewTuple, and so on."""

    address: int  # of the struct `Call`
    block: np.ndarray  # the memory at that address, which must live as long as the function
    converting: Callable[..., Output]  # takes the calls that are not plain
    keywords: tuple[str, ...]
    defaults: tuple[float | None, ...]  # for each keyword
    output_type: type[Output]
    slices: tuple[slice, ...]  # for each field of the answer, its entries
    new_entries: Callable[[], np.ndarray]
    new_tuple: Any = tuple.__new__
    statuses: tuple[Status, ...] = tuple(Status)
    rest_name: str = "_rest"
    time_name: str = "time"
    float_type: type = float
    numpy_float: type = np.float64
    int_type: type = int
    array_type: type = np.ndarray
    doubles: np.dtype[Any] = np.dtype(float)


def host_command() -> tuple[str, ...]:
    return tuple(require_host_compiler('Or leave out runtime="native", which needs none.'))


def native_source(program: ControllerProgram, face: Face) -> str:
    """The library as one file, so that a model called `math` shadows no header."""
    places = ", ".join("Objects" + name.title().replace("_", "") for name in _Objects.__annotations__)
    tables = [
        "#include <stddef.h>",
        f"enum {{ {places} }};",
        f"#define REMEMBERS {int(face.remembers)}",
        f"#define NKEYWORDS {len(face.inputs)}",
        f"#define NLISTED {len(face.listed)}",
        f"#define NAMEDFROM {face.named_from}",
        f"#define HASARRAYS {int(any(field.size for field in face.listed))}",
        *array("int KEYWORDSIZES", [field.size for field in face.inputs], 24),
        *array("int LISTEDSIZES", [field.size for field in face.listed], 24),
        *array("int LISTEDPLACES", [field.first for field in face.listed], 24),
    ]
    made = core(program, public=False)
    layer = made.layers({"call.c": "\n".join([*tables, source("python_call.h")])})["call.c"]
    return made.source.replace(f'#include "{made.name}.h"', made.header, 1) + layer


class NativeEngine:
    """`text` is from `native_source`."""

    def __init__(self, face: Face, text: str, parameters: Sequence[float]) -> None:
        self._face, self._library = face, _library(host_command(), text)
        self._parameters = (ctypes.c_double * len(parameters))(*parameters)
        self._block = np.zeros(self._library.hocbfSize() // 8 + 1)
        self._saved = self._block.view(np.uint8)[: self._library.hocbfSavedSize()]
        self._pack = Struct(f"{len(face.culprits.inputs)}d").pack
        self._lock = threading.Lock()
        self.reset()
        self.converting = face.keyword_function(self._sample)
        self._objects = ctypes.py_object(
            _Objects(
                address=self._block.ctypes.data,
                block=self._block,
                converting=self.converting,
                keywords=tuple(sys.intern(field.name) for field in face.inputs),
                defaults=tuple(field.default for field in face.inputs),
                output_type=face.output_type,
                slices=tuple(slice(field.first, field.first + field.size) for field in face.listed),
                new_entries=np.zeros(face.named_from).copy,
            )
        )
        # The function in C counts on the interpreter's lock to keep two calls apart.
        has_lock = getattr(sys, "_is_gil_enabled", lambda: True)()
        self.call = self._library.hocbfFunction(self._objects) if has_lock else self.converting

    def _sample(self, inputs: Vector, time: float | None) -> Output:
        given = None if time is None else ctypes.byref(ctypes.c_double(time))
        with self._lock:
            output: Output = self._library.hocbfAnswer(self._objects, self._pack(*inputs), given)
        return output

    def reset(self) -> None:
        if refusal := self._library.hocbfStart(self._block.ctypes, self._parameters):
            raise HocbfError(refusal.decode())

    def resume(self) -> None:
        self._library.hocbfResume(self._block.ctypes)

    def last_sample(self) -> tuple[Vector, Vector, Vector] | None:
        outputs, (lower, upper) = np.zeros(self._face.outputs), np.zeros((2, len(self._face.controls)))
        if not self._library.hocbfLastSample(self._block.ctypes, outputs.ctypes, lower.ctypes, upper.ctypes):
            return None
        return outputs.tolist(), lower.tolist(), upper.tolist()

    def saved(self) -> bytes:
        return self._saved.tobytes()

    def restore(self, saved: bytes) -> None:
        if len(saved) != self._saved.nbytes:
            raise HocbfError("This native controller was pickled on another kind of machine. Make it anew.")
        self._saved[:] = np.frombuffer(saved, np.uint8)


@lru_cache(maxsize=32)
def _library(compiler: tuple[str, ...], text: str) -> ctypes.PyDLL:
    name = "call.dll" if sys.platform == "win32" else "call.so"
    binary = compile_library(list(compiler), {"call.c": text.encode()}, "call.c", name, ["-lm"])
    try:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            path = Path(folder, name)
            path.write_bytes(binary)
            library = ctypes.PyDLL(str(path))  # its functions keep the interpreter's lock
    except OSError as error:
        raise HocbfError(f"Cannot load the compiled controller: {error}. Check CC and TMPDIR.") from None
    find = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_char_p)(_address_in_python)
    library.hocbfConnect(find, object.__basicsize__)
    library.hocbfSize.restype = library.hocbfSavedSize.restype = ctypes.c_size_t
    library.hocbfStart.restype = ctypes.c_char_p
    library.hocbfAnswer.restype = library.hocbfFunction.restype = ctypes.py_object
    return library


def _address_in_python(function: bytes) -> int | None:
    return ctypes.cast(ctypes.pythonapi[function.decode()], ctypes.c_void_p).value
