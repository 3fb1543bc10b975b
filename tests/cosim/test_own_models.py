"""A user's own model in the loop: arrays, hard constraints, sampling and sensors."""

import csv
import re

import numpy as np
import pytest
import sympy as sp
from conftest import ROOT

from hocbf_fmu import HocbfError, Model, compare, linear, run, sweep, tune
from hocbf_fmu.base.errors import HocbfWarning
from hocbf_fmu.commands.design import moving_limits
from hocbf_fmu.commands.jobs import prepare
from hocbf_fmu.cosim.simulation import Simulation
from hocbf_fmu.cosim.world import World

PENDULUM = ROOT / "models" / "pendulum.py"


def sliders(size=3):
    """Each moves at its `pace`, and cannot be stopped."""
    model = Model("sliders", step=0.5, stop=2)
    x, pace = model.state("x", size=size), model.parameter("pace", 0, size=size)
    u = model.control("u", size=size, min=0, max=0)
    model.dynamics({x: pace + u})
    model.barrier("wall", sp.ones(size, 1) - x, alphas=[linear(1)])
    return model


def wall(name="wall", **limits):
    """From 20 m/s, `comfort` allows a stop in 60 m."""
    model = Model(name, stop=8)
    x, v = model.state("x"), model.state("v", start=20)
    a = model.control("a", **{"min": -9, "max": 3} | limits)
    model.dynamics({x: v, v: a})
    model.barrier("wall", model.parameter("at", 48) - x, alphas=[linear(0.5)] * 2)
    return model, a, v


def test_no_code_for_cars_runs_for_a_model_that_has_none():
    assert type(prepare(controller=PENDULUM).job.scenario.world) is World
    assert run(controller=sliders(), set={"vehicle.pace": 0}).summary["vehicles"] == 1  # both as released


@pytest.mark.parametrize(
    ("settings", "start"),
    [
        ({"x": 0.25}, [0.25] * 3),
        ({"x": 0.25, "x[2]": -1}, [0.25, -1, 0.25]),
        ({"plant.x_start[3]": "0.5"}, [0, 0, 0.5]),
        *(({"x": x}, [-1, 0, 1]) for x in ("-1,0,1", "[-1, 0, 1]", np.arange(-1, 2), sp.Matrix([-1, 0, 1]))),
    ],
)
def test_an_array_is_set_whole_or_by_entry(settings, start):
    columns = run(controller=sliders(), set=settings).columns
    assert [columns[f"x[{n}]"][0] for n in (1, 2, 3)] == start


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"x": [1, 2]}, "'x' takes one value or 3, not 2"),
        ({"x": [1, 2, "a"]}, "'x' must be a finite number, not 'a'"),
        ({"x": [1, 2, [3, 4]]}, "'x' must be a finite number"),
        ({"x[1]": [1, 2]}, "'x[1]' must be a finite number"),
        ({"x[0]": 1}, "goes from x[1] to x[3]"),
        ({"paces": 1}, "Did you mean 'pace'"),
    ],
)
def test_a_wrong_array_is_refused(settings, message):
    with pytest.raises(HocbfError, match=re.escape(message)):
        run(controller=sliders(), set=settings)


def test_arrays_in_a_scenario_file_the_results_and_the_verdict(tmp_path):
    (tmp_path / "case.toml").write_text('version = 1\n[set]\npace = [0.25, 1, 0]\n"x[3]" = 0.5')
    result = run(tmp_path / "case.toml", controller=sliders(), out=tmp_path)
    with (tmp_path / "results.csv").open() as file:
        *_, last = csv.DictReader(file)
    assert [float(last[name]) for name in ("x[1]", "wall_psi0[2]", "wall_least[3]")] == [0.5, -1, 0.5]
    assert str(result).endswith("NOT SAFE: barrier 'wall[2]' was broken at 1.50 s; least -1.")


def test_what_is_said_of_many_barriers_stays_short():
    text = str(run(controller=sliders(20), set={"x": 2}))
    assert "17 more barriers were broken" in text and "outside 17 more sets" in text and len(text) < 1500


def test_a_hard_constraint_that_the_qp_breaks_is_not_safe():
    model, a, v = wall()
    model.constraint("comfort", a + 4 - 0.05 * v)
    result = run(controller=model)
    columns = result.columns
    least = (columns["a"] + 4 - 0.05 * columns["v"]).min()
    assert least < -0.1 and result.summary["constraints"]["comfort"]["least"] == pytest.approx(least)
    assert "NOT SAFE" in str(result) and "constraint 'comfort' was broken" in str(result)
    assert "comfort_shortfall" not in columns


@pytest.mark.slow
def test_every_command_minds_a_broken_constraint():
    model, a, v = wall()
    model.constraint("comfort", a + 4 - 0.05 * v)
    assert not compare(controllers=[model, wall("free")[0]], stop=1)["wall"].summary["safe"]
    table = sweep(controller=model, vary={"at": [48, 200]}, stop=1, workers=1).columns
    assert table["outcome"].tolist() == ["unsafe", "safe"] and table["margin"][0] < 0
    assert "constraint 'comfort'" in table["warnings"][0]
    tuning = tune(controller=model, step=0.1)
    assert tuning.penalties is None and "constraint 'comfort'" in str(tuning)


def test_a_backup_that_skips_the_qp_breaks_no_constraint():
    model, a, v = wall()
    model.constraint("comfort", a + 4 - 0.05 * v)
    model.backup({a: -9}, when=v > 0)
    result = run(controller=model, stop=2)
    assert set(result.columns["a"]) == {-9} and result.summary["safe"]


def test_limits_that_hold_states_are_drawn_along_the_run(tmp_path):
    model = Model("fading", stop=1)
    v = model.state("v", start=20)
    a = model.control("a", min=0.05 * v - 4, max=3, max_rate=100)
    model.dynamics({v: a})
    model.minimize((a + 9) ** 2)
    columns = run(controller=model, out=tmp_path).columns
    prepared = prepare(controller=model)
    simulation = Simulation(prepared.job)
    assert simulation.setup.limits == {"a": (-np.inf, 3)}
    (curve,) = moving_limits(prepared.program, simulation, columns)["a"]
    np.testing.assert_allclose(curve, 0.05 * columns["v"] - 4)


def test_a_control_that_misses_a_row_is_named_before_the_run_and_the_limits_are_not_blamed():
    model = Model("mixed", stop=1)
    x, v = model.state("x"), model.state("v", start=5)
    slip, brake = model.control("slip", min=-0.1, max=0.1), model.control("brake", min=-9, max=0)
    model.dynamics({x: v + slip, v: brake})
    model.barrier("line", 6 - x, alphas=[linear(1)])
    with pytest.warns(HocbfWarning, match="brake") as caught:
        warnings = run(controller=model).summary["warnings"]
    assert str(caught[0].message) in warnings
    assert "status 2" in warnings[-1] and "limits" not in warnings[-1]


@pytest.mark.parametrize(
    ("options", "delay"), [({}, 0), ({"coupling": "jacobi"}, 1), ({"delay_steps": 3}, 3)]
)
def test_a_sampled_controller_is_told_the_step_and_the_delay(options, delay):
    summary = run(PENDULUM, step=0.05, stop=0.2, **options).summary
    assert "sample_time of 0.1" in summary["notes"][0]
    assert ("delay_steps of 1" in summary["notes"][0]) == (delay != 1)
    assert (summary["parameters"]["sample_time"], summary["parameters"]["delay_steps"]) == (0.05, delay)
    assert not summary["warnings"]


@pytest.mark.parametrize(
    ("settings", "warning"),
    [
        ({"sample_time": 0.2}, "The step is 0.1 s, but the controller's sample_time is 0.2 s"),
        ({"sample_time": 0.05}, "The step is 0.1 s, but the controller's sample_time is 0.05 s"),
        ({"delay_steps": 1}, "delay is 0 steps (--delay-steps), but the controller's delay_steps is 1"),
        ({"angle_error": 0.01, "sensor.noise.angle": 0.02}, "'angle' errs by up to 0.02, beyond the 0.01"),
    ],
)
def test_a_run_that_disagrees_with_the_sampling_is_warned_of(settings, warning):
    assert warning in run(controller=PENDULUM, stop=0.2, set=settings).summary["warnings"][0]


@pytest.mark.slow
def test_a_sweep_over_the_step_keeps_the_sampling_right():
    table = sweep(controller=PENDULUM, vary={"step": [0.05, 0.1]}, stop=0.2, workers=1).columns
    assert table["warnings"].tolist() == ["", ""]


@pytest.mark.parametrize("delay", [0, 1, 2, 9])
def test_a_command_acts_after_the_delay(delay):
    model = Model("late", step=1, stop=5)
    x, u = model.state("x", start=1), model.control("u")
    model.dynamics({x: u})
    model.minimize((u - model.time) ** 2)
    model.constraint("cap", 4.5 - u)
    model.constraint("floor", u - model.time)  # in conflict from time 5, whenever that command acts
    result = run(model, delay_steps=delay)
    acting = np.clip(np.arange(5) - delay, 0, None)
    np.testing.assert_allclose(result.columns["x"], np.cumsum([1, *acting]), atol=1e-9)
    assert {c["broken_at"] for c in result.summary["constraints"].values()} - {None} == {5}


@pytest.mark.filterwarnings("ignore:The error of")
def test_errors_as_large_as_the_model_states():
    model = Model("rough", stop=2)
    x = model.state("x", size=2, error=[0.1, 2 * model.parameter("grain", 0.1)])
    model.dynamics({x: model.control("u", size=2), model.state("exact"): 0})
    result = run(model, set={"sensor.noise_share": 0.75, "sensor.bias_share": -0.25, "grain": 0.2})
    for name, bound in {"[1]": 0.1, "[2]": 0.4}.items():
        error = (result.columns[f"x_measured{name}"] - result.columns[f"x{name}"]) / bound
        assert -1 <= error.min() < -0.9 and 0.4 < error.max() <= 0.5
    assert "exact_measured" not in result.columns and "void" not in str(result)
    summary = run(model, set={"sensor.noise.x[1]": 0, "sensor.noise_share": 2}, stop=0.1).summary
    assert summary["sensor"] == {"noise.x[1]": 0, "noise.x[2]": 0.4} and "void" in summary["warnings"][-1]
    with pytest.raises(HocbfError, match="error in any input"):
        run(sliders(), set={"sensor.noise_share": 1})


def test_a_broken_barrier_points_to_sampling():
    assert "model.sampling" in str(run(controller=sliders(), set={"pace": 1}))
    assert "model.sampling" not in str(run(controller=sliders()))
    assert "model.sampling" not in str(run("cut-in", stop=6, set={"lead.event1.gap": 5}))


def test_sensors_on_an_own_model_do_not_sway_the_verdict():
    result = run(
        controller=sliders(),
        set={"sensor.bias.x": [2, 0, 0], "sensor.dropout.x[3]": 9, "sensor.dropout_start": 1},
    )
    assert set(result.columns["x_measured[1]"]) == {2} and result.columns["wall_psi0[1]"][0] == -1
    assert np.isnan(result.columns["x_measured[3]"]).tolist() == [False, False, True, True, True]
    assert result.summary["safe"] and result.summary["start_inside"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The error of")
def test_a_sweeps_workers_know_the_models_error_bounds():
    model = Model("rough", stop=0.1)
    model.dynamics({model.state("x", error=2 * model.parameter("grain", 0.1)): model.control("u")})
    table = sweep(
        controller=model, vary={"grain": [0.1, 0.2]}, set={"sensor.noise.x": 0.3}, workers=1
    ).columns
    assert "beyond the 0.2" in table["warnings"][0] and "beyond" not in table["warnings"][1]
