"""FMUs through FMPy. A step calls the functions that FMPy loaded, with buffers that are made once."""

import atexit
import ctypes
import os
import shutil
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from copy import copy
from functools import cache
from pathlib import Path
from typing import Any

import fmpy
import fmpy.logging
from fmpy import fmi2
from fmpy.fmi1 import FMICallException

from ...base.errors import HocbfError
from ..fmu import Fmu, Port, scratch_folder
from .instance import WARNING, Instance, Stepper, typed

# By instance name. The empty one is for FMUs that log under some other name.
_logs: dict[bytes, deque[str]] = {b"": deque(maxlen=5)}
_loading = threading.Lock()


def _note(environment: Any, name: bytes, status: int, category: bytes, message: bytes | None) -> None:
    if status >= WARNING:
        _logs.get(name, _logs[b""]).append(" ".join((message or b"").decode(errors="replace").split()))


@cache
def _callbacks() -> tuple[Any, Any]:
    callbacks = fmi2.fmi2CallbackFunctions()
    callbacks.logger = logger = fmi2.fmi2CallbackLoggerTYPE(_note)
    callbacks.allocateMemory = fmi2.defaultCallbacks.allocateMemory
    callbacks.freeMemory = fmi2.defaultCallbacks.freeMemory
    # FMPy's proxy fills in a message's arguments. It serves one logger for the whole process, so a private
    # copy keeps ours from swallowing the messages of the user's other FMUs.
    proxy = Path(fmpy.logging.library_dir, fmpy.platform, "logging" + fmpy.sharedLibraryExtension)
    ctypes.CDLL(str(shutil.copy(proxy, scratch_folder()))).addLoggerProxy(ctypes.byref(callbacks))
    return callbacks, logger


@cache
def _library(folder: Path, identifier: str, guid: str) -> Any:
    home = os.getcwd()
    try:
        slave = fmi2.FMU2Slave(guid=guid, modelIdentifier=identifier, unzipDirectory=str(folder))
    finally:
        os.chdir(home)  # FMPy stays in the library's folder if loading fails
    # A user's own pythonfmu FMU would free its state twice at exit.
    if hasattr(slave.dll, "finalizePythonInterpreter"):
        atexit.register(slave.dll.finalizePythonInterpreter)
    return slave


class FmpyInstance(Instance):
    def __init__(self, fmu: Fmu, title: str) -> None:
        self.title = title
        self._fatal = self._running = False
        with _loading:
            callbacks, _ = _callbacks()
            try:
                self._slave = copy(_library(fmu.folder, fmu.identifier, fmu.guid))
            except Exception as error:  # FMPy raises the base class
                reason = str(error).split(f"{fmu.folder}{os.sep}")[-1]
                raise HocbfError(f"{fmu.archive.label}: its library cannot be loaded ({reason}).") from None
        # The strings are kept, because some FMUs hold on to the pointers.
        self._name = f"{fmu.identifier}_{id(self):x}".encode()
        self._strings = fmu.guid.encode(), (fmu.folder / "resources").as_uri().encode()
        _logs[self._name] = deque(maxlen=5)
        # pythonfmu is silent with logging off, and other tools log every call with it on.
        logging = "PythonFMU" in fmu.tool
        self._slave.component = self._slave.fmi2Instantiate(
            self._name, fmi2.fmi2CoSimulation, *self._strings, ctypes.byref(callbacks), False, logging
        )
        if not self._slave.component:
            failure = self.failure("to instantiate")
            del _logs[self._name]
            raise failure

    @contextmanager
    def _calling(self, when: str) -> Iterator[None]:
        try:
            yield
        except FMICallException as error:
            raise self._failed(when, error.status) from None

    def _failed(self, when: str, status: int) -> HocbfError:
        self._running, self._fatal = False, status >= fmi2.fmi2Fatal
        return self.failure(when, status)

    def set(self, port: Port, value: Any) -> None:
        with self._calling(f"to take a value for '{port.name}'"):
            getattr(self._slave, f"set{port.type}")([port.reference], [typed(port, value)])

    def get(self, port: Port) -> float:
        with self._calling(f"to give the value of '{port.name}'"):
            return float(getattr(self._slave, f"get{port.type}")([port.reference])[0])

    def initialize(self) -> None:
        with self._calling("to initialise"):
            self._slave.setupExperiment(startTime=0.0)
            self._slave.enterInitializationMode()
            self._slave.exitInitializationMode()
        self._running = True

    def stepper(self, inputs: Sequence[Port], outputs: Sequence[Port]) -> Stepper:
        library, component = self._slave.dll, ctypes.c_void_p(self._slave.component)
        set_real, do_step, get_real = library.fmi2SetReal, library.fmi2DoStep, library.fmi2GetReal
        get_integer = library.fmi2GetInteger

        def arguments(ports: Sequence[Port], kind: str, element: Any) -> tuple[Any, ...]:
            references = [port.reference for port in ports if port.type == kind]
            count = len(references)
            return (
                component,
                (ctypes.c_uint * count)(*references),
                ctypes.c_size_t(count),
                (element * count)(),
            )

        setting = arguments(inputs, "Real", ctypes.c_double)
        getting = arguments(outputs, "Real", ctypes.c_double)
        counting = arguments(outputs, "Integer", ctypes.c_int)
        given, reals, integers = setting[3], getting[3], counting[3]
        other_inputs, booleans = inputs[len(given) :], outputs[len(reals) + len(integers) :]
        has_integers = len(integers) > 0

        def step(time: float, span: float, values: Sequence[float]) -> list[float]:
            if other_inputs:
                for port, value in zip(other_inputs, values[len(given) :], strict=True):
                    self.set(port, value)
                values = values[: len(given)]
            given[:] = values
            if (
                (status := set_real(*setting)) > WARNING
                or (status := do_step(component, time, span, 1)) > WARNING
                or (status := get_real(*getting)) > WARNING
                or (has_integers and (status := get_integer(*counting)) > WARNING)
            ):
                raise self._failed(f"in the step from {time:g} s", status)
            results: list[float] = reals[:] + integers[:]
            return results + [self.get(port) for port in booleans] if booleans else results

        return step

    def log(self) -> list[str]:
        return [log.popleft() for log in (_logs[b""], _logs[self._name]) for _ in range(len(log))]

    def close(self) -> None:
        with suppress(HocbfError), self._calling("to terminate"):
            if self._running:
                self._slave.terminate()
        if not self._fatal:  # the standard allows no call after fmi2Fatal
            self._slave.fmi2FreeInstance(self._slave.component)
        del _logs[self._name]
