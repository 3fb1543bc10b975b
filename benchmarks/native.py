"""The native FMU from C, beside an empty C FMU, cbfpy and the times that DAQP reports of itself."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from .fastest_cbfpy import fastest
from .findings import Findings
from .from_c import BATCH, Loop
from .problems import OWN_TOLERANCE, TOLERANCE, Problem, constrained, paper, road, unicycle
from .timing import Round, each_timed, interleave
from .with_solvers import daqp_calls, warm_daqp_calls

_OURS, _EMPTY, _CBFPY, _DAQP = "hocbf-fmu", "empty C FMU", "cbfpy, from Python", "DAQP's `solve_time`"


def measure(quick: bool) -> Findings:
    found, rounds = Findings("The native FMU from C: set, step, get"), 5 if quick else 50
    found.blocks.append(f"A sample is the mean of {BATCH} consecutive steps; for cbfpy it is one call.")

    cbfpy = fastest(paper())
    found.agree(f"`acc_paper`: cbfpy ({cbfpy.name})", cbfpy.difference, TOLERANCE)
    rival = {_CBFPY: each_timed(cbfpy.calls)}
    times = _compare(found, paper(), rival | _daqp(found, paper()), rounds)
    what = "Native FMU, `acc_paper`:"
    found.ratio(f"{what} times faster than cbfpy", times[_CBFPY], times[_OURS], "at least", 200)
    found.ratio(f"{what} time over an empty FMU's", times[_OURS], times[_EMPTY], "at most", 3)

    times = _compare(found, road(), {}, rounds)
    what = "Native FMU, `acc`: time over an empty FMU's"
    found.ratio(what, times[_OURS], times[_EMPTY], "at most", 10)

    for only, where in ((None, "all states"), (constrained(unicycle()), "where a barrier acts")):
        times = _compare(found, unicycle(), _daqp(found, unicycle(), only), rounds, only)
        what = f"Native FMU, unicycle, {where}: whole step over DAQP's `solve_time`"
        found.ratio(what, times[_OURS], times[_DAQP], "under", 1)
        if only is None:
            ours, its = (np.median(times[name], axis=0).mean() for name in (_OURS, _DAQP))
            found.ratio(f"{what}, by the mean", ours, its, "under", 1)
    return found


def _compare(
    found: Findings, problem: Problem, peers: dict[str, Round], rounds: int, only: np.ndarray | None = None
) -> dict[str, np.ndarray]:
    ours = Loop(problem, only=only)
    loops = {_OURS: ours, _EMPTY: Loop(problem, empty=True, only=only)}
    times = interleave({**loops, **peers}, rounds)
    where = "" if only is None else " at which a barrier acts"
    found.times(f"`{problem.name}`, {len(ours.answers):,} states{where}, {rounds} rounds:", times)
    if only is None:
        found.agree(f"`{problem.name}`: {_OURS}", problem.difference(ours.answers), OWN_TOLERANCE)
    return times


def _daqp(found: Findings, problem: Problem, only: np.ndarray | None = None) -> dict[str, Round]:
    qps = [qp for number, qp in enumerate(problem.qps()) if only is None or only[number]]
    cold: Any = daqp_calls(qps)
    warm: Any = warm_daqp_calls(qps)
    if only is None:
        for name, calls in (("DAQP", cold), ("DAQP, warm", warm)):
            difference = problem.difference([call()[0] for call in calls], problem.unit)
            found.agree(f"`{problem.name}`: {name}", difference, TOLERANCE)
    reports = {
        _DAQP: partial(_reported, cold, ["solve_time"]),
        f"{_DAQP}, warm": partial(_reported, warm, ["solve_time"]),
        "DAQP's `setup_time` + `solve_time`": partial(_reported, cold, ["setup_time", "solve_time"]),
    }
    return {name: partial(_in_batches, report) for name, report in reports.items()}


def _reported(calls: Sequence[Any], keys: Sequence[str]) -> np.ndarray:
    records = (call()[3] for call in calls)
    return np.array([sum(record[key] for key in keys) for record in records])


def _in_batches(one_round: Round) -> np.ndarray:
    spans = one_round()
    return spans[: len(spans) // BATCH * BATCH].reshape(-1, BATCH).mean(axis=1)
