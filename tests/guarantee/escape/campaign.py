"""One random machine after another against hostile opponents, until enough samples have made a promise."""

from collections import Counter
from itertools import count

import numpy as np
from tqdm import tqdm

from .designs import random_machine
from .loop import Opponent, run

_RUNS, _SECONDS = 24, 12.0  # for each machine, and of each run
_WEAKER = 0.6  # the share of its stated force that an actuator gives where the search checks itself
_CHECKED = 4  # machines on which it does so


class _Hostile:
    """It pushes towards a wall for a while. Its errors and gusts are at their bounds, and mostly do harm."""

    def __init__(self, machine, rng):
        self.rng, self.axes, self.states = rng, len(machine.controls), len(machine.rates)
        self.requests, self.until, self.panics = np.zeros(self.axes), 0.0, False
        self.tactic, self.flip = rng.integers(3), 1.0

    def signals(self, time, state):
        if time >= self.until:
            self.until, self.panics = time + self.rng.uniform(0.2, 4), self.rng.random() < 0.1
            self.requests = self.rng.choice([-1, 1], self.axes) * self.rng.choice([0.3, 1, 1, 50], self.axes)
            if self.rng.random() < 0.1:
                self.requests[0] = np.nan
        return {"panic": float(self.panics)} | {f"r{i}": float(r) for i, r in enumerate(self.requests)}

    def errors(self, time, state):
        """They make all look safer; or they do so and then turn round; or they jump at random."""
        if self.tactic == 2:
            return self.rng.choice([-1.0, 1.0], self.states)
        if self.tactic == 1 and self.rng.random() < 0.1:
            self.flip = -self.flip
        return -self.flip * np.tile(self.gusts(time, state), self.states // self.axes)

    def gusts(self, time, state):
        return np.where(state[: self.axes] >= 0, 1.0, -1.0)

    def lateness(self):
        return int(self.rng.choice([-1, 1]))


def try_machine(machine, seed, runtime, *, runs, seconds, strength=1.0):
    """Counts of samples: all, with a promise, close to a barrier, escaping, and with a broken promise."""
    rng, tally, control = np.random.default_rng(seed), Counter(), machine.controller(runtime)
    axes = len(machine.controls)
    for _ in range(runs):
        control.reset()
        hostile, start = _Hostile(machine, rng), np.zeros(len(machine.rates))
        start[: 2 * axes] = rng.uniform(-0.8, 0.8, 2 * axes) * rng.choice([0, 1])
        opponent = Opponent(hostile.signals, hostile.errors, hostile.gusts, hostile.lateness, strength)
        found = run(machine, control, opponent, seconds, start)
        promised = found.column("safe_time") > 0
        tally += Counter(
            samples=len(promised),
            promised=int(promised.sum()),
            close=int(np.sum(promised & (found.leasts[found.sampled_at] < 0.05))),
            escaping=int(found.column("escaping").sum()),
            broken=found.broken_promises(),
        )
    return tally


def check_escape(wanted: int, first: int, seed: int, runtime: str) -> int:
    """Searches, prints what it found, and gives the number of faults. A long search also checks itself."""
    tally, weaker, traits, faulty = Counter(), Counter(), Counter(), []
    with tqdm(total=wanted, desc="escape", unit=" promises", leave=False, mininterval=1) as progress:
        for number in count(first):
            machine = random_machine(number, seed)
            found = try_machine(machine, [seed, number], runtime, runs=_RUNS, seconds=_SECONDS)
            tally += found + Counter(machines=1)
            traits.update(machine.traits)
            faulty += [number] * bool(found["broken"])
            if number < first + _CHECKED:
                sizes = {"runs": _RUNS // 8, "seconds": _SECONDS}
                weaker += try_machine(machine, [seed, number], runtime, **sizes, strength=_WEAKER)
            progress.update(found["promised"])
            if tally["promised"] >= wanted or not tally["promised"]:
                break
    print(_report(tally, traits, weaker, faulty), flush=True)
    blind = tally["machines"] >= _CHECKED and not weaker["broken"]
    return tally["broken"] + blind + (tally["promised"] < wanted)


def _report(tally: Counter, traits: Counter, weaker: Counter, faulty: list[int]) -> str:
    lines = [
        f"escape: {tally['machines']} random weak machines, {tally['samples']:,} samples",
        f"  machines with: {', '.join(f'{trait} {number}' for trait, number in sorted(traits.items()))}",
        f"  with a safe_time: {tally['promised']:,}, {tally['close']:,} of them within 0.05 of a barrier",
        f"  escaping: {tally['escaping']:,}",
        f"  a barrier broke within {tally['broken']:,} of those safe times",
        f"  with {_WEAKER:g} of the stated force: within {weaker['broken']:,} of {weaker['promised']:,} "
        "(must be some)",
    ]
    if faulty:
        lines.append(f"  faulty: {faulty}; repeat one: --controller escape --first {faulty[0]} --promises 1")
    return "\n".join(lines)
