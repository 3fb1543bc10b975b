"""Arms and swarms beside cbfpy: a call in both runtimes, the set-up and its memory."""

import json
from functools import cache

import numpy as np

from .commands import cost_of_module
from .fastest_cbfpy import fastest, list_trials
from .findings import Findings, duration, figure
from .machine_models import ARM, SIZES, TEXTBOOK_ARM, data_of, machine
from .problems import OWN_TOLERANCE, TOLERANCE, Problem, record
from .timing import each_timed, interleave


@cache
def _recorded(name: str) -> Problem:
    return record(machine(name), machine=data_of(name))


def measure(quick: bool) -> Findings:
    found = Findings("Arms and swarms")
    names = ["Arm, 2 joints", "10 robots"] if quick else list(SIZES)
    rows = [row for name in names for row in _calls(found, name, rounds=2 if quick else 7)]
    header = ["Model", "States", "cbfpy", "Python", "Times faster", "Native", "Times faster"]
    found.table("The mean time of a call from Python:", header, rows, headline=True)
    _set_ups(found, names)
    for name in names:
        if name != TEXTBOOK_ARM:
            list_trials(found, _recorded(name), name)
    return found


def _calls(found: Findings, name: str, rounds: int) -> list[list[str]]:
    # The textbook's arm is the same arm, so it gets the same states and the same rival.
    problem = _recorded(ARM if name == TEXTBOOK_ARM else name)
    cbfpy, model = fastest(problem), machine(name) if name == TEXTBOOK_ARM else None
    calls = {"cbfpy": cbfpy.calls} | {way: problem.calls(way, model) for way in ("python", "native")}
    found.agree(
        f"{name}: cbfpy ({cbfpy.name})", problem.difference([np.array(c()) for c in cbfpy.calls]), TOLERANCE
    )
    for way in ("python", "native"):
        found.agree(f"{name}: {way}", problem.difference([call() for call in calls[way]]), OWN_TOLERANCE)
    times = interleave({way: each_timed(each) for way, each in calls.items()}, rounds, warm_up=False)

    nominal = problem.states[:, -len(problem.controls) :]
    acts = np.abs(problem.answers - nominal).max(axis=1) > 1e-9
    rows = []
    for chosen, which in ((np.ones_like(acts), "all"), (acts, "where a barrier acts")):
        # Each state's median over the rounds leaves out what the operating system added.
        rival, python, native = (np.median(spans, axis=0)[chosen].mean() for spans in times.values())
        cells = [
            duration(rival),
            duration(python),
            figure(rival / python),
            duration(native),
            figure(rival / native),
        ]
        rows.append([name, f"{chosen.sum():,}, {which}", *cells])
        if which == "all":
            found.target(f"{name}, Python: times faster than cbfpy", rival / python, "at least", 1)
            found.target(
                f"{name}, native: times faster than cbfpy",
                rival / native,
                "at least",
                4 if "robots" in name else 5,
            )
    return rows


def _set_ups(found: Findings, names: list[str]) -> None:
    rows, ours, theirs, peaks = [], [], {}, []
    for name in names:
        cost, printed = cost_of_module("benchmarks.set_up", "ours", name)
        algebra, seconds = map(float, printed.split()[-2:])
        ours.append(seconds)
        peaks.append(cost.megabytes)
        rows.append([name, duration(algebra), duration(seconds), f"{figure(cost.megabytes)} MB", "", ""])
        if name != TEXTBOOK_ARM:
            problem = _recorded(name)
            given = json.dumps([problem.machine, fastest(problem).settings, problem.states[0].tolist()])
            cost, printed = cost_of_module("benchmarks.set_up", "cbfpy", given)
            theirs[name] = float(printed.split()[-1])
            rows[-1][-2:] = duration(theirs[name]), f"{figure(cost.megabytes)} MB"
    header = ["Model", "SymPy, before `dynamics`", "From there to a compiled controller", "Peak memory"]
    found.table("The set-up, each in a new process:", [*header, "cbfpy", "Peak memory"], rows, headline=True)
    if ARM in theirs:
        found.target(
            "The longest set-up, over cbfpy's for the 7-joint arm", max(ours) / theirs[ARM], "at most", 1
        )
    found.target("The set-ups' peak memory in MB", max(peaks), "under", 1000)
