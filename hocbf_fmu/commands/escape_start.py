"""Before a run: try the controller's escape law from the state in which the plant starts."""

import os
import warnings
from contextlib import redirect_stderr, suppress
from dataclasses import replace
from math import isfinite
from pathlib import Path

from ..base.errors import HocbfError, HocbfWarning
from ..base.files import write_file
from ..cosim.simulation import Simulation
from ..modelling.haven.start import try_from_start
from ..report.escape import plot_escape
from ..report.recording import Table
from ..symbolic.derive.programs import ControllerProgram
from ..symbolic.graph.nodes import symbol

_PLOT = "escape.png"


def warn_of_escape(
    program: ControllerProgram | None, simulation: Simulation, folder: Path | None
) -> list[str]:
    """If the law fails, warn at once, add that to the run's own warnings, and draw it. Give what was said."""
    if folder:
        (folder / _PLOT).unlink(missing_ok=True)  # an earlier run's must not stand for this one
    if program is None or program.parts.escape is None:
        return []
    given = simulation.settings["controller"]
    values = {v.name: float(given[v.name]) for v in (*program.parameters, *program.inputs) if v.name in given}
    values |= _first_inputs(simulation)
    failed = try_from_start(program, {symbol(name): value for name, value in values.items()})
    if failed is None:
        return []
    message = failed.message
    if folder:
        title = f"The escape law of {program.name} from the start state"
        write_file(folder / _PLOT, plot_escape(title, failed.loop, failed.path, failed.boxes))
        message += f" See {folder / _PLOT}."
    warnings.warn(message, HocbfWarning, stacklevel=4)
    simulation.warnings.append(message)
    return [message]


def _first_inputs(simulation: Simulation) -> dict[str, float]:
    """The controller's inputs at time 0, from a run of one step.

    No device may move for this. With one, the model's own start values apply.
    """
    job = simulation.job
    if job.devices:
        return {}
    # What fails here, the run itself will report.
    with suppress(HocbfError), open(os.devnull, "w", encoding="utf-8") as nowhere, redirect_stderr(nowhere):
        short = Simulation(replace(job, scenario=replace(job.scenario, stop=simulation.step), realtime=False))
        table = Table(short.names)
        if short.run(table)["rows"]:
            data, names = table.columns(), {column.link: column.name for column in short.columns}
            first = {
                port.name: data[names[link]][0] for port, link in short.wiring.inputs["controller"].items()
            }
            return {name: float(value) for name, value in first.items() if isfinite(value)}
    return {}
