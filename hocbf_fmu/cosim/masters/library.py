"""Loading an FMU's shared library."""

import atexit
import ctypes
import os
import threading
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from ...base.errors import HocbfError
from ..fmu import Fmu

_loading = threading.Lock()


class Library:
    """Functions are looked up on first use, because exporters leave out those that they lack."""

    def __init__(self, fmu: Fmu) -> None:
        self._label, self._prefix = fmu.archive.label, f"fmi{fmu.version}"
        self._complaints = fmu.complaints
        try:
            with _loading:
                self._dll = _load(fmu.library)
        except OSError as error:
            reason = str(error).split(f"{fmu.folder}{os.sep}")[-1]
            raise HocbfError(f"{self._label}: its library cannot be loaded ({reason}).") from None

    def function(self, name: str, *argtypes: Any, restype: Any = ctypes.c_int) -> Any:
        """Without `argtypes` a call is quicker, and its arguments must be ctypes' own or small integers."""
        try:
            found = self._dll[self._prefix + name]
        except AttributeError:
            raise HocbfError(f"{self._label}: its library lacks the function {self._prefix}{name}.") from None
        found.restype = restype
        if argtypes:
            found.argtypes = argtypes
        return found

    def hear_complaints(self, instance: ctypes.c_void_p) -> None:
        """Some FMUs log nothing until asked. With these categories they still leave out their traces."""
        if names := [name.encode() for name in self._complaints]:
            with suppress(HocbfError):
                categories = (ctypes.c_char_p * len(names))(*names)
                self.function("SetDebugLogging")(instance, 1, ctypes.c_size_t(len(names)), categories)


@cache
def _load(path: Path) -> ctypes.CDLL:
    home = os.getcwd()
    os.chdir(path.parent)  # where some FMUs look for the libraries that they need
    try:
        dll = ctypes.CDLL(str(path))
    finally:
        os.chdir(home)
    # A user's own pythonfmu FMU would free its state twice at exit.
    if hasattr(dll, "finalizePythonInterpreter"):
        atexit.register(dll.finalizePythonInterpreter)
    return dll
