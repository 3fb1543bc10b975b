"""A controller with an escape in a closed loop. SymPy and Runge-Kutta make the plant, not the package."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import sympy as sp

from hocbf_fmu import Model

TICKS = 8  # Runge-Kutta steps in a period. The barriers are judged after each, and a clock jitters by one.


@dataclass
class Machine:
    """A model, and the same plant once more as SymPy expressions."""

    model: Model
    rates: dict  # of each state
    controls: list
    gusts: list
    barriers: list
    haven: sp.Basic
    errors: list  # of each state; None where it has no sensor
    period: float
    delay: int = 1
    gust: float = 0.0  # the bound on every disturbance
    jitters: bool = False
    traits: list[str] = field(default_factory=list)
    parameters: dict = field(default_factory=dict)  # variants of one model share its compiled code

    def controller(self, runtime, **more):
        return self.model.controller(runtime=runtime, **self.parameters, **more)

    @cached_property
    def functions(self):
        states = list(self.rates)
        return (
            sp.lambdify([states, self.controls, self.gusts], list(self.rates.values()), "math"),
            sp.lambdify([states], self.barriers, "math"),
            sp.lambdify([states], self.haven, "math"),
        )


@dataclass
class Opponent:
    """It picks all that the controller cannot know. Errors and gusts are shares of their bounds."""

    signals: Callable  # of the time and the state; by name
    errors: Callable = lambda time, state: 0.0
    gusts: Callable = lambda time, state: 0.0
    lateness: Callable = lambda: 0  # of a measurement or of a command, in ticks: -1, 0 or 1
    strength: float = 1.0  # of the actuators, beside the model's


@dataclass
class Run:
    machine: Machine
    answers: list = field(default_factory=list)
    sampled_at: list = field(default_factory=list)  # ticks
    states: list = field(default_factory=list)  # at each tick

    def column(self, name):
        return np.array([getattr(answer, name) for answer in self.answers])

    @cached_property
    def leasts(self):
        """The least barrier value at each tick."""
        return np.array([min(self.machine.functions[1](state)) for state in self.states])

    @property
    def alarms(self):
        return np.count_nonzero(self.column("status"))

    def promised_until(self):
        """For each sample, the last tick of its `safe_time`."""
        ticks = np.floor(self.column("safe_time") / self.machine.period * TICKS + 1e-6)
        return np.array(self.sampled_at) + ticks.astype(int)

    def broken_promises(self):
        """The number of samples within whose `safe_time` a barrier broke."""
        breaks = np.r_[0, np.cumsum(~(self.leasts >= 0))]
        ends = np.minimum(self.promised_until() + 1, len(self.leasts))
        return int(np.sum((self.column("safe_time") > 0) & (breaks[ends] > breaks[self.sampled_at])))


def run(machine, control, opponent, stop, start=None):
    """Until the first command arrives, the plant is given zero."""
    tick, samples = machine.period / TICKS, round(stop / machine.period)
    late = opponent.lateness if machine.jitters else lambda: 0
    measuring = {k * TICKS + (late() if k else 0): k for k in range(samples)}
    arriving = {(k + machine.delay) * TICKS + late(): k for k in range(samples)}
    state = np.zeros(len(machine.rates)) if start is None else np.array(start, dtype=float)
    result, acting = Run(machine), [0.0] * len(machine.controls)
    # The block allows an integrator a millionth. On a fast lag, one step a tick would contradict the model.
    steps = 4 if "lag" in machine.traits else 1
    for now in range(samples * TICKS):
        result.states.append(state)
        if now in measuring:
            result.sampled_at.append(now)
            inputs = _measured(machine, opponent, now * tick, state) | opponent.signals(now * tick, state)
            result.answers.append(control(**inputs, time=now * tick))
        if now in arriving:
            answer = result.answers[arriving[now]]
            acting = [opponent.strength * getattr(answer, u.name) for u in machine.controls]
        gusts = machine.gust * opponent.gusts(now * tick, state) * np.ones(len(machine.gusts))
        for _ in range(steps):
            state = _runge_kutta(machine.functions[0], state, acting, gusts.tolist(), tick / steps)
    return result


def _measured(machine, opponent, time, state):
    shares = opponent.errors(time, state) * np.full(len(state), 1 - 1e-9)
    sensors = zip(machine.rates, state, shares, machine.errors, strict=True)
    return {x.name: float(true + share * error) for x, true, share, error in sensors if error is not None}


def _runge_kutta(rates, state, acting, gusts, step):
    def slope(point):
        return np.array(rates(point.tolist(), acting, gusts))

    a = slope(state)
    b = slope(state + step / 2 * a)
    c = slope(state + step / 2 * b)
    return state + step / 6 * (a + 2 * b + 2 * c + slope(state + step * c))
