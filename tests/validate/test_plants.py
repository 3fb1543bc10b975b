"""Against plant FMUs, and against the results of our own runs."""

import shutil

import pytest
from conftest import ROOT

import hocbf_fmu
from hocbf_fmu import HocbfError, Model, linear, validate

from .rigs import motor

pytestmark = pytest.mark.filterwarnings("ignore::hocbf_fmu.base.errors.HocbfWarning")
MOTOR = ROOT / "models/motor.py"


def cart(rate_limited=False):
    model = Model("cart", step=0.05, stop=5)
    x, v = model.state("x", error=0.01), model.state("v", error=0.01)
    u = model.control("u", min=-2, max=2, max_rate=20 if rate_limited else None)
    model.dynamics({x: v, v: u / model.parameter("mass", 1.0) + model.signal("slope", start=0.1) - v})
    model.barrier("walls", [1 - x, 1 + x], alphas=[linear(1)] * (2 + rate_limited))
    model.minimize((u - 1) ** 2)
    return model


def test_the_plant_is_excited_within_its_barriers():
    found = validate(cart())
    low, high = found.ranges["x"]
    assert found and -1.001 < low < -0.2 and 0.9 < high < 1.001  # the scenario's own run only moves forward
    assert "made from the model itself" in found.text
    assert validate(cart(), set={"plant.mass": 1.2}, fit=["mass"]).parameters["mass"] == pytest.approx(
        1.2, rel=1e-3
    )


@pytest.mark.parametrize("rate_limited", [False, pytest.param(True, marks=pytest.mark.slow)])
@pytest.mark.usefixtures("check")
def test_our_results_fit_with_delay_noise_and_dropouts(tmp_path, rate_limited):
    flaws = {"sensor.noise_share": 1, "sensor.dropout_time": 0.3, "sensor.dropout_start": 2, "slope": -0.1}
    hocbf_fmu.run(cart(rate_limited), delay_steps=2, set=flaws, out=tmp_path)
    found = validate(cart(rate_limited), log=tmp_path / "results.csv")
    assert found and "'x_measured'" in found.text
    assert not validate(cart(rate_limited), log=tmp_path / "results.csv", set={"mass": 1.5})
    shutil.copy(tmp_path / "results.csv", tmp_path / "copy.csv")
    with pytest.raises(HocbfError, match="--set slope=VALUE"):
        validate(cart(rate_limited), log=tmp_path / "copy.csv")


@pytest.mark.slow
def test_a_cells_resistance_shows_in_its_output():
    cell = Model("cell", step=1, stop=100)
    charge, amps = cell.state("ocv", start=3.9, error=0.001), cell.control("amps", min=-10, max=10)
    volts = charge + cell.parameter("R", 0.02) * amps
    cell.dynamics({charge: amps / 20_000})
    cell.barrier("top", 4.1 - volts, alphas=[])
    cell.minimize((amps - 10) ** 2)
    assert "barrier 'top' is not checked" in validate(cell, stop=20).text
    cell.output("volts", volts, unit="V")
    assert validate(cell, stop=100)
    found = validate(cell, stop=100, set={"plant.R": 0.023})
    assert found.bounds == pytest.approx({"ocv": 0, "volts": 0.029}, abs=0.001)
    assert "'R' is about 0.023" in found.causes[0]


@pytest.mark.slow
@pytest.mark.parametrize(("wiring", "cause"), [("gain = -1", "reversed sign"), ("max = 120", "saturation")])
def test_a_sensor_that_is_wired_wrongly(tmp_path, wiring, cause):
    for name in ("motor.py", "rig.py"):
        shutil.copy(MOTOR, tmp_path / name)
    link = f'[[connection]]\nfrom = "plant.i"\nto = "controller.i"\n{wiring}\n'
    head = 'version = 1\ncontroller = "motor.py"\nplant = "rig.py"\ndelay_steps = 1\n'
    (tmp_path / "rig.toml").write_text(head + "set = { setpoint = 120, load = 5 }\n" + link)
    found = validate(tmp_path / "rig.toml", stop=0.3)
    assert not found and cause in found.causes[0]


def test_an_fmu_has_no_equations():
    with pytest.raises(HocbfError, match="needs the model's equations"):
        validate("motor.fmu")


@pytest.mark.slow
def test_tracking_ends_the_motors_overshoot():
    wound_up, tracked = (
        hocbf_fmu.run(MOTOR, coupling="jacobi", set=x).columns for x in ({"tracking": 0}, {})
    )
    assert wound_up["w"].max() == pytest.approx(151, abs=2)
    assert tracked["w"].max() < 121 and tracked["w"][-1] == pytest.approx(120, abs=0.2)
    for run in (wound_up, tracked):
        assert 145 < run["i"].max() <= 150 and not run["status"].any() and not run["mismatch"].any()
        assert (run["active"] == (abs(run["u"] - run["request"]) > 1e-9))[1:].all()


@pytest.mark.slow
def test_a_plant_with_a_lag_that_has_no_sensor():
    assert validate(motor(lag=0.005), stop=0.15)
    found = validate(motor(lag=0.005), stop=0.15, set={"plant.lag": 0.004}, fit=["lag"])
    assert found and found.parameters["lag"] == pytest.approx(0.004, rel=0.01)


def test_limits_that_move_within_a_step():
    rover = Model("rover", step=0.2, stop=8)
    v, push = rover.state("v", size=2), rover.control("push", size=2, min=-3, max=3)
    rover.dynamics({v: push - v / 2})
    rover.limit("power", 3 - v.dot(v) / 2 - push[0] - push[1])
    rover.barrier("speed", 2 - v[0], alphas=[linear(1)])
    rover.minimize((push[0] - 3) ** 2 + (push[1] - 1) ** 2)
    assert validate(rover, stop=8)
