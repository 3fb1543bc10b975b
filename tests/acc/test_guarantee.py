"""The guarantee of docs/reference/cruise.md: a quick hostile search, and the steps of the proof."""

from contextlib import ExitStack
from functools import cache

import numpy as np
import pytest
from fmu_probe import needs_compiler
from guarantee.__main__ import main
from guarantee.bench import bench_for, compile_road
from guarantee.search import search

from hocbf_fmu import HocbfError, Status
from hocbf_fmu.acc import filter_model, road_model

GRAVITY, MASS = 9.81, 1650
FULL_BRAKING = pytest.approx(-0.8 * GRAVITY * MASS)
guarded = pytest.mark.parametrize("name", ["acc", "acc_filter"])


@pytest.fixture(scope="module")
def bench(built, tmp_path_factory):
    road = compile_road(tmp_path_factory.mktemp("road"))
    with ExitStack() as stack:
        yield cache(lambda name, runtime="native": stack.enter_context(bench_for(road, built(name, runtime))))


@needs_compiler
@guarded
@pytest.mark.parametrize(("runtime", "runs"), [("native", 3000), ("python", 150)])
def test_the_search_finds_no_fault(bench, name, runtime, runs):
    tally, faulty = search(bench(name, runtime), range(runs), seed=1)
    assert faulty == []
    # It pressed hard: on both sides of what can be avoided, and right up to min_gap.
    assert 0.03 < 1 - tally.avoidable / tally.leads < 0.2
    assert tally.close > 0.05 * tally.avoidable


@needs_compiler
def test_the_same_search_breaks_the_papers_controller(bench):
    tally, _ = search(bench("acc_paper"), range(200), seed=1)
    assert tally.violations > 100
    assert tally.silent > 0


@needs_compiler
@guarded
@pytest.mark.parametrize(
    ("parameter", "factor"),
    [
        ("delay", 0.5),
        ("actuator_lag", 0.8),
        ("sample_time", 0.5),
        ("disturbance", 0.8),
        ("lead_max_braking", 0.9),
        ("brake_coefficient", 1.05),
        ("accel_coefficient", 0.5),
    ],
)
def test_the_search_notices_each_misstated_assumption(bench, name, parameter, factor):
    tally, _ = search(bench(name), range(600), seed=1, misstated={parameter: factor})
    assert tally.violations > 0


@needs_compiler
def test_a_faulty_run_can_be_repeated_alone(bench):
    wrong = {"delay": 0.5}
    _, faulty = search(bench("acc"), range(300), misstated=wrong)
    assert search(bench("acc"), faulty[-1:], misstated=wrong)[1] == [faulty[-1]]


@needs_compiler
@pytest.mark.parametrize(("name", "status"), [("acc", 0), ("acc_paper", 1)])
def test_the_command_exits_with_its_verdict(capsys, name, status):
    assert main(["--runs", "20", "--controller", name]) == status
    assert ("avoidable violations: 0\n" in capsys.readouterr().out) == (status == 0)


@pytest.fixture(scope="module")
def safety_filter():
    return filter_model()


@pytest.mark.parametrize("lead_max_braking", [1, 5, 0.8 * GRAVITY - 0.5, 8, 12])
def test_envelope_and_command_against_the_worst_case_of_the_proof(safety_filter, lead_max_braking):
    """Integrates the proof's bounds on both speeds, in place of the closed form."""
    # A huge penalty leaves only the row that the guarantee rests on.
    control = safety_filter.controller(lead_max_braking=lead_max_braking, penalty=1e6)
    surge, braking, dt = 0.4 * GRAVITY + 0.5, 0.8 * GRAVITY - 0.5, 5e-4
    time = np.arange(0, 8, dt) + dt / 2

    def loss(speed, lead_speed, reaction):
        own = speed + surge * np.minimum(time, reaction) - braking * np.maximum(time - reaction, 0)
        closing = np.maximum(own, 0) - np.maximum(lead_speed - lead_max_braking * time, 0)
        return max(np.cumsum(closing).max() * dt, 0)

    random = np.random.default_rng(0)
    for speed, lead_speed, share in random.uniform(0, [40, 40, 1], (60, 3)):
        room = loss(speed, lead_speed, 0.4 + 0.1 * share) + 1e-3
        out = control(gap=10 + room, speed=speed, lead_speed=lead_speed, force_request=1e4)
        assert out.envelope == pytest.approx(room - loss(speed, lead_speed, 0.4), abs=1e-5)
        granted = (out.force / (MASS * GRAVITY) + 0.8) / 1.2
        assert loss(speed, lead_speed, 0.4 + 0.1 * granted) <= room + 1e-5


@pytest.fixture(scope="module")
def acc():
    return road_model().controller()


@pytest.mark.parametrize(
    ("gap", "speed", "lead_speed", "status"),
    [
        (20, 20, 20, Status.OUTSIDE),  # lost only if the lead brakes
        (10.2, 0, 0, Status.OUTSIDE),  # lost only if throttle is still on its way
        (20, 0, -15, Status.INFEASIBLE),  # oncoming
        (12, -1, -3, Status.OUTSIDE),  # both reverse
        (45, 24, 0, Status.INFEASIBLE),
        (9.9, 5, 30, Status.INFEASIBLE),  # lost already, though opening
        (-1, 0, 0, Status.INFEASIBLE),
        (np.inf, 20, 20, Status.BAD_INPUT),
        (10_000, 20, np.nan, Status.BAD_INPUT),
    ],
)
def test_full_braking_comes_with_its_reason(acc, gap, speed, lead_speed, status):
    out = acc(gap=gap, speed=speed, lead_speed=lead_speed)
    assert (out.force, out.status) == (FULL_BRAKING, status)


def test_no_delay_and_no_lag_at_exactly_min_gap_is_not_bad_input(safety_filter):
    control = safety_filter.controller(delay=0, actuator_lag=0)
    assert control(gap=10, speed=5, lead_speed=30, force_request=100)[:2] == (100, Status.OK)


def test_brakes_weaker_than_the_disturbance_are_refused(safety_filter):
    with pytest.raises(HocbfError, match="brakes must outdo"):
        safety_filter.controller(brake_coefficient=0.1, disturbance=1)
