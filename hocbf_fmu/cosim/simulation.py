"""A closed loop, from FMU archives and a scenario to blocks of rows and a summary. It needs no SymPy."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from math import ceil
from typing import Any

import numpy as np

from ..base import limits
from ..base.errors import HocbfError
from ..base.version import VERSION
from . import notices
from .checks import bounds_of
from .clock import Clock
from .columns import LATENESS, columns_of, in_order, psi_levels, shortfalls, suffixed
from .device import Device
from .fmu import Fmu
from .job import Job
from .judgement import judge
from .least import PROVED, USUAL, Tolerance
from .loop import Loop, Stretch
from .loop_setup import Setup
from .masters import FmuFailure, FmuTerminated, Instance, instantiate
from .names import without
from .observer import Observer
from .pacing import Pacer, short_collections
from .ports import Port
from .quantities import read
from .rehearsal import fallback_of, warm_up
from .scenario import Scenario, check_scenario
from .sensors import Sensors, spell_out_shares
from .settings import add_presets, reach, resolve_settings
from .signals import is_sampled
from .supplies import hold_unwired, start_plant
from .values import Value
from .wiring import wire
from .world import Drive

SUMMARY_VERSION = 1
_BLOCK_ROWS, _BLOCK_CELLS = 4096, 500_000
# A paced run records its rows while it waits for the next sample, so it takes only a few at a time.
_PACED_ROWS, _PACED_SECONDS = 20, 0.1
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
        self.is_paced = job.realtime or bool(job.devices)
        self._check_devices()
        controller = self.fmus["controller"]
        self.step = job.scenario.step or stage.step or controller.step or 0.01
        self.stop = job.scenario.stop or stage.stop or controller.stop or 20
        self.scenario = replace(job.scenario, world=world, step=self.step, stop=self.stop)
        self._units = _UNITS | {**stage.units}
        chosen = {owner: set(values) for owner, values in self.settings.items()}  # by the user
        timing = self._timing()
        presets = {f"controller.{name}": value for name, value in timing.items()}
        add_presets(self.settings, presets | self.scenario.preset, self._units, job)
        checks = bounds_of(job, stage.gives)
        watched = [("controller", port.name) for port in shortfalls(controller).values()]
        self.wiring = wire(job, stage, self.settings, [*watched, *(bound.variable for bound in checks)])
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
        self.setup = Setup(
            fmus=self.fmus,
            wiring=self.wiring,
            clock=self.clock,
            stop=self.stop,
            sensors=self.sensors,
            quantities={role: self.quantities(role) for role in self.fmus},
            errors=bounds,
            limits=self._limits(),
            tolerance=self._tolerance(),
            bounds=checks,
        )
        self.columns = columns_of(self.setup, stage)
        self._layout = in_order(self.columns, stage.copies)
        self.names = ["time", *(suffixed(column.name, copy) for column, copy in self._layout)]
        self.names += [LATENESS] * self.is_paced
        self.warnings = [  # those that are known before the run
            *job.design.warnings,
            *notices.timing(self.clock, controller, self.quantities("controller")),
            *notices.off_the_grid(self.fmus, self.clock),
            *notices.poor_sensors(self.sensors, bounds),
            *notices.out_of_bounds(self.fmus, self.settings),
        ]
        for role, device in job.devices.items():
            self.warnings += device.review(role, self.setup)
        self.failure: HocbfError | None = None  # what ended the last run

    def _check_devices(self) -> None:
        if self.job.devices and self.stage.copies > 1:
            raise HocbfError("There is only one device on the bus, so it cannot make a platoon.")
        if "plant" in self.job.devices and self.stage.takes:
            raise HocbfError(
                "A plant on a bus brings its own surroundings, so its scenario can have no [lead]."
            )

    def _tolerance(self) -> Tolerance:
        if self.scenario.tolerance is not None:
            return Tolerance.fixed(self.scenario.tolerance)
        return PROVED if is_sampled(self.fmus["controller"]) else USUAL

    def _timing(self) -> dict[str, Value]:
        """What a controller with `sampling` is told of this run."""
        sampled = is_sampled(self.fmus["controller"])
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
        pacer = Pacer(self.step) if self.is_paced else None
        done, self.failure = 0, None
        try:
            with ExitStack() as stack:
                loops = [self._loop(n, stack, None if n else pacer) for n in range(self.stage.copies)]
                observers = [Observer(self.setup, "plant" in self.job.devices) for _ in loops]
                drive = self.scenario.world.drive(self.setup, loops)
                said: list[str] = []
                stack.callback(lambda: said.extend(self._said(loops)))
                if pacer:
                    stack.enter_context(short_collections())
                    stack.callback(pacer.end_step)
                for times, buses in self._blocks(drive, observers, halt):
                    if record and len(times):
                        columns = [times, *(column.link.of(buses[copy]) for column, copy in self._layout)]
                        if pacer:
                            columns.append(np.array(pacer.lateness[done : done + len(times)]))
                        record(np.column_stack(columns))
                    done += len(times)
        except HocbfError as error:
            self.failure = error
            if not done:
                raise
        return self._summary(drive, observers, pacer, done, said)

    def _loop(self, number: int, stack: ExitStack, pacer: Pacer | None) -> Loop:
        def start(role: str, copy: int) -> Instance:
            fmu = self.fmus[role]
            title = f"The {role} '{fmu.name}'" + f" of {self.stage.copy_name} {number + 1}" * bool(number)
            if isinstance(fmu, Device):
                return stack.enter_context(closing(fmu.open(title, self.setup, fallback)))
            assert isinstance(fmu, Fmu)
            return stack.enter_context(closing(instantiate(self.scenario.master, fmu, title, copy)))

        fallback = self._rehearse() if pacer else {}
        instances = {role: start(role, number) for role in self.fmus}
        errors = self.sensors.errors(number) if self.sensors.flaws else None
        if errors and psi_levels(self.fmus["controller"]) and "controller" not in self.job.devices:
            instances["twin"] = start("controller", self.stage.copies + number)
        return Loop(instances, self.fmus, self.settings, self.wiring, self.clock, errors, pacer)

    def _rehearse(self) -> dict[Port, float]:
        """Readies the controller's code for the wall clock. For a real plant, gives its fallback inputs."""
        fmu, settings = self.fmus["controller"], self.settings["controller"]
        if not isinstance(fmu, Fmu):
            return {}
        title = f"The controller '{fmu.name}'"
        # The start values of another tool's FMU may be inputs that it cannot bear.
        with closing(instantiate(self.scenario.master, fmu, title, 0)) as spare, suppress(FmuFailure):
            warm_up(spare, self.setup, settings)
        if "plant" not in self.job.devices:
            return {}
        with closing(instantiate(self.scenario.master, fmu, title, 0)) as spare:
            return fallback_of(spare, self.setup, settings)

    def _said(self, loops: Sequence[Loop]) -> list[str]:
        """What the plants and the devices have logged, and what was doubtful in any instance."""
        heard = [loop.plant for loop in loops] + [loops[0].controller] * ("controller" in self.job.devices)
        logged = [f"{one.title} warned: {text}" for one in heard for text in dict.fromkeys(one.log())]
        return [*loops[0].controller.doubts(), *loops[0].plant.doubts(), *logged[:5]]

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
        if self.is_paced:  # the cars of a platoon wait for the first one's whole block
            few = min(_PACED_ROWS, round(_PACED_SECONDS / clock.step))
            size = max(few, 1) if self.stage.copies == 1 else 1
        while first < clock.rows and not halt:
            last = first == clock.rows - 1  # its row needs a command, but the plant goes no further
            planned = np.arange(first, min(first + size, clock.rows - (not last))) * clock.step
            times, stretches = advance(planned, 0 if last else clock.plant_steps)
            yield times, [stretch.buses[: len(times)] for stretch in stretches]
            failures = [stretch.failure for stretch in stretches if stretch.failure]
            end = _common_end(drive.loops)
            # The state in which a plant quits may be why it does, so that gets a row too.
            if end is not None and len(times) and end > times[-1] + 1e-6 * clock.step:
                times, stretches = advance(np.array([end]), 0)
                yield times, [stretch.buses[: len(times)] for stretch in stretches]
                failures += [stretch.failure for stretch in stretches if stretch.failure]
            if failures:
                raise failures[-1]
            first += len(times)

    def _summary(
        self, drive: Drive, observers: list[Observer], pacer: Pacer | None, rows: int, said: list[str]
    ) -> dict[str, Any]:
        scenario, controller = self.scenario, self.fmus["controller"]
        verdict = judge(self.setup, self.job.design, drive, observers)
        warnings, notes = list(self.warnings), [*self.notes, *verdict.pop("notes")]
        if observers[0].step_too_long and not any(text.startswith("The step is") for text in warnings):
            warnings.append(f"The step of {self.step:g} s is longer than the controller's design allows.")
        warnings += [*notices.outside_at_start(observers, self.stage.copy_name), *verdict.pop("warnings")]
        timing = pacer.summary() if pacer else {}
        if pacer:
            parameters = self.setup.quantities["controller"]
            warnings += notices.late_steps(timing, controller, parameters, bool(self.job.devices))
        orderly = isinstance(self.failure, FmuTerminated) and any(x.ended_at is not None for x in drive.loops)
        notes += [str(self.failure)] * orderly
        whole = (
            _common_end(drive.loops) is not None if orderly else not self.failure and rows == self.clock.rows
        )
        return {
            "version": SUMMARY_VERSION,
            "package_version": VERSION,
            "fingerprint": controller.fingerprint,
            "plant_fingerprint": self.fmus["plant"].fingerprint,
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
            **timing,
            "parameters": self.parameters("controller"),
            "plant_settings": self.settings["plant"],
            "sensor": self.settings["sensor"],
            "notes": notes,
            "warnings": [*dict.fromkeys([*warnings, *said])],
        }


def _common_end(loops: Sequence[Loop]) -> float | None:
    """When the plants ended the run, if they all did so at once."""
    first, *others = (loop.ended_at for loop in loops)
    return first if all(other == first for other in others) else None
