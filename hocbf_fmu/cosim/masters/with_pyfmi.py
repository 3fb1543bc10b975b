"""FMUs through PyFMI."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from pyfmi import load_fmu
from pyfmi.exceptions import FMUException

from ...base.errors import HocbfError
from ..fmu import Fmu, Port
from .instance import WARNING, Instance, Stepper, typed

_UP_TO_WARNINGS = 3


class PyfmiInstance(Instance):
    def __init__(self, fmu: Fmu, title: str) -> None:
        self.title = title
        self._running = False
        self._log = io.StringIO()
        with self._calling("to load"):
            self._model = load_fmu(
                str(fmu.folder),
                kind="CS",
                log_file_name=self._log,
                log_level=_UP_TO_WARNINGS,
                allow_unzipped_fmu=True,
            )
            if "PythonFMU" in fmu.tool:
                self._model.set_debug_logging(True)

    @contextmanager
    def _calling(self, when: str) -> Iterator[None]:
        try:
            yield
        except FMUException as error:
            self._running = False
            if not self._log.getvalue():
                self._log.write(str(error))
            raise self.failure(when) from None

    def set(self, port: Port, value: Any) -> None:
        with self._calling(f"to take a value for '{port.name}'"):
            getattr(self._model, f"set_{port.type.lower()}")([port.reference], [typed(port, value)])

    def get(self, port: Port) -> float:
        with self._calling(f"to give the value of '{port.name}'"):
            return float(getattr(self._model, f"get_{port.type.lower()}")([port.reference])[0])

    def initialize(self) -> None:
        with self._calling("to initialise"):
            self._model.setup_experiment(start_time=0.0, stop_time_defined=False)
            self._model.enter_initialization_mode()
            self._model.exit_initialization_mode()
        self._running = True

    def stepper(self, inputs: Sequence[Port], outputs: Sequence[Port]) -> Stepper:
        def step(time: float, span: float, values: Sequence[float]) -> list[float]:
            for port, value in zip(inputs, values, strict=True):
                self.set(port, value)
            status = self._model.do_step(time, span, True)
            if status > WARNING:
                self._running = False
                raise self.failure(f"in the step from {time:g} s", status)
            return [self.get(port) for port in outputs]

        return step

    def log(self) -> list[str]:
        said = [entry.strip() for entry in self._log.getvalue().split("FMIL: ") if entry][-5:]
        self._log.seek(0)
        self._log.truncate()
        return said

    def close(self) -> None:
        with suppress(HocbfError), self._calling("to terminate"):
            if self._running:
                self._model.terminate()
        del self._model  # PyFMI frees the instance with the object
