"""The FMI life cycle of a pythonfmu FMU, around generated code. The C layer for FMI 2 is its twin."""

import atexit
import ctypes
import json
import os
import sys
import zlib
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from math import inf, isfinite
from typing import Any, NoReturn

from pythonfmu import Fmi2Slave
from pythonfmu.enums import Fmi2Status

from .integrator import advance
from .step import Memory, Step

_INSTANTIATED, _INITIALIZING, _STEPPING, _TERMINATED, _FAILED = range(5)
_SAVED = ("_values", "_accepted", "_time", "_phase")


def keep_alive(*objects: Any) -> None:
    """Add a reference that is never dropped.

    pythonfmu's binary releases the entry module's globals once too often at each instantiation, and the
    slave, its class and its log once too often after each exception. The host would crash later.
    """
    for item in objects:
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(item))


@cache
def release_before_exit(library: str) -> None:
    """At exit pythonfmu's Linux binary frees its state twice, which can abort the host, unless told first."""
    with suppress(OSError, AttributeError):  # another platform, or a host that loaded it from elsewhere
        atexit.register(ctypes.CDLL(library, mode=os.RTLD_NOLOAD).finalizePythonInterpreter)


class _Refusal(RuntimeError):
    def __repr__(self) -> str:
        """What pythonfmu logs."""
        return str(self)


class Slave(Fmi2Slave):
    """Values lie in one list, in which a value reference is an index. `code` is the generated module."""

    code: Any

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        code = self.code
        self.modelName = code.NAME
        release_before_exit(f"{self.resources}/../binaries/linux64/{code.NAME}.so")
        self._values: list[float] = [code.STARTS.get(vr, 0.0) for vr in range(max(code.STARTS) + 1)]
        self._integers, self._computed = frozenset(code.INTEGERS), frozenset(code.COMPUTED)
        self._real_inputs = frozenset(code.INPUTS) - self._integers
        self._reals = frozenset(code.NAMES) - self._integers
        self._parameters = frozenset(code.PARAMETERS)
        self._accepted: list[float] | None = None  # the last parameters that made sense
        self._refusal: str | None = None
        self._retune = True
        self._time = 0.0
        self._phase = _INSTANTIATED

    def _bind(self, parameters: Sequence[float]) -> None:
        raise NotImplementedError

    def _start(self) -> None:
        """Compute the outputs at the start time."""
        raise NotImplementedError

    def _show_failure(self) -> None:
        """Leave outputs that a host which overlooks an error may go on with."""

    def _read(self, vrs: Sequence[int]) -> list[float]:
        values = self._values
        return [values[vr] for vr in vrs]

    def _write(self, vrs: Sequence[int], numbers: Sequence[float]) -> None:
        values = self._values
        for vr, number in zip(vrs, numbers):  # noqa: B905 (a keyword makes zip slow)
            values[vr] = number

    def setup_experiment(self, start_time: float, stop_time: Any = None, tolerance: Any = None) -> None:
        self._time = start_time

    def enter_initialization_mode(self) -> None:
        self._expect("fmi2EnterInitializationMode", _INSTANTIATED)
        self._phase = _INITIALIZING

    def exit_initialization_mode(self) -> None:
        self._expect("fmi2ExitInitializationMode", _INITIALIZING)
        self._initialize()
        self._phase = _STEPPING

    def terminate(self) -> None:
        self._phase = _TERMINATED

    def _initialize(self) -> None:
        self._take_parameters()
        if self._refusal:
            self._fail(self._refusal)
        self._start()

    def _take_parameters(self) -> None:
        if self._retune:
            parameters = self._read(self.code.PARAMETERS)
            self._refusal = self.code.refusal(*parameters)
            if not self._refusal:
                self._accepted = parameters
                self._bind(parameters)
            self._retune = False

    def _before_step(self, time: float, span: float) -> None:
        self._expect("fmi2DoStep", _STEPPING)
        if not (0 <= span < inf and isfinite(time)):
            self._fail(f"fmi2DoStep needs a finite time and a step of at least 0, not {time} and {span}.")
        self._take_parameters()

    def get_real(self, vrs: list[int]) -> list[float]:
        if self._phase != _STEPPING or not self._reals.issuperset(vrs):
            self._before_get(vrs, self._reals)
        return self._read(vrs)

    def get_integer(self, vrs: list[int]) -> list[int]:
        self._before_get(vrs, self._integers)
        return [int(self._values[vr]) for vr in vrs]

    def _before_get(self, vrs: list[int], known: frozenset[int]) -> None:
        self._check_references(vrs, known)
        if self._phase == _INITIALIZING and not self._computed.isdisjoint(vrs):
            self._initialize()

    def set_real(self, vrs: list[int], values: list[float]) -> None:
        if not self._real_inputs.issuperset(vrs):
            self._before_set(vrs, values, self._reals)
        self._write(vrs, values)

    def set_integer(self, vrs: list[int], values: list[int]) -> None:
        self._before_set(vrs, values, self._integers)
        for vr, value in zip(vrs, values, strict=True):
            self._values[vr] = float(value)

    def _before_set(self, vrs: list[int], values: Sequence[float], known: frozenset[int]) -> None:
        self._check_references(vrs, known)
        for vr, value in zip(vrs, values, strict=True):
            if vr in self._computed:
                self._fail(f"'{self.code.NAMES[vr]}' is an output and cannot be set.")
            if vr in self._parameters and value != self._values[vr]:
                if self._phase > _INITIALIZING and vr not in self.code.TUNABLE:
                    self._fail(f"Parameter '{self.code.NAMES[vr]}' is fixed once initialisation has ended.")
                self._retune = True

    def _no_such_type(self, vrs: list[int], values: Any = None) -> list[Any]:
        self._check_references(vrs, frozenset())
        return []

    get_boolean = get_string = set_boolean = set_string = _no_such_type

    def _check_references(self, vrs: list[int], known: frozenset[int]) -> None:
        for vr in vrs:
            if vr not in known:
                self._fail(f"No variable of this type has the value reference {vr}.")

    def _get_fmu_state(self) -> dict[str, Any]:
        return {"guid": self.code.GUID, "state": json.dumps(self._saved())}

    def _set_fmu_state(self, state: dict[str, Any]) -> None:
        if state.get("guid") != self.code.GUID:
            self._fail("The saved state is damaged, or belongs to another FMU.")
        self._restore(json.loads(state["state"]))

    def _saved(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _SAVED}

    def _restore(self, saved: dict[str, Any]) -> None:
        for name in _SAVED:
            setattr(self, name, saved[name])
        if self._accepted is not None:
            self._bind(self._accepted)
        self._retune = True

    @staticmethod
    def _fmu_state_to_bytes(state: dict[str, Any]) -> bytes:
        body = json.dumps(state).encode()
        return zlib.crc32(body).to_bytes(4, "big") + body

    @staticmethod
    def _fmu_state_from_bytes(state: bytes) -> dict[str, Any]:
        """A damaged state comes back empty, to be refused where there is an instance to log it."""
        intact = len(state) > 4 and zlib.crc32(state[4:]).to_bytes(4, "big") == state[:4]
        return json.loads(state[4:]) if intact else {}

    def _expect(self, call: str, phase: int) -> None:
        if self._phase != phase:
            self._fail(f"{call} is not allowed in this state of the FMU.")

    def _print(self, message: str) -> str:
        """pythonfmu drops its log unless the host turned logging on, and few do. Returns the text to log."""
        if sys.stderr:
            print(f"{self.instance_name}: {message}", file=sys.stderr)
        return message.replace("%", "%%")  # it is used as a printf format

    def _warn(self, message: str) -> None:
        self.log(self._print(message), Fmi2Status.warning)

    def _fail(self, message: str) -> NoReturn:
        # pythonfmu would empty the log while the exception is pending. A logger written in Python then
        # fails, and takes the exception with it. So only the exception carries the reason.
        self.log_queue.clear()
        self._phase = _FAILED
        self._show_failure()
        keep_alive(self, type(self), self.log_queue)
        raise _Refusal(self._print(message))


class ControllerSlave(Slave):
    _memory: Memory | None = None

    def _bind(self, parameters: Sequence[float]) -> None:
        self._step = Step(self.code.DESIGN, self.code.bind(*parameters), parameters)

    def _saved(self) -> dict[str, Any]:
        return super()._saved() | {"memory": self._memory and self._memory.as_plain()}

    def _restore(self, saved: dict[str, Any]) -> None:
        super()._restore(saved)
        self._memory = saved["memory"] and Memory.from_plain(saved["memory"])

    def _start(self) -> None:
        self._memory = self._step.first_memory()
        self._preview(self._time)
        if (certificate := self._step.certificate) and self._memory.certificate:
            given = self._read(self.code.INPUTS + self.code.PARAMETERS)
            self._write(self.code.COMPUTED, certificate.first_output(self._memory.certificate, given))

    def _show_failure(self) -> None:
        if self._accepted is None:
            self._bind([self.code.STARTS[vr] for vr in self.code.PARAMETERS])
        self._step.accepted = False
        self._preview(self._time)

    def _preview(self, time: float) -> None:
        """The outputs of a step that is not taken."""
        step = self._step
        memory = self._memory.copy() if self._memory else step.first_memory()
        self._write(
            self.code.COMPUTED, step.sample(memory, self._read(self.code.INPUTS), time, step.equations.span)
        )

    def do_step(self, current_time: float, step_size: float) -> bool:
        usual = self._phase == _STEPPING and not (self._retune or self._refusal)
        if not (usual and 0 < step_size <= self._step.equations.max_step and -inf < current_time < inf):
            self._before_unusual_step(current_time, step_size)
        step, memory, code = self._step, self._memory, self.code
        assert memory is not None
        if step_size:
            self._write(code.COMPUTED, step.sample(memory, self._read(code.INPUTS), current_time, step_size))
        elif not step.certificate:
            # If no time passes, it is no sample. A proof must know every command that goes out.
            self._preview(current_time)
        return True

    def _before_unusual_step(self, time: float, span: float) -> None:
        before = self._refusal
        self._before_step(time, span)
        self._step.accepted = not self._refusal
        if self._refusal and self._refusal != before:
            self._warn(f"{self._refusal} The fallback goes out until that is mended.")
        assert self._memory is not None
        if self._step.first_too_long(self._memory, span):
            self._warn(self.code.STEP_WARNING % (span, self._step.equations.max_step))


class PlantSlave(Slave):
    def _bind(self, parameters: Sequence[float]) -> None:
        self._starts, self._floors, self._rates, self._extras, self._watch = self.code.bind(*parameters)

    def _start(self) -> None:
        inputs = self._read(self.code.INPUTS)
        self._publish(
            self._starts, self._watch(*self._starts, *inputs, self._time) if self._watch else (), inputs
        )

    def do_step(self, current_time: float, step_size: float) -> bool:
        self._before_step(current_time, step_size)
        if self._refusal:
            self._fail(self._refusal)
        inputs = self._read(self.code.INPUTS)
        if not all(map(isfinite, inputs)):
            first = self.code.INPUTS[list(map(isfinite, inputs)).index(False)]
            self._fail(f"Input '{self.code.NAMES[first]}' is not finite.")
        states = self._read(self.code.COMPUTED[: len(self._starts)])
        result = advance(self._rates, self._watch, self._floors, states, inputs, current_time, step_size)
        if result is None:
            reason = "they have no value there (as outside a table), blow up or are too stiff"
            self._fail(f"The dynamics cannot be integrated from time {current_time:g}: {reason}.")
        self._time = current_time + step_size
        self._publish(*result, inputs)
        return True

    def _publish(self, states: Sequence[float], least: Sequence[float], inputs: Sequence[float]) -> None:
        extras = self._extras(*states, *inputs, self._time)
        self._write(self.code.COMPUTED, (*states, *extras, *least))
