"""The closed loop: coupling, leads, platoons, verdicts and scores."""

import numpy as np
import pytest
from conftest import ROOT
from other_tools import program

from hocbf_fmu import HocbfError, Model, compare, linear, run
from hocbf_fmu.acc import paper_model
from hocbf_fmu.base import limits
from hocbf_fmu.report.recording import Table
from hocbf_fmu.road.scenarios import SCENARIOS
from hocbf_fmu.road.scores import Ride

NO_DRAG = {"f0": 0, "f1": 0, "f2": 0}


def constant_force(newtons):
    model = Model("steady")
    model.signal("gap", unit="m")
    model.parameter("min_gap", 10, unit="m")
    force = model.control("force", unit="N")
    model.minimize((force - newtons) ** 2)
    return model


@pytest.fixture
def scenario(tmp_path):
    def write(text):
        (tmp_path / "case.toml").write_text(f"version = 1\n{text}")
        return tmp_path / "case.toml"

    return write


@pytest.mark.parametrize(("coupling", "delay"), [("gauss-seidel", 0), ("jacobi", 1)])
def test_the_force_in_a_row_comes_from_the_state_that_the_coupling_says(coupling, delay):
    columns = run("paper", coupling=coupling, step=0.1, stop=12, set=NO_DRAG).columns
    control = paper_model().controller(**NO_DRAG)
    states = zip(columns["gap"], columns["speed"], strict=True)
    computed = [control(gap=gap, speed=speed, lead_speed=13.89).force for gap, speed in states]
    np.testing.assert_array_equal(columns["force"], (computed[:delay] + computed)[:121])
    np.testing.assert_allclose(np.diff(columns["speed"]), columns["force"][:-1] * 0.1 / 1650, atol=1e-9)
    np.testing.assert_allclose(columns["gap"], 100 + 13.89 * columns["time"] - columns["position"], atol=1e-9)
    np.testing.assert_allclose(columns["time"], np.linspace(0, 12, 121))


@pytest.mark.parametrize("step", [0.1, 2])
def test_a_gap_that_is_broken_only_between_samples(scenario, step):
    # Braking at 4 m/s2 from a closing speed of 2 * step, the car gains step**2 / 2 and loses it again.
    path = scenario(f"step = {step}\nstop = {step}\n[lead]\ngap = 10.002\nspeed = 20")
    result = run(path, controller=constant_force(-4 * 1650), set=NO_DRAG | {"speed": 20 + 2 * step})
    np.testing.assert_allclose(result.columns["gap"], 10.002)
    assert result.summary["min_gap"] == pytest.approx(10.002 - step**2 / 2, abs=1e-6)
    assert result.summary["min_gap_time"] == pytest.approx(step / 2)
    assert result.summary["safe"] is False


@pytest.mark.parametrize(("gap", "safe"), [(9.9991, True), (9.9989, False)])
def test_one_millimetre_decides(scenario, gap, safe):
    assert (
        run(scenario(f"stop = 1\n[lead]\ngap = {gap}"), controller=constant_force(0)).summary["safe"] is safe
    )


def test_a_car_that_stops_within_a_step_does_not_seem_to_overshoot(scenario):
    settings = NO_DRAG | {"speed": 0.2}
    summary = run(
        scenario("stop = 1\n[lead]\ngap = 11"), controller=constant_force(-7 * 1650), set=settings
    ).summary
    assert summary["min_gap"] == pytest.approx(11 - 0.2**2 / 14, abs=1e-6)


def test_a_barrier_of_a_model_is_checked_between_samples():
    model = Model("thrown", step=1, stop=1)
    height, speed = model.state("height"), model.state("speed", start=1)
    push = model.control("push", min=-2, max=-2)
    model.dynamics({height: speed, speed: push})
    model.barrier("ceiling", 0.1 - height, alphas=[linear(1)] * 2)
    result = run(controller=model)
    np.testing.assert_allclose(result.columns["ceiling_psi0"], 0.1)
    assert result.summary["barriers"]["ceiling"]["least"] == pytest.approx(-0.15)
    assert "NOT SAFE: barrier 'ceiling'" in str(result)
    assert "outside set C2 of barrier 'ceiling': psi1 = -0.9" in str(result)


def lift(name="lift"):
    model = Model(name, stop=8)
    height, speed = model.state("height"), model.state("speed")
    push, top = model.control("push", min=-2, max=2), model.parameter("top", 10)
    model.dynamics({height: speed, speed: push + model.disturbance("wind", min=-0.1, max=0.1)})
    model.barrier("ceiling", top - height, alphas=[linear(8)] * 2)
    model.minimize((push - 0.5 * (12 - height) + speed) ** 2)
    model.max_step(0.01)
    return model


def test_no_name_exempts_a_barrier():
    assert run(controller=lift("acc")).summary["safe"] is False


def test_a_plant_with_other_parameters_does_not_hide_a_broken_barrier():
    result = run(controller=lift(), set={"controller.top": 5})
    assert 5.1 < result.columns["height"].max() < 10 and result.summary["safe"] is False


def test_under_jacobi_the_last_state_is_checked_too(scenario):
    path = scenario(
        'plant = "traffic"\ncoupling = "jacobi"\nstep = 0.1\nstop = 0.1\nset = {gap_start = 10.3}'
    )
    result = run(path)
    assert result.columns["distance_psi0"].min() > 0
    assert result.summary["barriers"]["distance"]["least"] == pytest.approx(result.columns["gap"][-1] - 10)
    assert result.summary["safe"] is False


def test_a_sensor_error_does_not_change_the_verdict_on_the_true_gap(scenario):
    text = 'stop = 1\nlead = {gap = 11}\nconnection = [{from = "lead.gap", to = "gap", offset = -2}]'
    result = run(scenario(text))
    assert result.columns["distance_psi0"].max() == -1 and result.summary["safe"]


def test_a_models_own_assumptions_are_checked():
    text = str(run(controller=lift(), step=0.02, stop=1, set={"wind": 1}))
    assert (
        "longer than the controller's design allows" in text and "outside its bounds of -0.1 to 0.1" in text
    )


def test_numpy_numbers_are_numbers():
    assert run(stop=np.int64(1), step=np.float64(0.5), vehicles=np.int64(2)).summary["rows"] == 3


def test_the_lead_follows_its_events(scenario):
    events = (
        "{time = 1, speed = 0, rate = 2}, {time = 3, speed = 10, rate = 4},"  # cuts the first short
        "{time = 5.03, speed = 3, gap = 40}, {time = 7, speed = 1, beyond = 25}"
    )
    columns = run(scenario(f"stop = 8\nlead = {{gap = 50, speed = 10, event = [{events}]}}")).columns
    time, lead = columns["time"], columns["gap"] + columns["position"]
    speed = np.interp(time, [1, 3, 4, 5, 5.1, 6.9, 7], [10, 6, 10, 10, 3, 3, 1])
    np.testing.assert_allclose(columns["lead_speed"], speed, atol=1e-9)
    assert lead[50] == pytest.approx(50 + np.trapezoid(speed[:51], time[:51]))
    assert columns["gap"][51] == pytest.approx(40)
    assert lead[70] - lead[51] == pytest.approx(1.9 * 3 + 25)


def test_the_lead_follows_a_trace_between_its_samples(tmp_path):
    (tmp_path / "lead.csv").write_text("time (s),speed (km/h)\n5,36\n7,72\n9,72\n")
    columns = run(lead_trace=tmp_path / "lead.csv").columns
    time = columns["time"]
    assert (time[-1], columns["speed"][0], columns["gap"][0]) == pytest.approx((4, 10, 40))
    distance = np.where(time < 2, 10 * time + 2.5 * time**2, 20 * time - 10)
    np.testing.assert_allclose(columns["gap"] + columns["position"], 40 + distance)


def test_each_car_of_a_platoon_follows_the_one_ahead():
    result = run("oscillating", vehicles=3, stop=160)  # longer than one block
    columns = result.columns
    np.testing.assert_allclose(columns["lead_speed"], 18 + 2 * np.sin(columns["time"] * np.pi / 10))
    np.testing.assert_array_equal(columns["lead_speed_3"], columns["speed_2"])
    np.testing.assert_allclose(columns["gap_3"], 31.6 + columns["position_2"] - columns["position_3"])
    assert result.summary["min_gap"] == min(car["min_gap"] for car in result.summary["cars"])


def test_a_platoon_is_unsafe_if_any_car_is():
    summary = run("paper", vehicles=3, step=0.1, set={"lead.speed": 0, "gap": 400, "penalty": 0.4}).summary
    assert [car["safe"] for car in summary["cars"]][:2] == [True, False]
    assert summary["safe"] is False and summary["worst_car"] > 1
    assert sum(summary["status_counts"].values()) == 3 * summary["rows"]


def test_ride_scores_of_a_sine_whatever_the_blocks():
    time = np.arange(6001) * 0.01
    speed, whole, pieces = 30 + 2 * np.sin(time * np.pi / 5), Ride(0.01, 60), Ride(0.01, 60)
    whole.add(time, speed)
    for part in np.array_split(np.arange(6001), 97):
        pieces.add(time[part], speed[part])
    gain = 2 * np.sin(np.pi / 10)  # of a difference over one second
    for scores in (whole.summary(), pieces.summary()):
        assert scores["max_deceleration"] == pytest.approx(2 * gain)
        assert scores["max_jerk"] == pytest.approx(2 * gain**2)
        assert scores["iso_share"] == pytest.approx(
            {"acceleration": gain, "deceleration": gain / 1.75, "jerk": gain**2 / 1.25}
        )
        assert scores["energy_cost"] == pytest.approx((2 * np.pi / 5) ** 2 * 30, rel=1e-4)
        assert scores["speed_swing"] == pytest.approx(4)


def test_a_thinned_plot_keeps_every_peak():
    rows = np.column_stack([np.arange(400_000.0), np.zeros(400_000)])
    rows[[77, 123_457], 1] = 5, -3
    preview = Table(["time", "x"], len(rows))
    for block in np.array_split(rows, 100):
        preview(block)
    thin = preview.columns()
    assert len(thin["x"]) < 10_000 and (thin["x"].max(), thin["x"].min()) == (5, -3)
    assert (np.diff(thin["time"]) > 0).all()


@pytest.mark.parametrize(
    ("options", "warning"),
    [
        ({"step": 0.2}, "The step is 0.2 s, beyond the controller's sample_time"),
        ({"coupling": "jacobi", "set": {"delay": 0}}, "Jacobi coupling delays"),
        ({"delay_steps": 3}, "delays each command by 0.3 s"),
        ({"set": {"lead.event1.rate": 9}}, "The lead brakes at 9 m/s2 at 20 s"),
        ({"set": {"plant.actuator_lag": 0.5}}, "actuator_lag is 0.5 s"),
        ({"set": {"vehicle.mass": 2000}}, "add up to 1.37 m/s2"),
        ({"set": {"grade": -0.1}}, "add up to 0.976 m/s2"),
        # At its own limit of 0.4 g, where the controller expects 900 / 1650 of that.
        ({"set": {"plant.mass": 900}}, "add up to 1.78 m/s2"),
        (
            {"set": {"plant.mass": 800, "plant.accel_coefficient": 1, "plant.brake_coefficient": 2}},
            "add up to 4.17 m/s2",
        ),
        (
            {"set": {"lead.event1.rate": 3, "lead_max_braking": 3, "gap": 12}, "vehicles": 2},
            "Vehicle 1, as the lead",
        ),
    ],
)
def test_a_broken_assumption_is_reported(options, warning):
    (said,) = [text for text in run("lead-braking", stop=21, **options).summary["warnings"] if "void" in text]
    assert warning in said


def test_kept_assumptions_give_no_warning():
    assert not run("lead-braking", coupling="jacobi", stop=1, set={"mass": 2000, "grade": -0.04}).summary[
        "warnings"
    ]


def test_braking_counts_as_it_is_driven(scenario):
    events = "{time = 0, speed = 0, rate = 1}, {time = 2, speed = 0, rate = 20}"
    path = scenario(f"lead = {{speed = 20, event = [{events}]}}")
    assert "brakes at 20 m/s2 at 2 s" in run(path, stop=3).summary["warnings"][0]
    assert not run(path, stop=2).summary["warnings"]
    inside = scenario('plant = "traffic"\nstop = 3\nset = {lead_time1 = 1, lead_rate1 = 30}')
    assert "The lead brakes at 30 m/s2" in run(inside).summary["warnings"][0]


def test_a_trace_that_brakes_too_hard_is_reported(tmp_path):
    (tmp_path / "lead.csv").write_text("time (s),speed (m/s)\n0,20\n1,20\n2,10\n3,10\n")
    assert "brakes at 10 m/s2 at 1 s" in run(lead_trace=tmp_path / "lead.csv").summary["warnings"][0]


def test_settings_reach_the_fmus_that_they_name():
    settings = {
        "mass": 1000,
        "acc.mass": 1100,
        "speed": 7,
        "gap": 33,
        "lead_speed": 8,
        "controller.time_gap": 2,
    }
    result = run(stop=1, set=settings)
    assert (result.summary["parameters"]["mass"], result.summary["plant_settings"]["mass"]) == (1100, 1000)
    assert [result.columns[name][0] for name in ("speed", "gap", "lead_speed")] == [7, 33, 8]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"set": {"time_gpa": 1}}, "Did you mean 'time_gap'"),
        ({"set": {"plnat.mass": 1}}, "Did you mean 'plant.mass'"),
        ({"set": {"plant.time_gap": 1}}, "not a variable of the plant 'vehicle'"),
        ({"set": {"mass": "nan"}}, "'mass' must be a finite number"),
        (
            {"set": {"controller.mass": -1}},
            "controller 'acc' failed to initialise.*'mass' must be greater than 0",
        ),
        ({"set": {"lead.speed": -1}}, "lead.speed must be a finite number of at least 0"),
        ({"set": {"force": 1}}, "takes its value from 'controller.force'"),
        ({"step": 0}, "The step must be"),
        ({"stop": float("inf")}, "The stop time must be"),
        ({"step": 5, "stop": 1}, "longer than the run"),
        ({"step": 1e-9}, f"the limit is {limits.STEPS:,}"),
        ({"step": 1e-320}, f"the limit is {limits.STEPS:,}"),
        ({"vehicles": limits.VEHICLES + 1}, "number of vehicles"),
        ({"coupling": "jacoby"}, "Did you mean 'jacobi'"),
        ({"speed_unit": "mph"}, "--speed-unit .* needs a lead trace"),
        ({"controller": "vehicle"}, "is a plant, not a controller"),
        ({"controller": ROOT / "models" / "sacc.py", "vehicles": 2}, "platoon needs"),
        (
            {"controller": ROOT / "models" / "sacc.py", "scenario": "paper"},
            "Nothing supplies the input 'force'",
        ),
        ({"scenario": "stop-go"}, "Did you mean 'stop-and-go'"),
        ({"scenario": "models/sacc.py", "controller": "acc"}, "--controller models/sacc.py"),
    ],
)
def test_bad_options_are_refused_and_earlier_results_stay(options, message, tmp_path):
    (tmp_path / "results.csv").write_text("earlier")
    with pytest.raises(HocbfError, match=message):
        run(out=tmp_path, **options)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"results.csv": "earlier"}


def test_a_controller_can_be_given_as_an_fmu(built):
    from_file = run(controller=built("acc"), stop=12).columns["force"]
    np.testing.assert_array_equal(from_file, run(stop=12).columns["force"])


@pytest.mark.parametrize("name", ["stop-and-go", "cut-out"])
def test_both_runtimes_give_the_same_run(name):
    program("cc")
    python, native = (run(name, runtime=runtime).columns for runtime in ("python", "native"))
    np.testing.assert_allclose(native["gap"], python["gap"], rtol=1e-9)


def test_the_protocol_cases_have_their_figures():
    assert sum(name.startswith("ncap") for name in SCENARIOS) == 8 + 6 + 4
    columns = run("r157-cut-in", stop=6).columns
    assert [columns[name][50] for name in ("gap", "speed", "lead_speed")] == pytest.approx(
        [30, 60 / 3.6, 40 / 3.6], abs=0.05
    )


def test_a_comparison_is_each_run_with_the_settings_that_it_has(tmp_path):
    results = compare("lead-braking", set={"time_gap": 2, "form": 1}, out=tmp_path)
    assert [result.summary["safe"] for result in results.values()] == [True, False]
    np.testing.assert_array_equal(
        results["acc"].columns["gap"], run("lead-braking", set={"time_gap": 2}).columns["gap"]
    )
    page = (tmp_path / "report.html").read_text()
    assert "acc: SAFE" in page and "acc_paper: NOT SAFE" in page
    with pytest.raises(HocbfError, match="'form' must be at most 3"):
        compare(set={"form": 4}, stop=1, out=tmp_path)
    assert not (tmp_path / "report.html").exists()
    with pytest.raises(HocbfError, match="Cannot set 'fomr'"):
        compare(set={"fomr": 1})
