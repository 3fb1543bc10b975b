"""Random machines whose actuators are too weak for the gains of their barriers."""

import numpy as np
import sympy as sp

from hocbf_fmu import Model, linear

from .loop import TICKS, Machine


class _Dice:
    def __init__(self, seed):
        self.rng, self.traits = np.random.default_rng(seed), set()

    def has(self, trait, chance):
        found = self.rng.random() < chance
        self.traits |= {trait} if found else set()
        return found

    def size(self, low, high):
        return round(float(self.rng.uniform(low, high)), 3)


def random_machine(number, seed):
    """One or two axes between walls at -1 and 1. An axis is a place, a speed and perhaps a lagging force."""
    dice = _Dice([seed, number])
    axes, period = 1 + number % 2, float(dice.rng.choice([0.04, 0.05, 0.08]))
    delay = int(dice.rng.choice([0, 1, 1, 2, 3] if period < 0.08 else [0, 1]))
    noise = dice.size(0.001, 0.005) * dice.has("noise", 0.7)
    gust = dice.size(0.02, 0.1) * dice.has("disturbance", 0.7)
    lags = dice.has("lag", 0.4)
    hidden = lags and dice.has("unmeasured state", 0.5)
    slews = not lags and dice.has("max_rate", 0.25)
    jitters = delay > 0 and dice.has("jitter", 0.3)
    limit, gain = dice.size(1.2, 3), dice.size(3, 12)

    model = Model(f"weak{number}")
    places = [model.state(f"x{i}", error=noise) for i in range(axes)]
    speeds = [model.state(f"v{i}", error=2 * noise) for i in range(axes)]
    most_rate = 12 * limit if slews else None
    controls = [model.control(f"u{i}", min=-limit, max=limit, max_rate=most_rate) for i in range(axes)]
    gusts = [model.disturbance(f"w{i}", min=-gust, max=gust) for i in range(axes)]
    errors, rates, forces = (
        [noise] * axes + [2 * noise] * axes,
        dict(zip(places, speeds, strict=True)),
        controls,
    )
    if lags:
        forces = [model.state(f"f{i}", error=4 * noise, measured=not hidden) for i in range(axes)]
        errors += [None if hidden else 4 * noise] * axes

    law, haven = {}, []
    for i, (x, v, u) in enumerate(zip(places, speeds, controls, strict=True)):
        drift = dice.size(-0.3, 0.3) * limit * sp.sin(x) - dice.size(0, 0.3) * v * sp.Abs(v)
        drift += dice.size(-0.1, 0.1) * sp.sin(places[i - 1])
        rates[v] = forces[i] + drift + gusts[i]
        rate = dice.size(1.3, 1.8)
        law[u] = -drift - 2 * rate * v
        haven.append(abs(v) <= 0.3)
        if not dice.has("a law that only brakes", 0.3):
            law[u] -= rate**2 * x
            haven.append(abs(x) <= 0.5)
        if lags and dice.has("a law that reads the lag", 0.5):
            law[u] -= 0.2 * forces[i]
    for force, u in zip(forces, controls, strict=True) if lags else ():
        rates[force] = (u - force) / dice.size(0.04, 0.12)
    model.dynamics(rates)

    barriers = [1 + side * x for x in places for side in (-1, 1)]
    if axes == 2 and dice.has("curved barrier", 0.4):
        barriers.append(1.5 - places[0] ** 2 - places[1] ** 2)
    for k, barrier in enumerate(barriers):
        model.barrier(f"b{k}", barrier, alphas=[linear(gain)] * (2 + (lags or slews)))
    if axes == 2 and not slews and dice.has("friction circle", 0.3):
        model.limit("grip", limit - sp.sqrt(controls[0] ** 2 + controls[1] ** 2))
    model.minimize(sum((u - limit * model.signal(f"r{i}")) ** 2 for i, u in enumerate(controls)))
    panic = model.signal("panic")
    if dice.has("hostile backup", 0.3):
        model.backup(dict.fromkeys(controls, limit), when=panic > 0)
    jitter = period / TICKS * (1 + 1e-9) * jitters
    model.sampling(period, delay_steps=delay, monitor=dice.has("monitor", 0.4), jitter=jitter)
    model.escape(law, horizon=dice.size(2.5, 3.5), until=haven)
    timing = (period, delay, gust, jitters)
    return Machine(
        model, rates, controls, gusts, barriers, sp.And(*haven), errors, *timing, sorted(dice.traits)
    )
