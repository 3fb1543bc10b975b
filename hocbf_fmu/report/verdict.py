"""A run's summary in words."""

from collections.abc import Sequence

from ..cosim.simulation import Summary
from ..road.follower import cars_of
from ..road.scores import ISO_LIMITS

_RIDE_UNITS = {"acceleration": "m/s2", "deceleration": "m/s2", "jerk": "m/s3"}


def title(summary: Summary) -> str:
    same = summary["controller"] == summary["scenario"]
    return summary["controller"] + ("" if same else f" on {summary['scenario']}")


def set_up(summary: Summary) -> str:
    cars = f", {summary['vehicles']} vehicles" if summary["vehicles"] > 1 else ""
    return (
        f"{summary['stop']:g} s in steps of {summary['step']:g} s{cars}; "
        f"{summary['runtime']} runtime, {summary['master']}, {summary['coupling']}"
    )


def headline(summary: Summary) -> str:
    car = f" of vehicle {summary['worst_car']}" if "cars" in summary else ""
    gap_broken = summary.get("gap_broken_at") is not None
    facts = []
    if summary.get("min_gap") is not None:
        least = f"{summary['min_gap']:.3f} m at {summary['min_gap_time']:.2f} s"
        required = f"{summary['required_gap']:g} m"
        if gap_broken:
            crash = ", a collision" * summary["collision"]
            when = f"{summary['gap_broken_at']:.2f} s"
            facts.append(f"the gap{car} fell below {required} at {when}; least {least}{crash}")
        else:
            facts.append(f"the least gap{car} was {least}, with {required} required")
    for name, barrier in summary["barriers"].items():
        if barrier["broken_at"] is not None and not (gap_broken and name == "distance"):
            least = "not a number" if barrier["least"] is None else f"{barrier['least']:.4g}"
            facts.append(f"barrier '{name}'{car} was broken at {barrier['broken_at']:.2f} s; least {least}")
    known = {name: b["least"] for name, b in summary["barriers"].items() if b["least"] is not None}
    if not facts and known:
        closest = min(known, key=lambda name: known[name])
        facts.append(f"every barrier held; the closest, '{closest}', came down to {known[closest]:.4g}")
    word = {True: "SAFE", False: "NOT SAFE", None: "NO VERDICT"}[summary["safe"]]
    word = "NO VERDICT" if not facts else word
    end = max(summary["rows"] - 1, 0) * summary["step"]
    partial = f"PARTIAL, ended at {end:g} s of {summary['stop']:g} s. " * summary["partial"]
    return f"{partial}{word}: {'; '.join(facts) or 'no barrier was checked'}."


def terminal_text(summary: Summary) -> str:
    lines = [f"{title(summary)}: {set_up(summary)}", *summary["notes"]]
    if summary["start_inside"] and summary["barriers"] and "min_gap" not in summary:
        lines.append("The start state lies in every set.")
    lines += [f"Warning: {text}" for text in summary["warnings"]]
    if "iso_share" in summary:
        cars = cars_of(summary)
        peaks = (
            f"{name} {max(car[f'max_{name}'] for car in cars):.2f} {unit}"
            for name, unit in _RIDE_UNITS.items()
        )
        over = [name for name in ISO_LIMITS if any(car["iso_share"][name] > 1 for car in cars)]
        iso = f"{', '.join(over)} beyond" if over else "within"
        lines.append(f"Ride, over 1 s: {', '.join(peaks)}; {iso} the ISO figures.")
    return "\n".join([*lines, headline(summary)])


def figures_table(summaries: Sequence[Summary], labels: Sequence[str]) -> list[list[str]]:
    """A column for each run or car."""

    def number(value: float | None) -> str:
        return "" if value is None else f"{value:.4g}"

    rows = [
        ["", *labels],
        ["Safe", *({True: "yes", False: "no", None: "unknown"}[s["safe"]] for s in summaries)],
    ]
    if all("min_gap" in s for s in summaries):
        rows.append(["Least gap, m", *(number(s["min_gap"]) for s in summaries)])
        for name, unit in _RIDE_UNITS.items():
            cells = (f"{s[f'max_{name}']:.2f} ({s['iso_share'][name]:.0%} of ISO)" for s in summaries)
            rows.append([f"Largest {name} over 1 s, {unit}", *cells])
        rows.append(["Energy cost, m2/s3", *(number(s["energy_cost"]) for s in summaries)])
        rows.append(["Swing in speed, second half, m/s", *(number(s["speed_swing"]) for s in summaries)])
    for name in dict.fromkeys(name for s in summaries for name in s["barriers"]):
        rows.append(
            [
                f"Least of barrier {name}",
                *(number(s["barriers"].get(name, {}).get("least")) for s in summaries),
            ]
        )
    for status in summaries[0]["status_counts"]:
        if any(s["status_counts"][status] for s in summaries):
            rows.append(
                [f"Samples with status {status}", *(f"{s['status_counts'][status]:,}" for s in summaries)]
            )
    return rows
