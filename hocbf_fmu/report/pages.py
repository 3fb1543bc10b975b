"""report.html, for one run or for several side by side."""

from collections.abc import Iterator, Sequence

from ..base.markup import bullets, page, table, tag
from .figures import inline_image
from .plots import Drawn
from .verdict import figures_table, headline, set_up

_RIDE = (
    "Ride figures are means over 1 s. The ISO 15622 and 22179 figures are 4 m/s2 up, 5 m/s2 down and "
    "5 m/s3 below 5 m/s, and 2, 3.5 and 2.5 above 20 m/s, with a straight line between. The energy cost is "
    "the paper's: the integral of the squared acceleration."
)


def report_page(title: str, description: str, runs: Sequence[Drawn], picture: bytes) -> str:
    return page(title, _pieces(description, runs, picture))


def _pieces(description: str, runs: Sequence[Drawn], picture: bytes) -> Iterator[str]:
    first = runs[0].summary
    yield tag("p", ". ".join(filter(None, [description.rstrip("."), set_up(first)])) + ".")
    for run in runs:
        summary = run.summary
        yield tag(
            "p", f"{run.label}: " * bool(runs[1:]) + headline(summary), "good" if summary["safe"] else "bad"
        )
        remarks = [summary["failure"]] * bool(summary["failure"]) + summary["warnings"] + summary["notes"]
        if remarks:
            yield bullets(remarks)
    yield inline_image(picture)
    yield tag("h2", "Figures")
    if "cars" in first and not runs[1:]:
        by_car = figures_table(first["cars"], [f"Car {number + 1}" for number in range(first["vehicles"])])
        yield table(list(zip(*by_car, strict=True)))
    else:
        yield table(figures_table([run.summary for run in runs], [run.label for run in runs]))
    if "min_gap" in first:
        yield tag("p", _RIDE)
    yield tag("h2", "Parameters")
    settings = [
        run.summary["parameters"] | {f"plant.{name}": x for name, x in run.summary["plant_settings"].items()}
        for run in runs
    ]
    rows = [["", *(run.label for run in runs)]]
    for name in dict.fromkeys(name for values in settings for name in values):
        cells = (values.get(name, "") for values in settings)
        rows.append([name, *(f"{cell:.12g}" if isinstance(cell, float) else str(cell) for cell in cells)])
    yield table(rows)
