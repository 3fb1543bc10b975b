"""FMUs driven by FMPy's ordinary calls."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

from fmpy.fmi2 import FMU2Slave

from hocbf_fmu.cosim.fmu import Fmu

from .problems import Problem
from .timing import Call


@contextmanager
def running(fmu: Fmu, settings: Mapping[str, float] | None = None) -> Iterator[FMU2Slave]:
    slave = FMU2Slave(guid=fmu.guid, modelIdentifier=fmu.identifier, unzipDirectory=str(fmu.folder))
    slave.instantiate()
    for name, value in (settings or {}).items():
        slave.setReal([fmu.ports[name].reference], [value])
    slave.setupExperiment(startTime=0.0)
    slave.enterInitializationMode()
    slave.exitInitializationMode()
    yield slave
    slave.terminate()
    slave.fmi2FreeInstance(slave.component)  # the library stays loaded, as the harness may be using it


def references(fmu: Fmu, names: list[str]) -> list[int]:
    return [fmu.ports[name].reference for name in names]


def steps(slave: FMU2Slave, fmu: Fmu, problem: Problem) -> list[Call]:
    """For each state: set the inputs, step, and return the controls."""
    inputs, controls, span = references(fmu, problem.inputs), references(fmu, problem.controls), problem.step

    def step(state: list[float], time: float) -> Any:
        slave.setReal(inputs, state)
        slave.doStep(time, span)
        return slave.getReal(controls)

    return [partial(step, state, time) for state, time in problem.samples()]
