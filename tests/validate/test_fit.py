"""Estimates of parameters, and words where the data give none."""

import numpy as np
import pytest

from hocbf_fmu import HocbfError, Model

from .rigs import motor, motor_log


@pytest.fixture(scope="module")
def model():
    return motor()


@pytest.mark.parametrize("seed", range(3))
def test_the_motors_constant_from_400_noisy_samples(check, model, seed):
    found = check(model, motor_log(k=0.576, load=18, seed=seed), fit=["k"])
    assert found and found.parameters == pytest.approx({"k": 0.576}, rel=0.001)


def test_several_parameters_from_far_away(check, model):
    found = check(model, motor_log(), set={"R": 1, "L": 0.01, "k": 0.1, "J": 1}, fit=["R", "L", "k", "J"])
    assert found and found.parameters == pytest.approx(
        {"R": 0.05, "L": 0.0015, "k": 0.64, "J": 0.3}, rel=0.02
    )


def tank():
    model = Model("tank")
    level, flow = model.state("level", error=0.1), model.control("flow")
    gain, area, leak = (
        model.parameter("gain", 1.0),
        model.parameter("area", 1.0),
        model.parameter("leak", 0.01),
    )
    model.parameter("top", 5)
    model.dynamics({level: gain * flow / area - leak * level})
    return model


def filling(flow=1.0, samples=2000):
    """So slow that one step is a hundredth of the noise."""
    time = np.arange(samples) / 100
    noise = np.random.default_rng(0).uniform(-0.1, 0.1, samples)
    return {
        "time": time,
        "level": 0.2 * flow / 0.05 * (1 - np.exp(-0.05 * time)) + noise,
        "flow": flow + 0 * time,
    }


def test_a_slow_plant_is_fitted_without_bias_and_into_its_band(check):
    found = check(tank(), filling(), fit=["gain", "leak"])
    assert found and found.parameters == pytest.approx({"gain": 0.2, "leak": 0.05}, rel=0.01)


@pytest.mark.parametrize(
    ("names", "flow", "message"),
    [
        (["top"], 1, "No data can settle 'top'"),
        (["gain", "area"], 1, "cannot settle 'gain' and 'area' together"),
        (["gain"], 0, "cannot settle 'gain': it has no effect"),
        (["leak"], 0, "cannot settle 'leak'"),
        (["gian"], 1, "Did you mean 'gain'"),
    ],
)
def test_what_the_data_cannot_settle(check, names, flow, message):
    with pytest.raises(HocbfError, match=message):
        check(tank(), filling(flow, 400), fit=names)
