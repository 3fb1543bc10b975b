"""The search for runs that break the radar block's guarantee. `radar.c` drives and judges them."""

import ctypes
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from random import Random

from tqdm import tqdm

from hocbf_fmu import build

from .bench import Bench, World, bench_for, compile_road, doubles
from .search import draw_parameters, draw_world, drive_all

ERRORS = {"gap_error": 0.5, "speed_error": 0.1, "lead_speed_error": 0.5}
_TOO_SMALL = 0.5  # the share of an error that the block is told of, to see that the search notices
_CONTROL_RUNS = 2000


class SensedWorld(ctypes.Structure):
    _fields_ = (("road", World), *doubles(f"min_gap {' '.join(ERRORS)} dropout_time told_rates"))


class RadarTally(ctypes.Structure):
    """Counts over runs.

    leads: each start and each cut-in. unannounced: those that kept the old `lead_id`. promised, risen: those
    behind which `guaranteed_gap` left 0, and reached min_gap. close: those where the gap came within 0.1 m of
    it. avoidable: those behind which full braking keeps cut_in_gap. bridged: samples with a NaN and status 0.
    broken_promises, violations: leads where the gap fell below a promise, and avoidably below cut_in_gap, by
    `depth` at worst. bad_outputs: samples whose force, status and promise break a rule of the docs.
    """

    _fields_ = doubles(
        "leads unannounced promised risen close avoidable samples bridged"
        " broken_promises violations depth bad_outputs"
    )

    @property
    def lost_gaps(self) -> int:
        return int(self.broken_promises + self.violations)

    @property
    def faults(self) -> int:
        return self.lost_gaps + int(self.bad_outputs)


def _draw(random: Random) -> tuple[dict[str, float], SensedWorld]:
    told = draw_parameters(random)
    if random.random() < 0.25:
        told |= ERRORS | {"dropout_time": 0.5, "cut_in_gap": min(1, told["min_gap"])}
    else:
        told |= {
            name: random.choice([0, usual, random.uniform(0, 5 * usual)]) for name, usual in ERRORS.items()
        }
        told["dropout_time"] = random.choice([0, 0.5, random.uniform(0, 2), 3 * told["sample_time"]])
        told["cut_in_gap"] = told["min_gap"] * random.choice([0, 1, 1, random.random(), random.random()])
    if random.random() < 0.5:  # a ride that never brakes, so that only the promise keeps the gap
        told |= {"comfort_deceleration": 1e-3, "distance_penalty1": 1e3, "penalty": 1e3, "time_gap": 0}
        told |= {"comfort_acceleration": 20, "desired_speed": 60}
    road = draw_world(random, told | {"min_gap": told["cut_in_gap"]})
    if random.random() < 0.15:  # steps far shorter than `sample_time`, so that a delay holds many
        shortest = min(max(road.delay / 25, 0.01), road.step)
        road.step = math.exp(random.uniform(math.log(shortest), math.log(road.step)))
    rates = road.throttle + told["disturbance"] + told["lead_max_braking"]
    return told, SensedWorld(road, *(told[name] for name in ("min_gap", *ERRORS, "dropout_time")), rates)


def search_radar(
    bench: Bench, runs: Iterable[int], seed: int = 0, misstated: Mapping[str, float] | None = None
) -> tuple[RadarTally, list[int]]:
    """As `search.search`."""
    tally = RadarTally()
    return tally, drive_all(bench, _draw, tally, runs, seed, misstated)


def check_radar(numbers: range, seed: int, runtime: str, folder: Path) -> int:
    """Searches, prints what it found, and gives the number of faults. A long search also checks itself."""
    build("acc_radar", runtime=runtime, out=folder)
    fmu = folder / f"acc_radar{'_native' * (runtime == 'native')}.fmu"
    with bench_for(compile_road(folder, "radar"), fmu) as bench:
        progress = tqdm(numbers, desc="acc_radar", unit=" runs", leave=False, mininterval=1)
        tally, faulty = search_radar(bench, progress, seed)
        print(_report(len(numbers), tally, faulty), flush=True)
        blind = 0
        for name in ERRORS if len(numbers) >= _CONTROL_RUNS else ():
            found = search_radar(bench, numbers[:_CONTROL_RUNS], seed, {name: _TOO_SMALL})[0].lost_gaps
            print(f"  told of half its {name}: {found:,} violations in {_CONTROL_RUNS:,} runs (must be some)")
            blind += not found
    return tally.faults + blind


def _report(runs: int, tally: RadarTally, faulty: list[int]) -> str:
    lines = [
        f"acc_radar: {runs:,} runs, {tally.samples:,.0f} samples, {tally.bridged:,.0f} bridged a dropout",
        f"  {tally.leads:,.0f} leads, {tally.unannounced:,.0f} with no new lead_id; "
        f"full braking keeps cut_in_gap behind {tally.avoidable:,.0f}",
        f"  a gap was promised behind {tally.promised:,.0f}, min_gap behind {tally.risen:,.0f}; "
        f"the car came within 0.1 m of the promise behind {tally.close:,.0f}",
        f"  broken promises: {tally.broken_promises:,.0f}",
        f"  avoidable violations: {tally.violations:,.0f}"
        + (f"; the deepest of either kind is {tally.depth:.3g} m" if tally.lost_gaps else ""),
        f"  samples with a wrong force, status or guaranteed_gap: {tally.bad_outputs:,.0f}",
    ]
    if faulty:
        lines.append(
            f"  repeat the first fault: --controller acc_radar --first {faulty[0]} --runs 1, same seed"
        )
    return "\n".join(lines)
