"""What the harness needs of a running FMU."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

from ...base.errors import HocbfError
from ..fmu import Port

# (time, step, inputs) -> outputs at the end of the step
Stepper = Callable[[float, float, Sequence[float]], list[float]]
WARNING = 1
_TYPES: dict[str, Callable[[Any], Any]] = {"Real": float, "Integer": round, "Boolean": bool, "String": str}
_PYTHONFMU_PREAMBLE = re.compile(r".*Fatal py exception encountered: \[\w+\] \w+\s*")
_STATUS = ("OK", "Warning", "Discard", "Error", "Fatal", "Pending")


class FmuFailure(HocbfError):
    """An FMU refused a call, or gave a value that cannot be used."""


class Instance(ABC):
    title: str

    @abstractmethod
    def set(self, port: Port, value: Any) -> None: ...

    @abstractmethod
    def get(self, port: Port) -> float: ...

    @abstractmethod
    def initialize(self) -> None: ...

    @abstractmethod
    def stepper(self, inputs: Sequence[Port], outputs: Sequence[Port]) -> Stepper:
        """In both lists the Real ports come first."""

    @abstractmethod
    def log(self) -> list[str]:
        """The warnings and errors since the last call of this."""

    @abstractmethod
    def close(self) -> None: ...

    def failure(self, when: str, status: int | None = None) -> FmuFailure:
        said = self.log()
        reason = _PYTHONFMU_PREAMBLE.sub("", said[-1]) if said else "It logged no reason."
        code = f" with fmi2{_STATUS[status]}" if status is not None and 0 <= status < len(_STATUS) else ""
        return FmuFailure(f"{self.title} failed {when}{code}: {reason}")


def typed(port: Port, value: Any) -> Any:
    return _TYPES[port.type](value)
