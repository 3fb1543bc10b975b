"""The data that `validate` judges, whether they come from a log or from a plant."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from time import monotonic

import numpy as np
from tqdm import tqdm

from ..modelling.validate.comparison import Comparison, Progress, compare
from ..modelling.validate.consistency import fits
from ..modelling.validate.equations import Equations
from ..modelling.validate.fit import fit_parameters
from ..modelling.validate.record import Record
from ..symbolic.parts import Parts, Variable

_FAR_BETTER = 2  # where no reading fits, a less plain one must have so many times less squared misfit
_BETWEEN_LINES = 3.0  # s


@dataclass(frozen=True)
class Reading:
    """One way to take the data. A log may not say when its commands act."""

    records: list[Record]
    note: str = ""
    is_lenient: bool = False  # it leaves more open than the first, so it counts only if the data then fit


@dataclass(frozen=True)
class Data:
    parts: Parts
    equations: Equations
    readings: list[Reading]  # the plainest first
    notes: list[str]


@dataclass(frozen=True)
class Trial:
    """The model against one reading of the data."""

    reading: Reading
    equations: Equations
    standard_errors: dict[str, float]  # of the parameters that were fitted
    comparison: Comparison


def best_trial(data: Data, parameters: list[Variable]) -> Trial:
    """With the first reading that fits, or else with the one whose timing fits best."""
    trials: list[Trial] = []
    for reading in data.readings:
        trial = _trial(data.equations, reading, parameters)
        if fits(trial.comparison):
            return trial
        if not reading.is_lenient:
            trials.append(trial)
    misfits = [_timing_misfit(trial.comparison) * (_FAR_BETTER if n else 1) for n, trial in enumerate(trials)]
    return trials[int(np.argmin(misfits))]


def _trial(equations: Equations, reading: Reading, parameters: list[Variable]) -> Trial:
    standard_errors: dict[str, float] = {}
    if parameters:
        with counting("Fitting") as progress:
            equations, standard_errors = fit_parameters(equations, reading.records, parameters, progress)
    with counting("Comparing", sum(record.time.size for record in reading.records)) as progress:
        return Trial(
            reading, equations, standard_errors, compare(equations, reading.records, progress=progress)
        )


def _timing_misfit(comparison: Comparison) -> float:
    """A command in the wrong row makes the residual jump, where most other flaws move it slowly."""
    shares = comparison.residual / (comparison.slack + comparison.errors)
    return float(np.square(np.diff(shares, axis=0)).sum())


@contextmanager
def counting(task: str, total: int | None = None) -> Iterator[Progress]:
    """A bar in a terminal, and now and then a line in a log."""
    last, done, stream = monotonic(), 0, sys.stderr

    def advance(samples: int) -> None:
        nonlocal last, done
        bar.update(samples)
        done += samples
        if bar.disable and monotonic() > last + _BETWEEN_LINES:
            last = monotonic()
            print(f"{task}: {done:,}{f' of {total:,}' if total else ''} samples", file=stream)

    with tqdm(
        desc=task, total=total, unit=" samples", unit_scale=True, delay=1, leave=False, disable=None
    ) as bar:
        yield advance
