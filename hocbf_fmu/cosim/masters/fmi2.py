"""FMI 2.0 FMUs, with FMPy's types and logger. A step uses buffers that are made once."""

import ctypes
import shutil
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from ctypes import byref, c_char_p, c_double, c_int, c_size_t, c_uint, c_void_p
from functools import cache
from math import nan
from pathlib import Path
from typing import Any

import fmpy
import fmpy.logging
from fmpy import fmi2

from ...base.errors import HocbfError
from ..fmu import Fmu, Port, scratch_folder
from .instance import DISCARD, WARNING, FmuInstance, Stepper, one_line
from .library import Library
from .locations import resource_location

_C_TYPES: dict[str, Any] = {"Real": c_double, "Integer": c_int, "Boolean": c_int, "String": c_char_p}
# By instance name. The empty one is for FMUs that log under some other name.
_logs: dict[bytes, deque[str]] = {b"": deque(maxlen=5)}


def _note(environment: Any, name: bytes, status: int, category: bytes, message: bytes | None) -> None:
    if status >= WARNING:
        _logs.get(name, _logs[b""]).append(one_line(message))


@cache
def _callbacks() -> tuple[Any, Any]:
    callbacks = fmi2.fmi2CallbackFunctions()
    callbacks.logger = logger = fmi2.fmi2CallbackLoggerTYPE(_note)
    callbacks.allocateMemory = fmi2.defaultCallbacks.allocateMemory
    callbacks.freeMemory = fmi2.defaultCallbacks.freeMemory
    # FMPy's proxy fills in a message's arguments. It serves one logger for the whole process, so a private
    # copy keeps ours from swallowing the messages of the user's other FMUs.
    proxy = Path(fmpy.logging.library_dir, fmpy.platform, "logging" + fmpy.sharedLibraryExtension)
    ctypes.CDLL(str(shutil.copy(proxy, scratch_folder()))).addLoggerProxy(byref(callbacks))
    return callbacks, logger


class Fmi2Instance(FmuInstance):
    """What Co-Simulation and Model Exchange share."""

    def __init__(self, fmu: Fmu, title: str) -> None:
        super().__init__(fmu, title)
        self._library = Library(fmu)
        self._function = cache(self._library.function)
        create = self._library.function("Instantiate", restype=c_void_p)
        # The strings are kept, because some FMUs hold on to the pointers.
        self._name = f"{fmu.identifier}_{id(self):x}".encode()
        self._strings = fmu.guid.encode(), resource_location(fmu)
        _logs[self._name] = deque(maxlen=5)
        kind = fmi2.fmi2ModelExchange if fmu.equations else fmi2.fmi2CoSimulation
        # pythonfmu is silent with logging off, and other tools log every call with it on.
        logging = "PythonFMU" in fmu.tool
        self._component = c_void_p(
            create(self._name, kind, *self._strings, byref(_callbacks()[0]), 0, logging)
        )
        if not self._component:
            failure = self._failure("to instantiate")
            del _logs[self._name]
            raise failure
        if not logging:
            self._library.hear_complaints(self._component)

    def _call(self, when: str, name: str, *arguments: Any) -> None:
        if (status := self._function(name)(self._component, *arguments)) > WARNING:
            raise self._failure(when, status)

    def _write(self, port: Port, reference: int, value: Any) -> None:
        held = _C_TYPES[port.type](value.encode() if port.type == "String" else value)
        when = f"to take a value for '{port.name}'"
        self._call(when, f"Set{port.type}", byref(c_uint(reference)), c_size_t(1), byref(held))

    def get(self, port: Port) -> float:
        held, when = _C_TYPES[port.type](), f"to give the value of '{port.name}'"
        self._call(when, f"Get{port.type}", byref(c_uint(port.reference)), c_size_t(1), byref(held))
        return float(held.value != 0 if port.type == "Boolean" else held.value)

    def _enter_initialization(self) -> None:
        self._call("to initialise", "SetupExperiment", 0, c_double(0), c_double(0), 0, c_double(0))
        self._call("to initialise", "EnterInitializationMode")

    def _exit_initialization(self) -> None:
        self._call("to initialise", "ExitInitializationMode")

    def log(self) -> list[str]:
        return [log.popleft() for log in (_logs[b""], _logs[self._name]) for _ in range(len(log))]

    def close(self) -> None:
        with suppress(HocbfError):
            if self._running:
                self._call("to terminate", "Terminate")
        with suppress(HocbfError):
            if not self._fatal:  # the standard allows no call after fmi2Fatal
                self._library.function("FreeInstance", restype=None)(self._component)
        del _logs[self._name]


class Fmi2CoSimulation(Fmi2Instance):
    def stepper(self, inputs: Sequence[Port], outputs: Sequence[Port]) -> Stepper:
        component = self._component
        do_step = self._function("DoStep", c_void_p, c_double, c_double, c_int)

        def transfer(
            verb: str, ports: Sequence[Port], kind: str
        ) -> tuple[Callable[..., int], tuple[Any, ...]]:
            references = [port.reference for port in ports if port.type == kind]
            count = len(references)
            arguments = component, (c_uint * count)(*references), c_size_t(count), (_C_TYPES[kind] * count)()
            return self._function(verb + kind) if count else lambda *_: 0, arguments

        set_real, setting = transfer("Set", inputs, "Real")
        get_real, getting = transfer("Get", outputs, "Real")
        get_integer, counting = transfer("Get", outputs, "Integer")
        given, reals, integers = setting[3], getting[3], counting[3]
        other_inputs, booleans = inputs[len(given) :], outputs[len(reals) + len(integers) :]
        has_integers = len(integers) > 0

        def step(time: float, span: float, values: Sequence[float]) -> list[float]:
            if self._ending:
                raise self._ending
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
                if status == DISCARD and self._status("Boolean", fmi2.fmi2Terminated, c_int(0)):
                    reached = self._status("Real", fmi2.fmi2LastSuccessfulTime, c_double(nan))
                    return self._last_step(time, span, reached, [self.get(port) for port in outputs])
                raise self._failure(f"in the step from {time:g} s", status)
            results: list[float] = reals[:] + integers[:]
            return results + [self.get(port) for port in booleans] if booleans else results

        return step

    def _status(self, kind: str, question: int, answer: Any) -> Any:
        """The value that `answer` holds at first, if the FMU has none."""
        default = answer.value
        with suppress(HocbfError):
            if self._function(f"Get{kind}Status")(self._component, question, byref(answer)) <= WARNING:
                return answer.value
        return default
