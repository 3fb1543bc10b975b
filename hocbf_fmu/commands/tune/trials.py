"""One choice of penalties, run in every scenario and held to the paper's two conditions."""

import io
from collections.abc import Callable, Iterator, Sequence
from contextlib import redirect_stderr
from dataclasses import dataclass, field
from math import nan

import numpy as np

from ...base.interrupts import deferred_interrupt
from ...cosim.columns import suffixed
from ...cosim.job import Job
from ...cosim.masters import FmuFailure
from ...cosim.names import first_few
from ...cosim.signals import is_sampled
from ...cosim.simulation import Simulation, Summary
from ..variants import broken, contradiction, margin, with_settings

Point = tuple[float, ...]  # a value for each penalty
_STATUS_FAULTS = {
    "INFEASIBLE": "the barriers conflict with the control limits",
    "BAD_INPUT": "the controller cannot evaluate its rows",
    "SOLVER_FAILED": "the solver's answer fails its check",
}
_UNPROVED = {"OUTSIDE": "the controller finds no proof"}  # with `sampling`, where status 0 is one


@dataclass
class Outcome:
    """Of one scenario. In a platoon, each figure is that of the worst car."""

    scenario: str
    faults: list[str] = field(default_factory=list)  # besides a start outside a set
    failure: str | None = None
    start: dict[str, float] = field(default_factory=dict)  # each psi
    controls: dict[str, tuple[float, float]] = field(default_factory=dict)  # the least and the most
    margin: float = nan
    warnings: list[str] = field(default_factory=list)

    @property
    def outside(self) -> dict[str, float]:
        return {name: value for name, value in self.start.items() if not value >= 0}

    @property
    def reasons(self) -> list[str]:
        starts = [f"the start is outside a set ({name} = {x:.4g})" for name, x in self.outside.items()]
        return first_few(starts, "it is outside {} more sets") + self.faults


@dataclass(frozen=True)
class Trial:
    outcomes: list[Outcome]

    @property
    def outside(self) -> bool:
        return any(outcome.outside for outcome in self.outcomes)

    @property
    def started(self) -> bool:
        return all(outcome.start or outcome.controls for outcome in self.outcomes)

    @property
    def admissible(self) -> bool:
        return not any(outcome.reasons for outcome in self.outcomes)

    @property
    def reason(self) -> str:
        return "; ".join(f"in '{o.scenario}' {', and '.join(o.reasons)}" for o in self.outcomes if o.reasons)


class Trials:
    """Called with a point, it gives that point's trial, which is run once."""

    def __init__(self, jobs: Sequence[Job], names: Sequence[str], progress: Callable[[], object]) -> None:
        self._jobs, self._names, self._progress = jobs, names, progress
        self.made: dict[Point, Trial] = {}

    def __call__(self, point: Point) -> Trial:
        if point not in self.made:
            values = dict(zip(self._names, point, strict=True))
            self.made[point] = Trial([_run(with_settings(job, values)) for job in self._jobs])
            self._progress()
        return self.made[point]


def _run(job: Job) -> Outcome:
    simulation, outcome = Simulation(job), Outcome(job.scenario.name)
    sampled = is_sampled(simulation.fmus["controller"])
    cars = range(simulation.stage.copies)
    psi, controls = (
        {
            column.name: [simulation.names.index(suffixed(column.name, car)) for car in cars]
            for column in simulation.columns
            if column.kind == kind
        }
        for kind in ("psi", "control")
    )

    def record(block: np.ndarray) -> None:
        outcome.start = outcome.start or {name: float(block[0, at].min()) for name, at in psi.items()}
        for name, at in controls.items():
            used = np.append(block[:, at], outcome.controls.get(name, ()))
            outcome.controls[name] = float(used.min()), float(used.max())

    # Our pythonfmu FMUs also print what they log.
    with deferred_interrupt() as interrupted, redirect_stderr(io.StringIO()):
        try:
            summary = simulation.run(record, interrupted)
        except FmuFailure as error:
            outcome.failure = str(error)
        else:
            outcome.failure = summary["failure"]
            outcome.warnings = [text for text in summary["warnings"] if text not in job.design.warnings]
            outcome.faults, outcome.margin = list(_faults(summary, sampled)), margin(summary)
    if interrupted:
        raise KeyboardInterrupt
    if outcome.failure:
        outcome.faults.append(f"the run fails ({outcome.failure.rstrip('.')})")
    return outcome


def _faults(summary: Summary, sampled: bool) -> Iterator[str]:
    for status, text in (_STATUS_FAULTS | _UNPROVED if sampled else _STATUS_FAULTS).items():
        if count := summary["status_counts"][status]:
            yield f"{text} at {count:,} sample{'s' * (count > 1)}"
    if doubt := contradiction(summary):
        yield doubt
    if names := first_few(broken(summary), "{} more"):
        verb = "are broken by up to" if names[1:] else "is broken by"
        yield f"{' and '.join(names)} {verb} {-margin(summary):.4g}"
