"""Models, and logs of plants that share no code with the package."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from hocbf_fmu import Model, linear


def motor(inductance=0.0015, lag=None, sampled=True, more_volts=None):
    """A DC motor whose current is kept within 150 A."""
    model = Model("motor", step=0.001, stop=0.4)
    i = model.state("i", unit="A", error=0.5)
    w = model.state("w", unit="rad/s", error=0.2)
    u = model.control("u", unit="V", min=-120, max=120)
    request = model.signal("request", unit="V", start=60)
    load = model.disturbance("load", unit="N.m", min=-20, max=20)
    stated = {"R": 0.05, "L": inductance, "k": 0.64, "J": 0.3}
    resistance, inductance, k, inertia = (
        model.parameter(name, x, positive=True) for name, x in stated.items()
    )
    volts, rates = u, {}
    if more_volts:
        volts += model.disturbance("ripple", unit="V", min=-more_volts, max=more_volts)
    if lag:
        volts = model.state("volts", unit="V", measured=False, start=0, error=0.1)
        rates = {volts: (u - volts) / model.parameter("lag", lag, positive=True)}
    model.dynamics(rates | {i: (volts - resistance * i - k * w) / inductance, w: (k * i - load) / inertia})
    for name, margin in (("up", 150 - i), ("down", 150 + i)):
        model.barrier(name, margin, alphas=[linear(300)] * (2 if lag else 1))
    model.minimize((u - request) ** 2)
    if sampled:
        model.sampling(0.001, delay_steps=1)
    return model


def motor_log(
    samples=400, step=0.001, lag=0, inductance=0.0015, k=0.64, load=10, sensor=None, noise="uniform", seed=0
):
    """From sample 21 a limiter that knows the nominal motor asks for 60 V, and later for other voltages.

    Each row has the command that acts from then on. The plant is solved by SciPy's matrix exponential.
    """
    random = np.random.default_rng(seed)
    rates = np.zeros((5, 5))  # of the current, the speed, the voltage, the command and the load
    rates[0, [0, 1, 2 if lag else 3]] = np.array([-0.05, -k, 1]) / inductance
    rates[1, [0, 4]] = k / 0.3, -1 / 0.3
    rates[2, [2, 3]] = (-1 / lag, 1 / lag) if lag else 0
    transition, state = expm(rates * step), np.array([0.0, 0, 0, 0, load])
    errors = random.uniform(-1, 1, (samples, 2))
    errors = (np.sign(errors) if noise == "bounds" else errors) * [0.5, 0.2]
    requests = np.repeat([60, *random.uniform(-60, 60, samples // 300)], 300)
    gain, rows = 0.2 * min(inductance, 0.0015) / step, []
    for row, (error, request) in enumerate(zip(errors.tolist(), requests.tolist(), strict=False)):
        i, w = (sensor(state[0]) if sensor else state[0]) + error[0], state[1] + error[1]
        steady = 0.05 * i + 0.64 * w
        wish = min(max(request * (row > 20), steady - gain * (150 + i)), steady + gain * (150 - i))
        state[3] = min(max(wish, -120), 120)
        rows.append((row * step, i, w, state[3]))
        state = transition @ state
    return dict(zip(("time", "i", "w", "u"), np.array(rows).T, strict=True))


def solved(rates, start, time, commands, **options):
    """The states at these times, with each command held until the next."""
    states = [np.array(start, float)]
    for begin, end, command in zip(time, time[1:], commands, strict=False):
        options = {"rtol": 1e-9, "atol": 1e-11} | options
        states.append(solve_ivp(rates, (begin, end), states[-1], args=(command,), **options).y[:, -1])
    return np.array(states).T


def write(path, columns, form="%.12g"):
    np.savetxt(path, np.column_stack([*columns.values()]), form, ",", header=",".join(columns), comments="")
    return path
