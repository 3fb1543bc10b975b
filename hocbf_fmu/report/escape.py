"""A plot of an escape law's path: the barriers, the haven, the commands and the states."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..core.certificate.formula import Box
from ..modelling.haven.loop import EscapeLoop, Path
from .figures import LIMIT, legend_beside, png, styled

_MOST_STATES = 8  # that get a panel


def plot_escape(title: str, loop: EscapeLoop, path: Path, boxes: Sequence[Box] = ()) -> bytes:
    """`boxes` are those of the proof's set at each sample."""
    times, shown = path.period * np.arange(len(path.states)), loop.states[:_MOST_STATES]
    controls = [control.variable.name for control in loop.program.controls]
    with styled():
        figure = Figure(figsize=(8, 1.5 * (3 + len(shown))), layout="constrained")
        barriers, haven, commands, *states = figure.subplots(3 + len(shown), sharex=True)
        figure.suptitle(title)
        _draw(barriers, "barriers", times, path.barriers, loop.certificate.barriers)
        _draw(haven, "haven", times, [[margin] for margin in path.haven], ["inside above 0"])
        _draw(commands, "commands", times, path.commands, controls)
        for axes in (barriers, haven):
            axes.axhline(0, **LIMIT)
        for line, (axes, state) in enumerate(zip(states, shown, strict=True)):
            if boxes:
                lows, highs = np.array([box[line] for box in boxes]).T
                axes.fill_between(
                    path.period * np.arange(len(boxes)), lows, highs, alpha=0.25, label="proof's set"
                )
            label = f"{state.name} ({state.unit})" if state.unit else state.name
            _draw(axes, label, times, [[values[line]] for values in path.states], ["path"])
        states[-1].set_xlabel("time (s)")
        return png(figure)


def _draw(axes: Axes, label: str, times: np.ndarray, rows: list[list[float]], names: Sequence[str]) -> None:
    for place, name in enumerate(names):
        axes.plot(times, [row[place] for row in rows], label=name, marker="o" if len(rows) == 1 else "")
    axes.set_ylabel(label)
    legend_beside(axes)
