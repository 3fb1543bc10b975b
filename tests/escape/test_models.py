"""The two examples with an escape, against plants of the tests' own."""

import math
import runpy

import numpy as np
import pytest
import sympy as sp
from conftest import ROOT
from fmu_probe import needs_compiler
from guarantee.escape.loop import Machine, Opponent, run

pytestmark = [needs_compiler, pytest.mark.slow]


def steered(tactic, rng):
    def signals(time, state):
        _, offset, heading, _ = state
        steering = {
            "left": 0.5,
            "right": -0.5,
            "swerving": math.copysign(0.5, math.sin(2.5 * time)),
            "outwards": math.copysign(0.5, offset + 3 * heading),
            "across": 0.5 if offset < -0.7 or (heading > 0 and offset < 0.7) else -0.5,
            "random": rng.uniform(-5, 5),
        }
        return {"wanted_steer": steering[tactic], "wanted_accel": 2.0}

    return Opponent(signals)


@pytest.mark.parametrize("tactic", ["left", "right", "swerving", "outwards", "across", "random"])
def test_the_bicycle_stays_in_its_lane_under_any_steering(tactic):
    names = runpy.run_path(str(ROOT / "models" / "bicycle.py"))
    along, offset, heading, speed, steer, accel = (
        names[name] for name in ("along", "offset", "heading", "speed", "steer", "accel")
    )
    bend = sp.sin(sp.Max(along, 0) / 45) ** 3 / 80  # the model has a spline through points of this
    progress = speed * sp.cos(heading) / (1 - bend * offset)
    turning = speed * sp.tan(steer) / 2.8 - bend * progress
    rates = {along: progress, offset: speed * sp.sin(heading), heading: turning, speed: accel}
    barriers = [0.8 - offset, 0.8 + offset, 18 - speed]
    machine = Machine(names["model"], rates, [steer, accel], [], barriers, sp.true, [0] * 4, 0.05)
    found = run(
        machine, machine.controller("native"), steered(tactic, np.random.default_rng(0)), 20, [0, 0, 0, 15]
    )
    assert found.leasts.min() >= 0 and found.alarms == 0 and found.states[-1][0] > 300


@pytest.mark.parametrize("has_escape", [True, False])
def test_the_cruise_problem_keeps_its_gap_only_with_the_escape(has_escape):
    source = (ROOT / "models" / "cruise_escape.py").read_text("utf-8")
    names = {}
    exec(source if has_escape else source.partition("model.escape(")[0], names)
    gap, speed, force = (names[name] for name in ("gap", "speed", "force"))
    rates = {gap: 13.89 - speed, speed: (force - 0.1 - 5 * speed - 0.25 * speed**2) / 1650}
    machine = Machine(names["model"], rates, [force], [], [gap - 10], sp.true, [0, 0], 0.1)
    lead = Opponent(lambda time, state: {"lead_speed": 13.89})
    found = run(machine, machine.controller("native" if has_escape else "python"), lead, 20, [100, 20])
    assert found.column("force").min() == pytest.approx(-0.4 * 1650 * 9.81, rel=0.02)
    if has_escape:
        assert 0 <= found.leasts.min() < 0.1 and found.alarms == 0
    else:
        assert found.leasts.min() < -1
