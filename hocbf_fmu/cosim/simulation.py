"""A closed loop, from FMU archives and a scenario to blocks of rows and a summary. It needs no SymPy."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from math import ceil
from typing import Any

import numpy as np

from ..base import limits
from ..base.errors import HocbfError
from ..core.status import Status
from . import notices
from .clock import Clock
from .columns import columns_of, psi_levels, shortfalls, suffixed
from .device import Device
from .first_release import judge_unreported
from .fmu import Fmu
from .job import Job
from .loop import Loop, Stretch
from .loop_setup import Setup
from .masters import FmuFailure, FmuTerminated, Instance, instantiate
from .names import by_array, without
from .observer import Observer
from .quantities import read
from .scenario import Scenario, check_scenario
from .sensors import Sensors, spell_out_shares
from .settings import add_presets, reach, resolve_settings
from .supplies import hold_unwired, start_plant
from .values import Value
from .wiring import wire
from .world import Drive

SUMMARY_VERSION = 1
_BLOCK_ROWS, _BLOCK_CELLS = 4096, 500_000
_UNITS = {"sample_time": "s", "delay": "s"}

Recorder = Callable[[np.ndarray], None]
Summary = Mapping[str, Any]


class Simulation:
    """Making one checks everything that can be checked before the FMUs run."""

    def __init__(self, job: Job) -> None:
        check_scenario(job.scenario)
        self.job, self.fmus = job, job.fmus
        world, self.settings = resolve_settings(job)
        self.stage = stage = world.stage(self.fmus)
        controller = self.fmus["controller"]
        self.step = job.scenario.step or stage.step or controller.step or 0.01
        self.stop = job.scenario.stop or stage.stop or controller.stop or 20
        self.scenario = replace(job.scenario, world=world, step=self.step, stop=self.stop)
        self._units = _UNITS | {**stage.units}
        chosen = {owner: set(values) for owner, values in self.settings.items()}  # by the user
        timing = self._timing()
        presets = {f"controller.{name}": value for name, value in timing.items()}
        add_presets(self.settings, presets | self.scenario.preset, self._units, job)
        self.wiring = wire(job, stage, self.settings, [*shortfalls(controller).values()])
        self.notes = [
            *job.notes,
            *stage.notes,
            *(n for f in self.fmus.values() for n in f.notes),
            *reach(job),
            *notices.retimed(controller, timing.keys() - chosen["controller"], self.settings["controller"]),
        ]
        self.notes += hold_unwired(job, stage, self.wiring, self.settings)
        start_plant(job, stage, self.wiring, self.settings)
        measured, bounds = [*self.wiring.inputs["controller"]], self._error_bounds()
        spell_out_shares(self.settings["sensor"], chosen["sensor"], measured, bounds)
        self.sensors = Sensors(self.settings["sensor"], measured, stage.drop_out)
        self.clock = self._clock()
        self.columns = columns_of(self.fmus, stage, self.wiring, self.sensors.flaws)
        self.names = ["time", *(suffixed(c.name, copy) for copy in range(stage.copies) for c in self.columns)]
        quantities = {role: self.quantities(role) for role in self.fmus}
        self.setup = Setup(
            self.fmus, self.wiring, self.clock, self.stop, self.sensors, quantities, bounds, self._limits()
        )
        self.warnings = [  # those that are known before the run
            *job.design.warnings,
            *notices.timing(self.clock, controller, self.quantities("controller")),
            *notices.poor_sensors(self.sensors, bounds),
            *notices.out_of_bounds(self.fmus, self.settings),
        ]
        for role, device in job.devices.items():
            self.warnings += device.review(role, self.setup)
        self.failure: FmuFailure | None = None  # what ended the last run

    def _timing(self) -> dict[str, Value]:
        """What a controller with `sampling` is told of this run."""
        sampled = notices.is_sampled(self.fmus["controller"])
        return {"sample_time": self.step, "delay_steps": self.scenario.delay} if sampled else {}

    def _error_bounds(self) -> dict[str, float]:
        """From the model's `error=`, or else from a parameter such as `x_error`."""
        values, stated = self.parameters("controller"), self.job.design.errors
        named = {name: x for key, x in values.items() if (name := without(key, "_error"))}
        return named | {**(stated(values) if stated else {})}

    def _limits(self) -> dict[str, tuple[float, float]]:
        """From the model, or else from the bounds of the controller's outputs."""
        if stated := self.job.design.limits:
            return {**stated(self.parameters("controller"))}
        return {port.name: port.bounds for port in self.fmus["controller"].having("output")}

    def _clock(self) -> Clock:
        plant_steps = max(ceil(min(self.step / self.stage.longest_plant_step, 1e18) - 1e-9), 1)
        work = max(self.stop / self.step, 1) * self.stage.copies * plant_steps
        if work > limits.STEPS:
            raise HocbfError(f"The run would take {work:,.0f} steps, and the limit is {limits.STEPS:,}.")
        if self.step > self.stop:
            raise HocbfError(f"The step of {self.step:g} s is longer than the run of {self.stop:g} s.")
        rows = ceil(self.stop / self.step - 1e-6) + 1
        return Clock(self.step, rows, plant_steps, self.scenario.delay)

    def explicit(self) -> Scenario:
        """The scenario with every default and preset spelt out, which a file can replay exactly."""
        values = {f"{role}.{name}": x for role, given in self.settings.items() for name, x in given.items()}
        return replace(self.scenario, set=values, preset={})

    def parameters(self, role: str) -> dict[str, float]:
        """The numeric parameters of an FMU, as this run sets them."""
        given = self.settings[role]
        ports = [port for port in self.fmus[role].having("parameter") if port.type != "Boolean"]
        return {p.name: float(given.get(p.name, p.start or 0)) for p in ports}

    def quantities(self, role: str) -> dict[str, float]:
        """The same, but those whose meaning the harness knows are in its units."""
        ports, units = self.fmus[role].ports, self._units
        return {n: read(x, units[n], ports[n]) if n in units else x for n, x in self.parameters(role).items()}

    def run(self, record: Recorder | None = None, halt: Sequence[object] = ()) -> dict[str, Any]:
        """The summary. `record` gets each block of rows. The run ends early once `halt` is not empty.

        An FMU that fails to start raises HocbfError. One that fails later gives a partial summary.
        """
        with ExitStack() as stack:
            loops = [self._loop(number, stack) for number in range(self.stage.copies)]
            observers = [Observer(self.fmus["controller"], self.wiring) for _ in loops]
            drive = self.scenario.world.drive(self.setup, loops)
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
        def start(role: str, copy: int) -> Instance:
            fmu = self.fmus[role]
            title = f"The {role} '{fmu.name}'" + f" of {self.stage.copy_name} {number + 1}" * bool(number)
            if isinstance(fmu, Device):
                return stack.enter_context(closing(fmu.open(title, self.setup, {})))
            assert isinstance(fmu, Fmu)
            return stack.enter_context(closing(instantiate(self.scenario.master, fmu, title, copy)))

        instances = {role: start(role, number) for role in self.fmus}
        errors = self.sensors.errors(number) if self.sensors.flaws else None
        if errors and psi_levels(self.fmus["controller"]):
            instances["twin"] = start("controller", self.stage.copies + number)
        return Loop(instances, self.fmus, self.settings, self.wiring, self.clock, errors)

    def _blocks(
        self, drive: Drive, observers: Sequence[Observer], halt: Sequence[object]
    ) -> Iterator[tuple[np.ndarray, list[np.ndarray]]]:
        """Times, and each loop's buses. An FMU's failure is raised after the rows that came before it."""

        def advance(times: np.ndarray, plant_steps: int) -> tuple[np.ndarray, list[Stretch]]:
            stretches = drive.advance(times, plant_steps, halt)
            times = times[: len(stretches[-1].buses)]
            for observer, stretch in zip(observers, stretches, strict=True):
                observer.add(times, stretch)
            return times, stretches

        clock, first = self.clock, 0
        rows = min(_BLOCK_ROWS, _BLOCK_CELLS // max(len(self.wiring.places), 1))
        size = max(rows // self.stage.copies // clock.plant_steps, 64)
        while first < clock.rows and not halt:
            last = first == clock.rows - 1  # its row needs a command, but the plant goes no further
            planned = np.arange(first, min(first + size, clock.rows - (not last))) * clock.step
            times, stretches = advance(planned, 0 if last else clock.plant_steps)
            yield times, [stretch.buses[: len(times)] for stretch in stretches]
            failures = [stretch.failure for stretch in stretches if stretch.failure]
            end = _common_end(drive.loops)
            # The state in which a plant quits may be why it does, so that gets a row too.
            if end is not None and end > times[-1] + 1e-6 * clock.step:
                times, stretches = advance(np.array([end]), 0)
                yield times, [stretch.buses[: len(times)] for stretch in stretches]
                failures += [stretch.failure for stretch in stretches if stretch.failure]
            if failures:
                raise failures[-1]
            first += len(times)

    def _summary(self, drive: Drive, observers: list[Observer], rows: int, said: list[str]) -> dict[str, Any]:
        scenario, controller, first = self.scenario, self.fmus["controller"], observers[0]
        records = [observer.record() for observer in observers]
        doubts = [
            text
            for observer, record in zip(observers, records, strict=True)
            for text in judge_unreported(controller, observer.status_first.get(Status.INFEASIBLE), record)
        ]
        verdict = drive.judge(records)
        warnings = [*self.warnings, *verdict.pop("warnings")]
        if first.step_too_long and not any(text.startswith("The step is") for text in warnings):
            warnings.append(f"The step of {self.step:g} s is longer than the controller's design allows.")
        warnings += notices.outside_at_start(observers, self.stage.copy_name)
        warnings += notices.statuses(observers, controller, self.job.design.misses_a_row)
        notes = list(self.notes)
        sampled = by_array(name for name in first.barriers if not first.between_samples(name))
        if sampled and not drive.watches_between_samples:
            notes.append(f"Checked at the samples only: {', '.join(sampled)}.")
        if self.job.design.if_broken and any(
            b["broken_at"] is not None for b in verdict["barriers"].values()
        ):
            notes.append(self.job.design.if_broken)
        orderly = isinstance(self.failure, FmuTerminated) and any(x.ended_at is not None for x in drive.loops)
        notes += [str(self.failure)] * orderly
        whole = (
            _common_end(drive.loops) is not None if orderly else not self.failure and rows == self.clock.rows
        )
        return {
            "version": SUMMARY_VERSION,
            "scenario": scenario.name,
            **{role: fmu.name for role, fmu in self.fmus.items()},
            **{key: getattr(scenario, key) for key in ("runtime", "master", "coupling", "step", "stop")},
            "delay_steps": scenario.delay,
            "rows": rows,
            "partial": not whole,
            "failure": str(self.failure) if self.failure and not orderly else None,
            **verdict,
            # Of a run that was cut short, only a broken barrier is known for sure.
            "safe": None if verdict["safe"] and not whole else verdict["safe"],
            "parameters": self.parameters("controller"),
            "plant_settings": self.settings["plant"],
            "sensor": self.settings["sensor"],
            "notes": notes,
            "warnings": [*warnings, *doubts[:1], *said],
        }


def _common_end(loops: Sequence[Loop]) -> float | None:
    """When the plants ended the run, if they all did so at once."""
    first, *others = (loop.ended_at for loop in loops)
    return first if all(other == first for other in others) else None
