"""A certified step of two small models, beside cbfpy's uncertified call and beside the clock."""

import numpy as np

from .certified_models import SMALL, CertifiedLoop, alarms, closed_loop, from_the_start
from .fastest_cbfpy import fastest, list_trials
from .findings import Findings, duration, figure
from .problems import TOLERANCE
from .timing import each_timed, interleave


def measure(quick: bool) -> Findings:
    found = Findings("A certified step of a small model")
    for name in SMALL:
        loop = closed_loop(name)
        times = compare(found, name, loop, ["native", "python"], rounds=2 if quick else 30)
        rival, native, python = (spans.mean() for spans in times.values())
        found.ratio(f"{name}, certified, native: mean over cbfpy's", native, rival, "at most", 0.2)
        found.ratio(f"{name}, certified, Python: times real time", loop.problem.step, python, "at least", 10)
    return found


def compare(
    found: Findings, name: str, loop: CertifiedLoop, runtimes: list[str], rounds: int
) -> dict[str, np.ndarray]:
    """The time at each sample, for cbfpy and then for each runtime."""
    problem = loop.problem
    cbfpy = fastest(problem)
    rival = f"cbfpy ({cbfpy.name}), uncertified"
    found.agree(f"{name}: {rival}", problem.difference([call() for call in cbfpy.calls]), TOLERANCE)
    contenders = {rival: each_timed(cbfpy.calls)}
    for runtime in runtimes:
        calls = loop.calls(runtime)
        found.agree(f"{name}: {runtime}, samples without a proof", alarms(calls), 0)
        contenders[runtime] = from_the_start(calls)
    # Each sample's median over the rounds leaves out what the operating system added.
    times = {way: np.median(spans, axis=0) for way, spans in interleave(contenders, rounds, False).items()}
    rows = []
    for way, spans in times.items():
        spread = (spans.mean(), np.percentile(spans, 99), spans.max())
        rows.append([way, *map(duration, spread), figure(spans.mean() / times[rival].mean())])
    caption = f"{name}, a call from Python at {len(problem.times):,} samples, {rounds} rounds:"
    found.table(caption, ["Contender", "Mean", "99th percentile", "Worst", "Mean over cbfpy's"], rows)
    list_trials(found, problem, name)
    return times
