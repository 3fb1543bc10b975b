"""Closed loops raise no alarm, keep their barriers, and come close to them."""

import numpy as np
import pytest
from fmu_probe import needs_compiler

from .loop import run
from .machines import MACHINES

# Each machine's period, and how near it must come with exact measurements, and with errors and disturbances.
CASES = {
    "pendulum": (0.1, 1e-4, 0.05),
    "cart": (0.1, 1e-4, 0.11),
    "axis": (0.05, 1e-4, 0.05),
    "puck": (0.05, 1e-4, 0.15),
    "rover": (0.05, 3e-3, 0.3),
    "arm": (0.02, 2e-4, 0.04),
    "lift": (0.05, 1e-4, 0.03),
    "follower": (0.1, 1e-3, 0.35),
    "tank": (0.2, 5e-3, 0.55),  # a disturbance on the safe side keeps it 2 * 0.5 / gain away
    "joint": (0.02, 1e-4, 0.04),
    "slider": (0.05, 2e-3, 0.06),
}
ROUGH = {"noise": 0.01, "gust": 0.5}


def _each(*quick):
    return [name if name in quick else pytest.param(name, marks=pytest.mark.slow) for name in CASES]


@pytest.mark.parametrize("name", _each("pendulum", "cart", "axis", "lift", "tank"))
def test_in_python(name):
    period, exact, rough = CASES[name]
    for world, near in (({}, exact), (ROUGH, rough)):
        found = run(MACHINES[name](), "python", period=period, **world)
        assert not found.alarms and 0 <= found.least < near


@needs_compiler
@pytest.mark.parametrize("name", _each("pendulum", "cart"))
def test_in_c_with_every_delay(name):
    period, exact, rough = CASES[name]
    worlds = [({"delay": delay, "holds_first": delay % 2}, exact) for delay in (0, 1, 2, 3)]
    worlds += [
        ({"delay": 8}, 0.01),
        (ROUGH, rough),
        ({"gust": 0.3}, rough),
        ({"noise": 0.02, "delay": 0}, rough * 2),
    ]
    worlds += [({"delay": 12, "period": period / 4, "noise": 0.002, "gust": 0.1}, rough)]
    worlds += [({"noise": 0.01, "flips": 0.04}, rough)]
    for world, near in worlds:
        found = run(MACHINES[name](), **{"period": period} | world)
        assert not found.alarms and 0 <= found.least < near, world


@needs_compiler
@pytest.mark.slow
def test_an_arm_that_falls_fast_during_a_long_delay_is_caught():
    found = run(MACHINES["arm"](), period=0.05, delay=3)
    assert not found.alarms and 0 <= found.least < 0.01


@needs_compiler
@pytest.mark.parametrize("name", _each("pendulum"))
def test_both_runtimes_send_the_same(name):
    world = {"period": CASES[name][0], "delay": 2, "noise": 0.003, "gust": 0.1}
    python, native = (run(MACHINES[name](), runtime, **world) for runtime in ("python", "native"))
    assert (python.statuses == native.statuses).all()
    np.testing.assert_allclose(native.commands, python.commands, atol=1e-6)
