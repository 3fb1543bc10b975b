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
from math import inf, isfinite, nan
from typing import Any, NoReturn

from pythonfmu import Fmi2Slave
from pythonfmu.enums import Fmi2Status

from .integrator import advance

_INSTANTIATED, _INITIALIZING, _STEPPING, _TERMINATED, _FAILED = range(5)
_SAVED = ("_values", "_accepted", "_time", "_phase", "_memory")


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
    """Values lie in one list: inputs, outputs, parameters, locals. A value reference is an index."""

    code: Any

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        code = self.code
        self.modelName = code.NAME
        release_before_exit(f"{self.resources}/../binaries/linux64/{code.NAME}.so")
        self._values: list[float] = list(code.STARTS)
        self._inputs = slice(0, code.INPUTS)
        self._parameters = slice(code.INPUTS + code.OUTPUTS, code.INPUTS + code.OUTPUTS + code.PARAMETERS)
        self._locals = slice(self._parameters.stop, None)
        self._real_inputs = frozenset(range(code.INPUTS)) - code.INTEGERS
        self._reals = frozenset(range(len(self._values))) - code.INTEGERS
        self._accepted: list[float] | None = None  # the last parameters that made sense
        self._refusal: str | None = None
        self._retune = True
        self._memory: Sequence[float] = ()
        self._time = 0.0
        self._phase = _INSTANTIATED

    def _bind(self, parameters: Sequence[float]) -> None:
        raise NotImplementedError

    def _start(self) -> None:
        """Compute the outputs at the start time."""
        raise NotImplementedError

    def _show_failure(self) -> None:
        """Leave outputs that a host which overlooks an error may go on with."""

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
            parameters = self._values[self._parameters]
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
        values = self._values
        return [values[vr] for vr in vrs]

    def get_integer(self, vrs: list[int]) -> list[int]:
        self._before_get(vrs, self.code.INTEGERS)
        return [int(self._values[vr]) for vr in vrs]

    def _before_get(self, vrs: list[int], known: frozenset[int]) -> None:
        self._check_references(vrs, known)
        if self._phase == _INITIALIZING and any(map(self._is_computed, vrs)):
            self._initialize()

    def _is_computed(self, vr: int) -> bool:
        return self._inputs.stop <= vr < self._parameters.start or vr >= self._parameters.stop

    def set_real(self, vrs: list[int], values: list[float]) -> None:
        if not self._real_inputs.issuperset(vrs):
            self._before_set(vrs, values, self._reals)
        store = self._values
        for i, vr in enumerate(vrs):
            store[vr] = values[i]

    def set_integer(self, vrs: list[int], values: list[int]) -> None:
        self._before_set(vrs, values, self.code.INTEGERS)
        for vr, value in zip(vrs, values, strict=True):
            self._values[vr] = float(value)

    def _before_set(self, vrs: list[int], values: Sequence[float], known: frozenset[int]) -> None:
        self._check_references(vrs, known)
        for vr, value in zip(vrs, values, strict=True):
            if self._is_computed(vr):
                self._fail(f"'{self.code.NAMES[vr]}' is an output and cannot be set.")
            if vr >= self._parameters.start and value != self._values[vr]:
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
        return {"guid": self.code.GUID, "state": json.dumps([getattr(self, name) for name in _SAVED])}

    def _set_fmu_state(self, state: dict[str, Any]) -> None:
        if state.get("guid") != self.code.GUID:
            self._fail("The saved state is damaged, or belongs to another FMU.")
        for name, value in zip(_SAVED, json.loads(state["state"]), strict=True):
            setattr(self, name, value)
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
    def _bind(self, parameters: Sequence[float]) -> None:
        self._control, longest, self._span, self._first_memory = self.code.bind(*parameters)
        self._longest = longest * (1 + 1e-6)  # masters compute a step as a difference of two times
        has_flag = "step_too_long" in self.code.NAMES
        self._computed = slice(self._inputs.stop, self._parameters.start - has_flag)

    def _start(self) -> None:
        self._memory = self._first_memory
        self._preview(self._time)

    def _show_failure(self) -> None:
        if self._accepted is None:
            self._bind(self.code.STARTS[self._parameters])
        self._memory = self._memory or self._first_memory
        self._preview(nan)  # the fallback, with BAD_INPUT

    def _preview(self, time: float) -> None:
        """The outputs of a step, which leaves the memory as it was."""
        values = self._values
        values[self._computed], values[self._locals], _ = self._control(
            *values[self._inputs], time, self._span, self._memory
        )
        if isfinite(time) and (certificate := getattr(self.code, "CERTIFICATE", None)):
            rest = certificate.rest(self._memory, values[self._inputs] + values[self._parameters])
            values[self._inputs.stop : self._inputs.stop + len(rest)] = rest

    def do_step(self, current_time: float, step_size: float) -> bool:
        values = self._values
        usual = self._phase == _STEPPING and not (self._retune or self._refusal)
        if not (usual and 0 < step_size < self._longest and -inf < current_time < inf):
            current_time = self._unusual_step(current_time, step_size)
            if not step_size:  # no time passes, so it is no sample
                if not hasattr(self.code, "CERTIFICATE"):  # a proof must know every command that goes out
                    self._preview(current_time)
                return True
        values[self._computed], values[self._locals], self._memory = self._control(
            *values[self._inputs], current_time, step_size, self._memory
        )
        return True

    def _unusual_step(self, time: float, span: float) -> float:
        """Returns the time to compute at: NaN for senseless parameters, which gives BAD_INPUT."""
        before = self._refusal
        self._before_step(time, span)
        if self._refusal and self._refusal != before:
            self._warn(f"{self._refusal} The fallback goes out until that is mended.")
        flag = self._computed.stop
        if span > self._longest and not self._values[flag]:
            self._values[flag] = 1.0
            self._warn(self.code.STEP_WARNING % (span, self._longest / (1 + 1e-6)))
        return nan if self._refusal else time


class PlantSlave(Slave):
    def _bind(self, parameters: Sequence[float]) -> None:
        self._starts, self._floors, self._rates, self._extras, self._watch = self.code.bind(*parameters)

    def _start(self) -> None:
        inputs = self._values[self._inputs]
        self._publish(
            self._starts, self._watch(*self._starts, *inputs, self._time) if self._watch else (), inputs
        )

    def do_step(self, current_time: float, step_size: float) -> bool:
        self._before_step(current_time, step_size)
        if self._refusal:
            self._fail(self._refusal)
        inputs = self._values[self._inputs]
        if not all(map(isfinite, inputs)):
            self._fail(f"Input '{self.code.NAMES[list(map(isfinite, inputs)).index(False)]}' is not finite.")
        states = self._values[len(inputs) : len(inputs) + len(self._starts)]
        result = advance(self._rates, self._watch, self._floors, states, inputs, current_time, step_size)
        if result is None:
            reason = "they have no value there (as outside a table), blow up or are too stiff"
            self._fail(f"The dynamics cannot be integrated from time {current_time:g}: {reason}.")
        self._time = current_time + step_size
        self._publish(*result, inputs)
        return True

    def _publish(self, states: Sequence[float], least: Sequence[float], inputs: Sequence[float]) -> None:
        extras = self._extras(*states, *inputs, self._time)
        self._values[len(inputs) : self._parameters.start] = (*states, *extras, *least)
