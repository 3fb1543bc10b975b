"""Native FMUs against their pythonfmu twins, off the beaten track. test_formats.py covers every model."""

import xml.etree.ElementTree as ET
from itertools import product

import numpy as np
import pytest
import sympy as sp
from conftest import CONTROLLERS, PLANTS, RUNTIMES
from fmpy.fmi1 import FMICallException
from fmu_probe import Probe
from other_tools import Unpacked, program

from hocbf_fmu import Model, Status
from hocbf_fmu.commands import catalog

SOLVED_BY_OSQP = {"unicycle": 2}  # and the number of controls


@pytest.fixture
def twins(built, tmp_path, name):
    program("cc")
    paths = [built(name, runtime) for runtime in RUNTIMES]
    return [Unpacked(path, tmp_path / path.stem) for path in paths]


def assert_agree(name, native, python):
    controls = SOLVED_BY_OSQP.get(name, 0)
    # A control of 0 has no relative error, so OSQP's is taken over all the controls.
    errors = np.linalg.norm(native[:, :controls] - python[:, :controls], axis=1)
    assert np.all(errors <= 1e-6 * np.linalg.norm(python[:, :controls], axis=1) + 1e-12)
    np.testing.assert_allclose(native[:, controls:], python[:, controls:], rtol=1e-9, atol=1e-12)


def statuses(fmu, outputs):
    return set(outputs[:, [variable.name for variable in fmu.outputs].index("status")])


@pytest.mark.parametrize("name", CONTROLLERS + PLANTS)
def test_the_variables_are_the_same(twins):
    for tag in ("UnitDefinitions", "DefaultExperiment", "ModelVariables", "ModelStructure"):
        python, native = (ET.tostring(ET.parse(f.folder / "modelDescription.xml").find(tag)) for f in twins)
        assert python == native


@pytest.mark.parametrize("name", CONTROLLERS)
def test_controllers_agree_on_random_states_and_bad_inputs(name, twins):
    rows = twins[0].random_inputs(2000, bad=True)
    python, native = (fmu.in_fmpy(rows) for fmu in twins)
    assert_agree(name, native, python)
    assert statuses(twins[1], native) >= {Status.OK, Status.INFEASIBLE, Status.BAD_INPUT}
    assert statuses(twins[1], native[~np.isfinite(rows).all(axis=1)]) == {Status.BAD_INPUT}


@pytest.mark.parametrize("name", CONTROLLERS)
@pytest.mark.parametrize("seed", range(3))
def test_controllers_agree_with_other_parameters(name, twins, seed):
    random = np.random.default_rng(seed)
    parameters = {
        v.name: seed + 1 if v.name == "form" else float(v.start) * random.uniform(0.9, 1)
        for v in twins[0].parameters
    }
    rows = twins[0].random_inputs(200)
    python, native = (fmu.in_fmpy(rows, **parameters) for fmu in twins)
    assert_agree(name, native, python)
    assert not np.array_equal(native, twins[1].in_fmpy(rows), equal_nan=True)


@pytest.mark.parametrize("name", PLANTS)
def test_plants_agree_along_a_run(name, twins):
    rows = twins[0].random_inputs(200)
    parameters = {"actuator_lag": 0.3, "grade": 0.05, "speed_start": 3} if name in catalog.PLANTS else {}
    python, native = (fmu.in_fmpy(rows, **parameters) for fmu in twins)
    assert_agree(name, native, python)
    assert np.isfinite(native).all() and np.ptp(native[:, 0]) > 0


@pytest.mark.parametrize("name", CONTROLLERS + PLANTS)
def test_the_outputs_agree_when_initialisation_ends(name, twins):
    inputs = {v.name: x for v, x in zip(twins[0].inputs, twins[0].random_inputs(1)[0], strict=True)}
    python, native = (np.array([[*Probe(fmu.path).start(2.5, **inputs).read().values()]]) for fmu in twins)
    assert_agree(name, native, python)


@pytest.mark.parametrize("name", PLANTS)
@pytest.mark.parametrize("value", [np.nan, -np.inf])
def test_plants_refuse_a_bad_input_alike(twins, value):
    for fmu in twins:
        probe, first = Probe(fmu.path).start(), fmu.inputs[0].name
        with pytest.raises(FMICallException):
            probe.step(**{first: value})
        assert any(f"Input '{first}' is not finite." in line for line in probe.log)


@pytest.mark.parametrize("name", CONTROLLERS + PLANTS)
def test_a_senseless_parameter_is_refused_alike(twins):
    for fmu in twins:
        probe, last = Probe(fmu.path), fmu.parameters[-1].name
        with pytest.raises(FMICallException):
            probe.start(**{last: np.nan})
        assert any(f"Parameter '{last}' must be a finite number." in line for line in probe.log)


@pytest.mark.parametrize("name", ["acc", "acc_paper"])
def test_tuning_agrees_and_a_senseless_value_brakes_until_it_is_mended(name, twins):
    runs = []
    for fmu in twins:
        probe = Probe(fmu.path).start(gap=500)
        runs.append([probe.step(desired_speed=speed) for speed in (24, 19.9, -1, np.nan, 24)])
    assert_agree(name, *(np.array([list(outputs.values()) for outputs in run]) for run in runs))
    first, slower, negative, nan, mended = runs[1]
    assert slower["force"] < first["force"] == mended["force"] and mended["status"] == Status.OK
    for outputs in (negative, nan):
        assert outputs["status"] == Status.BAD_INPUT
        assert outputs["force"] == pytest.approx(-probe["brake_coefficient"] * probe["mass"] * 9.81)


def test_every_function_gives_the_same_bits_at_its_edges():
    """Signed zeros, poles, overflow and the ends of domains, where Python's math departs from C's."""
    program("cc")
    model = Model("edges")
    x, y = model.signal("x"), model.signal("y")
    model.control("u")
    names = (
        "sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh exp log erf sqrt Abs sign floor ceiling"
    )
    outputs = [getattr(sp, name)(x) for name in names.split()]
    outputs += [function(a, x) for function in (sp.atan2, sp.Mod, sp.Max, sp.Min) for a in (y, 0.5)]
    outputs += [x**y, x / y, x - y, -x * y, x**3, x**-3, x**21, x**1.5, sp.Max(0, x), 1 / sp.ceiling(x)]
    for k, output in enumerate(outputs):
        model.output(f"f{k}", output, of="controller")
    python, native = model.controller(runtime="python"), model.controller(runtime="native")
    edges = [sign * size for size in (0.0, 5e-324, 0.5, 1, 2, 3, 710, 1e17, 1e300) for sign in (1, -1)]
    for a, b in product(edges, edges):
        assert repr(python(x=a, y=b)[1:]) == repr(native(x=a, y=b)[1:]), (a, b)
    assert python(x=-0.5, y=0)[-1] == -np.inf
