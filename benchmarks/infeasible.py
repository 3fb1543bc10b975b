"""Steps of 20 robots at which no command meets all rows, beside cbfpy's call at the same states."""

from dataclasses import replace

import numpy as np
from scipy.optimize import linprog

from hocbf_fmu import Status

from .fastest_cbfpy import cbfpy_calls, fastest
from .findings import Findings, duration, figure
from .machines import recorded
from .timing import each_timed, interleave

_ROBOTS, _MOST, _DISTANCE, _GAIN = 20, 3.0, 0.6, 2.0  # as in models/swarm.py
_PYTHON_STATES = 5  # of each kind; Python takes hundreds of times as long


def _ring(rng: np.random.Generator, unevenness: float) -> np.ndarray:
    """Places and speeds of robots that rush at the middle of a ring, too fast to stop."""
    bearings = 2 * np.pi * np.arange(_ROBOTS) / _ROBOTS
    outwards = np.array([np.cos(bearings), np.sin(bearings)])
    radii = rng.uniform(2, 4) * (1 + unevenness * rng.normal(size=_ROBOTS))
    return np.array(
        [radii * outwards, -rng.uniform(4, 7) * outwards + unevenness * rng.normal(size=(2, _ROBOTS))]
    )


def _crowd(rng: np.random.Generator) -> np.ndarray:
    """Robots at random places, too close together and closing in."""
    places = rng.uniform(-1, 1, (2, _ROBOTS))
    return np.array([places, -2 * places + 0.2 * rng.normal(size=places.shape)])


_KINDS = {
    "An uneven ring": lambda rng: _ring(rng, 0.15),
    "A perfect ring": lambda rng: _ring(rng, 0.0),
    "A random crowd": _crowd,
}


def measure(quick: bool) -> Findings:
    found, rng = Findings("An infeasible step"), np.random.default_rng(0)
    loop = recorded(f"{_ROBOTS} robots")
    cbfpy, rows, worst, rivals = fastest(loop), [], [], []
    for kind, make in _KINDS.items():
        count = 10 if quick else 60
        states = np.array([np.r_[make(rng).ravel(), 2 * rng.normal(size=2 * _ROBOTS)] for _ in range(count)])
        problem = replace(loop, states=states, times=np.zeros(count))
        is_infeasible = [call().status == Status.INFEASIBLE for call in problem.calls("native")]  # type: ignore[attr-defined]
        problem = replace(problem, states=states[is_infeasible], times=np.zeros(sum(is_infeasible)))
        native, python = problem.calls("native"), problem.calls("python")[:_PYTHON_STATES]
        for runtime, calls in (("native", native), ("Python", python)):
            excess = max(map(_excess, problem.states, problem.commands(calls)))
            found.agree(f"{kind}, {runtime}: largest violation, over a linear program's", excess, 1e-6)
        contenders = {"cbfpy": each_timed(cbfpy_calls(problem, cbfpy.name)), "native": each_timed(native)}
        rival, ours = (
            np.median(spans, axis=0) for spans in interleave(contenders, 2 if quick else 7).values()
        )
        worst.append(ours.max())
        rivals.append(rival.mean())
        times = (rival.mean(), ours.mean(), ours.max(), each_timed(python)().mean())
        rows.append([kind, figure(len(ours)), *map(duration, times)])
    header = ["States", "Number", "cbfpy, mean", "Native, mean", "Native, worst", "Python, mean"]
    caption = f"20 robots. At the feasible states of a closed loop, cbfpy takes {duration(cbfpy.mean)}."
    caption += f" Our worst infeasible step takes {figure(max(worst) / cbfpy.mean)} times that."
    found.table(caption, header, rows, headline=True)
    dearest = int(np.argmax(np.divide(worst, rivals)))
    found.ratio(
        "20 robots, infeasible, native: worst over cbfpy's mean",
        worst[dearest],
        rivals[dearest],
        "at most",
        3,
    )
    return found


def _excess(state: np.ndarray, command: np.ndarray) -> float:
    """By how much the command's largest violation exceeds the least possible, on rows derived by hand."""
    places, speeds, _ = state.reshape(3, 2, _ROBOTS)
    first, second = np.triu_indices(_ROBOTS, 1)
    gaps, closing = places[:, first] - places[:, second], speeds[:, first] - speeds[:, second]
    signs = np.eye(_ROBOTS)[first] - np.eye(_ROBOTS)[second]
    a = np.hstack([2 * gap[:, None] * signs for gap in gaps])
    b = (2 * closing**2 + 4 * _GAIN * gaps * closing + (_GAIN * gaps) ** 2).sum(axis=0) - (
        _GAIN * _DISTANCE
    ) ** 2
    bounds = [(-_MOST, _MOST)] * len(command) + [(None, None)]
    least = linprog(np.eye(len(bounds))[-1], -np.c_[a, np.ones(len(b))], b, bounds=bounds).fun
    return abs(float(max(-(a @ command + b)) - least))
