"""What a report says of the controller's conduct, of its own evidence, and of the wall clock."""

from collections.abc import Iterator, Sequence

from ..core.status import Status
from ..cosim.judgement import INPUTS, PLANT
from ..cosim.names import first_few
from ..cosim.simulation import Summary

_TIMES = {"lateness": "Lateness", "compute_time": "Compute time"}
_RANKS = {"median": "median", "p99": "99th percentile", "max": "largest"}


def moment(time: float) -> str:
    """To a hundredth of a second, or to three digits where the loop is faster."""
    return f"{time:.2f} s" if time >= 1 or time == round(time, 2) else f"{time:.3g} s"


def basis(summary: Summary) -> Iterator[str]:
    """What the verdict rests on, if there is one."""
    opening = "The verdict rests on the controller's inputs"
    advice = "A [[check]] would judge the plant itself."
    if summary["rests_on"] == PLANT:
        if summary["judged_on_inputs"] and summary["checks"] and not summary["contradiction"]:
            yield "The verdict rests on the plant. The barriers were computed from the controller's inputs."
        else:
            yield "The verdict rests on the plant."
    elif summary["rests_on"] == INPUTS:
        if summary["contradiction"]:
            yield f"{opening}, which contradict its model. {advice}"
        elif summary["model_checked"] is False:
            yield f"{opening}. This FMU could not check them against its model: build it again."
        else:
            yield f"{opening}{', which agree with its model' * bool(summary['model_checked'])}. {advice}"


def doubt(summary: Summary) -> str:
    first = summary["contradiction"]
    return (
        f"the input '{first['input']}' contradicted the model at {moment(first['time'])}, "
        "so the barriers that were computed from the inputs show nothing"
    )


def caveats(summary: Summary) -> Iterator[str]:
    """What belongs in the verdict itself, because it changes what the verdict is worth."""
    since, end = summary["fallback_since"], (summary["rows"] - 1) * summary["step"]
    if since == 0:
        yield "the controller never left its fallback, so this run says nothing of how it controls"
    elif since is not None and since < end - summary["step"] / 2:
        yield f"from {moment(since)} on, the controller never left its fallback"
    if summary["unjudged"]:
        share = f"{summary['unjudged']:,} of the {summary['rows']:,} samples"
        yield f"{share} lacked a measurement, and were not judged"


def remarks(summary: Summary) -> Iterator[str]:
    """Whole sentences for the terminal and the page."""
    reasons = [_reason(**reason) for reason in summary["reasons"]]
    yield from first_few(reasons, "summary.json has {} more reasons.", most=5)
    if "active_share" in summary:
        yield f"The controller overruled the request in {_percent(summary['active_share'])} of the samples."
    if "least_safe_time" in summary:
        escaping = f"It followed its escape in {_percent(summary.get('escaping_share', 0))} of the samples"
        yield f"{escaping}; the least safe_time was {summary['least_safe_time']:.4g} s."
    if "overruns" in summary:
        for key, label in _TIMES.items():
            ranks = (f"{word} {1e3 * summary[key][rank]:.3g} ms" for rank, word in _RANKS.items())
            yield f"{label} of the steps: {', '.join(ranks)}."
        yield f"Overruns: {summary['overruns']:,}. This machine would need jitter={summary['jitter']:.3g}."


def _reason(status: int, samples: int, first: float, why: str) -> str:
    how_often = f"{samples:,} samples, first" if samples > 1 else "one sample,"
    name = next((f" ({code.name})" for code in Status if code == status), "")
    return f"Status {status}{name} at {how_often} at {first:g} s: {why}."


def _percent(share: float) -> str:
    """Neither 0 nor 100 unless it is exactly that."""
    shown = round(100 * share, 1)
    return f"{shown if share in (0, 1) else min(max(shown, 0.1), 99.9):g} %"


def figures(summaries: Sequence[Summary]) -> Iterator[list[str]]:
    """Rows of the report's table, for what any of the runs has."""
    shares = {"active_share": "Samples overruled (active)", "escaping_share": "Samples on the escape"}
    for key, label in shares.items():
        if any(key in summary for summary in summaries):
            yield [label, *(_percent(summary[key]) if key in summary else "" for summary in summaries)]
    numbers = {"least_safe_time": "Least safe_time, s", "overruns": "Overruns", "jitter": "Jitter needed, s"}
    for key, label in numbers.items():
        if any(key in summary for summary in summaries):
            yield [label, *(f"{summary[key]:.6g}" if key in summary else "" for summary in summaries)]
