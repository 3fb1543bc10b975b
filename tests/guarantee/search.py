"""Draws a parameter set and a world for each run. A run depends on the seed and its own number alone."""

import math
from collections.abc import Iterable, Mapping
from random import Random

from .bench import Bench, Tally, World

_GRAVITY = 9.81
_DEFAULTS = {
    "mass": 1650,
    "accel_coefficient": 0.4,
    "brake_coefficient": 0.8,
    "min_gap": 10,
    "lead_max_braking": 8,
    "sample_time": 0.1,
    "delay": 0.1,
    "actuator_lag": 0.3,
    "disturbance": 0.5,
}


def draw_parameters(random: Random) -> dict[str, float]:
    def spread(low: float, high: float) -> float:
        return math.exp(random.uniform(math.log(low), math.log(high)))

    def or_zero(high: float) -> float:
        return 0 if random.random() < 0.2 else random.uniform(0, high)

    if random.random() < 0.25:
        return dict(_DEFAULTS)
    brake_coefficient, step = random.uniform(0.25, 1.1), spread(0.01, 0.5)
    disturbance = or_zero(1.5)
    # Equal braking is where the envelope's formula changes its branch.
    equal = brake_coefficient * _GRAVITY - disturbance
    return {
        "mass": spread(200, 40_000),
        "accel_coefficient": random.uniform(0.1, 0.8),
        "brake_coefficient": brake_coefficient,
        "min_gap": or_zero(15),
        "lead_max_braking": equal if random.random() < 0.1 else random.uniform(0.5, 12),
        "sample_time": step,
        "delay": step if random.random() < 0.3 else or_zero(min(0.5, 20 * step)),
        "actuator_lag": or_zero(1),
        "disturbance": disturbance,
        # The guarantee must not lean on the comfort layer, so these go far enough to disable it.
        "penalty": spread(0.3, 1000),
        "desired_speed": random.uniform(0, 60),
        "time_gap": or_zero(2.5),
        "comfort_acceleration": spread(0.5, 20),
        "comfort_deceleration": spread(0.5, 100),
    }


def draw_world(random: Random, allowed: Mapping[str, float]) -> World:
    """Mostly the very worst that the parameters allow, and otherwise anything milder."""
    harsh = random.random() < 0.6

    def up_to(name: str, least: float = 0) -> float:
        return allowed[name] * (1 if harsh or random.random() < 0.5 else random.uniform(least, 1))

    return World(
        mass=allowed["mass"],
        throttle=allowed["accel_coefficient"] * _GRAVITY,
        brakes=allowed["brake_coefficient"] * _GRAVITY,
        drag=0 if harsh else random.uniform(0, 5e-4),
        min_gap=allowed["min_gap"],
        lead_braking=up_to("lead_max_braking", 0.2),
        step=up_to("sample_time", 0.7),
        delay=up_to("delay"),
        lag=up_to("actuator_lag"),
        disturbance=up_to("disturbance"),
        slowest=-2 if random.random() < 0.1 else 0,  # some cars roll back
    )


def search(
    bench: Bench, runs: Iterable[int], seed: int = 0, misstated: Mapping[str, float] | None = None
) -> tuple[Tally, list[int]]:
    """The tally, and the numbers of the runs with a fault.

    `misstated` scales parameters on their way to the controller, and leaves the world as it is.
    """

    def draw(random: Random) -> tuple[dict[str, float], World]:
        parameters = draw_parameters(random)
        return parameters, draw_world(random, parameters)

    tally = Tally()
    return tally, drive_all(bench, draw, tally, runs, seed, misstated)


def drive_all(bench, draw, tally, runs, seed, misstated) -> list[int]:
    """Adds the runs to the tally, and gives the numbers of those with a fault."""
    faulty = []
    for number in runs:
        random = Random(f"{seed}/{number}")
        parameters, world = draw(random)
        told = {name: value * (misstated or {}).get(name, 1) for name, value in parameters.items()}
        before = tally.faults
        bench.drive(told, world, random.getrandbits(64), tally)
        if tally.faults > before:
            faulty.append(number)
    return faulty
