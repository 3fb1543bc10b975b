"""Flawed sensors behind a lead, `lead_id`, and the verdict on `guaranteed_gap`."""

import numpy as np
import pytest
from sympy import Piecewise

from hocbf_fmu import HocbfError, Model, compare, run, sweep, tune
from hocbf_fmu.acc import road_model

NO_DRAG = {"f0": 0, "f1": 0, "f2": 0}
NOISY = {"sensor.noise.gap": 0.5, "sensor.bias.gap": 2, "sensor.noise.speed": 0.1}


@pytest.fixture
def scenario(tmp_path):
    def write(text):
        (tmp_path / "case.toml").write_text(f"version = 1\n{text}")
        return tmp_path / "case.toml"

    return write


def promiser(promise):
    """It coasts, and promises what it is told to."""
    model = Model("promiser")
    gap, lead_id = model.signal("gap", unit="m"), model.signal("lead_id")
    for name, value in {"min_gap": 10, "cut_in_gap": 1, "gap_error": 0.5}.items():
        model.parameter(name, value, unit="m")
    model.parameter("dropout_time", 0.5, unit="s")
    model.control("force", unit="N")
    model.output("guaranteed_gap", promise(gap, lead_id, model.time), unit="m")
    return model


def test_the_controller_gets_the_measurements_and_the_results_keep_both():
    columns = run("lead-braking", set=NOISY, stop=30).columns
    error = columns["gap_measured"] - columns["gap"]
    assert 1.5 <= error.min() < 1.52 and 2.48 < error.max() <= 2.5
    assert error.std() == pytest.approx(0.5 / 3**0.5, rel=0.1)
    assert abs(np.corrcoef(error, columns["speed_measured"] - columns["speed"])[0, 1]) < 0.2
    assert "lead_speed_measured" not in columns
    control = road_model().controller(runtime="python")
    inputs = zip(*(columns[name] for name in ("gap_measured", "speed_measured", "lead_speed")), strict=True)
    forces = [control(gap=gap, speed=speed, lead_speed=lead).force for gap, speed, lead in inputs]
    np.testing.assert_array_equal(columns["force"], forces)


def test_the_seed_alone_decides_an_inputs_noise():
    def error(car="", **options):
        columns = run("cut-in", stop=8, **options).columns
        return (columns[f"speed_measured{car}"] - columns[f"speed{car}"]).round(9).tolist()

    first = error(set=NOISY)
    assert first == error(set={"sensor.noise.speed": 0.1, "lead.event1.time": 3}, vehicles=2)
    assert first != error(set=NOISY | {"sensor.seed": 1})
    assert first != error("_2", set=NOISY, vehicles=2)


def test_dropouts_take_the_lead_away_and_break_no_barrier(scenario):
    sensor = "sensor = {dropout_time = 0.3, dropout_start = 1, dropout_period = 2}"
    result = run(scenario(f"stop = 4\nlead = {{speed = 20}}\n{sensor}"))
    lost = [10, 11, 12, 30, 31, 32]
    for name in ("gap_measured", "lead_speed_measured", "distance_psi0"):
        assert np.flatnonzero(np.isnan(result.columns[name])).tolist() == lost
    assert result.summary["safe"] and result.summary["status_counts"]["BAD_INPUT"] == 6


@pytest.mark.parametrize(("gap", "bias", "safe"), [(11, -3, True), (9, 3, False)])
def test_the_verdict_judges_the_truth(scenario, gap, bias, safe):
    summary = run(scenario(f"stop = 0.2\nlead.gap = {gap}\nsensor.bias.gap = {bias}")).summary
    assert summary["barriers"]["distance"]["least"] == pytest.approx(gap - 10, abs=0.05)
    assert summary["safe"] is safe


def test_lead_id_counts_the_leads(scenario):
    events = (
        "{time = 1, speed = 0, gap = 50}, {time = 2, speed = 0, beyond = 9}, {time = 3, speed = 5, rate = 1}"
    )
    path = scenario(f"step = 0.5\nstop = 3.5\nlead = {{gap = 10000, event = [{events}]}}")
    block = promiser(lambda gap, lead_id, time: 0 * gap)
    columns = run(path, controller=block, vehicles=2).columns
    assert columns["lead_id"].tolist() == [0, 0, 2, 2, 3, 3, 3, 3] and set(columns["lead_id_2"]) == {1}
    assert "lead_id" not in run(path, controller=block, set={"lead_id": 1}).columns


@pytest.mark.parametrize("coupling", ["gauss-seidel", "jacobi"])
def test_a_promise_binds_until_a_new_lead_comes(scenario, coupling):
    def summary(event):
        # The gap is 20 - 2 t. The promise of 15 m is made once, at time 1.
        path = scenario(f"step = 0.5\nstop = 4\nlead = {{gap = 20, speed = 1, event = [{event}]}}")
        block = promiser(lambda gap, lead_id, time: Piecewise((15, abs(time - 1) < 0.1), (0, True)))
        return run(path, controller=block, coupling=coupling, set=NO_DRAG | {"speed": 3}).summary

    kept = summary("")
    assert kept["barriers"]["guaranteed_gap"] == pytest.approx({"least": -3, "time": 4, "broken_at": 2.505})
    assert kept["safe"] is False and kept["gap_broken_at"] is None
    released = summary("{time = 1.5, speed = 3, gap = 4}")
    assert released["safe"] and released["min_gap"] == pytest.approx(4)
    assert summary("{time = 1.5, speed = 3, gap = 0.9}")["gap_broken_at"] == 1.5


def test_a_promise_is_judged_where_the_plant_holds_the_lead(scenario):
    path = scenario('plant = "traffic"\nstop = 1\nstep = 0.5')
    result = run(path, controller=promiser(lambda gap, lead_id, time: gap), set=NO_DRAG)
    assert result.summary["barriers"]["guaranteed_gap"]["least"] == pytest.approx(13.89 - 20)


@pytest.mark.parametrize(
    ("sensor", "warning"),
    [
        ({"noise.gap": 0.3, "bias.gap": -0.2, "dropout_time": 0.5}, None),
        ({"noise.gap": 0.3, "bias.gap": -0.3}, "'gap' errs by up to 0.6, beyond the 0.5"),
        ({"dropout_time": 0.6}, "lose the lead for 0.6 s, beyond the controller's dropout_time of 0.5"),
        ({"dropout_time": 0.4, "dropout_period": 0.4}, "lose the lead for 2 s"),
        ({"bias.lead_id": 1}, "not known to allow for the errors in lead_id"),
    ],
)
def test_sensors_that_are_worse_than_the_block_was_told(sensor, warning):
    settings = {f"sensor.{key}": value for key, value in sensor.items()}
    result = run("lead-braking", controller=promiser(lambda *_: 0), stop=7, set=settings)
    said = [text for text in result.summary["warnings"] if "status 3" not in text]
    assert len(said) == bool(warning) and all(warning in text for text in said)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("noise.gpa", 1, "Did you mean 'sensor.noise.gap'"),
        ("noise.gap", -1, "sensor.noise.gap must be a finite number of at least 0"),
        ("dropout_period", 0, "greater than 0"),
        ("seed", 0.5, "whole number"),
        ("seed", -1, "at least 0"),
    ],
)
def test_bad_sensors_are_refused(name, value, message):
    with pytest.raises(HocbfError, match=message):
        run(set={f"sensor.{name}": value})


@pytest.mark.slow
def test_a_sweep_varies_the_sensors_and_its_worst_run_replays(tmp_path):
    vary = {"sensor.bias.gap": [0, 4], "sensor.seed": [1, 2]}
    table = sweep("noisy-radar", vary=vary, stop=15, workers=1, out=tmp_path).columns
    assert len(set(table["max_deceleration"])) == 4
    assert "[sensor]" in (tmp_path / "worst-1.toml").read_text()
    assert run(tmp_path / "worst-1.toml").summary["min_gap"] == table["least_gap"].min()


@pytest.mark.slow
def test_the_built_in_scenario_tells_acc_radar_from_acc(tmp_path):
    results = compare("noisy-radar", controllers=["acc", "acc_radar"], out=tmp_path)
    plain, radar = (result.summary for result in results.values())
    assert radar["safe"] and not radar["warnings"] and max(radar["iso_share"].values()) <= 1
    assert plain["status_counts"]["BAD_INPUT"] and plain["max_deceleration"] > 2 * radar["max_deceleration"]
    platoon = run("noisy-radar", controller="acc_radar", vehicles=3, coupling="jacobi", stop=20)
    assert platoon.summary["safe"] and not platoon.summary["warnings"]
    assert platoon.columns["guaranteed_gap"].min() < 10 == platoon.columns["guaranteed_gap_3"][-1]


@pytest.mark.slow
def test_a_parameter_of_acc_radar_is_tuned(tmp_path):
    options = {"controller": "acc_radar", "stop": 7}
    with pytest.raises(HocbfError, match="None is the gain of a hard barrier"):
        tune("cut-in", **options)
    (top,) = tune(
        "cut-in", penalties="cut_in_gap", set={"min_gap": 99}, out=tmp_path, **options
    ).penalties.values()
    # The gap is 30 m when the car cuts in, and closes from there.
    assert 1 < top < 30
    at, above = (run("cut-in", set={"min_gap": 99, "cut_in_gap": x}, **options) for x in (top, 1.02 * top))
    assert not at.summary["status_counts"]["INFEASIBLE"] and above.summary["status_counts"]["INFEASIBLE"]
