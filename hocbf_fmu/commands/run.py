"""`run` and `compare`: closed loops through the FMUs, with their files."""

import os
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace

from ..base.errors import HocbfError
from ..base.files import Folder, claimed_folder
from ..cosim.fmu import Fmu
from ..cosim.settings import targets
from ..cosim.simulation import Simulation
from ..road.world import road_of
from .catalog import ModelSource
from .execution import execute, write_report
from .jobs import Overrides, Prepared, ScenarioSource, loop_options, prepare, simulated
from .results import Comparison, Result, drawn_together


def run(
    scenario: ScenarioSource = None,
    *,
    controller: ModelSource | None = None,
    set: Overrides | None = None,
    out: Folder | None = None,
    realtime: bool = False,
    runtime: str | None = None,
    master: str | None = None,
    coupling: str | None = None,
    delay_steps: int | None = None,
    step: float | None = None,
    stop: float | None = None,
    tolerance: float | None = None,
    vehicles: int | None = None,
    lead_trace: str | os.PathLike[str] | None = None,
    speed_column: str | int | None = None,
    speed_unit: str | None = None,
    time_column: str | int | None = None,
    time_unit: str | None = None,
    id_column: str | int | None = None,
    recording: str | int | None = None,
    sheet: str | int | None = None,
    trace_step: float | None = None,
) -> Result:
    """Close the loop of a controller and a plant through their FMUs, and judge whether it stayed safe.

    An option that is left out has the scenario's value.

    Args:
        scenario: The name of a built-in scenario or a TOML file. A `Model` or a model file in this place
            runs against its own plant. The default is "stop-and-go".
        controller: The name of a built-in controller, a `Model`, a model file, an FMU or a DBC file.
        set: Values for parameters, start values and sensors, by name: `{"mass": 2000, "plant.speed": 5}`.
        out: A folder for results.csv, summary.json, plot.png and report.html. By default nothing is written.
        realtime: Keep to the wall clock, in soft real time. A run with a CAN bus always does.
        runtime: "python" for pythonfmu FMUs (the default), or "native", which needs a C compiler.
        master: The importer that steps the FMUs: "fmpy" (the default) or "pyfmi".
        coupling: With "gauss-seidel" (the default) a command acts at once. With "jacobi" it acts one step
            later, as in standard tools.
        delay_steps: The steps from a measurement until its command acts, for a longer delay.
        step: The sample time, in seconds.
        stop: The length of the run, in seconds.
        tolerance: How far a barrier, a constraint or a check may fall below zero, in its own unit. By
            default it is a thousandth of its largest value and at most 0.001, or rounding with `sampling`.
        vehicles: The number of cars in a platoon.
        lead_trace: A file with the recorded speed of the lead car. The rest say how to read it.
        speed_column: The column of the speed, by its name or its number from 1.
        speed_unit: The unit of the speed: "m/s", "km/h", "mph", "ft/s" or "kn".
        time_column: The column of the time, by its name or its number from 1.
        time_unit: The unit of the time: "s", "ms", "us", "ns", "min", "h" or "d".
        id_column: The column that tells several vehicles apart, by its name or its number from 1.
        recording: Which of several recordings: a vehicle's id, or else a number from 1.
        sheet: Which sheet of a workbook.
        trace_step: The seconds between the speeds of a file that has no times.

    Returns:
        The verdict in `summary`, and the rows in `columns`.

    Raises:
        HocbfError: If the input is refused, or if an FMU fails. The rows until a failure are written to
            `out` and marked as partial. So are those until Ctrl-C, which raises KeyboardInterrupt.

    Example:
        >>> import hocbf_fmu
        >>> result = hocbf_fmu.run("lead-braking", set={"lead.event1.rate": 6}, stop=15)
        >>> result.summary["safe"], bool(result.columns["gap"].min() >= 10)
        (True, True)
    """
    options = loop_options(locals())
    with claimed_folder(out) as folder:
        prepared = prepare(scenario, controller=controller, set=set, **options)
        return execute(prepared, Simulation(replace(prepared.job, realtime=bool(realtime))), folder)


def compare(
    scenario: ScenarioSource = None,
    *,
    controllers: Sequence[ModelSource] = ("acc", "acc_paper"),
    set: Overrides | None = None,
    out: Folder | None = None,
    runtime: str | None = None,
    master: str | None = None,
    coupling: str | None = None,
    delay_steps: int | None = None,
    step: float | None = None,
    stop: float | None = None,
    tolerance: float | None = None,
    vehicles: int | None = None,
    lead_trace: str | os.PathLike[str] | None = None,
    speed_column: str | int | None = None,
    speed_unit: str | None = None,
    time_column: str | int | None = None,
    time_unit: str | None = None,
    id_column: str | int | None = None,
    recording: str | int | None = None,
    sheet: str | int | None = None,
    trace_step: float | None = None,
) -> Comparison:
    """Run several controllers on one scenario, and draw them in one report.

    Args:
        scenario: The name of a built-in scenario or a TOML file. The default is "stop-and-go".
        controllers: At least two. Each is a built-in name, a `Model`, a model file or an FMU.
        set: Values by name, as for `run`. Each goes to the runs that have its variable.
        out: A folder for one report and plot, and for a folder with each run's files.
        runtime: "python" or "native". This and all later arguments are those of `run`.
        master: "fmpy" or "pyfmi".
        coupling: "gauss-seidel" or "jacobi".
        delay_steps: The steps from a measurement until its command acts.
        step: The sample time, in seconds.
        stop: The length of each run, in seconds.
        tolerance: How far a barrier, a constraint or a check may fall below zero.
        vehicles: The number of cars in a platoon.
        lead_trace: A file with the recorded speed of the lead car.
        speed_column: Its column of the speed.
        speed_unit: The unit of that speed.
        time_column: Its column of the time.
        time_unit: The unit of that time.
        id_column: Its column that tells several vehicles apart.
        recording: Which of its several recordings.
        sheet: Which of its sheets.
        trace_step: The seconds between its speeds, if it has no times.

    Returns:
        A dictionary with the result of each run, by the name of its controller.

    Example:
        >>> import hocbf_fmu
        >>> results = hocbf_fmu.compare("standing-car", controllers=["acc", "acc_paper"], stop=15)
        >>> {name: result.summary["safe"] for name, result in results.items()}
        {'acc': True, 'acc_paper': False}
    """
    options = loop_options(locals())
    if isinstance(controllers, str) or len(controllers) < 2:
        raise HocbfError("A comparison needs at least two controllers.")
    with claimed_folder(out) as folder, ExitStack() as stack:
        plans = [simulated("compare", scenario, controller=one, set=set, **options) for one in controllers]
        if len({road_of(plan.job.scenario).lead for plan in plans}) > 1:
            raise HocbfError("These controllers have no scenario in common by default. Name one.")
        simulations = _labelled(_sharing_settings(plans))
        folders = [stack.enter_context(claimed_folder(folder and folder / label)) for label in simulations]
        results = Comparison()
        for plan, (label, simulation), own in zip(plans, simulations.items(), folders, strict=True):
            try:
                results[label] = execute(plan, simulation, own)
            finally:  # an earlier report must not stand for the runs that now lie beside it
                for stale in (folder / "report.html", folder / "plot.png") if folder else ():
                    with suppress(OSError):
                        stale.unlink()
        if folder:
            named = plans[0].job.scenario
            heading = f"{' and '.join(results)} on {named.name}"
            write_report(folder, heading, named.description, drawn_together(results))
    return results


def _labelled(simulations: Sequence[Simulation]) -> dict[str, Simulation]:
    """By a name that can be a folder's."""
    labelled: dict[str, Simulation] = {}
    for simulation in simulations:
        fmu = simulation.fmus["controller"]
        assert isinstance(fmu, Fmu)
        label = fmu.identifier.removesuffix("_native")
        labelled[label + f"-{len(labelled) + 1}" * (label in labelled)] = simulation
    return labelled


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
