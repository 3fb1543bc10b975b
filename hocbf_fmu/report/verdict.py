"""A run's summary in words."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ..core.status import Status
from ..cosim.least import TOLERANCE
from ..cosim.names import by_array, first_few
from ..cosim.notices import steps
from ..cosim.simulation import Summary
from ..road.promise import PROMISE
from . import road_words


def title(summary: Summary) -> str:
    same = summary["controller"] == summary["scenario"]
    return summary["controller"] + ("" if same else f" on {summary['scenario']}")


def set_up(summary: Summary) -> str:
    cars = f", {summary['vehicles']} vehicles" if "cars" in summary else ""
    usual = summary["delay_steps"] == (summary["coupling"] == "jacobi")
    late = "" if usual else f", delay of {steps(summary['delay_steps'])}"
    return (
        f"{summary['stop']:g} s in steps of {summary['step']:g} s{cars}; "
        f"{summary['runtime']} runtime, {summary['master']}, {summary['coupling']}{late}"
    )


def headline(summary: Summary) -> str:
    facts, barriers, whose = [*road_words.reversing(summary)], summary["barriers"], ""
    if road_words.follows(summary):
        facts, whose = [*facts, *road_words.facts(summary)], road_words.whose(summary)
        barriers = road_words.other_barriers(summary)
    for kind, records in (("barrier", barriers), ("constraint", summary["constraints"])):
        facts += first_few([*_broken(kind, records, whose)], f"{{}} more {kind}s were broken")
    known = {name: b["least"] for name, b in barriers.items() if b["least"] is not None}
    if not facts and known:
        closest = min(known, key=lambda name: known[name])
        held = "held" if known[closest] >= 0 else f"held, within the tolerance of {TOLERANCE:g}"
        facts.append(f"every barrier {held}; the closest, '{closest}', came down to {known[closest]:.4g}")
    elif not facts and summary["constraints"]:
        facts.append("every hard constraint held")
    word = {True: "SAFE", False: "NOT SAFE", None: "NO VERDICT"}[summary["safe"]]
    word = "NO VERDICT" if not facts else word
    end = max(summary["rows"] - 1, 0) * summary["step"]
    partial = f"PARTIAL, ended at {end:g} s of {summary['stop']:g} s. " * summary["partial"]
    return f"{partial}{word}: {'; '.join(facts) or 'no barrier was checked'}."


def _broken(kind: str, records: Mapping[str, Any], whose: str) -> Iterator[str]:
    """The earliest first."""
    broken = {name: record for name, record in records.items() if record["broken_at"] is not None}
    for name, record in sorted(broken.items(), key=lambda item: item[1]["broken_at"]):
        subject, when = f"{kind} '{name}'{whose}", f"at {record['broken_at']:.2f} s"
        if record["least"] is not None:
            yield f"{subject} was broken {when}; least {record['least']:.4g}"
        elif kind == "barrier":
            yield f"{subject} was broken {when}; least not a number"
        else:
            yield f"{subject} may have been broken {when}"


def terminal_text(summary: Summary) -> str:
    lines, follows = [f"{title(summary)}: {set_up(summary)}", *summary["notes"]], road_words.follows(summary)
    if summary["start_inside"] and summary["barriers"].keys() - {PROMISE} and not follows:
        lines.append("The start state lies in every set.")
    lines += [f"Warning: {text}" for text in summary["warnings"]]
    counts = {Status[name].value: count for name, count in summary["status_counts"].items() if count}
    if counts.keys() - {Status.OK}:
        lines.append(f"Samples by status: {', '.join(f'{n:,} with {code}' for code, n in counts.items())}.")
    if follows:
        lines.append(road_words.ride(summary))
    return "\n".join([*lines, headline(summary)])


def figures_table(summaries: Sequence[Summary], labels: Sequence[str]) -> list[list[str]]:
    """A column for each run or car."""
    rows = [
        ["", *labels],
        ["Safe", *({True: "yes", False: "no", None: "unknown"}[s["safe"]] for s in summaries)],
    ]
    if all(map(road_words.follows, summaries)):
        rows += road_words.figures(summaries)
    for kind in ("barrier", "constraint"):
        records = [summary[f"{kind}s"] for summary in summaries]
        for array, names in by_array(dict.fromkeys(name for record in records for name in record)).items():
            rows.append([f"Least of {kind} {array}", *(_least(record, names) for record in records)])
    for status in summaries[0]["status_counts"]:
        if any(s["status_counts"][status] for s in summaries):
            rows.append(
                [f"Samples with status {status}", *(f"{s['status_counts'][status]:,}" for s in summaries)]
            )
    return rows


def _least(records: Mapping[str, Any], names: Sequence[str]) -> str:
    known = {name: x for name in names if (x := records.get(name, {}).get("least")) is not None}
    if not known:
        return ""
    name = min(known, key=lambda name: known[name])
    return f"{known[name]:.4g}" + f", in {name}" * bool(names[1:])
