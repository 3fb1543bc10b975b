"""FMI 2.0 FMUs that offer only Model Exchange, stepped with FMPy's CVode."""

from collections.abc import Sequence
from ctypes import byref, c_double, c_int, c_size_t
from math import inf
from typing import Any

from fmpy.fmi2 import fmi2EventInfo
from fmpy.sundials import CVodeSolver
from fmpy.sundials.libraries import sundials_core
from fmpy.sundials.nvector_serial import NV_DATA_S

from ..fmu import Fmu, Port
from .fmi2 import Fmi2Instance
from .instance import DISCARD, WARNING, Stepper

_TOLERANCE, _LOOSEST_TOLERANCE = 1e-8, 1e-6
_MOST_EVENTS = 10_000  # in one step, and rounds in one event
_MOST_SOLVER_STEPS = 100_000
_BELOW_ZERO = -1e-100


class _Solver(CVodeSolver):
    """FMPy's own callbacks hide the FMU's errors from CVode, which then goes on with stale derivatives."""

    def __init__(self, call: Any, states: int, indicators: int, tolerance: float) -> None:
        self._call, self.status = call, 0
        get_x, set_x, get_nominals = (
            lambda values, count, name=name: self._ask(name, values, c_size_t(count))
            for name in ("GetContinuousStates", "SetContinuousStates", "GetNominalsOfContinuousStates")
        )
        super().__init__(
            *(states, indicators, get_x, set_x, None, None, get_nominals, None, None),
            startTime=0.0,
            relativeTolerance=tolerance,
            maxNumSteps=_MOST_SOLVER_STEPS,
        )
        # The default handler prints.
        sundials_core.SUNContext_ClearErrHandlers(self.sunctx)
        sundials_core.SUNContext_PushErrHandler(self.sunctx, self.ehfun_, None)

    def _ask(self, name: str, *arguments: Any) -> int:
        """CVode's code: 1 to try a shorter step, and -1 to give up."""
        if self.status > DISCARD:
            return -1
        status = self._call(name, *arguments)
        if status > DISCARD:
            self.status = status
        return 0 if status <= WARNING else 1 if status == DISCARD else -1

    def _at(self, time: float, states: Any) -> int:
        code = self._ask("SetTime", c_double(time))
        if code or self.discrete:
            return code
        return self._ask("SetContinuousStates", NV_DATA_S(states), c_size_t(self.nx))

    def f(self, time: float, states: Any, rates: Any, _: Any) -> int:
        if self.discrete:
            NV_DATA_S(rates)[0] = 0.0
            return 0
        return self._at(time, states) or self._ask("GetDerivatives", NV_DATA_S(rates), c_size_t(self.nx))

    def g(self, time: float, states: Any, values: Any, _: Any) -> int:
        code = self._at(time, states) or self._ask("GetEventIndicators", values, c_size_t(self.nz))
        # To FMI, 0 is on the negative side, so leaving it upwards is an event. CVode would not see that.
        for place in range(self.nz):
            values[place] = values[place] or _BELOW_ZERO
        return code


class ModelExchange(Fmi2Instance):
    """The inputs jump at the start of a step, so each step begins with an event."""

    def __init__(self, fmu: Fmu, title: str) -> None:
        super().__init__(fmu, title)
        self._next_event = inf
        self._quits = False

    def _exit_initialization(self) -> None:
        super()._exit_initialization()
        self._settle("to initialise")
        equations = self._fmu.equations
        assert equations
        tolerance = min(equations.tolerance or _TOLERANCE, _LOOSEST_TOLERANCE)
        function, component = self._function, self._component
        for name in ("SetTime", *["GetEventIndicators"] * bool(equations.indicators)):
            function(name)  # inside the solver, a missing function could not be reported
        for name in ("SetContinuousStates", "GetDerivatives") * bool(equations.states):
            function(name)
        self._solver = _Solver(
            lambda name, *arguments: function(name)(component, *arguments),
            equations.states,
            equations.indicators,
            tolerance,
        )

    def stepper(self, inputs: Sequence[Port], outputs: Sequence[Port]) -> Stepper:
        def step(time: float, span: float, values: Sequence[float]) -> list[float]:
            if self._ending:
                raise self._ending
            when = f"in the step from {time:g} s"
            if not self._quits:
                self._call(when, "EnterEventMode")
                for port, value in zip(inputs, values, strict=True):
                    self.set(port, value)
                self._settle(when)
            reached = self._advance(time, time + span, when)
            results = [self.get(port) for port in outputs]
            return self._last_step(time, span, reached, results) if self._quits else results

        return step

    def _advance(self, now: float, end: float, when: str) -> float:
        """The time reached, which is `end` unless the FMU quits."""
        tiny = 1e-12 * max(abs(end), 1)  # CVode takes no step as short as that
        for _ in range(_MOST_EVENTS):
            if self._quits or now >= end - tiny:
                return now
            # An event that rounding has put just after the end still belongs to this step.
            timed = self._next_event <= end + tiny
            target, crossed = max(self._next_event, now) if timed else end, False
            if target > now + tiny:
                crossed, target = self._integrate(now, target, when)
            now = target
            asked, quits = c_int(0), c_int(0)
            self._call(when, "SetTime", c_double(now))
            self._call(when, "CompletedIntegratorStep", 1, byref(asked), byref(quits))
            self._quits = bool(quits.value)
            if not self._quits and (crossed or asked.value or timed):
                self._call(when, "EnterEventMode")
                self._settle(when)
        raise self._failure(when, reason=f"It has more than {_MOST_EVENTS:,} events near {now:g} s.")

    def _integrate(self, now: float, target: float, when: str) -> tuple[bool, float]:
        """Whether an event indicator has changed its side, and the time reached."""
        solver, reason = self._solver, ""
        solver.reset(now)
        try:
            crossed, _, reached = solver.step(now, target)
        except RuntimeError:
            reason = f"CVode gave up: {solver.error_info[-1]}"
        if solver.status:
            raise self._failure(when, solver.status)
        if reason:
            raise self._failure(when, reason=reason)
        return crossed, reached

    def _settle(self, when: str) -> None:
        """From Event Mode to Continuous-Time Mode."""
        info = fmi2EventInfo()
        for _ in range(_MOST_EVENTS):
            self._call(when, "NewDiscreteStates", byref(info))
            self._quits = bool(info.terminateSimulation)
            if self._quits:
                return
            if not info.newDiscreteStatesNeeded:
                self._next_event = info.nextEventTime if info.nextEventTimeDefined else inf
                return self._call(when, "EnterContinuousTimeMode")
        raise self._failure(when, reason=f"An event has not settled after {_MOST_EVENTS:,} rounds.")
