"""FMI 2.0 FMUs that offer only Model Exchange, stepped with FMPy's CVode."""

from collections.abc import Sequence
from ctypes import byref, c_double, c_int, c_size_t, c_void_p
from math import inf
from typing import Any

from fmpy.fmi2 import fmi2EventInfo
from fmpy.sundials import CVodeSolver
from fmpy.sundials.cvode import CV_ROOT_RETURN, CV_SUCCESS, CVode, CVodeSetMaxStep
from fmpy.sundials.libraries import sundials_core, sundials_cvode
from fmpy.sundials.nvector_serial import NV_DATA_S

from ..fmu import Fmu, Port
from .fmi2 import Fmi2Instance
from .instance import DISCARD, WARNING, Stepper

_LOOSEST_TOLERANCE = 1e-8  # so that a whole step stays within the millionth that the monitor allows
_MOST_EVENTS = 10_000  # in one step, and rounds in one event
_MOST_SOLVER_STEPS = 100_000
_BELOW_ZERO = -1e-100
_CV_ONE_STEP = 2  # CVode's task of returning after each of its steps, which FMPy does not name
# A delay interpolates between the solver's steps, whose error control knows nothing of that. So a step of
# the loop is cut as finely as the FMU's default experiment says, within these numbers of parts.
_FEWEST_PARTS, _MOST_PARTS = 20, 1000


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
        )
        # The default handler prints.
        sundials_core.SUNContext_ClearErrHandlers(self.sunctx)
        sundials_core.SUNContext_PushErrHandler(self.sunctx, self.ehfun_, None)

    def restart(self, time: float, stop: float, longest_step: float) -> None:
        """From the FMU's present states. It is never evaluated past `stop`, where it may be undefined."""
        self.reset(time)
        sundials_cvode.CVodeSetStopTime(c_void_p(self.cvode_mem), c_double(stop))
        CVodeSetMaxStep(self.cvode_mem, longest_step)

    def one_step(self, stop: float) -> tuple[int, float]:
        """CVode's flag, and the time reached. The FMU is left at that time, with the states there."""
        reached = c_double()
        flag = CVode(self.cvode_mem, stop, self.x, byref(reached), _CV_ONE_STEP)
        if flag >= 0:
            self._at(reached.value, self.x)
        return flag, reached.value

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
        tolerance = min(equations.tolerance or _LOOSEST_TOLERANCE, _LOOSEST_TOLERANCE)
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
        longest_step = self._longest_step(end - now)
        for _ in range(_MOST_EVENTS):
            if self._quits or now >= end - tiny:
                return now
            # An event that rounding has put just after the end still belongs to this step.
            timed = self._next_event <= end + tiny
            target = max(self._next_event, now) if timed else end
            if target > now + tiny:
                now, event = self._integrate(now, target, longest_step, when)
            else:
                now = target
                self._call(when, "SetTime", c_double(now))
                event = self._complete_step(when)
            if not self._quits and (event or timed):
                self._call(when, "EnterEventMode")
                self._settle(when)
        raise self._failure(when, reason=f"It has more than {_MOST_EVENTS:,} events near {now:g} s.")

    def _longest_step(self, span: float) -> float:
        assert self._fmu.equations
        if not self._fmu.equations.keeps_history:
            return span
        return min(max(self._fmu.step or span, span / _MOST_PARTS), span / _FEWEST_PARTS)

    def _integrate(self, now: float, target: float, longest_step: float, when: str) -> tuple[float, bool]:
        """Up to `target` or the first event. The time reached, and whether there is an event."""
        solver = self._solver
        solver.restart(now, target, longest_step)
        for _ in range(_MOST_SOLVER_STEPS):
            flag, now = solver.one_step(target)
            if solver.status:
                raise self._failure(when, solver.status)
            if flag < 0:
                raise self._failure(when, reason=f"CVode gave up: {solver.error_info[-1]}")
            event = self._complete_step(when) or flag == CV_ROOT_RETURN
            if event or self._quits or flag != CV_SUCCESS:  # the last means that it has reached the target
                return now, event
        raise self._failure(when, reason=f"CVode gave up after {_MOST_SOLVER_STEPS:,} steps, at {now:g} s.")

    def _complete_step(self, when: str) -> bool:
        """Tells the FMU that the solver has accepted a step. Whether it asks for an event."""
        asked, quits = c_int(0), c_int(0)
        self._call(when, "CompletedIntegratorStep", 1, byref(asked), byref(quits))
        self._quits = bool(quits.value)
        return bool(asked.value)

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
