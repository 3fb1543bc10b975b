"""Random nonlinear plants that meet their models, with every error and disturbance at a bound."""

import math

import numpy as np
import pytest
import sympy as sp

from hocbf_fmu import Model

TERMS = [
    lambda a, b, m: m.sin(3 * a),
    lambda a, b, m: m.tanh(a) * m.cos(b),
    lambda a, b, m: -a * abs(a) / (1 + a * a + b * b),
    lambda a, b, m: m.tanh(20 * a - b),
    lambda a, b, m: abs(a - b) / (1 + abs(a)),
    lambda a, b, m: m.sqrt(1 + a * a) - 1 + m.atan(a * b),
    lambda a, b, m: b,
]
SAMPLES, SUBSTEPS = 80, 40


def plant(seed):
    """The model, and a log by the classical Runge-Kutta method."""
    random = np.random.default_rng(seed)
    step, error = random.choice([0.01, 0.1, 0.3]), random.choice([0, 0.001, 0.05, 0.2])
    reach, hides = random.choice([0, 0.3]), seed % 3 == 0
    picks, gains = random.integers(len(TERMS), size=3), random.uniform(-2, 2, 3)

    def rates(x, u, d, m):
        terms = [gains[k] * TERMS[picks[k]](x[k], x[(k + 1) % 3], m) for k in range(3)]
        return [
            x[1] + terms[0] - x[0],
            terms[1] - 2 * x[1] + u * m.cos(x[0]) + d * x[2],
            terms[2] - 4 * x[2] + u + d,
        ]

    model = Model("random")
    states = [model.state(f"x{k}", error=error, measured=not (hides and k == 2)) for k in range(3)]
    push, wind = model.control("u"), model.disturbance("d", min=-reach, max=reach)
    model.dynamics(dict(zip(states, rates(states, push, wind, sp), strict=True)))
    model.sampling(step)

    x, rows, h, d = np.array([0.5, 0, error]), [], step / SUBSTEPS, reach
    for row, u in enumerate(np.repeat(random.uniform(-3, 3, SAMPLES // 4), 4)):
        rows.append([row * step, u, *(x + error * random.choice([-1, 1], 3))])
        for flips in random.random(SUBSTEPS) < 0.02:
            d = -d if flips else d
            k1 = np.array(rates(x, u, d, math))
            k2 = np.array(rates(x + h / 2 * k1, u, d, math))
            k3 = np.array(rates(x + h / 2 * k2, u, d, math))
            x = x + h / 6 * (k1 + 2 * k2 + 2 * k3 + np.array(rates(x + h * k3, u, d, math)))
    return model, dict(zip(["time", "u", "x0", "x1", "x2"], np.array(rows).T, strict=True))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_right_data_fit_and_a_reversed_command_does_not(check, seed):
    model, log = plant(seed)
    assert check(model, log)
    assert not check(model, log | {"u": -log["u"]})
