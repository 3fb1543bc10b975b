"""A sampled loop with a plant of its own, which shares no code with the package."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hocbf_fmu import Model

SUBSTEPS = 8  # of Runge-Kutta in a period


@dataclass
class Machine:
    model: Model
    errors: dict  # of each measurement, as shares of the parameter `noise`
    start: list
    stop: float
    rates: Callable  # of the state, the controls, the disturbances and time
    barrier: Callable  # the least of them, of the state and time
    wishes: Callable


@dataclass
class Run:
    commands: np.ndarray
    statuses: np.ndarray
    leasts: np.ndarray  # the barrier's in each period

    @property
    def least(self):
        return self.leasts.min()

    @property
    def alarms(self):
        return np.count_nonzero(self.statuses)


def run(machine, runtime="native", *, period, delay=1, noise=0.0, gust=0.0, holds_first=False, flips=0.5):
    """Errors and disturbances are always at a bound. `flips` is the chance that an error changes sides."""
    control = machine.model.controller(
        runtime=runtime, sample_time=period, delay_steps=delay, noise=noise, gust=gust
    )
    rng, x = np.random.default_rng(0), np.array(machine.start, dtype=float)
    sizes = [np.size(shares) for shares in machine.errors.values()]
    errors, w = noise * np.hstack(list(machine.errors.values())), np.full(2, gust)
    commands, statuses, leasts = [], [], []
    for time in period * np.arange(round(machine.stop / period)):
        errors = np.where(rng.random(len(x)) < flips, -errors, errors)
        seen = x + errors * (1 - 1e-9)
        parts = (part if len(part) > 1 else part[0] for part in np.split(seen, np.cumsum(sizes)[:-1]))
        wishes = {f"wish{j}": wish for j, wish in enumerate(machine.wishes(x, time))}
        answer = control(**dict(zip(machine.errors, parts, strict=True)), **wishes, time=time)
        commands.append(np.hstack(answer[: answer._fields.index("status")]))
        statuses.append(answer.status)
        u = commands[-1 - delay] if len(commands) > delay else commands[0] * holds_first
        w = np.where(rng.random(2) < 0.1, -w, w)
        x, least = _advance(machine, x, u, w, time, period / SUBSTEPS)
        leasts.append(least)
    return Run(np.array(commands), np.array(statuses), np.array(leasts))


def _advance(machine, x, u, w, time, step):
    def slope(x, t):
        return np.array(machine.rates(x, u, w, t))

    least = np.inf
    for t in time + step * np.arange(SUBSTEPS):
        a = slope(x, t)
        b = slope(x + step / 2 * a, t + step / 2)
        c = slope(x + step / 2 * b, t + step / 2)
        x = x + step / 6 * (a + 2 * b + 2 * c + slope(x + step * c, t + step))
        least = min(least, machine.barrier(x, t + step))
    return x, least
