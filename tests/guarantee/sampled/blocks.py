"""Instances of one controller's FMU, which FMPy steps side by side."""

from tempfile import mkdtemp

import fmpy
import numpy as np
from fmpy.fmi2 import FMU2Slave

from hocbf_fmu.commands.build import packager
from hocbf_fmu.modelling.model import program_of


def unpacked_fmu(model, runtime, folder):
    path = folder / f"{model.name}.fmu"
    path.write_bytes(packager(runtime)(program_of(model)))
    return fmpy.extract(str(path), unzipdir=mkdtemp(dir=folder))


class Blocks:
    def __init__(self, folder, parameters, count, controls):
        description = fmpy.read_model_description(folder, validate=False)
        variables = {variable.name: variable for variable in description.modelVariables}
        self.references = {name: variable.valueReference for name, variable in variables.items()}
        self.controls = [self.references[f"u{c}"] for c in range(controls)]
        identifier, self.instances = description.coSimulation.modelIdentifier, []
        for _ in range(count):
            block = FMU2Slave(guid=description.guid, unzipDirectory=folder, modelIdentifier=identifier)
            block.instantiate()
            self.instances.append(block)
            for name, value in parameters.items():
                getattr(block, f"set{variables[name].type}")([self.references[name]], [value])
            block.setupExperiment(startTime=0)
            block.enterInitializationMode()
            block.exitInitializationMode()

    def step(self, time, period, names, inputs, outputs):
        """A line for each control and output, then status and contradiction. Each instance has a column."""
        references, status = (
            [self.references[x] for x in own] for own in (names, ("status", "contradiction"))
        )
        reals = self.controls + [self.references[name] for name in outputs]
        answers = []
        for block, values in zip(self.instances, inputs.T.tolist(), strict=True):
            block.setReal(references, values)
            block.doStep(time, period)
            answers.append(block.getReal(reals) + block.getInteger(status))
        return np.array(answers).T

    def close(self):
        for block in self.instances:
            block.freeInstance()
