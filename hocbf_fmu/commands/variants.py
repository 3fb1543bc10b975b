"""What tuning and sweeps share: a job with other settings, and how close its run came to breaking."""

from collections.abc import Mapping
from dataclasses import replace
from math import inf, nan

from ..cosim.job import Job
from ..cosim.scenario import Value
from ..cosim.simulation import Summary
from ..road.follower import cars_of


def with_settings(job: Job, values: Mapping[str, Value]) -> Job:
    return replace(job, scenario=job.scenario.overridden(values))


def margin(summary: Summary) -> float:
    """The least value of any barrier; behind a lead, the gap to spare, unless a broken barrier is lower.

    A speed barrier that rests at zero would otherwise hide the gap. NaN if there is nothing to watch.
    """
    found = []
    for car in cars_of(summary):
        follows = car.get("min_gap") is not None
        if follows:
            found.append(car["min_gap"] - car["required_gap"])
        for barrier in car["barriers"].values():
            if barrier["broken_at"] is not None:
                found.append(-inf if barrier["least"] is None else barrier["least"])
            elif not follows and barrier["least"] is not None:
                found.append(barrier["least"])
    return min(found, default=nan)
