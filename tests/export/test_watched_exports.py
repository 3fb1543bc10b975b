"""A model with a monitor, an unmeasured state and jitter, in the SSP, in plain C and as a Modelica block."""

import re

import numpy as np
import pytest
from fmpy.ssp.simulation import simulate_ssp
from other_tools import STRICT, call, program

from hocbf_fmu import Model, build, linear, run

from .modelica.openmodelica import Simulator, after_events, needs_omc

pytestmark = pytest.mark.slow
ADDED = {"reason", "culprit", "active", "mismatch", "push_estimate", "push_error"}


def cart():
    """Its actuator lags, and has no sensor."""
    model = Model("cart", stop=1.5)
    x, v = model.state("x", error=0.001), model.state("v", error=0.01)
    push = model.state("push", measured=False, error=0.01)
    u = model.control("u", min=-50, max=50)
    model.dynamics({x: v, v: push, push: (u - push) / 0.1})
    model.barrier("wall", 1 - x, alphas=[linear(5)] * 3)
    model.minimize((u - 5) ** 2)
    model.sampling(0.02, delay_steps=1, monitor=True, jitter=1e-4)
    return model


@pytest.fixture(scope="module")
def expected():
    columns = run(controller=cart(), runtime="native", delay_steps=1).columns
    assert columns["active"].any() and not columns["status"].any()
    return columns


def test_the_replay_compares_the_added_outputs(tmp_path):
    (folder,) = build(cart(), format="c", vector_bytes=20_000, out=tmp_path)
    names = re.search(r"/\* (time, .*) \*/", (folder / "cart_vectors.h").read_text())[1].split(", ")
    assert ADDED | {"resume"} <= set(names) and "push" not in names
    sources = [folder / "cart_replay.c", folder / "cart.c"]
    call(program("gcc"), *STRICT, *sources, "-lm", "-o", folder / "replay")
    assert call(folder / "replay").startswith("PASSED")


def test_the_ssp_runs_with_resume_unconnected(expected, tmp_path):
    package = build(cart(), runtime="native", out=tmp_path)[-1]
    result = simulate_ssp(str(package), stop_time=1.5, step_size=0.02)
    assert {f"controller.{name}" for name in ADDED} <= set(result.dtype.names)
    assert not result["controller.mismatch"].any() and not result["controller.status"].any()
    assert result["plant.x"].max() == pytest.approx(expected["x"].max(), abs=0.01)


WATCHED = """
model Watched
  cart_modelica.Example loop_(controller(delay_steps = 1));
  cart_modelica.Controller stuck(apply_delay = true), resumed(apply_delay = true, use_resume = true);
  Modelica.Blocks.Interfaces.IntegerOutput button = if time > 0.49 then 1 else 0;
  cart_modelica.Plant plant;
  Real offset = if time > 0.19 then -0.5 else 0 "A sensor that jumps";
equation
  connect(button, resumed.resume);
  connect(resumed.u, plant.u);
  {stuck.x, stuck.v} = {plant.x + offset, plant.v};
  {resumed.x, resumed.v} = {plant.x + offset, plant.v};
  annotation(experiment(StopTime = 1.5, Interval = 0.02, Tolerance = 1e-9));
end Watched;
"""


@needs_omc
def test_the_block_has_them_and_resume_is_optional(expected, tmp_path):
    packages = build(cart(), format="modelica", out=tmp_path)
    simulator = Simulator("Watched", packages, tmp_path, WATCHED)
    assert not re.search("Warning|Error", simulator.said), simulator.said
    found = after_events(simulator.simulate(), np.arange(75) * 0.02)
    assert found["loop_.controller.u"] == pytest.approx(expected["u"][:75], abs=1e-3)
    assert not found["loop_.controller.mismatch"].any()
    assert np.all(
        np.abs(found["loop_.controller.push_estimate"] - found["loop_.plant.push"])
        <= found["loop_.controller.push_error"]
    )
    assert np.flatnonzero(found["resumed.mismatch"]).tolist() == list(range(10, 25))
    assert np.flatnonzero(found["stuck.mismatch"]).tolist() == list(range(10, 75))
