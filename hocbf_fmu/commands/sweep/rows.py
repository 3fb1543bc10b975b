"""One run of a sweep as one line of its table. docs/reference/campaigns.md describes the columns."""

import csv
import io
import re
from collections.abc import Iterable, Mapping
from math import isnan

from ...base.errors import HocbfError
from ...cosim.checks import bounds_of
from ...cosim.columns import psi_levels
from ...cosim.masters import FmuFailure, FmuFatal
from ...cosim.names import derived, first_few
from ...cosim.simulation import Summary
from ...cosim.values import Value
from ...road.follower import cars_of
from ...road.world import road_of
from ..variants import broken, contradiction, margin
from .axes import shown
from .plan import Plan

OUTCOMES = SAFE, UNSAFE, FAILED = "safe", "unsafe", "failed"
TEXTS = ("outcome", "warnings", "failure")
_RIDE = ("max_acceleration", "max_deceleration", "max_jerk")
_LONGEST_TEXT = 2000
_SCRATCH = re.compile(r"[^\s'\"(]*hocbf-fmu-[\w-]+[/\\]tmp\w+[/\\]?")  # differs from worker to worker

Record = Mapping[str, str]


class Rows:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        controller = plan.job.fmus["controller"]
        self._barriers = list(psi_levels(controller))
        world = plan.job.scenario.world.stage(plan.job.fmus)
        self._checks = [*dict.fromkeys(bound.label for bound in bounds_of(plan.job, world.gives))]
        self._results = [
            "outcome",
            "margin",
            *(["least_gap", *_RIDE] if road_of(plan.job.scenario).lead else []),
            *(derived(name, "_least") for name in self._barriers),
            *map(_check_column, self._checks),
            *("start_inside", "infeasible", "fallbacks", "warnings", "failure"),
        ]
        taken = {"run", *self._results}
        self.varied = ["set." * (a.name in taken or not a.name[0].isalpha()) + a.name for a in plan.axes]
        self.names = ["run", *self.varied, *self._results]
        self.header = _line(self.names)

    def start(self, run: int) -> list[str]:
        """The cells that say which run it is."""
        return [str(run), *map(_cell, self._plan.point(run).values())]

    def of_run(self, run: int) -> tuple[bytes, bool]:
        """The line, and whether an FMU's error was fatal.

        Raises what is no fault of this run, such as a master that is not installed.
        """
        try:
            simulation = self._plan.simulation(self._plan.point(run))
        except HocbfError as error:
            return self.of_failure(run, str(error)), False
        try:
            return self._row(run, self._figures(simulation.run())), isinstance(simulation.failure, FmuFatal)
        except FmuFailure as error:
            return self.of_failure(run, str(error)), isinstance(error, FmuFatal)

    def of_failure(self, run: int, reason: str) -> bytes:
        return self._row(run, {"outcome": FAILED, "failure": reason})

    def lines(self, results: Iterable[bytes | tuple[int, str]]) -> bytes:
        """From a worker's answer."""
        return b"".join(part if isinstance(part, bytes) else self.of_failure(*part) for part in results)

    def record(self, line: bytes) -> Record:
        """Raises ValueError or csv.Error for what is no line of this table."""
        (cells,) = csv.reader([line.decode()], strict=True)
        return dict(zip(self.names, cells, strict=True))

    def _row(self, run: int, results: dict[str, Value | None]) -> bytes:
        return _line([*self.start(run), *(_cell(results.get(name)) for name in self._results)])

    def _figures(self, summary: Summary) -> dict[str, Value | None]:
        outcome = {True: SAFE, False: UNSAFE, None: FAILED}[summary["safe"]]
        if outcome == FAILED:  # the figures of half a run would pass for those of a whole one
            return {"outcome": outcome, "failure": summary["failure"]}
        cars, counts = cars_of(summary), summary["status_counts"]
        known = self._plan.job.design.warnings  # said once, before the runs
        return {
            "outcome": outcome,
            "margin": margin(summary),
            "least_gap": _least(car.get("min_gap") for car in cars),
            **{name: max(car.get(name, 0) for car in cars) for name in _RIDE},
            **{
                derived(b, "_least"): _least(car["barriers"][b]["least"] for car in cars)
                for b in self._barriers
            },
            **{_check_column(c): _least(car["checks"][c]["least"] for car in cars) for c in self._checks},
            "start_inside": int(summary["start_inside"]),
            "infeasible": counts["INFEASIBLE"],
            "fallbacks": counts["BAD_INPUT"] + counts["SOLVER_FAILED"],
            "warnings": " ".join(
                [*self._broken(summary), *(text for text in summary["warnings"] if text not in known)]
            ),
            "failure": summary["failure"],
        }

    def _broken(self, summary: Summary) -> list[str]:
        """Says what made a run unsafe, where no column would show it."""
        shown_already = {"the gap", *(f"barrier '{name}'" for name in self._barriers)}
        names = first_few([name for name in broken(summary) if name not in shown_already], "{} more")
        doubt = [f"Not safe, since {text}." for text in [contradiction(summary)] if text]
        return [f"Broken: {', '.join(names)}."] * bool(names) + doubt


def _check_column(label: str) -> str:
    return f"margin of {label}"


def _least(values: Iterable[float | None]) -> float | None:
    known = list(values)
    return None if None in known else min(value for value in known if value is not None)


def _cell(value: Value | None) -> str:
    if isinstance(value, str):
        text = " ".join(_SCRATCH.sub("", value[:_LONGEST_TEXT]).replace("\0", " ").split())
        text = text.encode(errors="replace").decode()
        return "'" * text.startswith(("=", "+", "-", "@")) + text  # or a spreadsheet would compute it
    return "" if value is None or isnan(value) else shown(value)


def _line(cells: list[str]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(cells)
    return text.getvalue().encode()
