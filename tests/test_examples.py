"""The model files in models/, through their FMUs: against derivations by hand, and in closed loop."""

import math
from itertools import combinations

import numpy as np
import pytest
from fmu_probe import Probe, both_runtimes, without_explanation

from hocbf_fmu import Status

pytestmark = both_runtimes


def status_of(psi, feasible):
    return Status.INFEASIBLE if not feasible else Status.OUTSIDE if min(psi) < 0 else Status.OK


def one_control(psi, wish, most, limit):
    """The outputs in order, where the row says u <= most."""
    return [max(min(wish, most, limit), -limit), status_of(psi, most >= -limit), *psi]


def sacc(gap, speed, time):
    p, b, rate = 0.02, gap - 10, 13.89 - speed
    psi1 = rate + p * b * abs(b)
    # u**2 + (2 e u + 10 e**2)**2 is least at this u.
    e = speed - 24
    wish = -20 * e**3 / (1 + 4 * e**2)
    return one_control([b, psi1], wish, 2 * p * abs(b) * rate + p * psi1 * abs(psi1), 4)


def jerk_axis(position, velocity, acceleration, time):
    b = 0.995 + 0.3 * math.sin(time) - position
    b1, b2 = 0.3 * math.cos(time) - velocity, -0.3 * math.sin(time) - acceleration
    wish = 8 * (1 - position) - 12 * velocity - 6 * acceleration
    most = -0.3 * math.cos(time) + 9 * b2 + 27 * b1 + 27 * b
    return one_control([b, b1 + 3 * b, b2 + 6 * b1 + 9 * b], wish, most, 20)


def flexible_joint(angle, rate, motor_angle, motor_rate, time):
    spring = 50 * (motor_angle - angle)
    second = spring - 5 * math.sin(angle)
    third = 50 * (motor_rate - rate) - 5 * math.cos(angle) * rate
    # The angle's fourth derivative is 100 * torque + rest.
    rest = 50 * (-2 * spring - second) + 5 * math.sin(angle) * rate**2 - 5 * math.cos(angle) * second
    b = 0.8 - angle
    psi = [b, 6 * b - rate, 36 * b - 12 * rate - second, 216 * b - 108 * rate - 18 * second - third]
    most = (1296 * b - 864 * rate - 216 * second - 24 * third - rest) / 100
    return one_control(psi, 20 * (1.2 - motor_angle) - 8 * motor_rate, most, 30)


def unicycle_rows(x, y, heading, speed, time):
    """psi0 and psi1 of each obstacle, and its row: the coefficients of accel and turn_rate, and the rest."""
    ahead, left = np.array([[math.cos(heading), math.sin(heading)], [-math.sin(heading), math.cos(heading)]])
    psi, rows = [], []
    for east, north, radius, drift in ((3, 0.4, 1, 0), (6, -1.6, 0.8, 0), (9, 0.4 * time - 3.5, 0.7, 0.4)):
        offset, velocity = np.array([x - east, y - north]), speed * ahead - [0, drift]
        b, rate = offset @ offset - radius**2, 2 * offset @ velocity
        psi += [b, rate + 1.5 * b]
        rows.append(
            [2 * offset @ ahead, 2 * speed * offset @ left, 2 * velocity @ velocity + 3 * rate + 2.25 * b]
        )
    return psi, np.array(rows)


def unicycle(x, y, heading, speed, nominal_accel, nominal_turn_rate, time):
    """In the plane the optimum is the nominal, its projection on one edge, or a corner: try them all."""
    psi, rows = unicycle_rows(x, y, heading, speed, time)
    rows = np.vstack([rows, [[1, 0, 3], [-1, 0, 3], [0, 1, 2], [0, -1, 2]]])
    a, b, nominal, weights = rows[:, :2], rows[:, 2], np.array([nominal_accel, nominal_turn_rate]), [5, 1]
    points = [nominal] + [
        nominal - n / weights * (n @ nominal + c) / (n @ (n / weights)) for n, c in zip(a, b, strict=True)
    ]
    for pair in map(list, combinations(range(len(rows)), 2)):
        if abs(np.linalg.det(a[pair])) > 1e-12:
            points.append(np.linalg.solve(a[pair], -b[pair]))
    allowed = [u for u in points if (a @ u + b >= -1e-10).all()]
    best = min(allowed, key=lambda u: (u - nominal) ** 2 @ weights, default=[None, None])
    return [*best, status_of(psi, allowed), *psi]


RANGES = {
    sacc: {"gap": (5, 80), "speed": (5, 30)},
    jerk_axis: {"position": (0, 1.3), "velocity": (-1, 1), "acceleration": (-2, 2)},
    flexible_joint: {"angle": (0, 0.9), "rate": (-2, 2), "motor_angle": (0, 1), "motor_rate": (-3, 3)},
    unicycle: {
        "x": (1, 10),
        "y": (-2, 2),
        "heading": (-4, 4),
        "speed": (-0.5, 3),
        "nominal_accel": (-4, 4),
        "nominal_turn_rate": (-3, 3),
    },
}


@pytest.mark.parametrize("by_hand", RANGES, ids=lambda function: function.__name__)
def test_the_fmu_agrees_with_a_derivation_by_hand(built, runtime, by_hand):
    probe, rng, seen = Probe(built(by_hand.__name__, runtime)).start(), np.random.default_rng(0), set()
    for _ in range(300):
        inputs = {name: rng.uniform(*ends) for name, ends in (RANGES[by_hand] | {"time": (0, 15)}).items()}
        out, expected = without_explanation(probe.step(**inputs)), by_hand(**inputs)
        for (name, actual), value in zip(out.items(), expected, strict=True):
            assert value is None or actual == pytest.approx(value, rel=1e-9, abs=1e-9), (name, inputs)
        seen.add(out["status"])
    assert seen == {Status.OK, Status.OUTSIDE, Status.INFEASIBLE}


@pytest.mark.parametrize(
    ("state", "nominal", "expected"),
    [
        # Straight at the pillar, turning does nothing: -4 accel + 2 - 12 + 6.75 >= 0.
        ((1, 0.4, 0, 1), (1, 0.3), (-0.8125, 0.3, Status.OK)),
        # Standing, neither does it: -3 accel + 2.25 * 1.25 >= 0.
        ((1.5, 0.4, 0, 0), (2, -1), (0.9375, -1, Status.OK)),
        # With the pillar abeam, braking does nothing: -turn_rate * 2 * 0.5 * 1 + 0.5 >= 0.
        ((3, -0.6, 0, 0.5), (0.1, 2), (0.1, 0.5, Status.OK)),
        # Standing inside it and abeam, no control is left in the row.
        ((3, -0.1, 0, 0), (0.1, 1), (0.1, 1, Status.INFEASIBLE)),
    ],
    ids=["head on", "standing", "abeam", "neither"],
)
def test_where_a_control_of_the_unicycle_drops_out_of_a_row(built, runtime, state, nominal, expected):
    inputs = dict(zip(RANGES[unicycle], state + nominal, strict=True))
    out = Probe(built("unicycle", runtime)).start().step(**inputs)
    assert (out["accel"], out["turn_rate"], out["status"]) == pytest.approx(expected)


def closed_loop(built, name, runtime):
    """For each step: its time, the controller's inputs and outputs, and each barrier's least value in it."""
    plant, controller = (Probe(built(fmu, runtime)).start() for fmu in (f"{name}_plant", name))
    inputs = [key for key, variable in controller.variables.items() if variable.causality == "input"]
    span, measured, rows = float(controller.experiment.stepSize), plant.read(), []
    for _ in range(round(float(controller.experiment.stopTime) / span)):
        row = {"time": controller.time} | {key: measured[key] for key in inputs}
        row |= controller.step(span, **row)
        measured = plant.step(span, **{key: row[key] for key in controller.outputs if key in plant.variables})
        rows.append(measured | row)
    return {key: np.array([row[key] for row in rows]) for key in rows[0]}


@pytest.mark.parametrize(
    ("name", "barrier", "closest"),
    [("sacc", "distance", 12), ("jerk_axis", "clearance", 0.01), ("flexible_joint", "limit", 0.001)],
)
def test_the_closed_loop_comes_near_its_barrier_and_keeps_it(built, runtime, name, barrier, closest):
    run = closed_loop(built, name, runtime)
    assert -1e-9 < run[f"{barrier}_least"].min() < closest
    # Sampling may take a higher psi just below zero, which the status reports.
    assert run["status"].max() <= Status.OUTSIDE
    assert min(values.min() for key, values in run.items() if "_psi" in key) > -0.05


def test_the_unicycle_passes_all_three_obstacles_and_reaches_its_goal(built, runtime):
    run = closed_loop(built, "unicycle", runtime)
    assert (run["x"][-1], run["y"][-1], run["speed"][-1]) == pytest.approx((12, 0, 0), abs=0.05)
    assert run["status"].max() == Status.OK
    assert min(run[f"{name}_least"].min() for name in ("pillar", "crate", "walker")) > 0
    columns = [run[key] for key in ("x", "y", "heading", "speed", "time", "accel", "turn_rate")]
    margins = [unicycle_rows(*row[:5])[1] @ [*row[5:], 1] for row in zip(*columns, strict=True)]
    assert np.min(margins) > -1e-9
    assert ((np.abs(margins) < 1e-9).sum(axis=0) > 100).all()  # each row binds for over a second
