"""The map of a sweep: safe and unsafe regions for each pair of names, and the margin along each name."""

from math import ceil

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ...report.figures import LIMIT, png, styled
from .tally import Scale, Tally

_KINDS = {
    "every run safe": "#9ecae1",
    "some runs not safe": "#f4a259",
    "no run safe": "#b3261e",
    "a run failed, none seen unsafe": "#55585e",
}
_COLOURS = ListedColormap(list(_KINDS.values()))
_MOST_TICKS = 7


def kinds(counts: np.ndarray) -> np.ndarray:
    """Each cell's place in `_KINDS`, or NaN if no run fell in it. One bad run is never outvoted."""
    safe, unsafe, failed = np.moveaxis(counts > 0, -1, 0)
    return np.select([unsafe & safe, unsafe, failed, safe], [1, 2, 3, 0], np.nan)


def draw_map(tally: Tally, title: str, unit: str) -> bytes:
    columns = min(len(tally.maps), 3)
    rows = ceil(len(tally.maps) / columns)
    with styled():
        figure = Figure(figsize=(max(3.8 * columns, 8), 3.1 * rows + 0.9), layout="constrained")
        figure.suptitle(title)
        for number, (view, counts) in enumerate(tally.maps.items(), 1):
            axes = figure.add_subplot(rows, columns, number)
            scales = [tally.scales[place] for place in view]
            if len(view) == 2:
                axes.pcolormesh(*(s.edges for s in scales), kinds(counts).T, cmap=_COLOURS, vmin=0, vmax=3)
                axes.grid(False)
                _label(axes.yaxis, scales[1])
            else:
                _margins(axes, scales[0], kinds(counts), tally.least[view[0]])
                axes.set_ylabel(f"least margin{unit}")
            _label(axes.xaxis, scales[0])
        patches = [Patch(color=colour, label=label) for label, colour in _KINDS.items()]
        figure.legend(handles=patches, loc="outside lower center", ncols=len(patches))
        return png(figure)


def _margins(axes: Axes, scale: Scale, cells: np.ndarray, least: np.ndarray) -> None:
    strip = axes.inset_axes((0, 1.02, 1, 0.07))
    strip.pcolormesh(scale.edges, [0, 1], cells[None], cmap=_COLOURS, vmin=0, vmax=3)
    strip.set_axis_off()
    axes.plot(scale.centres, np.where(np.isfinite(least), least, np.nan), ".-", color="#1f3b57")
    axes.axhline(0, **LIMIT)
    axes.set_xlim(scale.edges[0], scale.edges[-1])


def _label(axis: Axis, scale: Scale) -> None:
    axis.set_label_text(scale.name)
    if scale.labels:
        stride = ceil(len(scale.labels) / _MOST_TICKS)
        axis.set_ticks(scale.centres[::stride], scale.labels[::stride])
