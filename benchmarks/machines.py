"""Arms and swarms beside cbfpy: a call in both runtimes."""

from functools import cache

import numpy as np

from .fastest_cbfpy import fastest, list_trials
from .findings import Findings, duration, figure
from .machine_models import ARM, SIZES, TEXTBOOK_ARM, data_of, machine
from .problems import OWN_TOLERANCE, TOLERANCE, Problem, record
from .timing import each_timed, interleave


@cache
def recorded(name: str) -> Problem:
    return record(machine(name), machine=data_of(name))


def measure(quick: bool) -> Findings:
    found = Findings("Arms and swarms")
    names = ["Arm, 2 joints", "10 robots"] if quick else list(SIZES)
    rows = [_calls(found, name, rounds=2 if quick else 5) for name in names]
    header = ["Model", "States", "cbfpy", "Python", "Times faster", "Native", "Times faster"]
    found.table("Arms and swarms, the mean time of a call where a barrier acts:", header, rows, headline=True)
    for name in names:
        if name != TEXTBOOK_ARM:
            list_trials(found, recorded(name), name)
    return found


def _calls(found: Findings, name: str, rounds: int) -> list[str]:
    """Sets the target, which is for all states, and gives a row for those where a barrier acts."""
    # The textbook's arm is the same arm, so it gets the same states and the same rival.
    problem = recorded(ARM if name == TEXTBOOK_ARM else name)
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
    found.ratio(f"{name}, native: times faster than cbfpy", rival.mean(), native.mean(), "at least", 12)

    acts = np.abs(problem.answers - problem.states[:, -len(problem.controls) :]).max(axis=1) > 1e-9
    theirs, *means = (spans[acts].mean() for spans in (rival, python, native))
    cells = [cell for mean in means for cell in (duration(mean), figure(theirs / mean))]
    return [name, f"{acts.sum():,} of {len(acts):,}", duration(theirs), *cells]
