"""Right data fit, flawed data do not, and the flaw is named."""

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad_vec
from scipy.linalg import expm

from hocbf_fmu import HocbfError, Model
from hocbf_fmu.modelling.validate.flow import exponentials

from .rigs import motor, motor_log, solved


@pytest.fixture(scope="module")
def model():
    return motor()


def at_the_bounds(values, error, seed=0):
    return values + error * np.random.default_rng(seed).choice([-1, 1], values.size)


@pytest.mark.parametrize("seed", range(4))
def test_noise_and_load_at_their_bounds_fit(check, model, seed):
    log = motor_log(noise="bounds", load=20 * (-1) ** seed, seed=seed)
    found = check(model, log)
    assert found and found.bounds == {"i": 0, "w": 0}
    assert found.ranges["w"] == pytest.approx((log["w"].min(), log["w"].max()))
    assert "evidence, not proof" in found.text


@pytest.mark.parametrize(
    ("flaw", "cause"),
    [
        ({"lag": 0.002}, "a lag: 'u' acts late, with a time constant of about 0.002"),
        ({"sensor": lambda i: -i}, "a reversed sign: the sensor of 'i'"),
        ({"sensor": lambda i: min(i, 120)}, "a saturation: 'i' or its sensor stops at 120 A"),
        ({"sensor": lambda i: 0.8 * i}, "a wrong scale: the sensor of 'i' reads 0.8"),
        ({"inductance": 0.00075}, "a wrong scale: the parameter 'L' is about 0.0007"),
        ({"k": 0.576}, "a wrong scale: the parameter 'k' is about 0.57"),
    ],
)
def test_a_flaw_of_the_motor_is_named(diagnose, model, flaw, cause):
    found = diagnose(model, motor_log(**flaw))
    assert not found and found.bounds["i"] > 0
    assert found.causes[0].startswith(cause)


@pytest.mark.slow
def test_a_reversed_command_and_a_delay_are_named(diagnose, model):
    log = motor_log()
    assert "reversed sign: 'u' acts" in diagnose(model, log | {"u": -log["u"]}).causes[0]
    early = {name: x[3:] if name == "u" else x[:-3] for name, x in log.items()}
    assert "act 3 sample(s)" in diagnose(model, early, delay_steps=0).causes[0]


def test_a_drift_that_no_step_shows_gets_its_least_bound(check, model):
    found = check(model, motor_log(load=22, noise="bounds"))
    assert found.bounds == pytest.approx({"i": 0, "w": 2 / 0.3}, rel=0.2)
    assert "'load' from -2" in found.text
    assert "slow drift" in check(model, motor_log(load=22)).text


def test_the_least_bound_suffices_and_a_smaller_one_does_not(check, model):
    log = motor_log(lag=0.002)
    volts = check(model, log).bounds["i"] * 0.0015
    assert check(motor(more_volts=volts), log, delay_steps=0)
    assert not check(motor(more_volts=0.98 * volts), log, delay_steps=0)


def test_a_wrong_acceleration_is_not_blamed_on_the_position(check):
    cart = Model("cart")
    x, v, u = cart.state("x"), cart.state("v"), cart.control("u")
    cart.dynamics({x: v, v: u})
    time = np.arange(100) / 10
    found = check(
        cart, {"time": time, "x": 0.75 * time**2 + np.pi, "v": 1.5 * time + np.pi - np.pi, "u": 1 + 0 * time}
    )
    assert found.bounds == pytest.approx({"x": 0, "v": 0.5}, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("inductance", [1e-6, 1e-9])
def test_a_stiff_plant(diagnose, inductance):
    stiff, log = motor(inductance, sampled=False), motor_log(inductance=inductance, noise="bounds", load=-20)
    assert diagnose(stiff, log)
    assert "'k' is about 0.6" in diagnose(stiff, log, set={"k": 0.7}).causes[0]


@pytest.mark.slow
def test_a_lagging_thermocouple(diagnose):
    coil = Model("coil")
    heat, power = coil.state("T", unit="degC", error=0.05), coil.control("power", unit="W")
    coil.dynamics({heat: (power - 5 * (heat - 20)) / 900})
    time = np.arange(300.0)
    watts = np.where(time < 150, 700, 300)
    true, read = solved(
        lambda _, y, u: [(u - 5 * (y[0] - 20)) / 900, (y[0] - y[1]) / 3], [20, 20], time, watts
    )
    assert diagnose(coil, {"time": time, "T": at_the_bounds(true, 0.05), "power": watts})
    found = diagnose(coil, {"time": time, "T": read, "power": watts})
    assert any("sensor of 'T' lags with a time constant of about 3 s" in cause for cause in found.causes)


@pytest.mark.slow
def test_corners_a_table_a_floor_a_signal_and_time(check):
    slide = Model("slide")
    x, v = slide.state("x", error=0.01, floor=0), slide.state("v", error=0.02)
    u, gust, friction = slide.control("u"), slide.signal("gust"), slide.parameter("friction", 0.3)
    slope = slide.table("slope", np.linspace(0, 8, 81), np.sin(np.linspace(0, 8, 81)), outside="hold")
    forces = u - friction * sp.sign(v) - v - slope(x) + gust * sp.cos(x) + sp.sin(3 * slide.time)
    slide.dynamics({x: v, v: forces})

    def rates(t, y, u):
        x, v = max(y[0], 0), y[1]
        forces = u - 0.3 * np.tanh(1e3 * v) - v - np.sin(x) + np.sin(t) * np.cos(x) + np.sin(3 * t)
        return [v if x > 0 else max(v, 0) + 0.0, forces]

    time, commands = np.arange(200) / 20, np.repeat([2, -3, 0, 2.5, -1], 40)
    xs, vs = solved(rates, [1, 0], time, commands, rtol=1e-6, atol=1e-8)
    assert xs.min() < 1e-6
    log = {"time": time, "x": at_the_bounds(xs, 0.01), "v": at_the_bounds(vs, 0.02, 1), "u": commands}
    log["gust"] = np.sin(time)
    found = check(slide, log)
    assert found and "not judged" not in found.text
    assert check(slide, log, set={"friction": 0.6}, fit=["friction"]).parameters["friction"] == pytest.approx(
        0.3, rel=0.15
    )


@pytest.mark.slow
def test_a_mass_matrix_and_arrays_without_errors(check):
    arm = Model("arm")
    q, w, torque = arm.state("q", size=2), arm.state("w", size=2), arm.control("torque", size=2)
    gravity = arm.parameter("gravity", [9.0, 4.0], size=2)
    arm.dynamics({q: w})
    pull = sp.Matrix([gravity[0] * sp.sin(q[0]), gravity[1] * sp.sin(q[0] + q[1])])
    arm.dynamics({w: torque - pull}, mass=[[3, sp.cos(q[1])], [sp.cos(q[1]), 1]])

    def rates(_, y, u):
        pull = [9 * np.sin(y[0]), 4 * np.sin(y[0] + y[1])]
        return [*y[2:], *np.linalg.solve([[3, np.cos(y[1])], [np.cos(y[1]), 1]], u - pull)]

    time, commands = np.arange(60) / 20, np.random.default_rng(0).uniform(-3, 3, (60, 2))
    names = ["q[1]", "q[2]", "w[1]", "w[2]", "torque[1]", "torque[2]"]
    log = {"time": time} | dict(
        zip(names, [*solved(rates, [1, 0, 0, 0], time, commands), *commands.T], strict=True)
    )
    assert check(arm, log)
    found = check(arm, log, set={"gravity": "8,5"}, fit=["gravity"])
    assert found and found.parameters["gravity"] == pytest.approx([9, 4], rel=1e-3)


@pytest.mark.slow
def test_a_lag_without_a_sensor(diagnose):
    lagging = motor(lag=0.005)
    assert diagnose(lagging, motor_log(lag=0.005, noise="bounds", load=20))
    log = motor_log(lag=0.004)
    assert "'lag' is about 0.004" in diagnose(lagging, log).causes[0].replace("0.0039", "0.004")
    assert diagnose(lagging, log, fit=["lag"]).parameters["lag"] == pytest.approx(0.004, rel=0.01)


def test_a_speed_without_a_sensor_is_observed(check):
    """Its bound would grow without end if the angle did not correct it."""
    swing = Model("swing")
    angle, rate = swing.state("angle", error=0.002), swing.state("rate", measured=False, error=0.1)
    push, wind = swing.control("push"), swing.disturbance("wind", min=-0.2, max=0.2)
    swing.dynamics({angle: rate, rate: -9.81 * sp.sin(angle) - 0.05 * rate * abs(rate) + push + wind})
    swing.sampling(0.02)
    time, commands = np.arange(500) / 50, np.repeat([2, -2, 0, 1, -1], 100)

    def rates(t, y, u):
        return [y[1], -9.81 * np.sin(y[0]) - 0.05 * y[1] * abs(y[1]) + u + 0.2 * np.sign(np.sin(t))]

    angles, _ = solved(rates, [0.5, 0.1], time, commands, rtol=1e-7)
    log = {"time": time, "angle": at_the_bounds(angles, 0.002), "push": commands}
    assert check(swing, log)
    found = check(swing, log | {"push": np.where(time < 8, commands, 0)})
    assert not found and "first at 8." in found.text


@pytest.mark.parametrize("jitter", [0, 0.01])
def test_jitter_is_allowed_for(check, jitter):
    tank = Model("tank")
    level, flow = tank.state("level", error=1e-4), tank.control("flow")
    tank.dynamics({level: flow})
    tank.sampling(0.1, jitter=jitter)
    random, time = np.random.default_rng(0), np.arange(200) / 10
    commands = random.uniform(-1, 1, 200)
    switches, looks = time + 0.01 * random.choice([-1, 1], (2, 200))
    levels = np.interp(looks, switches, np.append(0, np.cumsum(commands[:-1] * np.diff(switches))))
    log = {"time": time[:-1], "level": levels[:-1], "flow": commands[:-1]}
    assert check(tank, log).consistent == bool(jitter)
    assert not check(tank, log | {"flow": commands[:-1] + 0.5})


def test_a_model_that_is_undefined_for_the_data_is_refused(check):
    tank = Model("tank")
    level = tank.state("level")
    tank.dynamics({level: tank.table("drain", [0, 1, 2], [0, -1, -2])(level)})
    time = np.arange(50) / 50
    assert "not judged" in check(tank, {"time": time, "level": 3 * np.exp(-time)}).text
    with pytest.raises(HocbfError, match="Only 0 % of the steps"):
        check(tank, {"time": time, "level": 30 * np.exp(-time)})


def test_the_exponentials_against_scipy():
    matrices = np.random.default_rng(0).normal(size=(6, 3, 3)) * [[1], [5], [20]] - 30 * np.eye(3)
    for matrix, *found in zip(matrices, *exponentials(matrices, np.full(6, 0.2)), strict=True):
        transition, integral, reach = found
        assert transition == pytest.approx(expm(0.2 * matrix), abs=1e-9)
        assert integral == pytest.approx(np.linalg.solve(matrix, transition - np.eye(3)), abs=1e-9)
        exact = quad_vec(lambda t, matrix=matrix: np.abs(expm(t * matrix)), 0, 0.2, epsrel=1e-5)[0]
        assert (exact <= reach * 1.0001).all() and reach.sum() < 1.3 * exact.sum()


def test_an_input_that_enters_one_rate_is_blamed_once(diagnose):
    model = Model("tank")
    level, flow = model.state("level", error=0.001), model.control("flow")
    model.dynamics({level: flow - level})
    flows, levels, decay = np.repeat([1.0, -0.5, 2.0, 0.3, 1.5], 20), [0.0], np.exp(-0.05)
    for held in flows[:-1]:
        levels.append(decay * levels[-1] + (1 - decay) * 0.7 * held)
    found = diagnose(model, {"time": np.arange(100) * 0.05, "level": np.array(levels), "flow": flows})
    (cause,) = [cause for cause in found.causes if "'flow' acts" in cause]
    assert cause.startswith("a wrong scale: 'flow' acts on the plant 0.7")
