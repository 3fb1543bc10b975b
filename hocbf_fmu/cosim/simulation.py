"""A closed loop, from FMU archives and a scenario to blocks of rows and a summary. It needs no SymPy."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from math import ceil
from typing import Any

import numpy as np

from ..base import limits
from ..base.errors import HocbfError
from ..base.version import VERSION
from . import notices
from .blocks import blocks, common_end
from .checks import bounds_of
from .clock import Clock
from .columns import LATENESS, columns_of, in_order, shortfalls, suffixed
from .job import Job
from .judgement import judge
from .least import PROVED, USUAL, Tolerance
from .loop_setup import Setup
from .masters import FmuTerminated
from .names import without
from .observer import Observer
from .pacing import Pacer, short_collections
from .quantities import read
from .scenario import Scenario, check_scenario
from .sensors import Sensors, spell_out_shares
from .settings import add_presets, reach, resolve_settings
from .signals import is_sampled
from .starting import remarks_of, start_loops
from .supplies import hold_unwired, start_plant
from .values import Value
from .wiring import wire
from .world import Drive

SUMMARY_VERSION = 1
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
                loops = start_loops(self.setup, self.settings, self.stage, self.scenario.master, pacer, stack)
                observers = [Observer(self.setup, self.job.devices) for _ in loops]
                drive = self.scenario.world.drive(self.setup, loops)
                said: list[str] = []
                # This runs however the loop ends, and before the instances are closed.
                stack.callback(lambda: said.extend(remarks_of(loops, self.setup)))
                if pacer:
                    stack.enter_context(short_collections())
                    stack.callback(pacer.end_step)
                for times, buses in blocks(self.setup, drive, observers, self.is_paced, halt):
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
            common_end(drive.loops) is not None if orderly else not self.failure and rows == self.clock.rows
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
