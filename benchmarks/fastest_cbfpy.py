"""cbfpy's fastest configuration that gives right answers, found by trying."""

import json
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from .findings import Findings, duration
from .problems import TOLERANCE, Problem
from .timing import Call, each_timed, interleave

_TRIED_STATES = 200  # spread over the run. To be chosen, a setting must then be right at all states.
_SETTINGS = {
    "elastiqp, 1e-3": {"backend": "elastiqp", "relax_qp": True, "solver_tol": 1e-3},
    "elastiqp, 1e-5": {"backend": "elastiqp", "relax_qp": True, "solver_tol": 1e-5},
    "qpax, relaxed, 1e-6": {"backend": "qpax", "relax_qp": True, "solver_tol": 1e-6},
    "qpax, hard, 1e-6": {"backend": "qpax", "relax_qp": False, "solver_tol": 1e-6},
}


@dataclass(frozen=True)
class Trial:
    name: str
    settings: dict[str, Any]
    calls: list[Call]
    difference: float
    mean: float


def fastest(problem: Problem) -> Trial:
    """If none is right, the nearest, which then fails the check of the answers."""
    return min(_trials(problem), key=lambda trial: (max(trial.difference, TOLERANCE), trial.mean))


def list_trials(found: Findings, problem: Problem, name: str = "") -> None:
    rows = [
        [t.name, duration(t.mean), f"{t.difference:.2g}", "yes" * (t is fastest(problem))]
        for t in _trials(problem)
    ]
    header = ["Backend and tolerance", "Mean", "Largest difference", "Chosen"]
    found.table(f"{name or problem.name}: the configurations of cbfpy that were tried:", header, rows)


def cbfpy_calls(problem: Problem, setting: str) -> list[Call]:
    """Both favour cbfpy: the states are JAX arrays already, and an outer jit spares it its own arguments."""
    import jax

    states = problem.states
    if problem.name == "unicycle":
        states = np.insert(states, 4, problem.times, axis=1)
    compiled = _compiled(problem.name, json.dumps(problem.machine), setting)
    return [partial(_until_ready, compiled, jax.device_put(state)) for state in states]


@cache
def _compiled(name: str, machine: str, setting: str) -> Any:
    """Parts that measure the same model share this, since it takes seconds."""
    import jax

    jax.config.update("jax_cpu_enable_async_dispatch", False)
    from . import machines_in_cbfpy, with_cbfpy

    if data := json.loads(machine):
        return jax.jit(machines_in_cbfpy.safety_filter(data, **_SETTINGS[setting]))
    return jax.jit(getattr(with_cbfpy, name.removeprefix("acc_"))(**_SETTINGS[setting]))


@cache
def _trials(problem: Problem) -> list[Trial]:
    calls = {name: cbfpy_calls(problem, name) for name in _SETTINGS}
    every = len(problem.states) // _TRIED_STATES + 1

    def difference(name: str, every: int) -> float:
        answers = [np.array(call()) for call in calls[name][::every]]
        return float(np.nan_to_num(problem.difference(answers, problem.unit, every), nan=np.inf))

    differences = {name: difference(name, every) for name in calls}
    times = interleave({name: each_timed(calls[name][::every]) for name in calls}, rounds=3, warm_up=False)
    # Each state's median, so that a setting pays for its slow states and not for the operating system.
    means = {name: float(np.median(spans, axis=0).mean()) for name, spans in times.items()}
    for name in sorted(calls, key=means.__getitem__):
        if differences[name] <= TOLERANCE:
            differences[name] = difference(name, 1)
            if differences[name] <= TOLERANCE:
                break
    return [Trial(name, _SETTINGS[name], calls[name], differences[name], means[name]) for name in calls]


def _until_ready(function: Any, state: Any) -> Any:
    return function(state).block_until_ready()
