"""A closed loop, from FMU archives and a scenario to blocks of rows and a summary. It needs no SymPy."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from math import ceil
from typing import Any

import numpy as np

from ..base import limits
from ..base.errors import HocbfError
from . import notices
from .columns import columns_of, suffixed
from .job import Job
from .loop import Clock, Loop
from .masters import FmuFailure, instantiate
from .observer import Observer
from .scenario import Scenario, check_scenario
from .settings import resolve_settings, with_presets
from .wiring import wire
from .world import Drive

SUMMARY_VERSION = 1
_BLOCK = 4096

Recorder = Callable[[np.ndarray], None]
Summary = Mapping[str, Any]


class Simulation:
    """Making one checks everything that can be checked before the FMUs run."""

    def __init__(self, job: Job) -> None:
        check_scenario(job.scenario)
        self.job, self.fmus = job, job.fmus
        world, given = resolve_settings(job)
        self.stage = stage = world.stage(self.fmus)
        controller = self.fmus["controller"]
        self.step = job.scenario.step or stage.step or controller.step or 0.01
        self.stop = job.scenario.stop or stage.stop or controller.stop or 20
        self.scenario = replace(job.scenario, world=world, step=self.step, stop=self.stop)
        self.settings = with_presets(given, {**stage.preset, **job.scenario.preset}, job)
        self.wiring = wire(job, stage, self.settings)
        self.notes = [*job.notes, *stage.notes]
        self._hold_unwired()
        self.clock = self._clock()
        self.columns = columns_of(self.fmus, stage, self.wiring)
        self.names = ["time", *(suffixed(c.name, copy) for copy in range(stage.copies) for c in self.columns)]
        self.failure: FmuFailure | None = None  # what ended the last run

    def _clock(self) -> Clock:
        plant_steps = max(ceil(min(self.step / self.stage.longest_plant_step, 1e18) - 1e-9), 1)
        work = max(self.stop / self.step, 1) * self.stage.copies * plant_steps
        if work > limits.STEPS:
            raise HocbfError(f"The run would take {work:,.0f} steps, and the limit is {limits.STEPS:,}.")
        if self.step > self.stop:
            raise HocbfError(f"The step of {self.step:g} s is longer than the run of {self.stop:g} s.")
        rows = ceil(self.stop / self.step - 1e-6) + 1
        return Clock(self.step, rows, plant_steps, jacobi=self.scenario.coupling == "jacobi")

    def _hold_unwired(self) -> None:
        for role, name in self.wiring.unwired:
            fmu, port = self.fmus[role], self.fmus[role].ports[name]
            if (role, name) in self.stage.held:
                self.settings[role][name] = value = self.stage.held[role, name]
                self.notes.append(f"Nothing supplies {name}, so it is held at {value:g} {port.unit}.")
            elif self.job.own_plant:
                self.notes.append(f"The {role}'s input '{name}' is held at {port.start or 0:g}.")
            else:
                other = f"{self.stage.advice[name]}, " if name in self.stage.advice else ""
                raise HocbfError(
                    f"Nothing supplies the input '{name}' of the {role} '{fmu.name}'. In a scenario, give "
                    f'it {other}a [[connection]] with to = "{role}.{name}", or a constant under [set].'
                )

    def explicit(self) -> Scenario:
        """The scenario with every default and preset spelt out, which a file can replay exactly."""
        values = {f"{role}.{name}": x for role, given in self.settings.items() for name, x in given.items()}
        return replace(self.scenario, set=values, preset={})

    def parameters(self, role: str) -> dict[str, float]:
        """The numeric parameters of an FMU, as this run sets them."""
        given = self.settings[role]
        ports = [port for port in self.fmus[role].having("parameter") if port.type != "Boolean"]
        return {p.name: float(given.get(p.name, p.start or 0)) for p in ports}

    def run(self, record: Recorder | None = None, halt: Sequence[object] = ()) -> dict[str, Any]:
        """The summary. `record` gets each block of rows. The run ends early once `halt` is not empty.

        An FMU that fails to start raises HocbfError. One that fails later gives a partial summary.
        """
        with ExitStack() as stack:
            loops = [self._loop(number, stack) for number in range(self.stage.copies)]
            observers = [Observer(self.fmus["controller"], self.wiring, self.clock) for _ in loops]
            drive = self.scenario.world.drive(self, loops)
            done, self.failure = 0, None
            try:
                for times, buses in self._blocks(drive, observers, halt):
                    done += len(times)
                    if record and len(times):
                        record(np.column_stack([times, *(c.link.of(b) for b in buses for c in self.columns)]))
            except FmuFailure as error:
                self.failure = error
                if not done:
                    raise
            plants = [loop.plant for loop in loops]
            said = [f"{p.title} warned: {text}" for p in plants for text in dict.fromkeys(p.log())]
        return self._summary(drive, observers, done, said[:5])

    def _loop(self, number: int, stack: ExitStack) -> Loop:
        instances = {}
        for role, fmu in self.fmus.items():
            title = f"The {role} '{fmu.name}'" + f" of {self.stage.copy_name} {number + 1}" * bool(number)
            instances[role] = stack.enter_context(
                closing(instantiate(self.scenario.master, fmu, title, number))
            )
        return Loop(instances, self.fmus, self.settings, self.wiring, self.clock)

    def _blocks(
        self, drive: Drive, observers: Sequence[Observer], halt: Sequence[object]
    ) -> Iterator[tuple[np.ndarray, list[np.ndarray]]]:
        """Times, and each loop's buses. An FMU's failure is raised after the rows that came before it."""
        clock, first = self.clock, 0
        size = max(_BLOCK // self.stage.copies // clock.plant_steps, 64)
        while first < clock.rows and not halt:
            last = first == clock.rows - 1  # its row needs a command, but the plant goes no further
            times = np.arange(first, min(first + size, clock.rows - (not last))) * clock.step
            stretches = drive.advance(times, 0 if last else clock.plant_steps, halt)
            times = times[: len(stretches[-1].buses)]
            for observer, stretch in zip(observers, stretches, strict=True):
                observer.add(times, stretch)
            yield times, [stretch.buses[: len(times)] for stretch in stretches]
            for stretch in reversed(stretches):
                if stretch.failure:
                    raise stretch.failure
            first += len(times)

    def _summary(self, drive: Drive, observers: list[Observer], rows: int, said: list[str]) -> dict[str, Any]:
        scenario, first, parameters = self.scenario, observers[0], self.parameters("controller")
        verdict = drive.judge([observer.record() for observer in observers])
        warnings = [
            *notices.timing(self.clock, parameters, first.step_too_long),
            *verdict.pop("warnings"),
            *notices.out_of_bounds(self.fmus, self.settings),
            *notices.observed(observers, self.stage.copy_name),
            *said,
        ]
        notes = list(self.notes)
        sampled = [name for name in first.barriers if not first.between_samples(name)]
        if sampled and not drive.watches_between_samples:
            notes.append(f"Checked at the samples only: {', '.join(sampled)}.")
        partial = self.failure is not None or rows < self.clock.rows
        return {
            "version": SUMMARY_VERSION,
            "scenario": scenario.name,
            **{role: fmu.name for role, fmu in self.fmus.items()},
            **{key: getattr(scenario, key) for key in ("runtime", "master", "coupling", "step", "stop")},
            "rows": rows,
            "partial": partial,
            "failure": self.failure and str(self.failure),
            **verdict,
            # Of a run that ended early, only a broken barrier is known for sure.
            "safe": None if partial and verdict["safe"] else verdict["safe"],
            "parameters": parameters,
            "plant_settings": self.settings["plant"],
            "notes": notes,
            "warnings": warnings,
        }
