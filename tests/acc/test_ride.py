"""How `acc` drives, through the FMUs: every ride figure of docs/reference/cruise.md."""

import numpy as np
import pytest
from conftest import TRACES, needs_traces

from hocbf_fmu import run
from hocbf_fmu.acc import road_model
from hocbf_fmu.road.scenarios import NO_LEAD, SCENARIOS

MIN_GAP, TIME_GAP, STEP = 10, 1.2, 0.1
CYCLES = ("epa_uddscol.txt", "epa_us06col.txt", "fastsim_wltc_3b.csv")

# The first is what the controller is tuned for: a lag, and one step of delay.
any_vehicle = pytest.mark.parametrize(
    ("coupling", "lag"), [("jacobi", 0.3), ("gauss-seidel", 0.3), ("gauss-seidel", 0)]
)


def drive(scenario=None, settings=(), coupling="jacobi", lag=0.3, **options):
    settings = {"plant.actuator_lag": lag, **dict(settings)}
    return run(scenario, controller="acc", coupling=coupling, set=settings, **options)


def during(result, name, start, end=np.inf):
    time = result.columns["time"]
    return result.columns[name][(time >= start) & (time < end)]


def acceleration(result):
    return np.diff(result.columns["speed"]) / STEP


def hardest_second(result):
    speed = result.columns["speed"]
    return (speed[:-10] - speed[10:]).max()


def assert_ordinary(result):
    """The gap holds, the backup is never needed, and the ISO figures are met."""
    assert result.summary["safe"]
    assert result.columns["gap"].min() > MIN_GAP
    assert not result.columns["status"].any()
    assert max(result.summary["iso_share"].values()) <= 1


@any_vehicle
@pytest.mark.parametrize("gap", [31, 100])
def test_settles_behind_a_steady_lead(coupling, lag, gap):
    settings = {"lead.speed": 20, "plant.speed_start": 20, "gap": gap}
    result = drive("free-road", settings, coupling, lag, stop=70)
    assert_ordinary(result)
    assert during(result, "gap", 37) == pytest.approx(MIN_GAP + TIME_GAP * 20, abs=1)
    assert during(result, "gap", 50) == pytest.approx(MIN_GAP + TIME_GAP * 20, abs=0.1)
    assert np.ptp(during(result, "force", 50)) < 10


@pytest.mark.parametrize(
    ("speed", "time_gap", "disturbance"), [(5, 1.2, 0.5), (35, 1.2, 0.5), (20, 2, 0.5), (20, 2, 1.5)]
)
def test_the_steady_gap_follows_the_time_gap(speed, time_gap, disturbance):
    settings = {"lead.speed": speed, "plant.speed_start": speed, "gap": 70, "desired_speed": 40}
    result = drive("free-road", settings | {"time_gap": time_gap, "disturbance": disturbance}, stop=80)
    assert result.columns["gap"][-1] == pytest.approx(MIN_GAP + time_gap * speed, abs=0.3)


def test_a_time_gap_too_short_to_be_safe_yields_without_chatter():
    settings = {"lead.speed": 20, "plant.speed_start": 20, "gap": 40, "time_gap": 0}
    result = drive("free-road", settings, stop=60)
    assert not result.columns["status"].any()
    assert result.columns["gap"][-1] == pytest.approx(30.3, abs=0.2)
    assert np.ptp(during(result, "force", 40)) < 10


@any_vehicle
@pytest.mark.parametrize("grade", [0, -0.02, -0.05])
def test_stops_behind_a_standing_car_holds_and_follows(coupling, lag, grade):
    result = drive("standing-car", {"plant.grade": grade}, coupling, lag)
    assert_ordinary(result)
    assert acceleration(result).min() > -3.5
    assert not during(result, "speed", 25, 40).any()
    assert MIN_GAP + 1 < during(result, "gap", 25, 40).max() < MIN_GAP + 2
    assert during(result, "speed", 42).min() > 0
    assert result.columns["speed"][-1] == pytest.approx(20, abs=0.3)


def test_uphill_it_comes_to_rest_further_back():
    result = drive("standing-car", {"plant.grade": 0.05})
    assert_ordinary(result)
    assert during(result, "speed", 35, 40).max() < 0.01
    assert during(result, "gap", 35, 40) == pytest.approx(MIN_GAP + 2, abs=0.1)


def test_follows_a_crawling_lead_without_stopping_and_starting():
    result = drive("free-road", {"lead.speed": 0.3, "gap": 15})
    assert during(result, "speed", 30) == pytest.approx(0.3, abs=0.01)


@any_vehicle
@pytest.mark.parametrize(("start", "desired"), [(0, 24), (20, 36), (30, 10)])
def test_reaches_the_desired_speed_on_a_free_road(coupling, lag, start, desired):
    result = drive("free-road", {"plant.speed_start": start, "desired_speed": desired}, coupling, lag)
    assert_ordinary(result)
    assert during(result, "speed", 16) == pytest.approx(desired, abs=0.02)
    assert result.columns["speed"].max() <= max(start, desired + 0.2)
    assert np.abs(acceleration(result)).max() <= 2


def test_with_no_lead_in_sight_its_speed_does_not_matter():
    control = road_model().controller(desired_speed=60)
    for speed in (0, 20, 59.5):
        answers = {control(gap=NO_LEAD, speed=speed, lead_speed=lead)[:2] for lead in (0, speed, 70)}
        ((force, status),) = answers
        assert force > 0
        assert status == 0


def test_the_comfort_limits_are_parameters():
    result = drive("standing-car", {"comfort_acceleration": 1, "comfort_deceleration": 2.2})
    assert -2.2 <= acceleration(result).min() < -1
    assert 0.9 < acceleration(result).max() <= 1


@any_vehicle
def test_stop_and_go_is_ordinary_driving(coupling, lag):
    assert_ordinary(drive("stop-and-go", (), coupling, lag))


@pytest.mark.parametrize("name", [name for name in SCENARIOS if name != "noisy-radar"])
def test_every_built_in_scenario_is_safe(name):
    result = drive(name)
    assert result.summary["safe"]
    # One spell of full braking at most: the backup does not chatter.
    assert np.count_nonzero(np.diff(result.columns["status"] > 0, prepend=False, append=False)) <= 2


@needs_traces
@pytest.mark.slow
@pytest.mark.parametrize(("file", "desired"), [*((file, 24) for file in CYCLES), ("epa_us06col.txt", 40)])
def test_behind_the_drive_cycles(file, desired):
    result = drive(settings={"desired_speed": desired}, lead_trace=TRACES / file)
    assert_ordinary(result)
    assert hardest_second(result) < 3.1


@needs_traces
def test_behind_the_openacc_lead():
    trace = TRACES / "openacc_dynamic_part26.csv"
    assert_ordinary(drive(lead_trace=trace, speed_column="Speed1", speed_unit="m/s"))


@needs_traces
@pytest.mark.parametrize("recording", range(1, 17))
def test_behind_the_ngsim_leads(recording):
    trace = TRACES / "ngsim_pairs.csv"
    result = drive(lead_trace=trace, speed_column="leader_speed(m/s)", recording=str(recording))
    if recording == 5:  # this lead sheds 5.3 m/s in one second, beyond the ISO figures itself
        assert result.summary["safe"]
        assert hardest_second(result) < 5
    else:
        assert_ordinary(result)


@pytest.mark.parametrize(("speed", "period"), [(18, 20), (18, 8), (18, 40), (8, 12)])
def test_the_swing_shrinks_along_a_platoon_of_ten(speed, period):
    settings = {"lead.period": period, "lead.speed": speed, "plant.speed_start": speed}
    result = drive("oscillating", settings | {"gap": MIN_GAP + TIME_GAP * speed}, vehicles=10, stop=120)
    names = ["lead_speed", "speed", *(f"speed_{n}" for n in range(2, 11))]
    swings = np.array([np.ptp(during(result, name, 60)) for name in names])
    assert result.summary["safe"]
    assert swings[0] == pytest.approx(4, abs=0.01)
    assert (swings[1:] < 0.995 * swings[:-1]).all()
