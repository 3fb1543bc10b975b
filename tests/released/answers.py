"""Seeded questions to each released controller. As a script, it saves the answers: answers.py MODELS FILE."""

import pickle
import runpy
import sys
from itertools import product
from pathlib import Path

import numpy as np

from hocbf_fmu import acc

COUNT = 600
ROAD = {"gap": (0, 150), "speed": (0, 40), "lead_speed": (0, 40)}
ROAD_CORNERS = {
    "gap": (-1, 0, 5, 10, 10.001, 10.5, 12, 40, 10000),
    "speed": (-0.5, 0, 1e-9, 0.05, 13.89, 24, 30),
    "lead_speed": (-0.5, 0, 1e-9, 13.89, 24, 30),
}
# Each model's ranges, values that meet in every combination, and other sets of parameters.
QUESTIONS = {
    "acc": (ROAD, ROAD_CORNERS, [{"actuator_lag": 0, "delay": 0, "disturbance": 0, "min_gap": 0}]),
    "acc_filter": (
        ROAD | {"force_request": (-15000, 10000)},
        ROAD_CORNERS | {"force_request": (-20000, 0, 3000)},
        [{"mass": 2400, "lead_max_braking": 4}],
    ),
    "acc_paper": (ROAD, ROAD_CORNERS, [{"form": 1, "penalty": 2}, {"form": 3, "penalty": 0.02}]),
    "sacc": ({"gap": (0, 150), "speed": (0, 40)}, {"gap": (0, 10, 50), "speed": (0, 13.89, 24)}, []),
    "jerk_axis": (
        {"position": (-1, 1.4), "velocity": (-2, 2), "acceleration": (-4, 4), "time": (0, 15)},
        {"position": (0, 0.9), "velocity": (0, 1), "acceleration": (0, 1), "time": (0, 2)},
        [],
    ),
    "flexible_joint": (
        {"angle": (-1, 1), "rate": (-2, 2), "motor_angle": (-1, 1), "motor_rate": (-3, 3)},
        {"angle": (0, 0.8), "rate": (0, 1), "motor_angle": (0, 0.8), "motor_rate": (0, 1)},
        [],
    ),
    "unicycle": (
        {"x": (0, 12), "y": (-3, 3), "heading": (-3, 3), "speed": (0, 2), "time": (0, 20)}
        | {"nominal_accel": (-4, 4), "nominal_turn_rate": (-3, 3)},
        {"x": (0, 1.5), "y": (0, 0.4), "heading": (0, 1), "speed": (0, 1), "time": (0,)}
        | {"nominal_accel": (0, 2), "nominal_turn_rate": (0, 1)},
        [],
    ),
}
BUILT_IN = {"acc": acc.road_model, "acc_filter": acc.filter_model, "acc_paper": acc.paper_model}


def model_of(name, models):
    return BUILT_IN[name]() if name in BUILT_IN else runpy.run_path(str(models / f"{name}.py"))["model"]


def parameter_sets(name):
    return [{}, *QUESTIONS[name][2]]


def inputs_of(name):
    ranges, corners, _ = QUESTIONS[name]
    random = np.random.default_rng(len(name))
    rows = random.uniform(*np.transpose(list(ranges.values())), (COUNT, len(ranges)))
    rows[random.random(rows.shape) < 0.1] = 0
    rows[[0, 1], 0] = np.nan, np.inf
    rows = [*rows.tolist(), *product(*(corners[key] for key in ranges))]
    return [dict(zip(ranges, map(float, row), strict=True)) for row in rows]


def answers_of(name, model):
    """For each set of parameters, an array for each field of the tuple."""
    tables = []
    for parameters in parameter_sets(name):
        controller = model.controller(**parameters)
        answers = [controller(**inputs) for inputs in inputs_of(name)]
        tables.append(dict(zip(answers[0]._fields, np.array(answers, dtype=float).T, strict=True)))
    return tables


if __name__ == "__main__":
    found = {name: answers_of(name, model_of(name, Path(sys.argv[1]))) for name in QUESTIONS}
    Path(sys.argv[2]).write_bytes(pickle.dumps(found))
