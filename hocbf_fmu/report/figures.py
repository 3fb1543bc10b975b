"""What all plots share. Without pyplot, they need no screen and leave the user's figures alone."""

import io
import warnings
from base64 import b64encode
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from math import isfinite
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

LIMIT: dict[str, Any] = {"color": "#b3261e", "linestyle": "--", "linewidth": 1.0}
_STYLE = {
    "text.parse_math": False,  # users' text stays text
    "text.usetex": False,
    "font.size": 9,
    "axes.grid": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "grid.alpha": 0.3,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
}


@contextmanager
def styled() -> Iterator[None]:
    """Make a figure and call `png` inside this."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def draw_limits(axes: Axes, bounds: Iterable[float], label: str = "limits") -> None:
    for number, bound in enumerate(sorted(set(filter(isfinite, bounds)))):
        axes.axhline(bound, label=None if number else label, **LIMIT)


def legend_beside(axes: Axes) -> None:
    count = len(axes.get_legend_handles_labels()[0])
    if 0 < count <= 12:
        tight: dict[str, Any] = {"fontsize": 7, "labelspacing": 0.15} if count > 8 else {}
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), **tight)


def png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110, metadata={"Software": None})
    return buffer.getvalue()


def inline_image(content: bytes) -> str:
    return f'<img alt="Plots of the results" src="data:image/png;base64,{b64encode(content).decode()}">'
