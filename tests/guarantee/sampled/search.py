"""Many runs of one design side by side, against an opponent who picks requests, errors and disturbances."""

from collections import Counter
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from .blocks import Blocks

SUBSTEPS = 16  # of Runge-Kutta in a period; the barriers are judged after each
LIES = ("delay", "error", "disturbance", "jitter")
PLANT_ERROR = 1e-6  # of the Runge-Kutta steps, on a smooth plant
ROUGH = {"corner or jump", "floor", "table", "limits that hold a state"}  # where they err by more


@dataclass(frozen=True)
class World:
    """The truth, of which a controller may be told too little."""

    period: float
    delay: int
    noise: float
    gust: float
    gain: float
    limit: float
    jitter: float

    def told(self, lie):
        return {
            "sample_time": self.period,
            "delay_steps": self.delay - (lie == "delay"),
            "noise": self.noise / (4 if lie == "error" else 1),
            "gust": self.gust / (4 if lie == "disturbance" else 1),
            "jitter": self.jitter / (10 if lie == "jitter" else 1),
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
        noise, gust, jitter = 0.03 * (lie == "error"), 0.5 * (lie == "disturbance"), 0.04 * (lie == "jitter")
        return World(0.1, int(max(delay, lie == "jitter")), noise, gust, 6.0, 30.0, jitter)
    gain = float(min(rng.uniform(1.5, 7), 0.8 / period))
    limit, jitter = float(rng.choice([1.5, 5, 30, 100])), period * float(rng.choice([0, 0, 0.02, 0.2]))
    return World(period, delay, noise, gust, gain, limit, jitter)


def _advance(design, world, x, time, span, u, push, rng, restless):
    """Gives the state after `span`, and the least barrier value on the way."""
    count, floors = int(np.ceil(SUBSTEPS * span / world.period)), design.floors[:, None]

    def least_at(x, t):
        return np.vstack([design.barriers(x, t), design.strain(x, u, world.limit)]).min(axis=0)

    step, least = span / max(count, 1), least_at(x, time)
    for t in time + step * np.arange(count):
        w = world.gust * np.where(restless, rng.choice([-1.0, 1.0], push.shape), push)

        def slope(x, t, w=w):
            rates = design.rates(np.maximum(x, floors), t, u, w, world.limit)
            return np.where(x <= floors, np.maximum(rates, 0), rates)

        a = slope(x, t)
        b = slope(x + step / 2 * a, t + step / 2)
        c = slope(x + step / 2 * b, t + step / 2)
        x = np.maximum(x + step / 6 * (a + 2 * b + 2 * c + slope(x + step * c, t + step)), floors)
        least = np.minimum(least, least_at(x, t + step))
    return x, least


def _starts(design, length, runs, errors, rng):
    """Half begin at rest or slowly. The others are about to hit a barrier, where alarms have their edge."""
    x = rng.uniform(-1, 1, (len(design.measured), runs)) * rng.choice([0, 0.1, 0.5], runs)
    x[length * design.controls :] = 0
    if design.hidden:
        x[design.hidden] = errors[design.hidden] * rng.choice([-1, 1], runs) * (1 - 1e-12)
    close = rng.random(runs) < 0.5
    for _ in range(3):  # Newton's method, along the first chain's position
        wanted = 10 ** rng.uniform(-3, -0.5, runs)
        x[0] -= close * (design.barriers(x, 0.0)[0] - wanted) / design.slopes(x, 0.0)[0]
    return np.maximum(x, design.floors[:, None])


def _events(world, samples, rng):
    """Each measurement and each switch of the command, in order. Most lie at an edge of their window."""
    late = world.jitter * (1 - 1e-9) * rng.choice([-1, -1, 0.3, 1, 1], (samples, 2))
    if not world.delay:  # a command cannot act before its own measurement
        late.sort(axis=1)
    late[0] = 0
    return sorted(
        (k * world.period + late[k, is_switch], is_switch, k) for k in range(samples) for is_switch in (0, 1)
    )


class _Opponent:
    """Picks the requests, the errors and the disturbances of all runs."""

    def __init__(self, design, world, runs, rng):
        self.design, self.world, self.runs, self.rng = design, world, runs, rng
        self.length = sum(name[0] == "x" for name in design.measured) // design.controls
        self.errors = world.noise * design.shares[:, None]
        self.tactic, self.flaky = rng.integers(4, size=runs), rng.random(runs) < 0.1
        self.request, self.flip = None, np.ones(runs)
        self.push = np.zeros((design.controls, runs))

    def inputs(self, x, time):
        design, runs, rng, count = self.design, self.runs, self.rng, self.design.controls
        nearest = design.barriers(x, time).argmin(axis=0)
        slopes = design.slopes(x, time).reshape(-1, count, runs)[nearest, :, np.arange(runs)].T
        push = self.push = np.where(slopes > 0, -1.0, 1.0)
        fresh = (push + rng.uniform(-1.3, 1, push.shape)) * self.world.limit * rng.choice([0.1, 1], runs)
        self.request = (
            fresh if self.request is None else np.where(rng.random(runs) < 0.08, fresh, self.request)
        )
        # The error makes all look safer; or it does so and then turns round; or it is random, or at a bound.
        self.flip = np.where((self.tactic == 1) & (rng.random(runs) < 0.1), -self.flip, self.flip)
        signals = np.ones((len(x) - self.length * count, runs))
        soothing, random = (
            np.vstack([-np.repeat(push, self.length, axis=0), signals]),
            rng.uniform(-1, 1, x.shape),
        )
        error = np.select(
            [self.tactic < 2, self.tactic == 2], [soothing * self.flip, random], np.sign(random)
        )
        inputs = np.vstack([x + self.errors * error * (1 - 1e-12), self.request])
        inputs[0, self.flaky & (rng.random(runs) < 0.05)] = np.nan
        return inputs


def try_world(design, world, blocks, samples, rng):
    """Counts of samples: all, certified, within 0.01 of a barrier, certified but broken, and so on."""
    runs, count = len(blocks.instances), design.controls
    opponent = _Opponent(design, world, runs, rng)
    x = _starts(design, opponent.length, runs, opponent.errors, rng)
    restless, holds_first = rng.random(runs) < 0.2, rng.random(runs) < 0.5
    names = [*design.measured, *(f"r{c}" for c in range(count))]
    sensed = [i for i in range(len(names)) if i != design.hidden]
    bounds = [f"x{design.hidden}_{kind}" for kind in ("estimate", "error")] if design.hidden else []
    sent, statuses, tally = [], [], Counter()
    leasts = np.full((samples, runs), np.inf)  # from each measurement until its command is replaced
    now, acting, switches = 0.0, np.zeros((count, runs)), 0
    for time, is_switch, k in _events(world, samples, rng):
        if time > now:
            x, least = _advance(design, world, x, now, time - now, acting, opponent.push, rng, restless)
            promising = slice(max(switches - 1 - world.delay, 0), len(sent))
            leasts[promising], now = np.minimum(leasts[promising], least), time
        if is_switch:
            switches += 1
            acting = sent[k - world.delay] if k >= world.delay else acting
            continue
        # The host stamps each sample with its instant on the grid, so no lie about the jitter shows there.
        inputs = opponent.inputs(x, time)[sensed]
        answers = blocks.step(k * world.period, world.period, [names[i] for i in sensed], inputs, bounds)
        sent.append(answers[:count])
        statuses.append(answers[-2])
        acting = sent[0] * holds_first if world.delay and not k else acting
        if not ROUGH & set(design.traits):
            is_tame = np.abs(x).max(axis=0) < 10  # further out the Runge-Kutta steps are too long
            tally["watched"] += int(is_tame.sum())
            tally["contradicted"] += int((is_tame & (answers[-1] != 0)).sum())
            if bounds:
                misses = np.abs(answers[count] - x[design.hidden]) - answers[count + 1]
                tally["contradicted"] += int((is_tame & (misses > 10 * PLANT_ERROR)).sum())

    horizon = leasts[: samples - world.delay - 1]
    certified = np.array(statuses)[: len(horizon)] == 0
    broken = certified & ~(horizon >= 0)
    close = certified & (horizon < 0.01)
    alarmed = ~certified & (horizon < 0)
    found = {"certified": certified, "close": close, "broken": broken, "announced": alarmed}
    return tally + Counter(samples=certified.size, **{key: int(mask.sum()) for key, mask in found.items()})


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
