"""The `vehicle` FMU against SciPy's integrator."""

import math

import numpy as np
import pytest
from fmu_probe import Probe, both_runtimes
from scipy.integrate import solve_ivp

pytestmark = both_runtimes
GRAVITY = 9.81


def reference(forces, span, mass=1650, actuator_lag=0, grade=0, speed_start=20):
    """Position, speed and applied force after each step. Stopping and moving off are events."""
    slope = mass * GRAVITY * grade / math.hypot(1, grade)
    position, speed, applied, rows = 0.0, speed_start, 0.0, []
    for command in np.clip(forces, -0.8 * mass * GRAVITY, 0.4 * mass * GRAVITY):

        def force(t, command=command, before=applied):
            return command + (before - command) * math.exp(-t / actuator_lag) if actuator_lag else command

        def rates(t, x, force=force):
            return x[1], (force(t) - 0.1 - 5 * x[1] - 0.25 * x[1] ** 2 - slope) / mass

        def stops(t, x):
            return x[1] + 1e-13

        stops.terminal, stops.direction = True, -1
        t = 0.0
        while t < span:
            if speed == 0 and force(t) <= 0.1 + slope:
                if force(span) <= 0.1 + slope:
                    break
                t = actuator_lag * math.log((applied - command) / (0.1 + slope - command))
            run = solve_ivp(
                rates, (t, span), (position, speed), "DOP853", rtol=1e-12, atol=1e-13, events=stops
            )
            t, position, speed = run.t[-1], run.y[0, -1], 0.0 if run.status else run.y[1, -1]
        applied = force(span)
        rows.append((position, speed, applied))
    return np.array(rows)


def driven(path, forces, span, **parameters):
    probe = Probe(path).start(**parameters)
    steps = [probe.step(span, force=force) for force in forces]
    return np.array([(out["position"], out["speed"], out["applied_force"]) for out in steps])


@pytest.mark.parametrize("span", [0.1, 2.0])
@pytest.mark.parametrize(
    "parameters",
    [{}, {"actuator_lag": 0.3}, {"grade": 0.08}, {"grade": -0.1, "actuator_lag": 0.05, "mass": 900}],
    ids=str,
)
def test_it_follows_scipy_through_limits_a_stop_and_moving_off(built, runtime, parameters, span):
    forces = np.repeat([2000, 1e6, 0, -3000, -1e6, -1e6, -1e6, -1e6, 4000, 500], round(2 / span)).tolist()
    actual, expected = (
        driven(built("vehicle", runtime), forces, span, **parameters),
        reference(forces, span, **parameters),
    )
    assert (expected[:, 1] == 0).any() and expected[-1, 1] > 0
    assert actual[:, :2] == pytest.approx(expected[:, :2], abs=1e-5)
    assert actual[:, 2] == pytest.approx(expected[:, 2], abs=1e-4)


@pytest.mark.parametrize(("grade", "force"), [(0, -5000), (0, 0.05), (0.2, 0), (-0.2, -5000)])
def test_once_stopped_it_stays_exactly_there(built, runtime, grade, force):
    rows = driven(built("vehicle", runtime), [-9000] * 10 + [force] * 50, 0.5, grade=grade, speed_start=5)
    assert (rows[9:, 1] == 0).all()
    assert (rows[9:, 0] == rows[9, 0]).all()


def test_the_grade_can_change_while_it_runs(built, runtime):
    probe = Probe(built("vehicle", runtime)).start(speed_start=0, f0=0, f1=0, f2=0)
    assert probe.step(1.0)["speed"] == 0
    assert probe.step(1.0, grade=-0.75)["speed"] == pytest.approx(0.6 * GRAVITY)
