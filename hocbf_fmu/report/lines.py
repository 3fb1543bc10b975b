"""Runs as lines against time."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import SymmetricalLogLocator

from ..cosim.bounds import Bound
from ..cosim.columns import SENSED, Column, suffixed
from ..cosim.names import derived

Panel = Callable[[Axes], None]


@dataclass(frozen=True)
class Drawn:
    """One run, thinned for plotting."""

    label: str
    summary: Mapping[str, Any]
    columns: Sequence[Column]
    data: Mapping[str, np.ndarray]
    limits: Mapping[str, tuple[float, float]]  # of the controls
    moving_limits: Mapping[str, Sequence[np.ndarray]]
    checks: Mapping[str, Sequence[Bound]]  # by column
    estimates: Mapping[str, tuple[str, str]]  # for each state without a sensor: the middle, the half width

    def of_kind(self, kind: str) -> list[Column]:
        return [column for column in self.columns if column.kind == kind]


def draw_lines(
    axes: Axes,
    runs: Sequence[Drawn],
    name: str,
    label: str = "",
    visible: Callable[[np.ndarray], np.ndarray] = np.asarray,
    **style: Any,
) -> None:
    """A line for each run and each copy of its loop, over dots for what the first one's sensor measured."""
    for run in runs:
        copies = run.summary["vehicles"] if name in run.data else 0
        for copy in range(copies):
            words = [label] * bool(label) + [run.label] * bool(runs[1:]) + [f"car {copy + 1}"] * (copies > 1)
            colour: dict[str, Any] = (
                {"color": matplotlib.colormaps["viridis"](0.9 * copy / (copies - 1))}
                if copies > 1 and not runs[1:]
                else {}
            )
            shown = ", ".join(words) if copy in (0, copies - 1) else ""
            values = visible(run.data[suffixed(name, copy)])
            (line,) = axes.plot(run.data["time"], values, label=shown or None, **colour | style)
            if not copy:
                draw_measured(axes, run, name, line.get_color(), visible)


def draw_measured(
    axes: Axes, run: Drawn, name: str, colour: Any, visible: Callable[[np.ndarray], np.ndarray] = np.asarray
) -> None:
    if not any(column.name == derived(name, SENSED) for column in run.of_kind("sensed")):
        return
    time, values = run.data["time"], run.data[derived(name, SENSED)]
    labelled = axes.get_legend_handles_labels()[1]
    label = None if "measured" in labelled else "measured"
    size = 4 if len(time) < 400 else 2.5
    axes.plot(time, visible(values), ".", color=colour, markersize=size, alpha=0.4, zorder=1, label=label)
    if np.isnan(values).any() and "dropout" not in labelled:
        lost = time[np.isnan(values)]
        place = axes.get_xaxis_transform()
        axes.plot(lost, np.full(len(lost), 0.97), "|", color="0.3", transform=place, label="dropout")


def magnify_near_zero(axes: Axes, width: float) -> None:
    """Linear up to about `width` and logarithmic beyond: a margin matters when it is small."""
    axes.set_yscale("asinh", linear_width=width)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_major_locator(SymmetricalLogLocator(base=10, linthresh=width))
    axes.minorticks_off()
