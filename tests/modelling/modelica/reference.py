"""omc's own FMU of a class, as the independent answer for what is imported from it."""

import os
import shutil
import zipfile
from io import BytesIO
from pathlib import Path

import fmpy
import numpy as np
import pytest
from fmpy.fmi2 import FMU2Model

from hocbf_fmu import Model
from hocbf_fmu.modelling.modelica.export import exported_plant
from hocbf_fmu.symbolic.declare.declarations import parts_of
from hocbf_fmu.symbolic.graph.nodes import TIME, symbol
from hocbf_fmu.symbolic.graph.numbers import evaluate

HERE = Path(__file__).parent
needs_omc = pytest.mark.skipif(
    not shutil.which(os.environ.get("OMC") or "omc"), reason="omc is neither on the PATH nor named by OMC"
)


class Reference:
    def __init__(self, path, class_name, folder):
        self.path, self.class_name = path, class_name
        zipfile.ZipFile(BytesIO(exported_plant(path, class_name, None).content)).extractall(folder)
        description = fmpy.read_model_description(folder, validate=False)
        self.variables = {variable.name: variable for variable in description.modelVariables}
        self.states = [unknown.variable.derivative.name for unknown in description.derivatives]
        self.inputs = [name for name, variable in self.variables.items() if variable.causality == "input"]
        self._fmu = FMU2Model(
            guid=description.guid, unzipDirectory=str(folder), modelIdentifier="plant", instanceName="plant"
        )

    def at(self, time, parameters, states, inputs, wanted):
        """The wanted variables. States that are not given keep their start values."""
        fmu = self._fmu
        fmu.instantiate()
        fmu.setupExperiment(startTime=time)
        self._set(parameters)
        fmu.enterInitializationMode()
        fmu.exitInitializationMode()
        self._settle()
        self._set(inputs)
        values = np.array([states.get(name, self._get([name])[0]) for name in self.states])
        fmu.setContinuousStates(np.ctypeslib.as_ctypes(values), len(values))
        fmu.enterEventMode()  # each relation keeps its value between events
        self._settle()
        found = dict(zip(wanted, self._get(wanted), strict=True))
        fmu.fmi2FreeInstance(fmu.component)
        return found

    def _settle(self):
        while self._fmu.newDiscreteStates()[0]:
            pass
        self._fmu.enterContinuousTimeMode()

    def _set(self, values):
        for name, value in values.items():
            self._fmu.setReal([self.variables[name].valueReference], [value])

    def _get(self, names):
        return self._fmu.getReal([self.variables[name].valueReference for name in names])


def largest_error(reference, *, within="", states=None, parameters=(), ranges=None, trials=20, skipped=()):
    """Of the rates and of every variable whose name starts with `within`, at random states and parameters.

    `states` are the variables to name, and by default omc's. `ranges` are for omc's states and for the
    inputs, by how their names end.
    """
    moving = [name for name in reference.states if name.startswith(within)]
    model = Model("imported")
    names = {name: model.state(f"x{k}") for k, name in enumerate(states or moving)}
    named = list(names)
    names |= {name: model.signal(f"u{k}") for k, name in enumerate(reference.inputs)}
    defaults = {name: float(reference.variables[name].start) for name in parameters}
    names |= {name: model.parameter(f"p{k}", value) for k, (name, value) in enumerate(defaults.items())}
    plant = model.modelica(reference.path, reference.class_name, names)

    others = [
        name
        for name, variable in reference.variables.items()
        if name.removeprefix("der(").startswith(within) and name in plant
        if variable.type == "Real" and variable.variability == "continuous"
        if not any(part in name for part in skipped)
    ]
    for k, name in enumerate(others):
        model.output(f"y{k}", plant[name], unit="1")
    parts = parts_of(model)
    imported = dict(zip(others, (output.value for output in parts.outputs), strict=True))
    checked = [*imported.items()]
    checked += [(f"der({name})", parts.rates[symbol(str(names[name]))]) for name in named]
    checked = [(name, value) for name, value in checked if name in reference.variables]
    assert sum(name.startswith("der(") for name, _ in checked) >= len(named)

    random, worst = np.random.default_rng(len(moving)), (0.0, "")

    def drawn(name):
        return random.uniform(*next((x for end, x in (ranges or {}).items() if name.endswith(end)), (-2, 2)))

    for _ in range(trials):
        time = random.uniform(0, 4)
        values = {name: value * random.uniform(0.7, 1.3) for name, value in defaults.items()}
        inputs = {name: drawn(name) for name in reference.inputs}
        wanted = [*named, *(name for name, _ in checked)]
        true = reference.at(time, values, {name: drawn(name) for name in moving}, inputs, wanted)
        given = values | inputs | true
        point = {symbol(str(own)): given[name] for name, own in names.items()} | {TIME: time}
        for (name, _), got in zip(checked, evaluate([value for _, value in checked], point), strict=True):
            error = abs(got - true[name]) / (1 + abs(true[name]))
            worst = max(worst, (error if error == error else np.inf, name))
    return worst
