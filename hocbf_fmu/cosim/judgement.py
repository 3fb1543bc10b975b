"""From what was observed of each loop to the verdict on a run, and what that verdict rests on."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from ..core.status import Reason, Status
from . import notices
from .conduct import Cause
from .first_release import judge_unreported
from .job import Design
from .least import KINDS
from .loop_setup import Setup
from .names import by_array
from .observer import Observer
from .signals import is_sampled
from .world import Drive

PLANT, INPUTS = "plant", "inputs"  # what a verdict may rest on
# With more of the samples unjudged for want of a measurement, a run has shown too little to be called safe.
_MOST_UNJUDGED = 0.1


def judge(setup: Setup, design: Design, drive: Drive, observers: Sequence[Observer]) -> dict[str, Any]:
    """The part of the summary that says how safe the run was, with its `warnings` and `notes`."""
    controller = setup.fmus["controller"]
    records = [observer.record() for observer in observers]
    doubts = [
        text
        for observer, record in zip(observers, records, strict=True)
        for text in judge_unreported(controller, observer.status_first.get(Status.INFEASIBLE), record)
    ]
    verdict = drive.judge(records)
    verdict |= _evidence(setup, drive, observers, verdict) | _conduct(observers)
    if verdict["contradiction"] and verdict["rests_on"] == INPUTS:
        verdict["safe"] = False
    elif verdict["safe"] and verdict["unjudged"] > _MOST_UNJUDGED * observers[0].conduct.samples:
        verdict["safe"] = None
    verdict["warnings"] += notices.statuses(observers, controller, design.misses_a_row)
    verdict["warnings"] += [*doubts[:1], *notices.contradicted(verdict["contradiction"])]
    verdict["notes"] = [*_blind_spots(drive, observers[0]), *_advice(design, observers, verdict)]
    return verdict


def _evidence(
    setup: Setup, drive: Drive, observers: Sequence[Observer], verdict: dict[str, Any]
) -> dict[str, Any]:
    first = observers[0]
    checks_the_plant = any(bound.owner != "controller" for bound in setup.bounds)
    plant_knows_the_barriers = bool(first.barriers) and all(map(first.between_samples, verdict["barriers"]))
    if drive.judges_the_plant or checks_the_plant or plant_knows_the_barriers:
        basis: str | None = PLANT
    else:
        basis = INPUTS if any(verdict[f"{kind}s"] for kind in KINDS) else None
    found = [observer.conduct.contradiction for observer in observers if observer.conduct.contradiction]
    return {
        "rests_on": basis,
        # None without `sampling`, and false for an FMU of a release that did not yet look for contradictions.
        "model_checked": first.conduct.sees_contradictions if is_sampled(setup.fmus["controller"]) else None,
        "contradiction": min(found, key=lambda one: one["time"], default=None),
        "judged_on_inputs": [*by_array(name for name in first.barriers if not first.between_samples(name))],
        "unjudged": first.unjudged,
    }


def _conduct(observers: Sequence[Observer]) -> dict[str, Any]:
    """Over all copies of the loop."""
    conducts = [observer.conduct for observer in observers]
    samples = max(sum(conduct.samples for conduct in conducts), 1)
    figures: dict[str, Any] = {
        f"{name}_share": sum(conduct.counts[name] for conduct in conducts) / samples
        for name in conducts[0].counts
    }
    safe_times = [conduct.least_safe_time for conduct in conducts if conduct.least_safe_time is not None]
    if safe_times:
        figures["least_safe_time"] = min(safe_times)
    fallbacks = [conduct.fallback_since for conduct in conducts if conduct.fallback_since is not None]
    return figures | {
        "fallback_since": min(fallbacks, default=None),
        "reasons": [cause.summary() for cause in _causes(observers)],
    }


def _causes(observers: Sequence[Observer]) -> list[Cause]:
    """The earliest first."""
    every = [item for observer in observers for item in observer.conduct.causes.items()]
    merged: dict[tuple[float, ...], Cause] = {}
    for kind, cause in sorted(every, key=lambda item: item[1].first):
        merged.setdefault(kind, replace(cause, samples=0)).samples += cause.samples
    return list(merged.values())


def _blind_spots(drive: Drive, observer: Observer) -> Iterator[str]:
    names = [name for name in observer.barriers if not observer.between_samples(name)]
    if names and observer.sees_noise:
        yield f"Computed from the flawed sensors, and not from the truth: {', '.join(by_array(names))}."
    names *= not drive.watches_between_samples
    names += [".".join(bound.variable) for bound in observer.checks]
    if names:
        yield f"Checked at the samples only: {', '.join(by_array(names))}."


def _advice(design: Design, observers: Sequence[Observer], verdict: dict[str, Any]) -> Iterator[str]:
    broken = {kind for kind in KINDS for one in verdict[f"{kind}s"].values() if one["broken_at"] is not None}
    if design.if_broken and "barrier" in broken:
        yield design.if_broken
    causes = _causes(observers)
    if causes:
        infeasible = any(cause.reason == Reason.INFEASIBLE for cause in causes)
    else:  # of a controller that gives no reasons
        infeasible = verdict["status_counts"][Status.INFEASIBLE.name] > 0
    saturated_in_vain = bool(broken) and any(cause.saturated for cause in causes)
    ran_out = bool(verdict["barriers"]) and (infeasible or saturated_in_vain)
    # Where the plant is not the model, a stronger design would not help.
    if design.if_run_out and ran_out and not verdict["contradiction"]:
        yield design.if_run_out
