"""One hour and ten hours at 100 Hz, behind a trace at 100 Hz."""

import json
import tempfile
from math import tau
from pathlib import Path

import numpy as np

from .commands import cost_of
from .findings import Findings, duration, figure

_RATE = 100


def measure(quick: bool) -> Findings:
    found = Findings("Long runs")
    lengths = (0.1, 1) if quick else (1, 10)
    costs, rows = [], []
    for hours in lengths:
        steps = round(hours * 3600 * _RATE)
        with tempfile.TemporaryDirectory() as folder:
            trace, out = Path(folder, "lead.csv"), Path(folder, "out")
            _write_trace(trace, steps)
            cost = cost_of(
                "run", "--lead-trace", trace, "--step", 1 / _RATE, "--runtime", "native", "--out", out
            )
            summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
            sizes = [file.stat().st_size / 1e6 for file in (trace, out / "results.csv", out / "report.html")]
        if summary["rows"] != steps + 1 or not summary["safe"]:
            raise RuntimeError(f"The run of {hours:g} h is incomplete or broke the gap: {summary}")
        costs.append(cost)
        megabytes = [f"{figure(size)} MB" for size in (cost.megabytes, *sizes)]
        rows.append([f"{hours:g} h", f"{steps:,}", duration(cost.seconds), *megabytes])
    header = ["Length", "Steps", "Time", "Peak memory", "Trace", "results.csv", "report.html"]
    caption = "Long runs, `hocbf-fmu run --lead-trace lead.csv --step 0.01 --runtime native`:"
    found.table(caption, header, rows, headline=True)
    short, long = costs
    what = f"{lengths[1]:g} h at 100 Hz:"
    found.target(f"{what} peak memory in MB", long.megabytes, "under", 500)
    found.target(f"{what} time over that of {lengths[0]:g} h", long.seconds / short.seconds, "at most", 10)
    return found


def _write_trace(path: Path, steps: int) -> None:
    """Slow waves between a standstill and 25 m/s."""
    time = np.arange(steps + 1) / _RATE
    speed = np.maximum(11 + 10 * np.sin(tau * time / 310) + 4 * np.sin(tau * time / 47), 0)
    table = np.column_stack([time, speed])
    np.savetxt(path, table, fmt="%.2f,%.4f", header="time [s],speed [m/s]", comments="")
