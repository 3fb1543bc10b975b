"""How `acc_radar` drives: every ride figure of docs/reference/radar.md."""

import numpy as np
import pytest
from conftest import TRACES, needs_traces

from hocbf_fmu import run
from hocbf_fmu.road.scenarios import NO_LEAD, SCENARIOS

from .radar_loop import ERRORS, MASS, RUNTIME, block, drive
from .test_ride import CYCLES, MIN_GAP, TIME_GAP, acceleration, assert_ordinary, during

NOISE = {f"sensor.noise.{name}": error for name, error in ERRORS.items()}
NO_ERRORS = {f"{name}_error": 0 for name in ERRORS}
FLATTERING = {"gap": 0.5, "speed": -0.1, "lead_speed": 0.5}

any_seeds = pytest.mark.parametrize(
    "seeds", [range(3), pytest.param(range(3, 100), marks=pytest.mark.slow)], ids=["few", "many"]
)
told_or_not = pytest.mark.parametrize("told", [{}, NO_ERRORS], ids=["default-errors", "no-errors"])


def in_the_harness(scenario=None, settings=(), **options):
    settings = {"plant.actuator_lag": 0.3, **dict(settings)}
    return run(scenario, controller="acc_radar", runtime=RUNTIME, coupling="jacobi", set=settings, **options)


@any_seeds
def test_follows_calmly(seeds):
    for seed in seeds:
        trip = drive(block(), 90, 34, 20, 20, seed=seed)
        settled = trip.time >= 10
        assert trip.force[settled].std() < 200
        assert trip.gap[settled].mean() == pytest.approx(34, abs=0.3)
        assert not trip.status.any()


@any_seeds
@pytest.mark.parametrize(
    ("gap", "speed", "grade"), [(200, 24, 0), (200, 24, -0.05), (60, 10, 0.05), (12, 0, 0)]
)
def test_stands_still_behind_a_standing_car(seeds, gap, speed, grade):
    for seed in seeds:
        trip = drive(block(), 70, gap, speed, 0, seed=seed, grade=grade)
        at_rest = trip.time >= 35
        assert trip.acceleration.min() > -3.5 and not trip.status.any()
        assert trip.force[at_rest].std() < 1 and not trip.speed[at_rest].any()
        assert 11 < trip.gap[-1] < 13 and trip.guaranteed_gap[-1] == MIN_GAP


@any_seeds
def test_three_lost_frames_go_unnoticed(seeds):
    for seed in seeds:
        trip = drive(
            block(), 40, 34, 20, 20, seed=seed, dark=lambda time: time > 1 and round(10 * time) % 50 < 3
        )
        assert trip.force[trip.time >= 5].min() / MASS > -0.5
        assert not trip.status.any()


@any_seeds
@pytest.mark.parametrize("grade", [0.05, -0.05])
def test_holds_its_speed_on_a_slope(seeds, grade):
    for seed in seeds:
        trip = drive(block(), 40, NO_LEAD, 24, 24, seed=seed, grade=grade)
        assert np.abs(trip.speed[trip.time >= 15] - 24).max() < 0.1


@any_seeds
@pytest.mark.parametrize(("gap", "lead_speed"), [(25, 24), (20, 24), (12, 28), (9, 28), (25, 22)])
def test_meets_a_cut_in_gently(seeds, gap, lead_speed):
    for seed in seeds:
        trip = drive(block(), 30, NO_LEAD, 24, 24, seed=seed, cut_in=(5, gap, lead_speed), numbered=seed % 2)
        behind = trip.time >= 5
        assert trip.acceleration.min() > -2 and not trip.status.any()
        assert 1 <= trip.guaranteed_gap[behind][0] < MIN_GAP
        assert (np.diff(trip.guaranteed_gap[behind]) >= 0).all()
        assert (trip.gap >= trip.guaranteed_gap).all()
        assert (trip.guaranteed_gap[trip.time >= 5 + 20] == MIN_GAP).all()


@any_seeds
@pytest.mark.parametrize(("gap", "lead_speed"), [(20, 24), (25, 22)])
def test_a_lead_that_cuts_in_and_brakes_to_a_stop_is_no_emergency(seeds, gap, lead_speed):
    for seed in seeds:
        trip = drive(
            block(),
            22,
            NO_LEAD,
            24,
            24,
            seed=seed,
            cut_in=(3, gap, lead_speed),
            lead_rate=lambda t: -2 * (t >= 4),
        )
        assert trip.acceleration.min() > -3.5 and trip.gap.min() > MIN_GAP and not trip.status.any()


@pytest.mark.parametrize(
    ("told", "world"),
    [
        (
            NO_ERRORS | {"delay": 0, "actuator_lag": 0, "disturbance": 0},
            {"noise": {}, "delay_steps": 0, "lag": 0},
        ),
        ({}, {"delay_steps": 0, "lag": 0}),
        ({}, {"step": 0.02, "delay_steps": 5}),
        ({"sample_time": 0.2, "delay": 0.2}, {"step": 0.2}),
        ({"delay": 0.3}, {"delay_steps": 3}),
        ({"actuator_lag": 0.6}, {"lag": 0.6}),
        (
            {"gap_error": 1, "speed_error": 0.2, "lead_speed_error": 1},
            {"noise": {k: 2 * x for k, x in ERRORS.items()}},
        ),
        ({}, {"noise": {}, "bias": FLATTERING}),
        ({}, {"noise": {}, "bias": {name: -x for name, x in FLATTERING.items()}}),
        ({"time_gap": 0}, {}),
    ],
)
def test_other_cars_and_sensors_ride_well_too(told, world):
    """A cut-in, steady following, and a stop."""
    trip = drive(
        block(desired_speed=20.5, **told),
        90,
        NO_LEAD,
        20,
        20,
        cut_in=(3, 28, 20),
        lead_rate=lambda t: -1.5 * (t > 55),
        **world,
    )
    steady = (trip.time >= 30) & (trip.time < 55)
    assert not trip.status.any() and trip.acceleration.min() > -2.5
    assert trip.force[steady].std() < 450 and 28 < trip.gap[steady].mean() < 37
    assert (trip.guaranteed_gap[trip.time >= 26] == MIN_GAP).all()
    assert not trip.speed[trip.time >= 80].any() and MIN_GAP < trip.gap[-1] < 14


@told_or_not
def test_stops_behind_a_standing_car_and_follows_when_it_leaves(told):
    result = in_the_harness("standing-car", told)
    assert_ordinary(result)
    assert acceleration(result).min() > -3.5
    assert not during(result, "speed", 25, 40).any() and during(result, "speed", 42).min() > 0
    assert result.columns["speed"][-1] == pytest.approx(20, abs=0.3)


@pytest.mark.parametrize(
    "settings",
    [{}, pytest.param(NO_ERRORS, marks=pytest.mark.slow), pytest.param(NOISE, marks=pytest.mark.slow)],
    ids=["exact", "no-errors", "noisy"],
)
@pytest.mark.parametrize("name", [name for name in SCENARIOS if name not in ("paper", "noisy-radar")])
def test_every_built_in_scenario_keeps_min_gap(name, settings):
    result = in_the_harness(name, settings)
    assert result.summary["safe"]
    assert result.summary["min_gap"] >= SCENARIOS[name].preset.get("min_gap", MIN_GAP)


def test_the_noisy_scenario_is_ordinary_driving():
    result = in_the_harness("noisy-radar")
    assert_ordinary(result)
    assert acceleration(result).min() > -2.5


@needs_traces
@pytest.mark.slow
@told_or_not
@pytest.mark.parametrize(
    ("file", "desired", "options"),
    [
        *((file, 24, {}) for file in CYCLES),
        ("epa_us06col.txt", 40, {}),
        ("openacc_dynamic_part26.csv", 24, {"speed_column": "Speed1", "speed_unit": "m/s"}),
        *(
            ("ngsim_pairs.csv", 24, {"speed_column": "leader_speed(m/s)", "recording": str(n)})
            for n in range(1, 17)
        ),
    ],
)
def test_behind_the_recorded_leads(file, desired, options, told):
    assert_ordinary(
        in_the_harness(None, told | {"desired_speed": desired}, lead_trace=TRACES / file, **options)
    )


@pytest.mark.parametrize("sensors", [{}, NOISE], ids=["exact", "noisy"])
@pytest.mark.parametrize(
    ("speed", "period"),
    [(18, 20), *(pytest.param(*case, marks=pytest.mark.slow) for case in [(18, 8), (18, 40), (8, 12)])],
)
def test_the_swing_shrinks_along_a_platoon_of_ten(speed, period, sensors):
    settings = {"lead.period": period, "lead.speed": speed, "plant.speed_start": speed}
    settings |= sensors | {"gap": MIN_GAP + TIME_GAP * speed}
    result = in_the_harness("oscillating", settings, vehicles=10, stop=180)
    names = ["lead_speed", "speed", *(f"speed_{n}" for n in range(2, 11))]
    speeds = np.array([during(result, name, 59.95, 179.95) for name in names])
    # The swing at the lead's own period: noise adds a ripple of its own to each car.
    swings = 4 * np.abs(speeds @ np.exp(2j * np.pi * during(result, "time", 59.95, 179.95) / period)) / 1200
    assert result.summary["safe"] and swings[0] == pytest.approx(4, abs=0.01)
    assert swings[-1] < 0.9 * swings[0]
    if not sensors:
        assert (swings[1:] < 0.99 * swings[:-1]).all()
    if period == 20:
        assert np.ptp(speeds[-1]) < 0.9 * np.ptp(speeds[0])
