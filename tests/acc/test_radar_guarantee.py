"""The guarantee of docs/reference/radar.md: the quick form of the hostile search, and each rule by itself."""

from contextlib import ExitStack
from functools import cache
from math import inf, nan

import numpy as np
import pytest
from fmu_probe import Probe, both_runtimes, needs_compiler
from guarantee.__main__ import main
from guarantee.bench import bench_for, compile_road
from guarantee.radar import ERRORS, search_radar

from hocbf_fmu import HocbfError, Status

from .radar_loop import GRAVITY, MASS, block, drive

FULL_BRAKING = pytest.approx(-0.8 * GRAVITY * MASS)
FOLLOWING = {"gap": 60, "speed": 20, "lead_speed": 20, "lead_id": 1}
# With these the ride asks for full throttle, and only the promise holds it back.
RECKLESS = {"comfort_deceleration": 1e-3, "comfort_acceleration": 20, "desired_speed": 99}
RECKLESS |= {"penalty": 1e4, "distance_penalty1": 1e3, "time_gap": 0}


@pytest.fixture(scope="module")
def bench(built, tmp_path_factory):
    road = compile_road(tmp_path_factory.mktemp("road"), "radar")
    with ExitStack() as stack:
        yield cache(
            lambda runtime="native": stack.enter_context(bench_for(road, built("acc_radar", runtime)))
        )


def following(**parameters):
    """A block that has followed a lead for three seconds."""
    control = block(**parameters)
    for _ in range(30):
        out = control(**FOLLOWING)
    assert (out.status, out.guaranteed_gap) == (Status.OK, 10)
    return control


@needs_compiler
@pytest.mark.parametrize(("runtime", "runs"), [("native", 700), ("python", 30)])
def test_the_search_finds_no_fault(bench, runtime, runs):
    tally, faulty = search_radar(bench(runtime), range(runs), seed=1)
    assert faulty == []
    # It pressed hard: right up to the promise, through dropouts, and with leads that had no new number.
    assert tally.close > 0.1 * tally.promised > 0.05 * tally.leads
    assert tally.bridged > 0.02 * tally.samples
    assert tally.unannounced > 0.05 * tally.leads


@needs_compiler
@pytest.mark.parametrize(
    ("parameter", "factor"),
    [
        *((name, 0.8) for name in ERRORS),
        ("delay", 0.5),
        ("actuator_lag", 0.8),
        ("sample_time", 0.5),
        ("disturbance", 0.8),
        ("lead_max_braking", 0.9),
        ("brake_coefficient", 1.05),
    ],
)
def test_the_search_notices_each_misstated_assumption(bench, parameter, factor):
    assert search_radar(bench(), range(200), seed=1, misstated={parameter: factor})[0].lost_gaps > 0


@needs_compiler
@pytest.mark.parametrize("factor", [0.5, 2])
def test_the_search_notices_a_wrong_dropout_time(bench, factor):
    assert search_radar(bench(), range(50), seed=1, misstated={"dropout_time": factor})[0].bad_outputs > 0


@needs_compiler
@pytest.mark.slow
def test_the_command_searches_and_checks_itself(capsys):
    assert main(["--runs", "2000", "--controller", "acc_radar"]) == 0
    said = capsys.readouterr().out
    assert "broken promises: 0\n" in said
    assert all(f"told of half its {name}" in said for name in ERRORS)


@pytest.mark.parametrize("lead_max_braking", [3, 8, 12])
def test_the_first_command_against_an_integrated_worst_case(lead_max_braking):
    """The true lag from full throttle, and each error at its worst. The block's bound is not far from it."""
    dt, throttle, brakes = 1e-3, 0.4 * GRAVITY, 0.8 * GRAVITY
    time = np.arange(0, 8, dt) + dt / 2

    def least_gap(gap, speed, lead_speed, command):
        def fall(start):
            return -np.expm1(-np.maximum(time - start, 0) / 0.3)

        actuator = throttle + (command - throttle) * fall(0.1) - (command + brakes) * fall(0.2)
        own = np.maximum(speed + 0.1 + np.cumsum(actuator + 0.5) * dt, 0)
        lead = np.maximum(lead_speed - 0.5 - lead_max_braking * time, 0)
        return gap - 0.5 - max(np.cumsum(own - lead).max() * dt, 0)

    spare = []
    for speed, lead_speed, extra in np.random.default_rng(0).uniform([5, 0, -1], [35, 30, 5], (60, 3)):
        gap = 1 + extra - least_gap(0, speed, lead_speed, -brakes)
        out = block(lead_max_braking=lead_max_braking, **RECKLESS)(
            gap=gap, speed=speed, lead_speed=lead_speed, lead_id=1
        )
        if out.status == Status.OK:
            spare.append(least_gap(gap, speed, lead_speed, out.force / MASS) - out.guaranteed_gap)
        else:
            assert (out.force, out.guaranteed_gap) == (FULL_BRAKING, 0) and extra < 1
    assert len(spare) > 30 and 0 <= min(spare) < 1


@pytest.mark.parametrize("lost", [["gap"], ["lead_speed"], ["gap", "lead_speed"]])
@pytest.mark.parametrize(
    ("dropout_time", "step", "bridged"), [(0.5, 0.1, 5), (0.5, 0.02, 25), (0.25, 0.1, 3), (0, 0.1, 0)]
)
def test_a_dropout_is_bridged_for_dropout_time_and_no_longer(lost, dropout_time, step, bridged):
    control, times = block(dropout_time=dropout_time), iter(1000 + step * np.arange(999))
    for value in (nan, inf, nan):
        assert all(control(**FOLLOWING, time=next(times)).status == Status.OK for _ in range(20))
        for sample in range(bridged + 4):
            out = control(**FOLLOWING | dict.fromkeys(lost, value), time=next(times))
            assert out.guaranteed_gap == 10
            if sample < bridged:
                assert out.status == Status.OK and out.force > 0
            else:
                assert (out.force, out.status) == (FULL_BRAKING, Status.BAD_INPUT)


@pytest.mark.parametrize("lead_id", [0, 1])
@pytest.mark.parametrize("bad", [{"speed": nan}, {"speed": inf}, {"speed": -inf}, {"lead_id": nan}])
def test_a_bad_input_brakes_fully_and_keeps_the_promise(bad, lead_id):
    control, good = following(), FOLLOWING | {"lead_id": lead_id}
    control(**good)
    out = control(**good | bad)
    assert (out.force, out.status, out.guaranteed_gap) == (FULL_BRAKING, Status.BAD_INPUT, 10)
    assert control(**good).status == Status.OK


def test_a_new_lead_has_no_dropout_to_bridge():
    for control in (following, block):
        out = control()(**FOLLOWING | {"gap": nan, "lead_id": 2})
        assert (out.force, out.status, out.guaranteed_gap) == (FULL_BRAKING, Status.BAD_INPUT, 0)


@pytest.mark.parametrize("wild", [1e6, 1e300, -1e300])
@pytest.mark.parametrize("name", ["gap", "speed", "lead_speed"])
def test_a_wild_measurement_is_forgotten(name, wild):
    control = following()
    out = control(**FOLLOWING | {name: wild})
    assert -0.8 * GRAVITY * MASS - 1e-6 <= out.force <= 0.4 * GRAVITY * MASS and -12 < out.acceleration < 4
    trip = drive(lambda time, **inputs: control(**inputs), 40, 60, 20, 20, noise={})
    assert not trip.status.any() and trip.gap[-1] == pytest.approx(34, abs=0.5)


@pytest.mark.parametrize("unseen", [nan, inf, 0, 3])
def test_lead_id_0_is_a_free_road(unseen):
    control = block()
    trip = drive(
        lambda speed, **_: control(gap=unseen, speed=speed, lead_speed=unseen, lead_id=0), 20, 0, 10, 0
    )
    assert not trip.status.any() and trip.speed[-1] == pytest.approx(24, abs=0.1)


@pytest.mark.parametrize("lead_speed", [0, 20, 35])
def test_a_gap_of_10000_is_a_free_road_whatever_the_leads_speed(lead_speed):
    control = block()
    for sample in range(1, 50):
        out = control(gap=10_000, speed=20, lead_speed=lead_speed if sample % 7 else nan, lead_id=1)
        assert out.status == Status.OK


def test_a_lead_that_left_during_a_dropout_is_noticed_after_it():
    control = block()
    for speed in np.linspace(0, 20, 100):
        control(gap=20, speed=speed, lead_speed=speed, lead_id=1)
    assert control(gap=23, speed=20, lead_speed=nan, lead_id=1).guaranteed_gap == 10
    assert control(gap=23, speed=20, lead_speed=20, lead_id=1).guaranteed_gap < 10


@pytest.mark.parametrize("time", [5, 4.9, nan])
def test_calls_in_which_no_time_passes_bring_no_promise(time):
    """Throttle from before the start could still be acting."""
    control, close = block(), {"gap": 12, "speed": 20, "lead_speed": 20, "lead_id": 1}
    assert control(**close, time=5).status == Status.OUTSIDE
    for _ in range(10):
        out = control(**close, time=time)
        assert (out.force, out.status, out.guaranteed_gap) == (FULL_BRAKING, Status.BAD_INPUT, 0)


@pytest.mark.parametrize(
    ("change", "is_new"),
    [
        ({}, False),
        ({"lead_id": 2}, True),
        ({"lead_id": -1}, True),
        # Twice the error, and what 0.1 s can do, still fit the old lead.
        ({"gap": 19}, False),
        ({"gap": 18.8}, True),
        ({"gap": 21}, False),
        ({"gap": 21.2}, True),
        ({"lead_speed": 18.3}, False),
        ({"lead_speed": 18.1}, True),
    ],
)
def test_what_makes_a_new_lead(change, is_new):
    """A promise of min_gap, made at a low speed, could not be made afresh at this one."""
    control = block()
    for speed in np.linspace(0, 20, 100):
        inputs = {"gap": 20, "speed": speed, "lead_speed": speed, "lead_id": 1}
        assert control(**inputs).guaranteed_gap == 10
    assert (control(**inputs | change).guaranteed_gap < 10) == is_new


@pytest.mark.parametrize(
    ("gap", "lead_speed", "status"),
    [(15, 24, Status.OUTSIDE), (30, 0, Status.INFEASIBLE), (1.4, 40, Status.INFEASIBLE)],
)
def test_where_it_cannot_promise_it_brakes_fully(gap, lead_speed, status):
    out = following()(gap=gap, speed=24, lead_speed=lead_speed, lead_id=2)
    assert (out.force, out.status, out.guaranteed_gap) == (FULL_BRAKING, status, 0)


@needs_compiler
def test_both_runtimes_give_the_same_outputs(built):
    python, native = (Probe(built("acc_radar", runtime)).start() for runtime in ("python", "native"))
    called = block("python")

    def control(**inputs):
        out = called(**inputs)
        for fmu in (python, native):
            answer = fmu.step(0.1, **inputs)
            assert {name: answer[name] for name in out._fields} == pytest.approx(
                out._asdict(), rel=1e-9, abs=1e-7
            )
        return out

    def dark(time):
        return 4 <= time < 4.3 or 8 <= time < 9

    trip = drive(
        control, 40, 45, 22, 20, cut_in=(15, 12, 19), dark=dark, lead_rate=lambda time: -3 * (time > 25)
    )
    assert {0, 1, 3} <= set(trip.status) and trip.speed[-1] == 0


@both_runtimes
def test_the_fmu_has_the_variables_of_acc_and_its_own(built, runtime):
    ours, acc = (Probe(built(name, runtime)).variables for name in ("acc_radar", "acc"))

    def starts(variables, causality):
        return {name: float(v.start or 0) for name, v in variables.items() if v.causality == causality}

    added = ERRORS | {"dropout_time": 0.5, "cut_in_gap": 1}
    assert starts(ours, "parameter") == starts(acc, "parameter") | added
    assert starts(ours, "input") == starts(acc, "input") | {"lead_id": 1}
    assert ours["lead_id"].type == "Integer"
    assert set(starts(ours, "output")) == {
        "force",
        "acceleration",
        "status",
        "guaranteed_gap",
        "step_too_long",
        "reason",
        "culprit",
        "active",
    }


@pytest.mark.parametrize(
    ("parameters", "message"),
    [({"cut_in_gap": 11}, "must not be greater than 'min_gap'"), ({"gap_error": -1}, "gap_error")],
)
def test_senseless_parameters_are_refused(parameters, message):
    with pytest.raises(HocbfError, match=message):
        block(**parameters)
