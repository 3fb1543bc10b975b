"""The Python controller beside cbfpy, OSQP and DAQP."""

import io
from contextlib import redirect_stdout
from typing import Any

from .fastest_cbfpy import fastest, list_trials
from .findings import Findings
from .problems import OWN_TOLERANCE, TOLERANCE, Problem, constrained, paper, unicycle
from .timing import each_timed, interleave
from .with_solvers import daqp_calls, osqp_calls, warm_daqp_calls


def measure(quick: bool) -> Findings:
    found = Findings("A call from Python")
    for problem in (paper(), unicycle()):
        with redirect_stdout(io.StringIO()):  # OSQP's polishing prints a line, whatever the settings
            _compare(found, problem, rounds=2 if quick else 20)
    return found


def _compare(found: Findings, problem: Problem, rounds: int) -> None:
    qps, cbfpy = problem.qps(), fastest(problem)
    ours, rival = "hocbf-fmu", f"cbfpy ({cbfpy.name})"
    calls: dict[str, Any] = {
        ours: problem.calls(),
        rival: cbfpy.calls,
        "OSQP, rows given": osqp_calls(qps),
        "DAQP, rows given": daqp_calls(qps),
        "DAQP, rows given, warm": warm_daqp_calls(qps),
    }
    for name, each in calls.items():
        answers = [call()[0] if name.startswith("DAQP") else call() for call in each]
        unit, tolerance = (1.0, OWN_TOLERANCE) if name == ours else (problem.unit, TOLERANCE)
        found.agree(f"`{problem.name}`: {name}", problem.difference(answers, unit), tolerance)

    times = interleave({name: each_timed(each) for name, each in calls.items()}, rounds)
    found.times(f"`{problem.name}`, {len(qps):,} states, {rounds} rounds:", times)
    if problem is paper():
        what = "Python call, `acc_paper`: times faster than cbfpy"
        found.ratio(what, times[rival], times[ours], "at least", 5)
    else:
        hard = constrained(problem)
        caption = f"`{problem.name}`, the {hard.sum():,} states of those at which a barrier acts:"
        found.times(caption, {name: spans[:, hard] for name, spans in times.items()})
    list_trials(found, problem)
