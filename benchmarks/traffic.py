"""`acc_radar` in SUMO's assertive traffic, beside `acc` and SUMO's own ACC and IDM. Nothing here is timed."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from random import Random
from typing import NamedTuple

import numpy as np

import hocbf_fmu
from models.sumo_ring import STEP, Driver, Trip, drive

from .findings import Findings

OURS, PEERS = "`acc_radar`, noisy sensors", ("SUMO's ACC", "SUMO's IDM")
_HARD = 5  # m/s2
_SAME_BRAKING = 1  # s; hard samples that are no further apart count as one braking


class Score(NamedTuple):
    leads: int
    collisions: int
    hard_brakings: int
    hardest: float
    least_gap: float
    mean_speed: float


def score(trips: Sequence[Trip]) -> Score:
    braking = [-np.diff(trip.speeds) / STEP for trip in trips]
    pauses = [np.diff(STEP * np.flatnonzero(trip > _HARD), prepend=-np.inf) for trip in braking]
    return Score(
        sum(trip.leads for trip in trips),
        sum(trip.collisions for trip in trips),
        sum(int((pause > _SAME_BRAKING).sum()) for pause in pauses),
        max(float(trip.max()) for trip in braking),
        min(trip.least_gap for trip in trips),
        float(np.mean([trip.speeds for trip in trips])),
    )


def scores(seeds: Sequence[int], minutes: float) -> dict[str, Score]:
    """Each driver makes one trip for each seed. On a ring the cars sort themselves, so trips are short."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        folder = Path(scratch)
        radar, acc = (hocbf_fmu.build(name, runtime="native", out=folder)[0] for name in ("acc_radar", "acc"))
        drivers = {
            OURS: lambda seed: Driver(radar, folder, Random(seed)),
            "`acc`, exact sensors": lambda _: Driver(acc, folder, None),
            PEERS[0]: lambda _: "ACC",
            PEERS[1]: lambda _: "IDM",
        }
        return {
            name: score([drive(driver(seed), folder, minutes, seed) for seed in seeds])
            for name, driver in drivers.items()
        }


def measure(quick: bool) -> Findings:
    found, seeds, minutes = Findings("In SUMO's traffic"), range(1, 2 if quick else 6), 10
    results = scores(seeds, minutes)
    braking = f"Brakings over {_HARD} m/s2", "Hardest, m/s2"
    found.table(
        f"Two lanes, `lcAssertive` 3, {len(seeds) * minutes} simulated minutes:",
        ["Driver", "Leads", "Collisions", *braking, "Least gap, m", "Mean speed, m/s"],
        [[name, *map(str, s[:3]), *(f"{x:.2f}" for x in s[3:])] for name, s in results.items()],
    )
    ours = results[OURS]
    slower = max(abs(ours.mean_speed / results[peer].mean_speed - 1) for peer in PEERS)
    found.target("`acc_radar` in SUMO: collisions", ours.collisions, "at most", 0)
    found.target(f"`acc_radar` in SUMO: brakings over {_HARD} m/s2", ours.hard_brakings, "at most", 1)
    found.target("`acc_radar` in SUMO: mean speed off ACC's and IDM's, %", 100 * slower, "at most", 2)
    return found
