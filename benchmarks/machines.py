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
    rows = [_calls(found, name, rounds=2 if quick else 7) for name in names]
    header = ["Model", "States", "cbfpy", "Python", "Times faster", "Native", "Times faster"]
    found.table("Arms and swarms, the mean time of a call where a barrier acts:", header, rows, headline=True)
    _set_ups(found, names)
    for name in names:
        if name != TEXTBOOK_ARM:
            list_trials(found, _recorded(name), name)
    return found


def _calls(found: Findings, name: str, rounds: int) -> list[str]:
    """Sets the targets, which are for all states, and gives a row for those where a barrier acts."""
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

    # Each state's median over the rounds leaves out what the operating system added.
    rival, python, native = (np.median(spans, axis=0) for spans in times.values())
    for way, ours, least in (("Python", python, 1), ("native", native, 4 if "robots" in name else 5)):
        found.ratio(f"{name}, {way}: times faster than cbfpy", rival.mean(), ours.mean(), "at least", least)

    acts = np.abs(problem.answers - problem.states[:, -len(problem.controls) :]).max(axis=1) > 1e-9
    theirs, *means = (spans[acts].mean() for spans in (rival, python, native))
    cells = [cell for mean in means for cell in (duration(mean), figure(theirs / mean))]
    return [name, f"{acts.sum():,} of {len(acts):,}", duration(theirs), *cells]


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
        found.ratio(
            "The longest set-up, over cbfpy's for the 7-joint arm", max(ours), theirs[ARM], "at most", 1
        )
    found.target("The set-ups' peak memory in MB", max(peaks), "under", 1000)
