"""From the equations to the first answer, each in a new process: the time and the peak memory."""

import json
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from unittest.mock import patch

from .commands import cost_of_module
from .findings import Findings, duration, figure
from .machine_models import ARM, SIZES, TEXTBOOK_ARM, data_of

_CERTIFIED = (ARM, "10 robots", "20 robots")


@contextmanager
def empty_cache() -> Iterator[None]:
    """Within it, the first build of anything runs the compiler."""
    with tempfile.TemporaryDirectory() as folder, patch.dict(os.environ, HOCBF_FMU_CACHE=folder):
        yield


def measure(quick: bool) -> Findings:
    found, rows, peaks = Findings("The set-up of arms and swarms"), [], []
    ours: dict[tuple[str, str], float] = {}
    theirs: dict[str, float] = {}
    for name in ["10 robots"] if quick else SIZES:
        rival = ["", ""]
        if name != TEXTBOOK_ARM:
            cost, printed = cost_of_module("benchmarks.set_up", "cbfpy", json.dumps(data_of(name)))
            theirs[name] = float(printed.split()[-1])
            rival = [duration(theirs[name]), f"{figure(cost.megabytes)} MB"]
        for kind in ("plain", "certified") if name in _CERTIFIED else ("plain",):
            with empty_cache():
                cost, printed = cost_of_module("benchmarks.set_up", kind, name)
                again = ""
                if kind == "certified":
                    again = duration(float(cost_of_module("benchmarks.set_up", kind, name)[1].split()[-1]))
            algebra, ours[name, kind] = map(float, printed.split()[-2:])
            peaks.append(cost.megabytes)
            times = [duration(algebra), duration(ours[name, kind]), again]
            rows.append([f"{name}, {kind}", *times, f"{figure(cost.megabytes)} MB", *rival])
    header = ["Model", "SymPy, before `dynamics`", "From there to a compiled controller", "From the cache"]
    found.table("The set-up:", [*header, "Peak memory", "cbfpy", "Peak memory"], rows, headline=True)
    if ARM in theirs:
        longest = max(seconds for (_, kind), seconds in ours.items() if kind == "plain")
        found.ratio(
            "The longest plain set-up, over cbfpy's for the 7-joint arm", longest, theirs[ARM], "at most", 1
        )
        found.ratio(
            f"{ARM}, certified: set-up over cbfpy's", ours[ARM, "certified"], theirs[ARM], "at most", 2
        )
    found.target("The set-ups' peak memory in MB", max(peaks), "under", 1000)
    return found
