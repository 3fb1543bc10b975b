"""`run` and `compare`: closed loops through the FMUs, with their files."""

import json
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, redirect_stderr, suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from ..base.errors import HocbfError, HocbfWarning
from ..base.files import output_folder, write_file
from ..base.interrupts import deferred_interrupt
from ..cosim.settings import targets
from ..cosim.simulation import Recorder, Simulation
from ..report.lines import Drawn
from ..report.pages import report_page
from ..report.plots import plot_runs
from ..report.recording import CsvWriter, Table
from ..report.verdict import terminal_text, title
from ..road.world import road_of
from .catalog import ModelSource
from .design import moving_limits
from .jobs import Prepared, ScenarioSource, prepare

Folder = str | os.PathLike[str] | None
_CELLS_IN_MEMORY = 4_000_000  # a longer run that has a file is read back from it, if anyone asks


class Result:
    """`summary` is what summary.json holds, and `columns` is results.csv as NumPy arrays by name."""

    def __init__(self, drawn: Drawn, load: Callable[[], dict[str, np.ndarray]]) -> None:
        self.summary: dict[str, Any] = dict(drawn.summary)
        self._drawn, self._load = drawn, load

    @cached_property
    def columns(self) -> dict[str, np.ndarray]:
        return self._load()

    def __repr__(self) -> str:
        return terminal_text(self.summary)


def run(
    scenario: ScenarioSource = None,
    *,
    controller: ModelSource | None = None,
    lead_trace: str | os.PathLike[str] | None = None,
    set: Mapping[str, Any] | None = None,
    out: Folder = None,
    **options: Any,
) -> Result:
    """Close the loop through the FMUs. `out` gets results.csv, summary.json, plot.png and report.html.

    `options` are the command line's, with underscores: runtime, master, coupling, delay_steps, step, stop,
    vehicles, speed_column, speed_unit, time_column, time_unit, sheet, recording and trace_step. If an FMU
    fails in mid-run, the rows so far are written, marked as partial, and HocbfError is raised; after Ctrl-C,
    KeyboardInterrupt.
    """
    prepared = prepare(scenario, controller=controller, lead_trace=lead_trace, set=set, **options)
    return _execute(prepared, Simulation(prepared.job), out)


def compare(
    scenario: ScenarioSource = None,
    *,
    controllers: Sequence[ModelSource] = ("acc", "acc_paper"),
    set: Mapping[str, Any] | None = None,
    out: Folder = None,
    **options: Any,
) -> dict[str, Result]:
    """`run` for each controller. `out` gets one report and plot, and a folder with each run's files.

    A setting goes to the runs that have its variable.
    """
    if isinstance(controllers, str) or len(controllers) < 2:
        raise HocbfError("A comparison needs at least two controllers.")
    plans = [prepare(scenario, controller=controller, set=set, **options) for controller in controllers]
    if len({road_of(plan.job.scenario).lead for plan in plans}) > 1:
        raise HocbfError("These controllers have no scenario in common by default. Name one.")
    results: dict[str, Result] = {}
    for plan, simulation in zip(plans, _sharing_settings(plans), strict=True):
        label = simulation.fmus["controller"].identifier.removesuffix("_native")
        label += f"-{len(results) + 1}" * (label in results)
        try:
            results[label] = _execute(plan, simulation, None if out is None else Path(out, label))
        finally:  # an earlier report must not stand for the runs that now lie beside it
            for name in ("report.html", "plot.png") if out is not None else ():
                with suppress(OSError):
                    Path(out or "", name).unlink()
    if out is not None:
        drawn = [replace(result._drawn, label=label) for label, result in results.items()]
        named = plans[0].job.scenario
        _write_report(Path(out), f"{' and '.join(results)} on {named.name}", named.description, drawn)
    return results


def _sharing_settings(plans: Sequence[Prepared]) -> list[Simulation]:
    jobs = [plan.job for plan in plans]
    usable = [{name for name in job.scenario.set if targets(name, job)} for job in jobs]
    simulations = []
    for job, own in zip(jobs, usable, strict=True):
        # A name that no run has is left in, to be refused.
        kept = {
            n: x for n, x in job.scenario.set.items() if n in own or not any(n in names for names in usable)
        }
        simulations.append(Simulation(replace(job, scenario=replace(job.scenario, set=kept))))
    return simulations


def _execute(prepared: Prepared, simulation: Simulation, out: Folder) -> Result:
    names, rows = simulation.names, simulation.clock.rows
    folder = None if out is None else output_folder(out)
    whole = Table(names) if folder is None or rows * len(names) <= _CELLS_IN_MEMORY else None
    preview = Table(names, rows)
    for text in prepared.job.design.warnings:
        warnings.warn(text, HocbfWarning, stacklevel=3)
    with deferred_interrupt() as interrupted:
        summary = _stream(simulation, [preview, whole] if whole else [preview], folder, interrupted)
        summary.setdefault("vehicles", 1)  # the file has this key for any plant
        data, limits = preview.columns(), simulation.setup.limits
        curves = moving_limits(prepared.program, simulation, data)
        drawn = Drawn(summary["controller"], summary, simulation.columns, data, limits, curves)
        if folder:
            write_file(folder / "summary.json", json.dumps(summary, indent=2, allow_nan=False) + "\n")
            heading = title(summary) + " (partial)" * summary["partial"]
            _write_report(folder, heading, simulation.scenario.description, [drawn])
    counted = "one row so far is" if summary["rows"] == 1 else f"{summary['rows']:,} rows so far are"
    kept = f" The {counted} in {folder}, marked as partial." if folder else ""
    if summary["failure"]:
        raise HocbfError(summary["failure"].rstrip(".") + "." + kept)
    if interrupted:
        raise KeyboardInterrupt("Interrupted." + kept * summary["partial"])

    return Result(drawn, whole.columns if whole else _reader(Path(out or "", "results.csv"), names))


def _reader(path: Path, names: Sequence[str]) -> Callable[[], dict[str, np.ndarray]]:
    path = path.resolve()

    def identity() -> tuple[int, int] | None:
        return (path.stat().st_size, path.stat().st_mtime_ns) if path.is_file() else None

    written = identity()

    def read() -> dict[str, np.ndarray]:
        if identity() != written:
            raise HocbfError(f"The rows of this long run were in {path}, which has changed since.")
        return dict(zip(names, np.loadtxt(path, delimiter=",", skiprows=1).T, strict=True))

    return read


def _stream(
    simulation: Simulation, sinks: list[Recorder], folder: Path | None, halt: list[int]
) -> dict[str, Any]:
    """The rows go to results.partial.csv, which replaces results.csv when the run has ended in good order."""
    growing = (folder or Path()) / "results.partial.csv"
    try:
        with ExitStack() as stack:
            if folder:
                file = stack.enter_context(growing.open("w", encoding="utf-8", newline=""))
                sinks = [*sinks, CsvWriter(file, simulation.names)]
            bar = stack.enter_context(
                tqdm(total=simulation.clock.rows, unit="step", delay=1, leave=False, disable=None)
            )

            def record(block: np.ndarray) -> None:
                for sink in sinks:
                    sink(block)
                bar.update(len(block))

            # Our pythonfmu FMUs also print what they log, for hosts that show no log. This one does.
            stack.enter_context(redirect_stderr(stack.enter_context(open(os.devnull, "w", encoding="utf-8"))))
            summary = simulation.run(record, halt)
        if folder:
            growing.replace(folder / "results.csv")
    except OSError as error:
        raise HocbfError(f"Cannot write the results to {folder}: {error.strerror}.") from None
    except HocbfError:
        if folder:
            growing.unlink(missing_ok=True)  # it has no rows
        raise
    return summary


def _write_report(folder: Path, heading: str, description: str, runs: Sequence[Drawn]) -> None:
    picture = plot_runs(runs, heading)
    write_file(folder / "plot.png", picture)
    write_file(folder / "report.html", report_page(heading, description, runs, picture))
