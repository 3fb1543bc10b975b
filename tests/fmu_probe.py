"""FMUs driven with FMPy alone, by variable name, so that these tests do not rest on the harness."""

from ctypes import byref
from functools import cache
from tempfile import mkdtemp

import fmpy
import pytest
from fmpy.fmi2 import (
    FMU2Slave,
    fmi2CallbackAllocateMemoryTYPE,
    fmi2CallbackFreeMemoryTYPE,
    fmi2CallbackFunctions,
    fmi2CallbackLoggerTYPE,
)
from fmpy.logging import addLoggerProxy

from hocbf_fmu.commands.build import packager
from hocbf_fmu.commands.catalog import find
from hocbf_fmu.export.c.compilers import host_compiler

needs_compiler = pytest.mark.skipif(host_compiler() is None, reason="there is no C compiler")
NATIVE = pytest.param("native", marks=needs_compiler)
both_runtimes = pytest.mark.parametrize("runtime", ["python", NATIVE])


def packaged(model, runtime, folder, part="controller"):
    """The path of a model's controller or plant FMU, built without the rest."""
    path = folder / f"{model.name}_{part}_{runtime}.fmu"
    path.write_bytes(packager(runtime)(getattr(find(model), part)))
    return path


@cache
def _unpacked(path):
    # A new folder each time: overwriting a library that another process has loaded crashes that process.
    folder = fmpy.extract(str(path), unzipdir=mkdtemp(dir=path.parent))
    return folder, fmpy.read_model_description(folder, validate=False)


class Probe:
    """One instance. `Probe(path).start(mass=1000).step(gap=30)` is a dictionary of the outputs."""

    def __init__(self, path):
        folder, description = _unpacked(path)
        self.variables = {variable.name: variable for variable in description.modelVariables}
        self.outputs = [name for name, variable in self.variables.items() if variable.causality == "output"]
        self.experiment = description.defaultExperiment
        self.time, self.log = 0.0, []
        self.fmi = FMU2Slave(
            guid=description.guid,
            unzipDirectory=folder,
            modelIdentifier=description.coSimulation.modelIdentifier,
            instanceName="probe",
        )
        log = self.log
        self._callbacks = fmi2CallbackFunctions(
            logger=fmi2CallbackLoggerTYPE(lambda *call: log.append(call[-1].decode())),
            allocateMemory=fmi2CallbackAllocateMemoryTYPE(fmpy.calloc),
            freeMemory=fmi2CallbackFreeMemoryTYPE(fmpy.free),
        )
        self._proxied = fmi2CallbackFunctions.from_buffer_copy(self._callbacks)
        addLoggerProxy(byref(self._proxied))  # applies the printf format, as a C host does
        self.fmi.instantiate(callbacks=self._proxied, loggingOn=True)

    def start(self, time=0.0, **values):
        self.time = time
        self.fmi.setupExperiment(startTime=time)
        self.set(**values)
        self.fmi.enterInitializationMode()
        self.fmi.exitInitializationMode()
        return self

    def set(self, **values):
        for name, value in values.items():
            variable = self.variables[name]
            setter = self.fmi.setInteger if variable.type == "Integer" else self.fmi.setReal
            setter([variable.valueReference], [value])

    def __getitem__(self, name):
        variable = self.variables[name]
        getter = self.fmi.getInteger if variable.type == "Integer" else self.fmi.getReal
        return getter([variable.valueReference])[0]

    def read(self):
        return {name: self[name] for name in self.outputs}

    def step(self, span=0.01, /, time=None, **inputs):
        self.time = self.time if time is None else time
        self.set(**inputs)
        self.fmi.doStep(self.time, span)
        self.time += span
        return self.read()


def evaluator(model, runtime, folder, **parameters):
    """The controller as a function from inputs to a dictionary; runtime 'call' needs no FMU."""
    if runtime == "call":
        controller = model.controller(**parameters)
        return lambda **inputs: controller(**inputs)._asdict()
    step = Probe(packaged(model, runtime, folder)).start(**parameters).step
    return lambda **inputs: without_explanation(step(**inputs))


def without_explanation(outputs):
    """The outputs that a Python result has as a tuple."""
    return {name: value for name, value in outputs.items() if name not in ("reason", "culprit", "active")}


SLOW_NATIVE = pytest.param("native", marks=[needs_compiler, pytest.mark.slow])
every_runtime = pytest.mark.parametrize("runtime", ["call", NATIVE])
