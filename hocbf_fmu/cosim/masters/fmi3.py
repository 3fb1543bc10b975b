"""FMI 3.0 Co-Simulation FMUs, without Event Mode and without early returns."""

import os
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from ctypes import byref, c_bool, c_char_p, c_double, c_size_t, c_uint, c_void_p
from functools import cache
from typing import Any

from fmpy import fmi3

from ...base.errors import HocbfError
from ..fmu import Fmu, Port
from .instance import DISCARD, WARNING, FmuInstance, Stepper, one_line
from .library import Library

_SAME_TIME = 1e-6  # as a share of the step


class Fmi3CoSimulation(FmuInstance):
    def __init__(self, fmu: Fmu, title: str) -> None:
        super().__init__(fmu, title)
        self._library = Library(fmu)
        self._function = cache(self._library.function)
        self._held: dict[int, Any] = {}
        self._stale_steps, self._most_stale = 0, (0.0, 0.0)  # the time asked for, and the one reached
        # An array is read and written whole, so an entry needs the start values of the others.
        self._starts: dict[int, dict[int, float | None]] = {}
        for port in fmu.ports.values():
            self._starts.setdefault(port.reference, {})[port.index] = port.start
        said: deque[str] = deque(maxlen=5)

        def note(environment: Any, status: int, category: bytes, message: bytes | None) -> None:
            if status >= WARNING:
                said.append(one_line(message))

        self._said, self._logger = said, fmi3.fmi3LogMessageCallback(note)
        # The strings are kept, because some FMUs hold on to the pointers.
        resources = os.fsencode(f"{fmu.folder / 'resources'}{os.sep}")
        self._strings = f"{fmu.identifier}_{id(self):x}".encode(), fmu.guid.encode(), resources
        flags = [c_bool(False)] * 4  # visible, logging, Event Mode, early return
        create = self._library.function("InstantiateCoSimulation", restype=c_void_p)
        self._instance = c_void_p(create(*self._strings, *flags, None, c_size_t(0), None, self._logger, None))
        if not self._instance:
            raise self._failure("to instantiate")
        self._library.hear_complaints(self._instance)

    def _call(self, when: str, name: str, *arguments: Any) -> None:
        if (status := self._function(name)(self._instance, *arguments)) > WARNING:
            raise self._failure(when, status)

    def _buffer(self, storage: str, references: Sequence[int]) -> tuple[Any, ...]:
        """The last four arguments of a setter or a getter. The third holds the values."""
        size = sum(len(self._starts[reference]) for reference in references)
        element = c_char_p if storage == "String" else getattr(fmi3, f"fmi3{storage}")
        count = len(references)
        return (c_uint * count)(*references), c_size_t(count), (element * size)(), c_size_t(size)

    def _written(self, port: Port, reference: int) -> tuple[Any, ...]:
        """A variable's one buffer for setting, in which the entries that nobody sets keep their values."""
        if reference not in self._held:
            self._held[reference] = arguments = self._buffer(port.storage, [reference])
            starts = self._starts[reference]
            if len(starts) > 1 and None in starts.values():
                self._call(f"to give the start value of '{port.name}'", f"Get{port.storage}", *arguments)
            elif len(starts) > 1:
                arguments[2][:] = [self._typed(port, starts[index]) for index in range(len(starts))]
        return self._held[reference]

    def _write(self, port: Port, reference: int, value: Any) -> None:
        arguments = self._written(port, reference)
        arguments[2][port.index] = value.encode() if port.type == "String" else value
        self._call(f"to take a value for '{port.name}'", f"Set{port.storage}", *arguments)

    def get(self, port: Port) -> float:
        return self._reader([port])(f"to give the value of '{port.name}'")[0]

    def _reader(self, ports: Sequence[Port]) -> Callable[[str], list[float]]:
        calls: list[tuple[Any, tuple[Any, ...]]] = []
        places: dict[tuple[int, int], int] = {}
        for storage in dict.fromkeys(port.storage for port in ports):
            references = list(dict.fromkeys(port.reference for port in ports if port.storage == storage))
            calls.append(
                (self._function(f"Get{storage}"), (self._instance, *self._buffer(storage, references)))
            )
            for reference in references:
                for index in range(len(self._starts[reference])):
                    places[reference, index] = len(places)
        wanted = [places[port.reference, port.index] for port in ports]

        def read(when: str) -> list[float]:
            values: list[float] = []
            for function, arguments in calls:
                if (status := function(*arguments)) > WARNING:
                    raise self._failure(when, status)
                values += arguments[3][:]
            return [float(values[place]) for place in wanted]

        return read

    def _enter_initialization(self) -> None:
        no, zero = c_bool(False), c_double(0)
        self._call("to initialise", "EnterInitializationMode", no, zero, zero, no, zero)

    def _exit_initialization(self) -> None:
        self._call("to initialise", "ExitInitializationMode")

    def stepper(self, inputs: Sequence[Port], outputs: Sequence[Port]) -> Stepper:
        slots = [(self._written(port, port.reference)[2], port) for port in inputs]
        setters = [
            (self._function(f"Set{storage}"), (self._instance, *self._held[reference]))
            for reference, storage in {port.reference: port.storage for port in inputs}.items()
        ]
        read = self._reader(outputs)
        do_step = self._function("DoStep", c_void_p, c_double, c_double, c_bool, *[c_void_p] * 4)
        event, quits, early, reached = c_bool(), c_bool(), c_bool(), c_double()
        answers = byref(event), byref(quits), byref(early), byref(reached)

        def step(time: float, span: float, values: Sequence[float]) -> list[float]:
            if self._ending:
                raise self._ending
            when = f"in the step from {time:g} s"
            for (held, port), value in zip(slots, values, strict=True):
                held[port.index] = value if port.type == "Real" else self._typed(port, value)
            for function, arguments in setters:
                if (status := function(*arguments)) > WARNING:
                    raise self._failure(when, status)
            reached.value = time + span
            status = do_step(self._instance, time, span, True, *answers)
            if quits and status <= DISCARD:
                return self._last_step(time, span, reached.value, read(when))
            if status > WARNING:
                raise self._failure(when, status)
            if early and reached.value < time + span * (1 - _SAME_TIME):
                raise self._failure(when, reason=f"It returned early, at {reached.value:g} s, unasked.")
            if abs(reached.value - (time + span)) > _SAME_TIME * span:
                self._note_stale(time + span, reached.value)
            return read(when)

        return step

    def _note_stale(self, wanted: float, reached: float) -> None:
        """An FMU with a solver of fixed steps may end a step elsewhere, and say so only in this way."""
        self._stale_steps += 1
        if abs(reached - wanted) > abs(self._most_stale[1] - self._most_stale[0]):
            self._most_stale = wanted, reached

    def doubts(self) -> list[str]:
        if not self._stale_steps:
            return []
        wanted, reached = self._most_stale
        return [
            f"{self.title} ended {self._stale_steps:,} of its steps at another time than it was asked to "
            f"(lastSuccessfulTime), such as {reached:g} s for {wanted:g} s. The run takes those stale values "
            "for current ones. Choose a step that its solver can meet."
        ]

    def log(self) -> list[str]:
        return [self._said.popleft() for _ in range(len(self._said))]

    def close(self) -> None:
        with suppress(HocbfError):
            if self._running:
                self._call("to terminate", "Terminate")
        with suppress(HocbfError):
            if not self._fatal:  # the standard allows no call after fmi3Fatal
                self._library.function("FreeInstance", restype=None)(self._instance)
