"""Many runs of one design side by side, against an opponent who picks requests, errors and disturbances."""

from collections import Counter
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from .blocks import Blocks

SUBSTEPS = 16  # of Runge-Kutta in a period; the barriers are judged after each
LIES = ("delay", "error", "disturbance")


@dataclass(frozen=True)
class World:
    """The truth, of which a controller may be told too little."""

    period: float
    delay: int
    noise: float
    gust: float
    gain: float
    limit: float

    def told(self, lie):
        return {
            "sample_time": self.period,
            "delay_steps": self.delay - (lie == "delay"),
            "noise": self.noise / (4 if lie == "error" else 1),
            "gust": self.gust / (4 if lie == "disturbance" else 1),
            "gain": self.gain,
            "limit": self.limit,
        }


def random_world(rng, lie=None):
    """A lie is told where nothing else leaves a margin that would hide it."""
    period = float(rng.choice([0.02, 0.05, 0.1, 0.2]))
    delay = int(rng.choice([0, 1, 1, 1, 2, 3, 5, 8, 12])) if period < 0.2 else int(rng.integers(3))
    noise, gust = float(rng.choice([0, 0.002, 0.02])), float(rng.choice([0, 0.05, 0.4]))
    if lie:
        delay = max(min(delay, 2), lie == "delay")
        return World(0.1, int(delay), 0.03 * (lie == "error"), 0.5 * (lie == "disturbance"), 6.0, 30.0)
    gain = float(min(rng.uniform(1.5, 7), 0.8 / period))
    return World(period, delay, noise, gust, gain, float(rng.choice([1.5, 5, 30, 100])))


def _advance(design, world, x, time, u, push, rng, restless):
    """One period. Gives the state, and the least barrier value on the way."""
    step, floors = world.period / SUBSTEPS, design.floors[:, None]
    least = design.barriers(x, time).min(axis=0)
    for t in time + step * np.arange(SUBSTEPS):
        w = world.gust * np.where(restless, rng.choice([-1.0, 1.0], push.shape), push)

        def slope(x, t, w=w):
            rates = design.rates(np.maximum(x, floors), t, u, w, world.limit)
            return np.where(x <= floors, np.maximum(rates, 0), rates)

        a = slope(x, t)
        b = slope(x + step / 2 * a, t + step / 2)
        c = slope(x + step / 2 * b, t + step / 2)
        x = np.maximum(x + step / 6 * (a + 2 * b + 2 * c + slope(x + step * c, t + step)), floors)
        least = np.minimum(least, design.barriers(x, t + step).min(axis=0))
    return x, least


def _starts(design, length, runs, rng):
    """Half begin at rest or slowly. The others are about to hit a barrier, where alarms have their edge."""
    x = rng.uniform(-1, 1, (len(design.measured), runs)) * rng.choice([0, 0.1, 0.5], runs)
    x[length * design.controls :] = 0
    close = rng.random(runs) < 0.5
    for _ in range(3):  # Newton's method, along the first chain's position
        wanted = 10 ** rng.uniform(-3, -0.5, runs)
        x[0] -= close * (design.barriers(x, 0.0)[0] - wanted) / design.slopes(x, 0.0)[0]
    return np.maximum(x, design.floors[:, None])


def try_world(design, world, blocks, samples, rng):
    """Counts of samples: all, certified, certified within 0.01 of a barrier, and certified but broken."""
    runs, count = len(blocks.instances), design.controls
    length = sum(name[0] == "x" for name in design.measured) // count
    x, errors = _starts(design, length, runs, rng), world.noise * design.shares[:, None]
    tactic, restless = rng.integers(4, size=runs), rng.random(runs) < 0.2
    holds_first, flaky = rng.random(runs) < 0.5, rng.random(runs) < 0.1
    names = [*design.measured, *(f"r{c}" for c in range(count))]
    sent, statuses, leasts = [], [], []
    request, flip = np.zeros((count, runs)), np.ones(runs)
    for k in range(samples):
        time = k * world.period
        nearest = design.barriers(x, time).argmin(axis=0)
        slopes = design.slopes(x, time).reshape(-1, count, runs)[nearest, :, np.arange(runs)].T
        push = np.where(slopes > 0, -1.0, 1.0)
        fresh = (push + rng.uniform(-1.3, 1, push.shape)) * world.limit * rng.choice([0.1, 1], runs)
        request = np.where(rng.random(runs) < (0.08 if k else 1), fresh, request)
        # The error makes all look safer; or it does so and then turns round; or it is random, or at a bound.
        flip = np.where((tactic == 1) & (rng.random(runs) < 0.1), -flip, flip)
        soothing = np.vstack([-np.repeat(push, length, axis=0), np.ones((len(x) - length * count, runs))])
        random = rng.uniform(-1, 1, x.shape)
        error = np.select([tactic < 2, tactic == 2], [soothing * flip, random], np.sign(random))
        inputs = np.vstack([x + errors * error * (1 - 1e-12), request])
        inputs[0, flaky & (rng.random(runs) < 0.05)] = np.nan
        *command, status = blocks.step(time, world.period, names, inputs)
        sent.append(np.array(command))
        acting = sent[k - world.delay] if k >= world.delay else sent[0] * holds_first
        x, least = _advance(design, world, x, time, acting, push, rng, restless)
        statuses.append(status)
        leasts.append(least)

    horizon = np.lib.stride_tricks.sliding_window_view(np.array(leasts), world.delay + 1, axis=0).min(axis=2)
    certified = np.array(statuses)[: len(horizon)] == 0
    broken = certified & ~(horizon >= 0)
    close = certified & (horizon < 0.01)
    alarmed = ~certified & (horizon < 0)
    found = {"certified": certified, "close": close, "broken": broken, "announced": alarmed}
    return Counter(samples=certified.size, **{key: int(mask.sum()) for key, mask in found.items()})


def try_design(design, fmu, seed, *, worlds, runs, samples, lie=None):
    rng, tally = np.random.default_rng(seed), Counter()
    for _ in range(worlds):
        world = random_world(rng, lie)
        with (
            closing(Blocks(fmu, world.told(lie), runs, design.controls)) as blocks,
            np.errstate(all="ignore"),
        ):
            tally += try_world(design, world, blocks, samples, rng)
    return tally
