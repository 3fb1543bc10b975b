"""What the harness needs of a running controller or plant, and what all FMUs share."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from math import isfinite
from typing import Any

from ...base.errors import HocbfError
from ..fmu import Fmu, Port

# (time, step, inputs) -> outputs at the end of the step
Stepper = Callable[[float, float, Sequence[float]], list[float]]
Sampler = Callable[[], list[float]]  # the outputs at this moment
WARNING, DISCARD, ERROR, FATAL = 1, 2, 3, 4
_STATUS = ("OK", "Warning", "Discard", "Error", "Fatal", "Pending")
_PYTHONFMU_PREAMBLE = re.compile(r".*Fatal py exception encountered: \[\w+\] \w+\s*")


class FmuFailure(HocbfError):
    """An FMU refused a call, or gave a value that cannot be used."""


class FmuFatal(FmuFailure):
    """The standard then trusts no instance of that FMU in this process."""


class FmuTerminated(FmuFailure):
    """The FMU has ended the simulation in good order, at `time`. `outputs` are its last ones."""

    def __init__(self, text: str, time: float = 0.0, outputs: Sequence[float] = ()) -> None:
        super().__init__(text)
        self.time, self.outputs = time, list(outputs)


class Instance(ABC):
    """A running controller or plant. The calls come in this order, but `close` may come at any time."""

    title: str  # begins each message

    @abstractmethod
    def set(self, port: Port, value: Any) -> None:
        """A parameter or a start value."""

    @abstractmethod
    def initialize(self, inputs: Mapping[Port, Any] | None = None) -> None:
        """A controller gets all its inputs here, and a plant those that are held constant."""

    @abstractmethod
    def get(self, port: Port) -> float: ...

    @abstractmethod
    def stepper(self, inputs: Sequence[Port], outputs: Sequence[Port]) -> Stepper:
        """In both lists the Real ports come first, then the Integer ones. A step may raise FmuFailure.

        A step that the FMU ends early raises FmuTerminated. If it finishes its last step, the next one does.
        """

    def sampler(self, outputs: Sequence[Port]) -> Sampler | None:
        """Only for a plant that moves by itself. Its step sends the inputs and returns at once.

        The loop then waits for the next sample, and calls this. NaN stands for a missing measurement.
        """
        return None

    @abstractmethod
    def log(self) -> list[str]:
        """The warnings and errors since the last call of this."""

    def doubts(self) -> list[str]:
        """What the harness has seen of it that makes the results doubtful, in whole sentences."""
        return []

    @abstractmethod
    def close(self) -> None: ...


class FmuInstance(Instance):
    def __init__(self, fmu: Fmu, title: str) -> None:
        self.title, self._fmu = title, fmu
        self._running = self._fatal = False
        self._ending: FmuTerminated | None = None

    def set(self, port: Port, value: Any) -> None:
        reference = port.reference if port.start_reference is None else port.start_reference
        self._write(port, reference, self._typed(port, value))

    def initialize(self, inputs: Mapping[Port, Any] | None = None) -> None:
        """FMI 2.0 lets no input be set before Initialization Mode, so their first values come here."""
        self._enter_initialization()
        for port, value in (inputs or {}).items():
            self.set(port, value)
        self._exit_initialization()
        self._running = True

    @abstractmethod
    def _write(self, port: Port, reference: int, value: Any) -> None: ...

    @abstractmethod
    def _enter_initialization(self) -> None: ...

    @abstractmethod
    def _exit_initialization(self) -> None: ...

    def _failure(self, when: str, status: int | None = None, reason: str = "") -> FmuFailure:
        said = self.log()
        reason = reason or (_PYTHONFMU_PREAMBLE.sub("", said[-1]) if said else "It logged no reason.")
        known = status is not None and 0 <= status < len(_STATUS)
        code = f" with fmi{self._fmu.version}{_STATUS[status or 0]}" if known else ""
        self._running, self._fatal = False, status is not None and status >= FATAL
        return (FmuFatal if self._fatal else FmuFailure)(f"{self.title} failed {when}{code}: {reason}")

    def _last_step(self, time: float, span: float, reached: float, outputs: list[float]) -> list[float]:
        """For a step in which the FMU asks to end the simulation."""
        reached = min(max(reached, time), time + span) if isfinite(reached) else time
        self._ending = FmuTerminated(f"{self.title} ended the run at {reached:g} s.", reached, outputs)
        if reached < time + span * (1 - 1e-6):
            raise self._ending
        return outputs

    def _typed(self, port: Port, value: Any) -> Any:
        if port.type != "Integer":
            return {"Real": float, "Boolean": bool, "String": str}[port.type](value)
        count = 1 << int(port.storage.partition("Int")[2].replace("eger", "") or 32)
        low = 0 if port.storage.startswith("U") else -count // 2
        if not (isfinite(value) and low <= round(value) < low + count):  # ctypes would wrap it around
            raise FmuFailure(f"{self.title} cannot take {value:g} for '{port.name}', of type {port.storage}.")
        return round(value)


def one_line(message: bytes | None) -> str:
    return " ".join((message or b"").decode(errors="replace").split())
