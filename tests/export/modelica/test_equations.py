"""`Plant`, simulated in rumoca, against the plant's FMU."""

import numpy as np
import pytest
from fmu_probe import Probe

from hocbf_fmu import build
from hocbf_fmu.commands.catalog import find
from hocbf_fmu.export.modelica.syntax import Scope
from hocbf_fmu.export.python.fmu import python_fmu

from .packages import arm, awkward, compiled, entry_of, package_of, simulated
from .test_text import FILES


def fmu_of(plant, folder, **values):
    (folder / "plant.fmu").write_bytes(python_fmu(plant))
    return Probe(folder / "plant.fmu").start(**values)


def assert_same(plant, files, folder, inputs, stop, **settings):
    """With these inputs held."""
    scope = Scope([], ["sample_time"])
    inputs = {variable.name: inputs.get(variable.name, variable.start) for variable in plant.inputs}
    inputs |= {variable.name: int(inputs[variable.name]) for variable in plant.inputs if variable.integer}
    held = "".join(f"plant.{scope[name]} = {x};" for name, x in inputs.items())
    modifiers = ", ".join(f"{name} = {x}" for name, x in settings.items() if name == "actuator_lag")
    rig = f"model Rig Plant plant({modifiers}); equation {held} end Rig;"
    found = simulated(compiled(files, "Rig", more=rig), stop, stop / 10)
    fmu = fmu_of(plant, folder, **settings, **inputs)
    rows = [fmu.read(), *(fmu.step(stop / 10) for _ in range(10))]
    for variable in plant.outputs[: len(plant.states) + len(plant.extras)]:
        expected = [row[variable.name] for row in rows]
        assert found[f"plant.{variable.name}"] == pytest.approx(expected, rel=1e-5, abs=1e-5), variable.name
    return found


def test_arrays_tables_mass_and_a_floor(tmp_path):
    entry = entry_of(arm)
    found = assert_same(
        entry.plant, package_of(entry), tmp_path, {"tau[1]": 1, "tau[2]": 2, "valve": -0.2}, 1
    )
    level = found["plant.level[1]"]
    assert level.min() == 0 < level[-1]  # it stopped, and left the floor again


def test_every_function_and_awkward_names(tmp_path):
    entry = entry_of(awkward)
    assert_same(entry.plant, package_of(entry), tmp_path, {"output": 0.5}, 1)


@pytest.mark.slow
@pytest.mark.parametrize("source", FILES, ids=lambda source: source.stem)
def test_each_model_files_plant(source, tmp_path):
    entry = find(source)
    pushes = {control.variable.name: 0.3 for control in entry.controller.controls}
    assert_same(entry.plant, package_of(entry), tmp_path, pushes, 0.5)


@pytest.mark.parametrize(("force", "lag"), [(1000, 0), (-20000, 0.3)])
def test_a_built_in_drives_traffic_as_its_ssp_does(force, lag, tmp_path):
    from hocbf_fmu.road.scenarios import SCENARIOS, traffic_values

    build("acc", format="modelica", out=tmp_path)
    files = {path.name: path.read_bytes() for path in (tmp_path / "acc_modelica").glob("*.*")}
    plant = find("traffic").plant
    values = traffic_values(SCENARIOS["stop-and-go"]) | {"actuator_lag": lag}
    settings = {p.name: values[p.name] for p in plant.parameters if p.name in values}
    found = assert_same(plant, files, tmp_path, {"force": force}, 90, **settings)
    assert np.ptp(found["plant.lead_speed"]) > 5 and found["plant.speed"].min() >= 0
