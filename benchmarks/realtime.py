"""How late the samples of `run --realtime` are at 100 Hz, beside a loop that only sleeps."""

import io
import tempfile
import time
from contextlib import redirect_stderr
from functools import partial

import numpy as np

import hocbf_fmu

from .findings import Findings, duration
from .timing import interleave

_STEP = 0.01
_BARE = "a bare sleep loop"


def measure(quick: bool) -> Findings:
    found = Findings("Real time")
    seconds, rounds = (2, 2) if quick else (10, 5)
    contenders = {_BARE: partial(_bare_loop, seconds)}
    contenders |= {
        f"`run`, {name} runtime": partial(_paced_run, name, seconds) for name in ("python", "native")
    }
    lateness = interleave(contenders, rounds, warm_up=False)
    rows = [
        [name, *map(duration, np.percentile(late, [50, 99, 100])), f"{np.count_nonzero(late > _STEP):,}"]
        for name, late in lateness.items()
    ]
    caption = f"Lateness of {lateness[_BARE].size:,} samples of `acc` at 100 Hz, while it writes its files:"
    header = ["Loop", "Median", "99th percentile", "Largest", "Later than a step"]
    found.table(caption, header, rows, headline=True)
    bare = np.percentile(lateness.pop(_BARE), 99)
    for name, late in lateness.items():
        what = f"{name}: lateness at the 99th percentile, over that of {_BARE}"
        found.target(what, np.percentile(late, 99) / bare, "at most", 1.5)
    return found


def _bare_loop(seconds: float) -> np.ndarray:
    start, lateness = time.perf_counter(), []
    for sample in range(1, round(seconds / _STEP) + 1):
        due = start + sample * _STEP
        time.sleep(max(due - time.perf_counter(), 0))
        lateness.append(time.perf_counter() - due)
    return np.array(lateness)


def _paced_run(runtime: str, seconds: float) -> np.ndarray:
    with tempfile.TemporaryDirectory() as out, redirect_stderr(io.StringIO()):
        result = hocbf_fmu.run(
            "lead-braking", realtime=True, runtime=runtime, step=_STEP, stop=seconds, out=out
        )
    return result.columns["run.lateness"][1:]  # the clock starts with the first sample
