"""`acc_radar` before a judge that we did not write: the short form of benchmarks/traffic.py."""

import re
import sys

import pytest
from conftest import ROOT
from fmu_probe import needs_compiler
from other_tools import call, module

pytestmark = [pytest.mark.slow, needs_compiler]


@pytest.fixture(autouse=True)
def sumo():
    module("libsumo")
    module("sumo")


def test_the_example_runs():
    said = call(sys.executable, ROOT / "models" / "sumo_ring.py")
    assert int(re.search(r"(\d+) leads, 0 collisions", said)[1]) > 3


def test_it_is_calmer_than_sumos_own_drivers_and_as_fast():
    from benchmarks.traffic import OURS, PEERS, scores

    results = scores([1], minutes=10)
    ours = results.pop(OURS)
    assert ours.leads > 10 and ours.collisions == 0 and ours.hard_brakings <= 1
    assert all(other.hard_brakings > ours.hard_brakings for other in results.values())
    for peer in PEERS:
        assert ours.mean_speed == pytest.approx(results[peer].mean_speed, rel=0.02)


def test_hard_samples_close_together_are_one_braking():
    from benchmarks.traffic import score
    from models.sumo_ring import Trip

    speeds = [20, 19.4, 18.8, 18.8, 18.2, *[18.2] * 20, 17.8, 17.1]
    assert score([Trip(speeds, 1, 5, 0)] * 2)[:4] == (2, 0, 4, pytest.approx(7))
