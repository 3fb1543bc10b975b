"""A DC motor behind a current limit, and real motors that differ from its model."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg import expm

from hocbf_fmu import Model, linear

RESISTANCE, INDUCTANCE, CONSTANT, INERTIA = 0.05, 0.0015, 0.64, 0.3
PERIOD, LIMIT = 0.001, 150
SUBSTEPS = 10


@cache
def model_of(lag=None, monitor=True):
    """With a `lag`, the converter's voltage is a state without a sensor."""
    model = Model("motor")
    inductance, constant = model.parameter("inductance", INDUCTANCE), model.parameter("constant", CONSTANT)
    heaviest = model.parameter("heaviest", 20, min=0)
    i, w = model.state("i", error=0.5), model.state("w", error=0.2)
    volts = u = model.control("u", min=-120, max=120)
    load, alphas = model.disturbance("load", min=-heaviest, max=heaviest), [linear(300)]
    if lag:
        volts = model.state("volts", measured=False, error=0.1)
        model.dynamics({volts: (u - volts) / lag})
        alphas *= 2
    model.dynamics(
        {i: (volts - RESISTANCE * i - constant * w) / inductance, w: (constant * i - load) / INERTIA}
    )
    model.barrier("high", LIMIT - i, alphas=alphas)
    model.barrier("low", LIMIT + i, alphas=alphas)
    model.minimize((u - model.signal("request")) ** 2)
    model.backup({u: 0}, when=model.signal("stop", integer=True) > 0)
    model.sampling(PERIOD, delay_steps=1, monitor=monitor)
    return model


@dataclass
class Motor:
    """It is linear, so the matrix exponential steps it exactly. Its state is i, w and the voltage."""

    lag: float = 1e-9
    inductance: float = INDUCTANCE
    constant: float = CONSTANT
    load: float = 10
    sensor: object = float

    def run(self, control, samples, request=lambda k: 60 * (k > 20), broken=()):
        """The answers, the greatest current in each period, and the true voltage at each sample."""
        rates = np.zeros((5, 5))
        rates[0, :3] = np.array([-RESISTANCE, -self.constant, 1]) / self.inductance
        rates[1, [0, 4]] = self.constant / INERTIA, -1 / INERTIA
        rates[2, 2:4] = -1 / self.lag, 1 / self.lag
        step, x, rng = (
            expm(rates * PERIOD / SUBSTEPS),
            np.array([0, 0, 0, 0, self.load]),
            np.random.default_rng(0),
        )
        answers, peaks, volts = [], [], []
        for k in range(samples):
            errors = rng.uniform(-1, 1, 2) * [0.5, 0.2]
            current = np.nan if k in broken else self.sensor(x[0]) + errors[0]
            answers.append(control(i=current, w=x[1] + errors[1], request=request(k)))
            volts.append(x[2])
            path = [x := step @ x for _ in range(SUBSTEPS)]
            peaks.append(np.abs(path)[:, 0].max())
            x[3] = answers[-1].u
        return answers, np.array(peaks), np.array(volts)
