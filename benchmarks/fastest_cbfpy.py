"""cbfpy's fastest configuration that gives right answers, found by trying."""

from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from .findings import Findings, duration
from .problems import TOLERANCE, Problem
from .timing import Call, each_timed, interleave

_SETTINGS = {
    "elastiqp, 1e-5": {"backend": "elastiqp", "relax_qp": True, "solver_tol": 1e-5},
    "qpax, relaxed, 1e-3": {"backend": "qpax", "relax_qp": True, "solver_tol": 1e-3},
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


def list_trials(found: Findings, problem: Problem) -> None:
    rows = [
        [t.name, duration(t.median), f"{t.difference:.2g}", "yes" * (t is fastest(problem))]
        for t in _trials(problem)
    ]
    header = ["Backend and tolerance", "Median", "Largest difference", "Chosen"]
    found.table(f"`{problem.name}`, the configurations of cbfpy that were tried:", header, rows)


@cache
def _trials(problem: Problem) -> list[Trial]:
    import jax

    jax.config.update("jax_cpu_enable_async_dispatch", False)
    from . import with_cbfpy

    if problem.name == "unicycle":
        make, states = with_cbfpy.unicycle, np.insert(problem.states, 4, problem.times, axis=1)
    else:
        make, states = with_cbfpy.paper, problem.states
    # Both favour cbfpy: the states are JAX arrays already, and an outer jit spares it its own arguments.
    arrays = [jax.device_put(state) for state in states]
    calls: dict[str, list[Call]] = {}
    for name, settings in _SETTINGS.items():
        compiled = jax.jit(make(**settings))
        calls[name] = [partial(_until_ready, compiled, array) for array in arrays]
    differences = {name: problem.difference([call() for call in calls[name]], problem.unit) for name in calls}
    times = interleave({name: each_timed(calls[name]) for name in calls}, rounds=2, warm_up=False)
    return [
        Trial(
            name, settings, calls[name], np.nan_to_num(differences[name], nan=np.inf), np.median(times[name])
        )
        for name, settings in _SETTINGS.items()
    ]


def _until_ready(function: Any, state: Any) -> Any:
    return function(state).block_until_ready()
