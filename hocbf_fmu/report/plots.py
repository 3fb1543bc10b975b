"""Runs against time."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from math import ceil
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import SymmetricalLogLocator

from ..cosim.columns import Column, suffixed
from ..runtime.status import Status
from .figures import LIMIT, draw_limits, legend_beside, png, styled

_OUT_OF_SIGHT = 5000.0  # a gap that stands for no lead
_MOST_PANELS = 6  # of each kind; past that, lines share a panel


@dataclass(frozen=True)
class Drawn:
    """One run, thinned for plotting."""

    label: str
    summary: Mapping[str, Any]
    columns: Sequence[Column]
    data: Mapping[str, np.ndarray]
    limits: Mapping[str, tuple[float, float]]  # of the controls

    def of_kind(self, kind: str) -> list[Column]:
        return [column for column in self.columns if column.kind == kind]


Panel = Callable[[Axes], None]


def plot_runs(runs: Sequence[Drawn], title: str) -> bytes:
    """One run in full, or what several have in common."""
    first = runs[0]
    cruise = "min_gap" in first.summary
    measured = first.of_kind("measured")
    panels: list[Panel] = [partial(_gap, runs), partial(_speeds, runs)] if cruise else []
    if not cruise:
        panels += [partial(_values, runs, group) for group in _grouped(measured)]
    panels += [partial(_controls, runs, group) for group in _grouped(first.of_kind("control"))]
    chains: dict[str, list[Column]] = {}
    for column in first.of_kind("psi"):
        if all(column.name in run.data for run in runs) and not (cruise and runs[1:]):
            chains.setdefault(column.name.rpartition("_psi")[0], []).append(column)
    if len(chains) > _MOST_PANELS:
        closest = sorted(chains, key=lambda name: np.fmin.reduce(first.data[f"{name}_psi0"]))[
            : _MOST_PANELS - 1
        ]
        others = [chain[0] for name, chain in chains.items() if name not in closest]
        chains = {name: chains[name] for name in closest} | {"the others": others}
    panels += [partial(_psi, runs, name, chain) for name, chain in chains.items()]
    has_status = all("status" in run.data for run in runs)
    heights = [1.5] * len(panels) + [1.0] * has_status
    panels += [partial(_status, runs)] * has_status
    with styled():
        figure = Figure(figsize=(9.5, 0.7 + sum(heights) or 1), layout="constrained")
        figure.suptitle(title)
        if panels:
            grid = figure.subplots(len(panels), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
            for axes, panel in zip(grid, panels, strict=True):
                panel(axes)
                legend_beside(axes)
            grid[-1].set_xlabel("time, s")
            figure.align_ylabels()
        return png(figure)


def _grouped(columns: Sequence[Column]) -> list[Sequence[Column]]:
    size = max(ceil(len(columns) / _MOST_PANELS), 1)
    return [columns[first : first + size] for first in range(0, len(columns), size)]


def _lines(axes: Axes, runs: Sequence[Drawn], name: str, label: str = "", **style: Any) -> None:
    """A line for each run and each of its cars."""
    for run in runs:
        cars = run.summary["vehicles"] if name in run.data else 0
        for car in range(cars):
            values = run.data[suffixed(name, car)]
            if name == "gap" and "min_gap" in run.summary:
                values = np.where(values < _OUT_OF_SIGHT, values, np.nan)
            words = [label] * bool(label) + [run.label] * bool(runs[1:]) + [f"car {car + 1}"] * (cars > 1)
            colour: dict[str, Any] = (
                {"color": matplotlib.colormaps["viridis"](0.9 * car / (cars - 1))}
                if cars > 1 and not runs[1:]
                else {}
            )
            shown = car in (0, cars - 1) and words
            axes.plot(run.data["time"], values, label=", ".join(words) if shown else None, **colour, **style)


def _axis_label(column: Column) -> str:
    return column.name + (f"\n{column.unit}" if column.unit not in ("", "1") else "")


def _magnify_near_zero(axes: Axes, width: float) -> None:
    """Linear up to about `width` and logarithmic beyond: a margin matters when it is small."""
    axes.set_yscale("asinh", linear_width=width)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_major_locator(SymmetricalLogLocator(base=10, linthresh=width))
    axes.minorticks_off()


def _gap(runs: Sequence[Drawn], axes: Axes) -> None:
    _lines(axes, runs, "gap")
    for required in {run.summary["required_gap"] for run in runs}:
        axes.axhline(required, label=f"min_gap, {required:g} m", **LIMIT)
    broken = [
        run.summary for run in runs if run.summary["gap_broken_at"] is not None and run.summary["min_gap"]
    ]
    if broken:
        times, gaps = ([summary[key] for summary in broken] for key in ("min_gap_time", "min_gap"))
        axes.plot(times, gaps, "x", color=LIMIT["color"], markersize=8, label="least, broken")
    lowest = min(run.summary["min_gap"] or 0 for run in runs)
    if axes.get_ylim()[1] > 300:
        _magnify_near_zero(axes, 10)
    axes.set_ylim(bottom=1.3 * lowest - 3 if lowest < 0 else 0)
    axes.set_ylabel("gap\nm")


def _speeds(runs: Sequence[Drawn], axes: Axes) -> None:
    data = runs[0].data
    lead = np.where(data["gap"] < _OUT_OF_SIGHT, data["lead_speed"], np.nan)
    axes.plot(data["time"], lead, color="0.55", label="lead")
    _lines(axes, runs, "speed", "" if runs[1:] or runs[0].summary["vehicles"] > 1 else "car")
    axes.set_ylabel("speed\nm/s")


def _values(runs: Sequence[Drawn], columns: Sequence[Column], axes: Axes, **style: Any) -> None:
    for column in columns:
        _lines(axes, runs, column.name, column.name if columns[1:] else "", **style)
    axes.set_ylabel("" if columns[1:] else _axis_label(columns[0]))


def _controls(runs: Sequence[Drawn], columns: Sequence[Column], axes: Axes) -> None:
    _values(runs, columns, axes, drawstyle="steps-post")
    draw_limits(axes, (x for run in runs for column in columns for x in run.limits.get(column.name, ())))


def _psi(runs: Sequence[Drawn], name: str, chain: Sequence[Column], axes: Axes) -> None:
    for column in chain:
        label = column.name.removeprefix(f"{name}_")
        for run in runs:  # of a platoon, only the first car
            axes.plot(
                run.data["time"], run.data[column.name], label=label + f", {run.label}" * bool(runs[1:])
            )
    axes.axhline(0, **LIMIT)
    _magnify_near_zero(axes, 1)
    lowest = min(float(np.nanmin(run.data[c.name], initial=0)) for run in runs for c in chain)
    axes.set_ylim(bottom=max(1.3 * lowest, -1e300) - 0.3)
    axes.set_ylabel(f"{name}\npsi")


def _status(runs: Sequence[Drawn], axes: Axes) -> None:
    _lines(axes, runs, "status", drawstyle="steps-post")
    axes.set_yticks(list(Status), [status.name for status in Status], fontsize=7)
    axes.set_ylim(-0.4, 4.4)
    axes.set_ylabel("status")
