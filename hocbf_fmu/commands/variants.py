"""What tuning and sweeps share: a job with other settings, and how close its run came to breaking."""

from collections.abc import Mapping
from dataclasses import replace
from math import inf, nan

from ..cosim.job import Job
from ..cosim.judgement import INPUTS
from ..cosim.least import KINDS
from ..cosim.simulation import Summary
from ..cosim.values import Value
from ..road.follower import cars_of
from ..road.promise import PROMISE


def with_settings(job: Job, values: Mapping[str, Value]) -> Job:
    return replace(job, scenario=job.scenario.overridden(values))


def margin(summary: Summary) -> float:
    """The least value of any barrier or check. Behind a lead, the gap to spare stands for the barriers
    that were not broken.

    A speed barrier that rests at zero would otherwise hide the gap. NaN if there is nothing to watch.
    """
    found = []
    for car in cars_of(summary):
        follows = car.get("min_gap") is not None
        if follows:
            found.append(car["min_gap"] - car["required_gap"])
        if car.get("reversed_at") is not None:
            found.append(car["least_speed"])
        for name, barrier in car["barriers"].items():
            if (not follows or name == PROMISE) and barrier["least"] is not None:
                found.append(barrier["least"])
        found += [check["least"] for check in car["checks"].values() if check["least"] is not None]
        for least in (one for kind in KINDS for one in car[f"{kind}s"].values()):
            if least["broken_at"] is not None:
                found.append(-inf if least["least"] is None else least["least"])
    return min(found, default=nan)


def contradiction(summary: Summary) -> str | None:
    """Why a run is not safe although its barriers may seem to have held."""
    if summary["contradiction"] and summary["rests_on"] == INPUTS:
        return f"the input '{summary['contradiction']['input']}' contradicts the controller's model"
    return None


def broken(summary: Summary) -> list[str]:
    """The margins that were broken, by name."""
    found = []
    for car in cars_of(summary):
        found += ["the gap"] * (car.get("gap_broken_at") is not None)
        found += ["the rule against driving backwards"] * (car.get("reversed_at") is not None)
        for kind in KINDS:
            found += [f"{kind} '{name}'" for name, x in car[f"{kind}s"].items() if x["broken_at"] is not None]
    return list(dict.fromkeys(found))
