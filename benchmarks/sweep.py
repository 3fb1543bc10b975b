"""`hocbf-fmu sweep` on one worker and on two, and its memory at a tenth of the runs."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from .commands import cost_of
from .findings import Findings, duration, figure
from .timing import interleave

_COMMAND = "sweep lead-braking --vary gap=20:120 --vary speed=5:30 --seed 0 --runtime native --stop 30"
_FLAT = 1.1  # ten times the runs may take this much more memory


def measure(quick: bool) -> Findings:
    found = Findings("A sweep")
    runs, rounds = (1000, 1) if quick else (10_000, 3)
    tables: dict[int, set[bytes]] = {runs: set(), runs // 10: set()}
    cases = {
        f"{samples:,} runs, {workers} worker{'s' * (workers > 1)}": partial(_sweep, samples, workers, tables)
        for samples, workers in ((runs, 1), (runs, 2), (runs // 10, 2))
    }
    costs = interleave(cases, rounds, warm_up=False)
    rows = []
    for name, cost in costs.items():
        seconds, *memory = cost.T
        sizes = [f"{figure(peak.max())} MB" if peak.all() else "unknown" for peak in memory]
        rows.append([name, duration(np.median(seconds)), duration(seconds.max()), *sizes])
    header = ["Sweep", "Median", "Worst", "Peak memory", "Peak memory of a worker"]
    found.table(
        f"The whole command `hocbf-fmu {_COMMAND}`, {rounds} round{'s' * (rounds > 1)}:", header, rows
    )

    one, two, fewer = costs.values()
    found.agree("one worker and two: tables that differ", len(tables[runs]) - 1, 0)
    what = f"`sweep`, {runs:,} runs of 30 s:"
    found.ratio(f"{what} times faster on two workers", one[:, 0], two[:, 0], "at least", 1.7)
    peaks = zip(two.max(axis=0)[1:], fewer.max(axis=0)[1:], strict=True)
    growth = max(large / small for large, small in peaks if small)
    found.target(f"{what} peak memory over that of {runs // 10:,} runs", growth, "at most", _FLAT)
    return found


def _sweep(samples: int, workers: int, tables: dict[int, set[bytes]]) -> np.ndarray:
    with tempfile.TemporaryDirectory() as out:
        cost = cost_of(*_COMMAND.split(), "--samples", samples, "--workers", workers, "--out", out)
        tables[samples].add(Path(out, "sweep.csv").read_bytes())
    return np.array(cost)
