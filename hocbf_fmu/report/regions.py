"""The picture of `verify`: where the limits suffice, where they fail, and what is not safe anyway."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..modelling.verify.slices import Region, Slice
from .figures import png, styled

# They differ in lightness too, for those who cannot tell red from green.
_LOOKS = {
    Region.PROVED: ("#8fd0a4", "proved"),
    Region.OUTSIDE: ("#eceef1", "outside the safe set"),
    Region.FAILING: ("#b3261e", "failing: status 2"),
    Region.UNDECIDED: ("#f2b134", "undecided"),
    Region.UNDEFINED: ("#4b4f7a", "not evaluated: status 3"),
}


def draw_regions(cuts: Sequence[Slice], title: str, marker: str) -> bytes:
    """`marker` names the point through which the cuts go. Without a name it is not drawn."""
    with styled():
        height = 4.6 if cuts[0].axes[1:] else 2.2
        figure = Figure(figsize=(4 + 2.8 * len(cuts), height), layout="constrained")
        figure.suptitle(title)
        marks = [
            _draw(axes, cut, marker)
            for axes, cut in zip(figure.subplots(1, len(cuts), squeeze=False)[0], cuts, strict=True)
        ]
        seen = [look for region, look in _LOOKS.items() if any(region in cut.cells for cut in cuts)]
        handles = [Patch(facecolor=color, edgecolor="#999", label=label) for color, label in seen]
        figure.legend(
            handles=[*handles, *marks[0]], loc="outside lower center", ncols=3 + 3 * (len(cuts) > 1)
        )
        return png(figure)


def _draw(axes: Axes, cut: Slice, marker: str) -> Sequence[Artist]:
    x, y = (*((axis.low, axis.high) for axis in cut.axes), (-1, 1))[:2]
    axes.imshow(
        np.atleast_2d(cut.cells.T),
        cmap=ListedColormap([color for color, _ in _LOOKS.values()]),
        vmin=0,
        vmax=len(_LOOKS) - 1,
        origin="lower",
        extent=(*x, *y),
        aspect="auto",
        interpolation="nearest",
    )
    axes.grid(visible=False)
    labels = [f"{axis.name} ({axis.unit})" if axis.unit else axis.name for axis in cut.axes]
    axes.set_xlabel(labels[0])
    if labels[1:]:
        axes.set_ylabel(labels[1])
    else:
        axes.set_yticks([])
    others = [f"{name} = {value:.4g}" for name, value in cut.others.items()]
    title = ["at " + ", ".join(others[:3] + ["..."] * bool(others[3:]))] * bool(others)
    if cut.zoom > 1:
        title.append(f"enlarged {cut.zoom:,} times")
        axes.locator_params(nbins=4)
    axes.set_title(", ".join(title), fontsize=9)
    if not marker:
        return []
    return axes.plot(
        *[*cut.through, 0][:2],
        "X",
        color="black",
        markeredgecolor="white",
        markersize=10,
        label=marker,
        clip_on=False,
    )
