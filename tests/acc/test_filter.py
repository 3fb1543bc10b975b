"""`acc_filter`: what it lets through, what it changes, and what both controllers say about a long step."""

import numpy as np
import pytest
from fmu_probe import Probe, both_runtimes

from hocbf_fmu import Status, run
from hocbf_fmu.acc import filter_model
from hocbf_fmu.road.scenarios import SCENARIOS

FULL_BRAKING, FULL_THROTTLE = -0.8 * 1650 * 9.81, 0.4 * 1650 * 9.81


@pytest.fixture(scope="module")
def model():
    return filter_model()


@pytest.fixture(scope="module")
def control(model):
    return model.controller()


@both_runtimes
def test_a_safe_request_passes_bit_for_bit(built, runtime):
    fmu = Probe(built("acc_filter", runtime)).start(mass=1733.3)
    requests = np.random.default_rng(0).uniform(FULL_BRAKING, FULL_THROTTLE, 200).tolist()
    for request in [0.0, 1e-300, 0.1, *requests]:
        for gap, speed, lead_speed in [(10_000, 40, 0), (50, 20, 20), (15, 0, 0), (12, 10, 25)]:
            out = fmu.step(gap=gap, speed=speed, lead_speed=lead_speed, force_request=request)
            assert (out["force"], out["status"]) == (request, Status.OK)


@both_runtimes
def test_a_request_beyond_the_limits_is_clipped_and_one_that_is_no_number_brakes(built, runtime):
    fmu = Probe(built("acc_filter", runtime)).start()
    for request, force, status in [
        (1e300, FULL_THROTTLE, Status.OK),
        (-1e300, FULL_BRAKING, Status.OK),
        (np.inf, FULL_BRAKING, Status.BAD_INPUT),
        (np.nan, FULL_BRAKING, Status.BAD_INPUT),
    ]:
        out = fmu.step(gap=200, speed=20, lead_speed=20, force_request=request)
        assert (out["force"], out["status"]) == (pytest.approx(force), status)


def test_it_is_a_ceiling_on_the_request(control):
    """Every request below the ceiling passes, and every one above it is cut to it and no further."""
    random = np.random.default_rng(1)
    graded = 0
    for gap, speed, lead_speed in random.uniform([10, 0, 0], [80, 30, 30], (500, 3)):
        state = {"gap": gap, "speed": speed, "lead_speed": lead_speed}
        ceiling = control(**state, force_request=1e9).force
        graded += FULL_BRAKING + 1 < ceiling < FULL_THROTTLE - 1
        for request in random.uniform(FULL_BRAKING, FULL_THROTTLE, 10):
            force = control(**state, force_request=request).force
            assert force <= request
            # The ceiling is a stiff spring: it gives by a few newtons.
            assert force == (request if request < ceiling - 40 else pytest.approx(ceiling, abs=40))
    assert graded > 50


def test_a_high_penalty_leaves_only_what_the_guarantee_needs(model, control):
    state = {"gap": 30, "speed": 20, "lead_speed": 20, "force_request": 6000}
    assert control(**state).force < 0
    assert model.controller(penalty=100)(**state).force == 6000


@pytest.mark.parametrize("speed", [1e-9, 0, -0.01])
def test_a_standing_car_does_not_lurch(control, speed):
    assert control(gap=11.1, speed=speed, lead_speed=0, force_request=FULL_THROTTLE).force < 0


@pytest.mark.parametrize("name", [name for name in SCENARIOS if "ccrs" not in name and "ccrm" not in name])
def test_the_gap_holds_against_constant_full_throttle(name):
    settings = {"force_request": FULL_THROTTLE, "plant.actuator_lag": 0.3}
    if name in ("cut-in", "r157-cut-in"):  # by then full throttle is too fast for any brakes
        settings["lead.event1.time"] = 0.5
    summary = run(name, controller="acc_filter", coupling="jacobi", set=settings).summary
    assert summary["safe"]
    assert summary["min_gap"] >= summary["required_gap"]


@pytest.mark.parametrize(("lead_speed", "gap"), [(20, 30.3), (0, 11.15)])
def test_full_throttle_settles_close_behind_the_lead_without_chatter(lead_speed, gap):
    settings = {"force_request": FULL_THROTTLE, "lead.speed": lead_speed, "gap": 100}
    columns = run("free-road", controller="acc_filter", coupling="jacobi", stop=60, set=settings).columns
    assert columns["gap"][-100:] == pytest.approx(gap, abs=0.1)
    assert np.ptp(columns["force"][-100:]) < 10


@both_runtimes
@pytest.mark.parametrize("name", ["acc", "acc_filter"])
def test_a_step_longer_than_sample_time_is_reported_and_remembered(built, name, runtime):
    fmu = Probe(built(name, runtime)).start(sample_time=0.05)
    assert [fmu.step(span)["step_too_long"] for span in (0.05, 0.01, 0.051, 0.05)] == [0, 0, 1, 1]
