"""What was found out about a haven, and what that covers, in sentences."""

from collections.abc import Iterable

from ..verify.words import percent
from .proof import HORIZONS, HavenProof
from .region import Region

_RETURNS = (
    "Proved: from every safe state of the haven{where}, the escape law returns to the haven with no barrier "
    "broken, under the delay, the errors and the disturbances."
)
_FOR_ALL_TIME = (
    "So after one sample with status 0, the barriers hold for all time{proviso}. That rests on the "
    "assumptions of sampling."
)
_OBSTACLES = {
    "breaks": (
        "Refuted: from the safe state {start} in the haven, the escape law breaks barrier '{barrier}' after "
        "{duration:g} s, with constant errors and disturbances within their bounds."
    ),
    "strays": (
        "Undecided: from {start}, the escape law does not return to the haven within the ranges in "
        f"{HORIZONS} horizons, with constant errors and disturbances within their bounds. "
        "It ends at {end}. A law that lets a state drift has no haven that is safe for ever."
    ),
    "tight": (
        "Undecided: near {start}, the escape law cannot be proved to return with no barrier broken, whatever "
        "commands are on their way. Move the haven further from the barriers, or widen it beside the noise."
    ),
    "time": "Undecided: the time limit of {limit:g} s was reached. Raise --time-limit, or narrow the haven.",
    "predicts": (
        "Undecided: the escape law reads the unmeasured state '{hidden}', and the haven says nothing of the "
        "law's prediction of it. Write the law in measured states."
    ),
    "unbounded": (
        "Undecided: the commands on their way can be any within the limits, and some control has no fixed "
        "min and max."
    ),
}


def describe(proof: HavenProof, region: Region, time_limit: float) -> list[str]:
    """The outcome comes first."""
    loop = region.loop
    if proof.obstacle is None:
        constants = [line for line in region.relevant if line not in region.moving]
        spans = _spans(region, sorted([*region.cut, *constants]))
        proviso = f", provided that each escape ends with {spans}" if spans else ""
        lines = [
            _RETURNS.format(where=f" with {spans}" if spans else ""),
            _FOR_ALL_TIME.format(proviso=proviso),
        ]
        if loop.program.backups:
            lines.append("A backup that takes over after safe_time has run out is not covered.")
        return lines
    facts: dict[str, object] = {"limit": time_limit, "start": "the edge of the haven"}
    if path := proof.path:
        facts |= {"start": _at(region, path.states[0]), "end": _at(region, path.states[-1])}
        facts |= {"duration": path.duration, "barrier": loop.certificate.barriers[path.broken or 0]}
    if predicted := loop.rollout.law.predicted:
        facts["hidden"] = loop.states[predicted[0]].name
    lines = [_OBSTACLES[proof.obstacle].format(**facts)]
    if proof.obstacle in ("tight", "time"):
        lines.append(f"{percent(proof.settled)} % of the haven's box is proved.")
    return [*lines, "Each safe_time is still true. Only what comes after it is open."]


def _spans(region: Region, lines: Iterable[int]) -> str:
    spans = []
    for line in lines:
        name, (low, high) = region.loop.states[line].name, region.ranges[line]
        spans.append(f"{name} = {low:g}" if low == high else f"{name} in {low:g}..{high:g}")
    return ", ".join(spans)


def _at(region: Region, state: list[float]) -> str:
    return ", ".join(f"{region.loop.states[line].name} = {state[line]:.7g}" for line in region.relevant)
