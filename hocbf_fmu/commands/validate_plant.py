"""Data from a scenario's plant: one run as the scenario says, and one in which the plant is excited."""

import os
import sys
from collections.abc import Mapping
from contextlib import redirect_stderr
from dataclasses import replace
from math import isfinite
from typing import Any

import numpy as np

from ..base.errors import HocbfError
from ..cosim.bus import Link
from ..cosim.columns import SENSED, psi_levels
from ..cosim.connection import Connection
from ..cosim.conversion import conversion
from ..cosim.fmu import Archive
from ..cosim.job import Job
from ..cosim.names import derived
from ..cosim.ports import own_port
from ..cosim.scenario import Check
from ..cosim.simulation import Simulation
from ..modelling.validate.comparison import Progress
from ..modelling.validate.equations import equations_of, telling_outputs
from ..modelling.validate.excitation import exciting_parts
from ..modelling.validate.record import record_of
from ..report.recording import Table
from ..symbolic.derive.controller import controller_program
from ..symbolic.graph.nodes import symbol
from ..symbolic.parts import Parts
from .build import packager
from .catalog import ModelSource
from .jobs import prepare
from .validate_data import Data, Reading

_SAMPLES = (400, 5000)  # a run is as long as its scenario, but within these, unless the user says how long
_OWN_PLANT = (
    "The plant is made from the model itself, so it differs only by what is set for it alone. To learn about "
    "the machine, give --log, or a scenario with a `plant`."
)

Columns = dict[str, np.ndarray]


def from_plant(
    source: ModelSource,
    settings: Mapping[str, Any],
    stop: float | None,
    delay: int | None,
    progress: Progress,
) -> Data:
    prepared = prepare(source, set=settings, stop=stop, delay_steps=delay)
    if prepared.program is None:
        raise HocbfError(
            "validate needs the model's equations, so the scenario's controller must be a model file."
        )
    if prepared.job.devices:
        raise HocbfError("validate does not excite a plant on a CAN bus. Record a run, and give it as --log.")
    parts, job = prepared.program.parts, prepared.job
    planned = Simulation(job)
    stop = stop or float(np.clip(planned.stop / planned.step, *_SAMPLES)) * planned.step
    ports = job.fmus["plant"].ports
    outputs = [output.variable for output in telling_outputs(parts) if output.variable.name in ports]
    watched = tuple(
        Check(f"plant.{output.name}", max=sys.float_info.max) for output in outputs
    )  # to read them
    job = replace(job, scenario=replace(job.scenario, step=planned.step, stop=stop, check=watched))
    notes = [*job.notes, _OWN_PLANT] if job.own_plant else [*job.notes]

    runs = {"the scenario's run": _run(job, parts, "the scenario's run", notes, progress)}
    ranges = {}
    for control in parts.controls:
        name = control.variable.name
        # Where there is no fixed limit, the scenario's own commands show what is usual.
        usual = float(np.abs(runs["the scenario's run"][name]).max()) or 1.0
        low, high = planned.setup.limits[name]
        ranges[name] = (
            low if isfinite(low) else min(high, 0) - usual,
            high if isfinite(high) else max(low, 0) + usual,
        )
    exciter = controller_program(exciting_parts(parts, ranges, planned.step, stop))
    job = replace(job, controller=Archive(exciter.name, packager(job.scenario.runtime)(exciter)))
    runs["the excited run"] = _run(job, parts, "the excited run", notes, progress)

    values = {symbol(name): value for name, value in planned.parameters("controller").items()}
    equations = equations_of(parts, values, [variable.name for variable in parts.variables + outputs])
    records = [
        replace(record_of(equations, columns["time"], columns, {}), title=title)
        for title, columns in runs.items()
        if columns["time"].size > 1
    ]
    if not records:
        raise HocbfError(f"The plant gave no data. {notes[-1]}")
    lengths = " and ".join(f"{record.time[-1]:.6g} s of {record.title}" for record in records)
    summary = (
        f"The data are from the plant '{job.fmus['plant'].name}': {lengths}, in steps of {planned.step:g} s."
    )
    return Data(parts, equations, [Reading(records)], [summary, *notes])


def _run(job: Job, parts: Parts, title: str, notes: list[str], progress: Progress) -> Columns:
    """What the controller got and sent, for as long as the plant stayed near its safe set."""
    simulation = Simulation(job)
    table = Table(simulation.names)
    halt: list[float] = []
    barriers = [levels[0] for levels in psi_levels(simulation.fmus["controller"]).values()]
    hard = {barrier.name for barrier in parts.barriers if not barrier.soft}
    places = [simulation.names.index(name) for name in barriers if name.replace("_psi0", "") in hard]
    largest = np.zeros(len(places))

    def record(block: np.ndarray) -> None:
        nonlocal largest
        # Far outside is as far as the plant ever was inside, or as it was from the barrier at the start.
        values = np.nan_to_num(block[:, places])
        sizes = np.maximum.accumulate(np.vstack([np.maximum(largest, np.abs(values[0])), values]))[1:]
        is_far = ((values < -2 * sizes) & (sizes > 0)).any(axis=1)
        if not halt:
            table(block[: np.argmax(is_far) + 1] if is_far.any() else block)
            halt.extend(block[is_far, 0][:1])
        largest = sizes[-1]
        progress(len(block))

    # Our pythonfmu FMUs also print what they log.
    with open(os.devnull, "w", encoding="utf-8") as nowhere, redirect_stderr(nowhere):
        summary = simulation.run(record, halt)
    if halt:
        notes.append(f"The data of {title} end at {halt[0]:.6g} s, when the plant was far outside a barrier.")
    elif summary["failure"]:
        notes.append(f"The data of {title} end early. {summary['failure']}")

    columns, held = table.columns(), simulation.settings["controller"]
    for variable in parts.states + parts.signals:
        constant = np.full(columns["time"].size, float(held.get(variable.name, variable.start)))
        is_wired = any(port.name == variable.name for port in simulation.wiring.inputs["controller"])
        columns[variable.name] = (
            columns.get(derived(variable.name, SENSED), columns[variable.name]) if is_wired else constant
        )
    for output in (output.variable for output in telling_outputs(parts)):
        if (place := simulation.wiring.places.get(("plant", output.name))) is not None:
            read = next(column for column in simulation.columns if column.link == Link(place))
            link = Connection(f"plant.{output.name}", f"the model's {output.name}")
            gain, offset = conversion(link, job.fmus["plant"].ports[output.name], own_port("", output.unit))
            columns[output.name] = gain * columns[read.name] + offset
    return columns
