"""A closed loop, from FMU archives and a scenario to blocks of rows and a summary. It needs no SymPy."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from math import ceil
from typing import Any

import numpy as np

from ..base import limits
from ..base.errors import HocbfError
from ..recordings import Trace
from . import notices
from .car import Car
from .columns import columns_of, suffixed
from .convoy import Clock, Convoy
from .fmu import Archive, Fmu, unpack
from .lead import Stint, hardest_braking, stints
from .masters import FmuFailure, instantiate
from .observer import Observer
from .scenario import FULL_THROTTLE, Scenario, check_scenario
from .scores import Braking
from .settings import resolve_settings
from .wiring import wire

SUMMARY_VERSION = 1
_LONGEST_PLANT_STEP = 0.1  # behind a lead, so that the position between steps can be interpolated

Recorder = Callable[[np.ndarray], None]
Summary = Mapping[str, Any]


def cars_of(summary: Summary) -> list[Summary]:
    """The gap, the barriers and the ride at the top of a platoon's summary are those of one car only."""
    return summary.get("cars", [summary])


@dataclass(frozen=True)
class Job:
    """All that a run needs. It names no file that is still to be read, so it can go to another machine."""

    scenario: Scenario
    controller: Archive
    plant: Archive
    trace: Trace | None = None
    own_plant: bool = False  # the plant is the controller's own model, whose spare inputs keep their starts
    notes: tuple[str, ...] = ()

    @property
    def fmus(self) -> dict[str, Fmu]:
        return {"controller": unpack(self.controller), "plant": unpack(self.plant)}


class Simulation:
    """Making one checks everything that can be checked before the FMUs run."""

    def __init__(self, job: Job) -> None:
        check_scenario(job.scenario)
        self.job = job
        self.fmus = job.fmus
        scenario = self._with_defaults(job.scenario)
        self.settings = resolve_settings(scenario, self.fmus)
        lead = self.settings.lead  # the car starts at its speed, unless told otherwise
        if lead:
            speed = float(job.trace.speed[0]) if job.trace else lead.speed
            scenario = replace(scenario, preset={"plant.speed_start": speed} | scenario.preset)
            self.settings = resolve_settings(scenario, self.fmus)
        elif scenario.vehicles > 1:
            raise HocbfError("A platoon needs a scenario with a lead car.")
        self.wiring = wire(scenario.connection, self.fmus, self.settings)
        self.notes = [*job.notes, *(job.trace.notes if job.trace else ())]
        self._hold_unwired()
        assert scenario.step and scenario.stop
        self.scenario, self.step, self.stop = scenario, scenario.step, scenario.stop
        plant_steps = max(ceil(min(self.step / _LONGEST_PLANT_STEP, 1e18) - 1e-9), 1) if lead else 1
        work = max(self.stop / self.step, 1) * scenario.vehicles * plant_steps
        if work > limits.STEPS:
            raise HocbfError(f"The run would take {work:,.0f} steps, and the limit is {limits.STEPS:,}.")
        if self.step > self.stop:
            raise HocbfError(f"The step of {self.step:g} s is longer than the run of {self.stop:g} s.")
        rows = ceil(self.stop / self.step - 1e-6) + 1
        self.clock = Clock(self.step, rows, plant_steps, jacobi=scenario.coupling == "jacobi")
        self.columns = columns_of(self.fmus, self.wiring)
        cars = range(scenario.vehicles)
        self.names = ["time", *(suffixed(column.name, car) for car in cars for column in self.columns)]

    def _with_defaults(self, scenario: Scenario) -> Scenario:
        controller, trace = self.fmus["controller"], self.job.trace
        step = scenario.step or (0.1 if scenario.lead else controller.step or 0.01)
        return replace(
            scenario,
            step=step,
            stop=scenario.stop or (float(trace.time[-1]) if trace else controller.stop or 20),
        )

    def _hold_unwired(self) -> None:
        for role, name in self.wiring.unwired:
            fmu = self.fmus[role]
            if (fmu.name, name) == ("acc_filter", "force_request"):
                self.settings.values[role][name] = FULL_THROTTLE
                self.notes.append(f"Nothing supplies force_request, so it is held at {FULL_THROTTLE:g} N.")
            elif self.job.own_plant:
                self.notes.append(f"The {role}'s input '{name}' is held at {fmu.ports[name].start or 0:g}.")
            else:
                lead = " a [lead]," if name in ("gap", "lead_speed") else ""
                raise HocbfError(
                    f"Nothing supplies the input '{name}' of the {role} '{fmu.name}'. In a scenario, give "
                    f'it{lead} a [[connection]] with to = "{role}.{name}", or a constant under [set].'
                )

    def explicit(self) -> Scenario:
        """The scenario with every default and preset spelt out, which a file can replay exactly."""
        values = {
            f"{role}.{name}": x for role, given in self.settings.values.items() for name, x in given.items()
        }
        return replace(self.scenario, lead=self.settings.lead, set=values, preset={})

    def parameters(self, role: str) -> dict[str, float]:
        """The numeric parameters of an FMU, as this run sets them."""
        given = self.settings.values[role]
        ports = [port for port in self.fmus[role].having("parameter") if port.type != "Boolean"]
        return {p.name: float(given.get(p.name, p.start or 0)) for p in ports}

    def run(self, record: Recorder | None = None, halt: Sequence[object] = ()) -> dict[str, Any]:
        """The summary. `record` gets each block of rows. The run ends early once `halt` is not empty.

        An FMU that fails to start raises HocbfError. One that fails later gives a partial summary.
        """
        lead, parameters = self.settings.lead, self.parameters("controller")
        leads = stints(lead, self.job.trace, self.step) if lead else []
        with ExitStack() as stack:
            cars = [self._car(number, stack) for number in range(self.scenario.vehicles)]
            min_gap = parameters.get("min_gap", 0.0)
            observers = [Observer(self.fmus, self.wiring, min_gap, self.step, self.stop) for _ in cars]
            # The harness knows how its own lead brakes. Any other has to be measured.
            for observer in observers[bool(lead) :]:
                observer.lead_braking = Braking()
            convoy = Convoy(cars, observers, self.wiring, self.clock)
            if lead:
                # Where no gap is given, there is room to spare; followers start at their own headway.
                speed = max(cars[0].now("speed"), 0)
                gap = min_gap + 10 + 2 * speed if lead.gap is None else lead.gap
                spacing = min_gap + max(parameters.get("time_gap", 2) * speed, 2)
                convoy.follow(leads, gap, spacing)
            done, failure = 0, None
            try:
                for times, buses in convoy.blocks(halt):
                    done += len(times)
                    if record and len(times):
                        record(np.column_stack([times, *(c.link.of(b) for b in buses for c in self.columns)]))
            except FmuFailure as error:
                if not done:
                    raise
                failure = str(error)
            said = [
                f"{car.plant.title} warned: {text}" for car in cars for text in dict.fromkeys(car.plant.log())
            ]
        return self._summary(observers, leads, done, failure, said[:5])

    def _car(self, number: int, stack: ExitStack) -> Car:
        instances = {
            role: stack.enter_context(closing(instantiate(self.scenario.master, fmu, role, number)))
            for role, fmu in self.fmus.items()
        }
        return Car(instances, self.fmus, self.settings, self.wiring)

    def _summary(
        self, observers: list[Observer], leads: list[Stint], rows: int, failure: str | None, said: list[str]
    ) -> dict[str, Any]:
        scenario, lead, first = self.scenario, self.settings.lead, observers[0]
        parameters = self.parameters("controller")
        vehicle = self.parameters("plant") if self.fmus["plant"].name in ("vehicle", "traffic") else {}
        braking = [
            o.lead_braking.hardest if o.lead_braking else hardest_braking(leads, self.step, self.stop)
            for o in observers
        ]
        warnings = [*notices.broken_assumptions(parameters, vehicle, self.step, self.clock.jacobi, braking)]
        if first.step_too_long and self.step <= parameters.get("sample_time", self.step):
            warnings.append(f"The step of {self.step:g} s is longer than the controller's design allows.")
        warnings += notices.out_of_bounds(self.fmus, self.settings)
        sampled = [name for name in first.barriers if not first.between_samples(name)]
        notes = self.notes + [f"Checked at the samples only: {', '.join(sampled)}."] * bool(
            sampled and not (lead and "min_gap" in parameters)
        )
        cars = [observer.summary() for observer in observers]
        partial = failure is not None or rows < self.clock.rows
        worst = min(cars, key=lambda car: (car["safe"], car.get("min_gap") or 0))
        return {
            "version": SUMMARY_VERSION,
            "scenario": scenario.name,
            "controller": self.fmus["controller"].name,
            "plant": self.fmus["plant"].name,
            **{
                key: getattr(scenario, key)
                for key in ("runtime", "master", "coupling", "step", "stop", "vehicles")
            },
            "rows": rows,
            "partial": partial,
            "failure": failure,
            **worst,
            "start_inside": all(car["start_inside"] for car in cars),
            "status_counts": {
                key: sum(car["status_counts"][key] for car in cars) for key in worst["status_counts"]
            },
            # Of a run that ended early, only a broken barrier is known for sure.
            "safe": None if partial and worst["safe"] else worst["safe"],
            **({"worst_car": cars.index(worst) + 1, "cars": cars} if cars[1:] else {}),
            "parameters": parameters,
            "plant_settings": self.settings.values["plant"],
            "notes": notes,
            "warnings": [*warnings, *notices.observed(observers), *said],
        }
