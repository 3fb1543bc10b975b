"""A run's summary in words."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ..base.version import VERSION
from ..core.status import Status
from ..cosim.judgement import INPUTS
from ..cosim.least import KINDS
from ..cosim.names import by_array, first_few
from ..cosim.notices import steps
from ..cosim.simulation import Summary
from ..road.promise import PROMISE
from . import conduct_words, road_words


def title(summary: Summary) -> str:
    same = summary["controller"] == summary["scenario"]
    return summary["controller"] + ("" if same else f" on {summary['scenario']}")


def set_up(summary: Summary) -> str:
    cars = f", {summary['vehicles']} vehicles" if "cars" in summary else ""
    paced = ", in soft real time" * ("overruns" in summary)
    usual = summary["delay_steps"] == (summary["coupling"] == "jacobi")
    late = "" if usual else f", delay of {steps(summary['delay_steps'])}"
    return (
        f"{summary['stop']:g} s in steps of {summary['step']:g} s{cars}; "
        f"{summary['runtime']} runtime, {summary['master']}, {summary['coupling']}{late}{paced}"
    )


def origin(summary: Summary) -> str:
    """Ties a result to the code that was shipped, which carries the same fingerprint."""
    return provenance(summary["fingerprint"], summary["package_version"])


def provenance(fingerprint: str | None, version: str = VERSION) -> str:
    if fingerprint is None:
        return f"Made by hocbf-fmu {version}. The controller does not state its model's fingerprint."
    return f"Made by hocbf-fmu {version}, for the model with fingerprint {fingerprint}."


def headline(summary: Summary) -> str:
    facts = _margins(summary)
    word = {True: "SAFE", False: "NOT SAFE", None: "NO VERDICT"}[summary["safe"]]
    word = "NO VERDICT" if not facts else word
    facts = [*(facts or ["no barrier was checked"]), *conduct_words.caveats(summary)]
    end = max(summary["rows"] - 1, 0) * summary["step"]
    partial = f"PARTIAL, ended at {end:g} s of {summary['stop']:g} s. " * summary["partial"]
    return f"{partial}{word}: {'; '.join(facts)}."


def _margins(summary: Summary) -> list[str]:
    """What was broken, or else how close the run came."""
    facts, whose = [*road_words.reversing(summary)], ""
    records = {kind: summary[f"{kind}s"] for kind in KINDS}
    if road_words.follows(summary):
        facts, whose = [*facts, *road_words.facts(summary)], road_words.whose(summary)
        records["barrier"] = road_words.other_barriers(summary)
    broken = [
        fact
        for kind in ("check", "barrier", "constraint")
        for fact in first_few([*_broken(kind, records[kind], whose)], f"{{}} more {kind}s were broken")
    ]
    if broken:
        return facts + broken
    doubted = summary["contradiction"] and summary["judged_on_inputs"]
    if not facts and not doubted:
        facts += _closest("barrier", records["barrier"], "came down to")
    facts += _closest("check", records["check"], "had a margin of")
    if doubted and (summary["rests_on"] == INPUTS or not road_words.follows(summary)):
        facts.append(conduct_words.doubt(summary))
    return facts or ["every hard constraint held"] * bool(records["constraint"])


def _closest(kind: str, records: Mapping[str, Any], verb: str) -> Iterator[str]:
    known = {name: record["least"] for name, record in records.items() if record["least"] is not None}
    if known:
        name = min(known, key=lambda name: known[name])
        within = f", within the tolerance of {records[name]['tolerance']:.2g}" if known[name] < 0 else ""
        yield f"every {kind} held{within}; the closest, '{name}', {verb} {known[name]:.4g}"


def _broken(kind: str, records: Mapping[str, Any], whose: str) -> Iterator[str]:
    """The earliest first."""
    broken = {name: record for name, record in records.items() if record["broken_at"] is not None}
    for name, record in sorted(broken.items(), key=lambda item: item[1]["broken_at"]):
        subject, when = f"{kind} '{name}'{whose}", f"at {conduct_words.moment(record['broken_at'])}"
        if record["least"] is not None and kind == "check":
            yield f"{subject} was broken {when}, by up to {-record['least']:.4g}"
        elif record["least"] is not None:
            yield f"{subject} was broken {when}; least {record['least']:.4g}"
        elif kind != "constraint":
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
    lines += conduct_words.remarks(summary)
    if follows:
        lines.append(road_words.ride(summary))
    return "\n".join([*lines, *conduct_words.basis(summary), headline(summary)])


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
    for label in dict.fromkeys(label for summary in summaries for label in summary["checks"]):
        rows.append([f"Least margin of check {label}", *(_least(s["checks"], [label]) for s in summaries)])
    rows += conduct_words.figures(summaries)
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
