"""`validate` on a log of six minutes and of one hour at 100 Hz."""

import tempfile
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from .commands import cost_of
from .findings import Findings, duration, figure

_RATE = 100
_MODEL = """
from hocbf_fmu import Model

model = Model("heater", step=0.01)
warmth, power = model.state("warmth", error=0.1), model.control("power")
model.dynamics({warmth: power - warmth / 2})
"""


def measure(quick: bool) -> Findings:
    found = Findings("Validation")
    lengths = (0.01, 0.1) if quick else (0.1, 1)
    costs, rows = [], []
    for hours in lengths:
        samples = round(hours * 3600 * _RATE)
        with tempfile.TemporaryDirectory() as folder:
            model, log = Path(folder, "heater.py"), Path(folder, "rig.csv")
            model.write_text(_MODEL, encoding="utf-8")
            _write_log(log, samples)
            costs.append(cost := cost_of("validate", model, "--log", log, "--out", Path(folder, "out")))
        rows.append([f"{hours:g} h", f"{samples:,}", duration(cost.seconds), f"{figure(cost.megabytes)} MB"])
    caption = "A log at 100 Hz, `hocbf-fmu validate heater.py --log rig.csv`:"
    found.table(caption, ["Length", "Samples", "Time", "Peak memory"], rows, headline=True)
    what = f"{lengths[1]:g} h at 100 Hz: time over that of {lengths[0]:g} h"
    found.target(what, costs[1].seconds / costs[0].seconds, "at most", 10)
    return found


def _write_log(path: Path, samples: int) -> None:
    """The exact solution for a power that changes once a second, with noise up to the stated error."""
    random, decay = np.random.default_rng(0), np.exp(-0.5 / _RATE)
    power = np.repeat(random.uniform(0, 10, samples // _RATE), _RATE)
    warmth = lfilter([0, 2 * (1 - decay)], [1, -decay], power) + random.uniform(-0.1, 0.1, samples)
    table = np.column_stack([np.arange(samples) / _RATE, warmth, power])
    np.savetxt(path, table, fmt="%.2f,%.6f,%.6f", header="time [s],warmth,power", comments="")
