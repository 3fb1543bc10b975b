"""A finished sweep in words, and its files."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path

from ...base.files import write_file
from ...base.markup import bullets, page, table, tag, text_table
from ...report.verdict import provenance
from ...road.world import road_of
from .axes import shown
from .cases import write_cases
from .plan import Plan
from .rows import FAILED, SAFE, UNSAFE
from .tally import Tally

_MAP = (
    "A cell of a map holds every run with those values, whatever the other names were. White cells hold no "
    "run. The margin is the least value of any barrier or check. Behind a lead, the gap to spare stands "
    "for the barriers that were not broken. Nothing is known of values that were not run."
)


def report(plan: Plan, tally: Tally, folder: Path | None, history: list[str]) -> str:
    """The text for the terminal. `history` says what was in the table before this command."""
    title = _title(plan)
    files = {
        kind: write_cases(plan, kind, [int(record["run"]) for record in records], folder) if folder else {}
        for kind, records in (("worst", tally.worst), ("failed", tally.failed))
    }
    worst, remarks = _worst(plan, tally, files["worst"]), list(_remarks(plan, tally, files["failed"]))
    notes = plan.notes()
    if folder:
        _write_page(plan, tally, folder, title, worst, [*plan.job.design.warnings, *notes, *remarks])
    lines = [f"{title}: {_extent(plan)}", *notes, *history]
    if worst[1:]:
        lines += ["The worst runs:", text_table(worst)]
    return "\n".join([*lines, *remarks, _headline(plan, tally)])


def map_of(plan: Plan, tally: Tally) -> Callable[[], bytes]:
    """What draws the map. It can be pickled."""
    return partial(_drawn, tally, _title(plan), ", m" if road_of(plan.job.scenario).lead else "")


def _drawn(tally: Tally, title: str, unit: str) -> bytes:
    # Matplotlib takes a second to load, which a refusal or a sweep without a folder need not wait for.
    from .map import draw_map

    return draw_map(tally, title, unit)


def _title(plan: Plan) -> str:
    scenario, controller = plan.job.scenario.name, plan.job.fmus["controller"].name
    return f"Sweep of {controller}" + f" on {scenario}" * (scenario != controller)


def _extent(plan: Plan) -> str:
    names = ", ".join(axis.name for axis in plan.axes)
    if plan.samples:
        return f"{plan.runs:,} random runs over {names}, seed {plan.seed}"
    return f"a grid of {' x '.join(str(len(axis.values)) for axis in plan.axes)} runs over {names}"


def _headline(plan: Plan, tally: Tally) -> str:
    safe, unsafe, failed = (tally.counts[outcome] for outcome in (SAFE, UNSAFE, FAILED))
    word = "NOT SAFE" if unsafe else "NO VERDICT" if failed else "SAFE"
    return f"{word}: {safe:,} safe, {unsafe:,} unsafe and {failed:,} failed, of {plan.runs:,}."


def _worst(plan: Plan, tally: Tally, files: Mapping[int, Path]) -> list[list[str]]:
    rows = [["run", *(axis.name for axis in plan.axes), "outcome", "margin", "replay with run" * bool(files)]]
    for record in tally.worst:
        run = int(record["run"])
        values = (f"{x:.6g}" if isinstance(x, float) else shown(x) for x in plan.point(run).values())
        margin = record["margin"] and f"{float(record['margin']):.4g}"
        rows.append([str(run), *values, record["outcome"], margin, str(files.get(run, ""))])
    return rows


def _remarks(plan: Plan, tally: Tally, files: Mapping[int, Path]) -> Iterator[str]:
    for record in tally.failed:
        run = int(record["run"])
        file = f"; {files[run]}" if run in files else ""
        yield f"Run {run} ({plan.label(run)}{file}) failed: {record['failure']}"
    if first := tally.first_warned:
        yield f"Runs with warnings: {tally.warned:,}. The first is run {first['run']}: {first['warnings']}"
    if tally.counts[UNSAFE] and plan.job.design.if_broken:
        yield plan.job.design.if_broken
    if tally.unwatched:
        yield "There was no barrier to check."


def _write_page(
    plan: Plan, tally: Tally, folder: Path, title: str, worst: list[list[str]], remarks: list[str]
) -> None:
    from ...report.figures import inline_image  # which loads Matplotlib

    picture = map_of(plan, tally)()
    extent = _extent(plan)
    fixed = [[name, str(value)] for name, value in plan.job.scenario.set.items()]
    pieces = [
        tag("p", f"{extent[0].upper()}{extent[1:]}. Each is a row of sweep.csv."),
        tag("p", _headline(plan, tally), "good" if tally.counts[SAFE] == plan.runs else "bad"),
        bullets(remarks),
        inline_image(picture),
        tag("p", _MAP),
        tag("h2", "The worst runs"),
        table(worst),
        *([tag("h2", "Settings"), table([["Name", "Value"], *fixed])] if fixed else []),
        tag("p", provenance(plan.job.fmus["controller"].fingerprint)),
    ]
    write_file(folder / "map.png", picture)
    write_file(folder / "report.html", page(title, pieces))
