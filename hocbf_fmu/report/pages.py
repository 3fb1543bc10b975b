"""report.html, for one run or for several side by side."""

from collections.abc import Iterator, Sequence
from typing import Any

from ..base.markup import bullets, page, table, tag
from ..cosim.names import by_array
from ..cosim.simulation import Summary
from . import conduct_words, road_words
from .figures import inline_image
from .lines import Drawn
from .verdict import figures_table, headline, origin, set_up


def report_page(title: str, description: str, runs: Sequence[Drawn], picture: bytes) -> str:
    return page(title, _pieces(description, runs, picture))


def _pieces(description: str, runs: Sequence[Drawn], picture: bytes) -> Iterator[str]:
    first = runs[0].summary
    yield tag("p", ". ".join(filter(None, [description.rstrip("."), set_up(first)])) + ".")
    for run in runs:
        summary = run.summary
        verdict = " ".join([headline(summary), *conduct_words.basis(summary)])
        yield tag("p", f"{run.label}: " * bool(runs[1:]) + verdict, "good" if summary["safe"] else "bad")
        remarks = [summary["failure"]] * bool(summary["failure"]) + summary["warnings"] + summary["notes"]
        remarks += conduct_words.remarks(summary)
        if remarks:
            yield bullets(remarks)
    yield inline_image(picture)
    yield tag("h2", "Figures")
    if "cars" in first and not runs[1:]:
        by_car = figures_table(first["cars"], [f"Car {number + 1}" for number in range(first["vehicles"])])
        yield table(list(zip(*by_car, strict=True)))
    else:
        yield table(figures_table([run.summary for run in runs], [run.label for run in runs]))
    if road_words.follows(first):
        yield tag("p", road_words.LEGEND)
    yield tag("h2", "Parameters")
    settings = [_settings(run.summary) for run in runs]
    rows = [["", *(run.label for run in runs)]]
    for array, names in by_array(dict.fromkeys(name for values in settings for name in values)).items():
        cells = ([_shown(values[name]) for name in names if name in values] for values in settings)
        whole = names == [f"{array}[{number + 1}]" for number in range(len(names))]
        rows.append([array if whole else ", ".join(names), *(", ".join(cell) for cell in cells)])
    yield table(rows)
    for run in runs:
        yield tag("p", f"{run.label}: " * bool(runs[1:]) + origin(run.summary))


def _settings(summary: Summary) -> dict[str, Any]:
    prefixes = {"parameters": "", "plant_settings": "plant.", "sensor": "sensor."}
    return {prefix + name: x for key, prefix in prefixes.items() for name, x in summary[key].items()}


def _shown(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)
