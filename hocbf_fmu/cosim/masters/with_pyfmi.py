"""FMI 2.0 Co-Simulation FMUs through PyFMI."""

import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from pyfmi import load_fmu
from pyfmi.exceptions import FMUException

from ...base.errors import HocbfError
from ..fmu import Fmu, Port
from .instance import DISCARD, FATAL, WARNING, FmuInstance, Stepper
from .locations import importable_folder

_UP_TO_WARNINGS = 3
_LAST_SUCCESSFUL_TIME, _TERMINATED = 2, 3
# FMI Library's own notices, such as that of a missing default tolerance, lack this mark.
_FROM_THE_FMU = re.compile(r"\[FMU status:(\w+)\](.*)", re.DOTALL)


class PyfmiInstance(FmuInstance):
    def __init__(self, fmu: Fmu, title: str) -> None:
        super().__init__(fmu, title)
        self._log = io.StringIO()
        with self._calling("to load"):
            self._model = load_fmu(
                str(importable_folder(fmu)),
                kind="CS",
                log_file_name=self._log,
                log_level=_UP_TO_WARNINGS,
                allow_unzipped_fmu=True,
            )
            if "PythonFMU" in fmu.tool:
                self._model.set_debug_logging(True)
            elif fmu.complaints:
                self._model.set_debug_logging(True, list(fmu.complaints))

    @contextmanager
    def _calling(self, when: str) -> Iterator[None]:
        try:
            yield
        except FMUException as error:  # which does not hold the status
            said = self._messages()
            fatal = any(status == "Fatal" for status, _ in said)
            reason = "" if said else " ".join(str(error).split())
            raise self._failure(when, FATAL if fatal else None, reason) from None

    def _write(self, port: Port, reference: int, value: Any) -> None:
        with self._calling(f"to take a value for '{port.name}'"):
            getattr(self._model, f"set_{port.type.lower()}")([reference], [value])

    def get(self, port: Port) -> float:
        with self._calling(f"to give the value of '{port.name}'"):
            return float(getattr(self._model, f"get_{port.type.lower()}")([port.reference])[0])

    def _enter_initialization(self) -> None:
        with self._calling("to initialise"):
            self._model.setup_experiment(tolerance_defined=False, start_time=0.0, stop_time_defined=False)
            self._model.enter_initialization_mode()

    def _exit_initialization(self) -> None:
        with self._calling("to initialise"):
            self._model.exit_initialization_mode()

    def stepper(self, inputs: Sequence[Port], outputs: Sequence[Port]) -> Stepper:
        def step(time: float, span: float, values: Sequence[float]) -> list[float]:
            if self._ending:
                raise self._ending
            for port, value in zip(inputs, values, strict=True):
                self.set(port, value)
            status = self._model.do_step(time, span, True)
            if status == DISCARD and self._status("boolean", _TERMINATED, False):
                reached = self._status("real", _LAST_SUCCESSFUL_TIME, time)
                return self._last_step(time, span, reached, [self.get(port) for port in outputs])
            if status > WARNING:
                raise self._failure(f"in the step from {time:g} s", status)
            return [self.get(port) for port in outputs]

        return step

    def _status(self, kind: str, question: int, default: Any) -> Any:
        try:
            return getattr(self._model, f"get_{kind}_status")(question)
        except FMUException:
            return default

    def _messages(self) -> list[tuple[str, str]]:
        matches = map(_FROM_THE_FMU.search, self._log.getvalue().split("FMIL: "))
        return [(match[1], " ".join(match[2].split())) for match in matches if match]

    def log(self) -> list[str]:
        said = [text for _, text in self._messages()[-5:]]
        self._log.seek(0)
        self._log.truncate()
        return said

    def close(self) -> None:
        with suppress(HocbfError), self._calling("to terminate"):
            if self._running:
                self._model.terminate()
        del self._model  # PyFMI frees the instance with the object
