"""cbfpy's fastest configuration that gives right answers, found by trying."""

from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from .findings import Findings, duration
from .problems import TOLERANCE, Problem
from .timing import Call, each_timed, interleave

_TRIED_STATES = 200  # spread over the run. The setting that is chosen is then checked on all.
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
    median: float


def fastest(problem: Problem) -> Trial:
    """If none is right, the nearest, which then fails the check of the answers."""
    return min(_trials(problem), key=lambda trial: (max(trial.difference, TOLERANCE), trial.median))


def list_trials(found: Findings, problem: Problem, name: str = "") -> None:
    rows = [
        [t.name, duration(t.median), f"{t.difference:.2g}", "yes" * (t is fastest(problem))]
        for t in _trials(problem)
    ]
    header = ["Backend and tolerance", "Median", "Largest difference", "Chosen"]
    found.table(f"{name or problem.name}: the configurations of cbfpy that were tried:", header, rows)


@cache
def _trials(problem: Problem) -> list[Trial]:
    import jax

    jax.config.update("jax_cpu_enable_async_dispatch", False)
    from . import machines_in_cbfpy, with_cbfpy

    states = problem.states
    if problem.machine:
        make = partial(machines_in_cbfpy.safety_filter, problem.machine)
    else:
        make = getattr(with_cbfpy, problem.name.removeprefix("acc_"))
    if problem.name == "unicycle":
        states = np.insert(states, 4, problem.times, axis=1)
    # Both favour cbfpy: the states are JAX arrays already, and an outer jit spares it its own arguments.
    arrays = [jax.device_put(state) for state in states]
    calls: dict[str, list[Call]] = {}
    for name, settings in _SETTINGS.items():
        compiled = jax.jit(make(**settings))
        calls[name] = [partial(_until_ready, compiled, array) for array in arrays]
    every = len(states) // _TRIED_STATES + 1
    differences = {
        name: problem.difference([np.array(call()) for call in calls[name][::every]], problem.unit, every)
        for name in calls
    }
    times = interleave({name: each_timed(calls[name][::every]) for name in calls}, rounds=3, warm_up=False)
    return [
        Trial(
            name, settings, calls[name], np.nan_to_num(differences[name], nan=np.inf), np.median(times[name])
        )
        for name, settings in _SETTINGS.items()
    ]


def _until_ready(function: Any, state: Any) -> Any:
    return function(state).block_until_ready()
