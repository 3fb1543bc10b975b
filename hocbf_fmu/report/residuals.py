"""The plot of `validate`: each state's data, and beside it the residual in its band."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..modelling.validate.finding import Finding, StateFinding
from .figures import LIMIT, png, styled

_MOST_PANELS = 12
_BUCKETS = 1500  # a longer run is drawn by the extremes of so many stretches, so that no peak is lost


def draw_residuals(finding: Finding, title: str) -> bytes:
    """Runs are drawn one after the other. Of many states, those that do not fit come first."""
    states = finding.states
    if len(states) > _MOST_PANELS:
        states = sorted(states, key=lambda state: not state.band.misses.size)[:_MOST_PANELS]
        title += f" ({_MOST_PANELS} of {len(finding.states)} states)"
    starts = np.cumsum([0, *(record.time[-1] for record in finding.records[:-1])])
    time = np.concatenate(
        [start + record.time for start, record in zip(starts, finding.records, strict=True)]
    )
    with styled():
        figure = Figure(figsize=(10, 1.1 + 1.9 * len(states)), layout="constrained")
        figure.suptitle(title)
        grid = figure.subplots(len(states), 2, sharex=True, squeeze=False, width_ratios=(2, 3))
        for (left, right), state in zip(grid, states, strict=True):
            variable = state.variable
            values = np.concatenate([record.channels[variable.symbol].value for record in finding.records])
            left.plot(*_thinned(time, np.where(state.seen, values, np.nan)), linewidth=0.9)
            left.set_ylabel(variable.name + f" ({variable.unit})" * bool(variable.unit))
            _draw_band(right, time, state)
            for start in starts[1:]:
                left.axvline(start, color="0.4", linewidth=0.8)
                right.axvline(start, color="0.4", linewidth=0.8)
        grid[0, 0].set_title("Measured")
        grid[0, 1].set_title("Measured less predicted")
        runs = ", then ".join(record.title for record in finding.records if record.title)
        figure.supxlabel("time (s)" + f": {runs}" * bool(runs), fontsize=9)
        legend = {
            label: line
            for axes in grid[:, 1]
            for line, label in zip(*axes.get_legend_handles_labels(), strict=True)
        }
        grid[0, 1].legend(legend.values(), legend.keys(), loc="center left", bbox_to_anchor=(1, 0.5))
        return png(figure)


def _draw_band(axes: Axes, time: np.ndarray, state: StateFinding) -> None:
    is_drawn = state.seen & np.isfinite(state.band.width)
    residual, width = (np.where(is_drawn, x, np.nan) for x in (state.band.residual, state.band.width))
    at, widths = _thinned(time, width)
    axes.fill_between(at, -widths, widths, color="#b9dfc4", linewidth=0, label="allowed")
    axes.plot(*_thinned(time, residual), linewidth=0.7, label="residual")
    if (misses := state.band.misses).size:
        shown = misses[:: misses.size // _BUCKETS + 1]
        axes.plot(
            time[shown], residual[shown], ".", color=LIMIT["color"], markersize=4, label="contradiction"
        )
    if is_drawn.any():  # the band is wide after a gap, which must not squeeze the rest
        top = 1.15 * max(np.nanmax(np.abs(residual)), np.nanquantile(width, 0.9))
        axes.set_ylim(-top, top)


def _thinned(time: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if time.size <= 2 * _BUCKETS:
        return time, values
    starts = np.arange(0, time.size, time.size // _BUCKETS)
    extremes = np.column_stack([np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)])
    return np.repeat(time[starts], 2), extremes.ravel()
