"""Machines whose actuators are too weak for their gains, each with an escape."""

import sympy as sp
from guarantee.escape.loop import TICKS, Machine, Opponent

from hocbf_fmu import Model, linear


def cart(*, speed_error=0.0, delay=1, jitters=False, monitor=False, more=None):
    """x'' = a within 2, before a wall at 10. `more` may declare further things."""
    model = Model("cart", step=0.05, stop=8)
    error, brake = model.parameter("speed_error", 0, min=0), model.parameter("brake", 8)
    x, v = model.state("x"), model.state("v", error=error)
    a, gain = model.control("a", min=-2, max=2), model.parameter("gain", 8, positive=True)
    model.dynamics({x: v, v: a})
    model.barrier("wall", 10 - x, alphas=[linear(gain)] * 2)
    model.minimize((a - model.signal("request", start=2)) ** 2)
    model.sampling(0.05, delay_steps=1, monitor=monitor)
    if more:
        more(model, x, v, a)
    model.escape({a: -brake * v}, horizon=4, until=abs(v) <= 0.05 + 2 * error)
    haven, timing = abs(v) <= 0.05 + 2 * speed_error, (0.05, delay, 0, jitters)
    told = {"speed_error": speed_error, "delay_steps": delay, "jitter": 0.05 / TICKS * (1 + 1e-9) * jitters}
    return Machine(model, {x: v, v: a}, [a], [], [10 - x], haven, [0, speed_error], *timing, parameters=told)


def pendulum(*, noisy=False):
    """Upright, with a torque that can hold it up to 0.66 rad."""
    model = Model("pendulum", step=0.02, stop=9)
    noise = model.parameter("noise", 1, min=0)
    theta, omega = model.state("theta", error=0.005 * noise), model.state("omega", error=0.02 * noise)
    u, w = model.control("u", min=-6, max=6), model.disturbance("w", min=-0.2 * noise, max=0.2 * noise)
    rates, barriers = {theta: omega, omega: 9.81 * sp.sin(theta) + u + w}, [0.5 - theta, 0.5 + theta]
    model.dynamics(rates)
    for name, barrier in zip(("right", "left"), barriers, strict=True):
        model.barrier(name, barrier, alphas=[linear(10)] * 2)
    model.minimize((u - model.signal("request", start=6)) ** 2)
    model.sampling(0.02, delay_steps=2)
    haven = (abs(theta) <= 0.1) & (abs(omega) <= 0.3)
    model.escape({u: -40 * theta - 11 * omega}, horizon=2, until=haven)
    errors, told = [0.005 * noisy, 0.02 * noisy], {"noise": int(noisy), "delay_steps": 1 + noisy}
    return Machine(
        model, rates, [u], [w], barriers, haven, errors, 0.02, 1 + noisy, 0.2 * noisy, parameters=told
    )


def gantry(*, measured=True, feedback=0.0):
    """Two axes with lagging, noisy drives: six states. Only the first axis has a wall."""
    model = Model("gantry", step=0.05, stop=10)
    x, y = (model.state(name, error=0.002) for name in "xy")
    vx, vy = (model.state(name, error=0.005) for name in ("vx", "vy"))
    fx, fy = (model.state(name, error=0.02, measured=measured) for name in ("fx", "fy"))
    ux, uy = (model.control(name, min=-1.5, max=1.5) for name in ("ux", "uy"))
    w = model.disturbance("w", min=-0.02, max=0.02)
    rates = {x: vx, y: vy, vx: fx + w, vy: fy - vy, fx: (ux - fx) / 0.1, fy: (uy - fy) / 0.1}
    model.dynamics(rates)
    model.barrier("wall", 3 - x, alphas=[linear(8)] * 3)
    model.minimize((ux - model.signal("request")) ** 2 + (uy - model.signal("sideways")) ** 2)
    model.sampling(0.05, delay_steps=1)
    haven = (abs(vx) <= 0.1) & (abs(vy) <= 0.1)
    model.escape({ux: -3 * vx - feedback * fx, uy: -2 * vy}, horizon=3, until=haven)
    errors = [0.002] * 2 + [0.005] * 2 + [0.02 if measured else None] * 2
    return Machine(model, rates, [ux, uy], [w], [3 - x], haven, errors, 0.05, 1, 0.02)


def pushing(request, rng=None, **others):
    """A request, which may be a function of time. With `rng`, errors and gusts jump between their bounds."""

    def signals(time, state):
        wanted = {"request": request} | others
        return {name: value(time) if callable(value) else value for name, value in wanted.items()}

    if rng is None:
        return Opponent(signals)
    return Opponent(
        signals,
        errors=lambda time, state: rng.choice([-1.0, 1.0], len(state)),
        gusts=lambda time, state: rng.choice([-1.0, 1.0]),
        lateness=lambda: int(rng.choice([-1, 1])),
    )
