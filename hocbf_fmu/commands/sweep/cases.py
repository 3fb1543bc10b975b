"""Runs of a sweep as scenario files, which `run` replays exactly."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ...base.errors import HocbfError
from ...base.files import write_file
from ...cosim.scenario_file import scenario_text
from .plan import Plan

KEPT = 5
CASE_FILES = tuple(f"{kind}-{rank}.toml" for kind in ("worst", "failed") for rank in range(1, KEPT + 1))


def write_cases(plan: Plan, kind: str, runs: Sequence[int], folder: Path) -> dict[int, Path]:
    """The file of each run. A run whose values the harness refused has none."""
    files: dict[int, Path] = {}
    for run in runs:
        try:
            simulation = plan.simulation(plan.point(run))
        except HocbfError:
            continue
        scenario, job = simulation.explicit(), plan.job
        if scenario.controller is None:  # a Model object, which has no file
            fmu = write_file(folder / "sweep-controller.fmu", plan.archives[0].content)
            scenario = replace(scenario, controller=str(fmu))
            if job.own_plant or scenario.has_modelica_plant:  # either is made with the help of the model
                fmu = write_file(folder / "sweep-plant.fmu", plan.archives[1].content)
                # Only a model's own plant may leave inputs at their start values without saying so.
                held = {
                    f"{role}.{name}": float(simulation.fmus[role].ports[name].start or 0)
                    for role, name in simulation.wiring.unwired
                }
                wired = {link.target for link in scenario.connection}
                implied = tuple(link for link in job.connections if link.target not in wired)
                scenario = replace(scenario, plant=str(fmu), plant_class=None, set=held | scenario.set)
                scenario = replace(scenario, connection=scenario.connection + implied)
        scenario = replace(scenario, name=f"{scenario.name}, run {run} of a sweep", description="")
        files[run] = write_file(folder / f"{kind}-{len(files) + 1}.toml", scenario_text(scenario, folder))
    return files
