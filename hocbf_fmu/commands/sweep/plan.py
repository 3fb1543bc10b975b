"""The runs of a sweep. Each follows from its number alone, so any worker can make any of them."""

import hashlib
from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from math import prod
from random import Random
from typing import Any

from ...base import limits
from ...base.errors import HocbfError
from ...base.version import VERSION
from ...cosim.fmu import Archive
from ...cosim.job import Job
from ...cosim.settings import known_targets
from ...cosim.simulation import Simulation
from ...cosim.values import Value
from ...road.world import road_of
from ..variants import with_settings
from .axes import Axis, read_axis, shown

STEP = "step"
_CHECKED_VALUES = 200


@dataclass(frozen=True)
class Plan:
    job: Job
    axes: tuple[Axis, ...]
    samples: int | None
    seed: int

    @property
    def runs(self) -> int:
        return self.samples or prod(len(axis.values) for axis in self.axes)

    @property
    def archives(self) -> tuple[Archive, Archive]:
        """Of the controller and the plant. A sweep takes no device."""
        assert isinstance(self.job.controller, Archive) and isinstance(self.job.plant, Archive)
        return self.job.controller, self.job.plant

    def point(self, run: int) -> dict[str, Value]:
        """Runs count from 1. In a grid the last name changes fastest."""
        if self.samples:
            # Python keeps this sequence the same from release to release.
            return {a.name: a.draw(Random(f"{self.seed} {run} {a.name}").random()) for a in self.axes}
        rest, backwards = run - 1, []
        for axis in reversed(self.axes):
            rest, place = divmod(rest, len(axis.values))
            backwards.append((axis.name, axis.values[place]))
        return dict(reversed(backwards))

    def label(self, run: int) -> str:
        return ", ".join(f"{name}={shown(value)}" for name, value in self.point(run).items())

    def notes(self) -> list[str]:
        """What `run` would say of the files and the FMUs, from the first run that can be set up."""
        for run in range(1, min(self.runs, _CHECKED_VALUES) + 1):
            with suppress(HocbfError):
                return self.simulation(self.point(run)).notes
        return list(self.job.notes)

    def simulation(self, point: Mapping[str, Value]) -> Simulation:
        job = with_settings(self.job, {name: value for name, value in point.items() if name != STEP})
        if STEP in point:
            job = replace(job, scenario=replace(job.scenario, step=float(point[STEP])))
        return Simulation(job)

    def fingerprint(self) -> str:
        """Of all that decides the table. Files count by their content, not by where they are."""
        job, road = self.job, road_of(self.job.scenario)
        trace, world = (
            road.trace,
            replace(road, lead=road.lead and replace(road.lead, trace=None), trace=None),
        )
        scenario = replace(job.scenario, name="", description="", controller=None, plant=None, world=world)
        facts = scenario, *(fmu.digest for fmu in self.archives), self.axes, self.samples, self.seed
        digest = hashlib.sha256(ascii((VERSION, facts)).encode())
        if trace:
            digest.update(trace.time.tobytes() + trace.speed.tobytes())
        return digest.hexdigest()


def make_plan(job: Job, vary: Any, fixed: list[str], samples: int | None, seed: int) -> Plan:
    """`fixed` are the names that the user has given one value, which a varied name must not undo."""
    if not isinstance(vary, Mapping) or not vary or not all(isinstance(name, str) for name in vary):
        raise HocbfError("A sweep needs at least one name to vary, as in vary={'lead.gap': '20:100:5'}.")
    _check_overlap(job, list(vary), fixed)
    axes = (read_axis(name, given, _kind(job, name), bool(samples)) for name, given in vary.items())
    plan = Plan(job, tuple(axes), samples, seed if samples else 0)
    if plan.runs > limits.SWEEP_RUNS:
        raise HocbfError(f"The sweep would take {plan.runs:,} runs, and the limit is {limits.SWEEP_RUNS:,}.")
    _check_values(plan)
    return plan


def _variables(job: Job, name: str) -> list[Hashable]:
    if name == STEP:
        return [("clock", STEP)]
    return [(owner, port.identity) for owner, port in known_targets(name, job)]


def _kind(job: Job, name: str) -> str:
    return "Real" if name == STEP else known_targets(name, job)[0][1].type


def _check_overlap(job: Job, names: list[str], fixed: list[str]) -> None:
    owners: dict[Hashable, str] = {}
    for name in names:
        for variable in _variables(job, name):
            if owners.setdefault(variable, name) != name:
                raise HocbfError(f"'{owners[variable]}' and '{name}' change the same variable. Vary one.")
    for name in fixed:
        variables = _variables(job, name)
        if all(variable in owners for variable in variables):
            raise HocbfError(f"'{name}' is given one value, but varying '{owners[variables[0]]}' changes it.")


def _check_values(plan: Plan) -> None:
    """Refuse a value that the harness takes in no company. One bad combination is only a failed run."""
    company = [{}, *({axis.name: pick(axis.values) for axis in plan.axes} for pick in (min, max))]
    for axis in plan.axes:
        few = len(axis.values) <= _CHECKED_VALUES
        for value in axis.values if few else (min(axis.values), max(axis.values)):
            refusal = None
            for others in company:
                try:
                    plan.simulation(others | {axis.name: value})
                    break
                except HocbfError as error:
                    refusal = refusal or error
            else:
                raise HocbfError(f"With {axis.name}={shown(value)}: {refusal}")
