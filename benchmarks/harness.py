"""A step of `hocbf_fmu.run`, which writes its files, beside a bare FMPy loop over the same FMUs."""

import tempfile
from collections.abc import Callable
from functools import partial
from math import tau
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

import hocbf_fmu
from hocbf_fmu.commands.jobs import prepare
from hocbf_fmu.cosim.fmu import Fmu
from hocbf_fmu.road.world import road_of

from .findings import Findings
from .from_fmpy import references, running
from .problems import OWN_TOLERANCE
from .timing import interleave

# The cheapest FMUs show the harness's own cost best, and a lead that swings keeps every value changing.
_SCENARIO, _STEP = "oscillating", 0.01
_OPTIONS: dict[str, Any] = {"controller": "acc_paper", "step": _STEP}
_SHORT = 20_000  # steps; from here on the plot has all the points that it will ever have
_BARE, _RUN = "bare FMPy loop", "`hocbf_fmu.run`"


def measure(quick: bool) -> Findings:
    found, rounds = Findings("A step of the harness"), 2 if quick else 5
    for runtime, more in (("python", 60_000), ("native", 150_000)):
        more //= 4 if quick else 1
        with tempfile.TemporaryDirectory() as folder:
            loops = _Loops(runtime, Path(folder))
            found.agree(f"{runtime} FMUs: the forces of both loops", loops.difference(), OWN_TOLERANCE)
            contenders = {
                _BARE: partial(_marginal, loops.bare, more),
                _RUN: partial(_marginal, loops.run, more),
            }
            times = interleave(contenders, rounds, warm_up=False)
        found.times(f"Runtime `{runtime}`; a sample is the mean of {more:,} steps, {rounds} rounds:", times)
        what = f"Harness, {runtime} FMUs: a step over a bare loop's"
        found.ratio(what, times[_RUN], times[_BARE], "at most", 1.5)
    return found


def _marginal(loop: Callable[[int], object], more: int) -> np.ndarray:
    """What further steps cost, so that loading the FMUs and drawing the plot drop out."""
    start = perf_counter()
    loop(_SHORT)
    middle = perf_counter()
    loop(_SHORT + more)
    return np.array([((perf_counter() - middle) - (middle - start)) / more])


class _Loops:
    def __init__(self, runtime: str, out: Path) -> None:
        self._runtime, self._out = runtime, out
        self._job = prepare(_SCENARIO, runtime=runtime, **_OPTIONS).job
        self._first = self.run(_SHORT)

    def run(self, steps: int) -> Any:
        return hocbf_fmu.run(_SCENARIO, runtime=self._runtime, stop=steps * _STEP, out=self._out, **_OPTIONS)

    def bare(self, steps: int) -> list[float]:
        """Every output of both FMUs at every step, force first, in one flat list: that is cheapest."""
        fmus, lead = self._job.fmus, road_of(self._job.scenario).lead
        assert lead and lead.gap
        times, frequency = np.arange(steps) * _STEP, tau / lead.period
        speeds = lead.speed + lead.swing * np.sin(frequency * times)
        places = lead.gap + lead.speed * times + lead.swing / frequency * (1 - np.cos(frequency * times))
        measured = references(fmus["controller"], ["gap", "speed", "lead_speed"])
        actuated = references(fmus["plant"], ["force"])
        reals, integers = (_outputs(fmus["controller"], kind) for kind in ("Real", "Integer"))
        motion = _outputs(fmus["plant"], "Real")  # position and speed come first
        kept: list[float] = []
        with (
            running(fmus["controller"]) as controller,
            running(fmus["plant"], self._first.summary["plant_settings"]) as plant,
        ):
            for time, place, speed in zip(times.tolist(), places.tolist(), speeds.tolist(), strict=True):
                state = plant.getReal(motion)
                controller.setReal(measured, [place - state[0], state[1], speed])
                controller.doStep(time, _STEP)
                command = controller.getReal(reals)
                kept += command + controller.getInteger(integers) + state
                plant.setReal(actuated, command[:1])
                plant.doStep(time, _STEP)
        return kept

    def difference(self) -> float:
        forces = self._first.columns["force"][:_SHORT]
        bare = np.reshape(self.bare(_SHORT), (_SHORT, -1))[:, 0]
        return float(np.abs(bare - forces).max() / np.abs(forces).max())


def _outputs(fmu: Fmu, kind: str) -> list[int]:
    return [port.reference for port in fmu.having("output") if port.type == kind]
