"""What `run` and `compare` return."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..base.errors import HocbfError
from ..base.markup import notebook_view
from ..report.figures import inline_image
from ..report.lines import Drawn
from ..report.plots import plot_runs
from ..report.verdict import terminal_text, title

Columns = dict[str, np.ndarray]


class Result:
    """A run of the closed loop. Printed, it gives the verdict; a notebook also shows the plot.

    It can be pickled, and then takes all its rows along.

    Attributes:
        summary: What summary.json contains. `summary["safe"]` is the verdict.
        columns: What results.csv contains, as a NumPy array for each column's name.

    Example:
        >>> import hocbf_fmu
        >>> result = hocbf_fmu.run("lead-braking", stop=2)
        >>> result.summary["safe"], len(result.columns["gap"])
        (True, 21)
    """

    def __init__(self, drawn: Drawn, load: Callable[[], Columns], warned: Sequence[str] = ()) -> None:
        self.summary: dict[str, Any] = dict(drawn.summary)
        self._drawn, self._load, self._warned = drawn, load, warned

    @cached_property
    def columns(self) -> Columns:
        """The rows of results.csv, as a NumPy array for each column's name."""
        return self._load()

    def __repr__(self) -> str:
        return terminal_text(self.summary)

    def _repr_html_(self) -> str:
        return notebook_view(repr(self), inline_image(plot_runs([self._drawn], title(self.summary))))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"columns": self.columns, "_load": None}


class Comparison(dict[str, Result]):
    """The `Result` of each controller, by its name. A notebook shows their verdicts and one plot of all."""

    def _repr_html_(self) -> str:
        picture = inline_image(plot_runs(drawn_together(self), " and ".join(self))) if self else ""
        return notebook_view("\n\n".join(map(repr, self.values())), picture)


def after_the_run(result: Result) -> str:
    """The text for a terminal, which has already shown the warnings that came before the run."""
    later = [text for text in result.summary["warnings"] if text not in result._warned]
    return terminal_text(result.summary | {"warnings": later})


def drawn_together(results: Comparison) -> list[Drawn]:
    return [replace(result._drawn, label=label) for label, result in results.items()]


def file_reader(path: Path, names: Sequence[str]) -> Callable[[], Columns]:
    """For a run that is too long to keep in memory."""
    path = path.resolve()

    def identity() -> tuple[int, int] | None:
        return (path.stat().st_size, path.stat().st_mtime_ns) if path.is_file() else None

    written = identity()

    def read() -> Columns:
        if identity() != written:
            raise HocbfError(f"The rows of this long run were in {path}, which has changed since.")
        return dict(zip(names, np.loadtxt(path, delimiter=",", skiprows=1).T, strict=True))

    return read
