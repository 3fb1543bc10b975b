"""One step of a plant, by Dormand and Prince's Runge-Kutta pair. `integrator.h` is its twin."""

from collections.abc import Callable, Sequence
from math import ceil

Vector = Sequence[float]
Function = Callable[..., Vector]

TOLERANCE = 1e-9
MOST_ATTEMPTS = 100_000
# Barriers are looked at this often within a step, but 2 to 64 times.
WATCH_INTERVAL = 0.005


def advance(
    rates: Function,
    watch: Function | None,
    floors: Vector,
    states: Vector,
    inputs: Vector,
    time: float,
    span: float,
) -> tuple[Vector, Vector] | None:
    """The states after `span`, and the least of each watched value on the way. None if they blow up."""
    longest = span / max(ceil(min(span / WATCH_INTERVAL, 64)), 2) if watch else span
    least = watch(*states, *inputs, time) if watch else ()
    x, done, h = states, 0.0, longest
    k1 = rates(*x, *inputs, time)
    for _ in range(MOST_ATTEMPTS):
        if done >= span:
            return x, least
        last = done + h * (1 + 1e-9) >= span
        if last:
            h = span - done
        new, k7, error = _attempt(rates, x, k1, inputs, time + done, h)
        if error <= 1:
            done = span if last else done + h
            x = [value if value > floor else floor for value, floor in zip(new, floors, strict=True)]
            k1 = k7
            if watch:
                now = watch(*x, *inputs, time + done)
                least = [a if a < b or a != a else b for a, b in zip(least, now, strict=True)]
        growth = 5.0 if error < 2e-4 else 0.9 * error**-0.2 if error < 1800 else 0.2
        h = min(h * growth, longest)
        if not h > 0:
            break
    return (x, least) if done >= span else None


# fmt: off
def _attempt(
    f: Function, x: Vector, k1: Vector, u: Vector, t: float, h: float
) -> tuple[Vector, Vector, float]:
    """The new states, their rates, and the estimated error as a multiple of the tolerance."""
    n = range(len(x))
    k2 = f(*[x[i] + h * (1/5 * k1[i]) for i in n], *u, t + 1/5 * h)
    k3 = f(*[x[i] + h * (3/40 * k1[i] + 9/40 * k2[i]) for i in n], *u, t + 3/10 * h)
    k4 = f(*[x[i] + h * (44/45 * k1[i] - 56/15 * k2[i] + 32/9 * k3[i]) for i in n], *u, t + 4/5 * h)
    k5 = f(*[x[i] + h * (19372/6561 * k1[i] - 25360/2187 * k2[i] + 64448/6561 * k3[i] - 212/729 * k4[i])
             for i in n], *u, t + 8/9 * h)
    k6 = f(*[x[i] + h * (9017/3168 * k1[i] - 355/33 * k2[i] + 46732/5247 * k3[i] + 49/176 * k4[i]
                         - 5103/18656 * k5[i]) for i in n], *u, t + h)
    new = [x[i] + h * (35/384 * k1[i] + 500/1113 * k3[i] + 125/192 * k4[i] - 2187/6784 * k5[i]
                       + 11/84 * k6[i]) for i in n]
    k7 = f(*new, *u, t + h)
    error = 0.0
    for i in n:
        change = h * (71/57600 * k1[i] - 71/16695 * k3[i] + 71/1920 * k4[i] - 17253/339200 * k5[i]
                      + 22/525 * k6[i] - 1/40 * k7[i])
        # new - new is NaN for an infinite state, which rejects the attempt
        error += abs(change) / (TOLERANCE * (1 + abs(new[i]))) + (new[i] - new[i])
    return new, k7, error
# fmt: on
