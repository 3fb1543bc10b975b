"""One run of a closed loop, with its progress, its files and Ctrl-C."""

import json
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import ExitStack, closing, redirect_stderr
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from ..base.errors import HocbfError, HocbfWarning
from ..base.files import write_file
from ..base.interrupts import deferred_interrupt
from ..cosim.bounds import Bound
from ..cosim.bus import Link
from ..cosim.signals import estimates_of
from ..cosim.simulation import Recorder, Simulation
from ..report.lines import Drawn
from ..report.live import LiveStatus
from ..report.pages import report_page
from ..report.plots import plot_runs
from ..report.recording import CsvWriter, Table
from ..report.verdict import title
from .design import moving_limits
from .escape_start import warn_of_escape
from .jobs import Prepared
from .results import Columns, Result, file_reader

_CELLS_IN_MEMORY = 4_000_000  # a longer run that has a file is read back from it, if anyone asks


def execute(prepared: Prepared, simulation: Simulation, folder: Path | None) -> Result:
    """`folder` has been claimed. After a failure or Ctrl-C it gets the rows so far, and then this raises."""
    names, rows = simulation.names, simulation.clock.rows
    whole = Table(names) if folder is None or rows * len(names) <= _CELLS_IN_MEMORY else None
    preview = Table(names, rows)
    # Someone who is about to drive real hardware must hear all that is known before it moves.
    early = simulation.warnings if simulation.is_paced else prepared.job.design.warnings
    for text in early:
        warnings.warn(text, HocbfWarning, stacklevel=3)
    early = [*early, *warn_of_escape(prepared.program, simulation, folder)]
    with deferred_interrupt(and_termination=simulation.is_paced) as interrupted:
        summary = _stream(simulation, [preview, whole] if whole else [preview], folder, interrupted)
        summary.setdefault("vehicles", 1)  # the file has this key for any plant
        drawn = _drawn(prepared, simulation, summary, preview.columns())
        if folder:
            write_file(folder / "summary.json", json.dumps(summary, indent=2, allow_nan=False) + "\n")
            heading = title(summary) + " (partial)" * summary["partial"]
            write_report(folder, heading, simulation.scenario.description, [drawn])
    counted = "one row so far is" if summary["rows"] == 1 else f"{summary['rows']:,} rows so far are"
    kept = f" The {counted} in {folder}, marked as partial." if folder else ""
    if summary["failure"]:
        raise HocbfError(summary["failure"].rstrip(".") + "." + kept)
    if interrupted:
        raise KeyboardInterrupt("Interrupted." + kept * summary["partial"])
    load = whole.columns if whole else file_reader(Path(folder or "", "results.csv"), names)
    return Result(drawn, load, early)


def _drawn(prepared: Prepared, simulation: Simulation, summary: dict[str, Any], data: Columns) -> Drawn:
    named = {column.link: column.name for column in simulation.columns}
    checks: dict[str, list[Bound]] = {}
    for bound in simulation.setup.bounds:
        checks.setdefault(named[Link(simulation.wiring.places[bound.variable])], []).append(bound)
    return Drawn(
        label=summary["controller"],
        summary=summary,
        columns=simulation.columns,
        data=data,
        limits=simulation.setup.limits,
        moving_limits=moving_limits(prepared.program, simulation, data),
        checks=checks,
        estimates=estimates_of(simulation.fmus["controller"]),
    )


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
            sinks = [*sinks, _progress(simulation, stack)]

            def record(block: np.ndarray) -> None:
                for sink in sinks:
                    sink(block)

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


def _progress(simulation: Simulation, stack: ExitStack) -> Recorder:
    if simulation.is_paced:
        live = LiveStatus(sys.stderr, simulation.names, simulation.columns, simulation.stop)
        return stack.enter_context(closing(live))
    bar = stack.enter_context(
        tqdm(total=simulation.clock.rows, unit="step", delay=1, leave=False, disable=None)
    )
    return lambda block: bar.update(len(block))


def write_report(folder: Path, heading: str, description: str, runs: Sequence[Drawn]) -> None:
    picture = plot_runs(runs, heading)
    write_file(folder / "plot.png", picture)
    write_file(folder / "report.html", report_page(heading, description, runs, picture))
