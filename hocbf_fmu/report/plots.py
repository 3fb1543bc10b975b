"""Runs against time."""

from collections.abc import Sequence
from functools import partial
from math import ceil, floor, log10
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..core.status import Status
from ..cosim.columns import Column
from ..cosim.names import array_of, by_array, derived, index_of, without
from .evidence_plots import check_panels, estimate_panels, signal_panels
from .figures import LIMIT, draw_limits, legend_beside, png, styled
from .lines import Drawn, Panel, draw_lines, magnify_near_zero
from .road_plots import road_panels
from .road_words import follows

_MOST_PANELS = 6  # of each kind; past that, lines share a panel
_MOST_OUTPUT_PANELS = 3
_MOST_KINDS_OF_LIMIT = 3
_SMALLEST_SCALE = 1e-12  # of a barrier; below that it is zero, but for rounding
_MOST_NAMED = 7  # lines in a panel; past that, they are thin and have no legend

Lines = dict[str, list[str]]  # by label, the columns whose least is drawn


def plot_runs(runs: Sequence[Drawn], title: str) -> bytes:
    """One run in full, or what several have in common."""
    first, on_road = runs[0], follows(runs[0].summary)
    panels: list[Panel] = check_panels(runs) + (road_panels(runs) if on_road else [])
    if not on_road:
        panels += [partial(_values, runs, group) for group in _grouped(first.of_kind("measured"))]
    panels += estimate_panels(runs)
    for group in _grouped(first.of_kind("control")):
        panels += [partial(_controls, runs, part) for part in _by_limits(first, group)]
    if not on_road:
        banded = {name for pair in first.estimates.values() for name in pair}
        further = [column for column in first.of_kind("output") if column.name not in banded]
        outputs = _grouped(further, _MOST_OUTPUT_PANELS)
        panels += [partial(_values, runs, group, drawstyle="steps-post") for group in outputs]
    if not (on_road and runs[1:]):
        panels += [partial(_psi, runs, name, lines) for name, lines in _chains(runs).items()]
    has_status = all("status" in run.data for run in runs)
    low: list[Panel] = [partial(_status, runs)] * has_status
    low += signal_panels(runs)
    heights = [1.5] * len(panels) + [1.0] * len(low)
    panels += low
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


def _grouped(columns: Sequence[Column], most: int = _MOST_PANELS) -> list[list[Column]]:
    """An array's entries stay together."""
    named = {column.name: column for column in columns}
    arrays = list(by_array(named).values())
    size = max(ceil(len(arrays) / most), 1)
    return [
        [named[name] for array in arrays[first : first + size] for name in array]
        for first in range(0, len(arrays), size)
    ]


def _by_limits(run: Drawn, controls: list[Column]) -> list[list[Column]]:
    """In a shared panel, one control would seem to cross the limit of another."""
    parts: dict[Any, list[Column]] = {}
    for column in controls:
        parts.setdefault(run.limits.get(column.name), []).append(column)
    return list(parts.values()) if len(parts) <= _MOST_KINDS_OF_LIMIT else [controls]


def _chains(runs: Sequence[Drawn]) -> dict[str, Lines]:
    """A panel for each barrier or array of barriers, but those far from zero share one if there are many."""
    common = [c.name for c in runs[0].of_kind("psi") if all(c.name in run.data for run in runs)]
    chains: dict[str, Lines] = {}
    for array, names in by_array(common).items():
        barrier, _, level = array.rpartition("_")
        chains.setdefault(barrier, {})[level + f", least of {len(names)}" * bool(names[1:])] = names
    if len(chains) <= _MOST_PANELS:
        return chains
    values = {barrier: next(iter(lines.values())) for barrier, lines in chains.items()}
    ranked = sorted(chains, key=lambda barrier: np.fmin.reduce(_least(runs[0], values[barrier])))
    closest, others = ranked[: _MOST_PANELS - 1], ranked[_MOST_PANELS - 1 :]
    rest = {f"psi0, least of {len(others)}": [name for barrier in others for name in values[barrier]]}
    return {barrier: chains[barrier] for barrier in closest} | {"the others": rest}


def _least(run: Drawn, names: Sequence[str]) -> np.ndarray:
    least: np.ndarray = np.fmin.reduce([run.data[name] for name in names])
    return least


def _values(runs: Sequence[Drawn], columns: Sequence[Column], axes: Axes, **style: Any) -> None:
    many = len(columns) * len(runs) > _MOST_NAMED
    if many and runs[1:]:  # the runs are then what the colours tell apart
        for number, run in enumerate(runs):
            for column in columns:
                label = run.label if column is columns[0] else ""
                draw_lines(axes, [run], column.name, label, color=f"C{number}", linewidth=0.7, **style)
    else:
        thin: dict[str, Any] = {"linewidth": 0.7} if many else {}
        for column in columns:
            draw_lines(
                axes, runs, column.name, column.name if columns[1:] and not many else "", **style | thin
            )
    arrays, unit = by_array(column.name for column in columns), columns[0].unit
    if len(arrays) > 1:
        axes.set_ylabel("\n".join(list(arrays)[:3]) if many else "")
    else:
        name = columns[0].name
        count = f", {len(columns)} entries" if many and index_of(name) else ""
        axes.set_ylabel(
            (array_of(name) if columns[1:] else name) + count + (f"\n{unit}" if unit not in ("", "1") else "")
        )


def _controls(runs: Sequence[Drawn], columns: Sequence[Column], axes: Axes) -> None:
    _values(runs, columns, axes, drawstyle="steps-post")
    if len({runs[0].limits.get(column.name) for column in columns}) == 1:
        draw_limits(axes, (x for run in runs for x in run.limits.get(columns[0].name, ())))
    for run in runs:
        for curve in (x for column in columns for x in run.moving_limits.get(column.name, ())):
            labelled = "limits" in axes.get_legend_handles_labels()[1]
            axes.plot(run.data["time"], curve, label=None if labelled else "limits", **LIMIT)


def _psi(runs: Sequence[Drawn], name: str, lines: Lines, axes: Axes) -> None:
    lowest = 0.0
    for label, names in lines.items():
        for run in runs:  # of several copies of the loop, only the first
            values = _least(run, names)
            axes.plot(run.data["time"], values, label=label + f", {run.label}" * bool(runs[1:]))
            lowest = float(np.nanmin(values, initial=lowest))
    if not runs[1:] and (in_plant := _least_in_plant(runs[0], next(iter(lines.values())))):
        values = _least(runs[0], in_plant)
        style: dict[str, Any] = {"color": "0.2", "linewidth": 0.8, "drawstyle": "steps-pre"}
        axes.plot(runs[0].data["time"], values, label="plant, least in step", **style)
        lowest = float(np.nanmin(values, initial=lowest))
    axes.axhline(0, **LIMIT)
    width = _linear_width(_least(runs[0], next(iter(lines.values()))))
    magnify_near_zero(axes, width)
    axes.set_ylim(bottom=max(1.3 * lowest, -1e300) - 0.3 * width)
    axes.set_ylabel(
        f"{name}\npsi" + ", as measured" * bool(runs[0].of_kind("sensed")) + f"\nlog beyond {width:g}"
    )


def _least_in_plant(run: Drawn, psi0: Sequence[str]) -> list[str]:
    """The columns in which the plant reports these barriers between the samples. The verdict uses them."""
    names = [derived(barrier, "_least") for name in psi0 if (barrier := without(name, "_psi0"))]
    return [column for name in names for column in (name, f"plant.{name}") if column in run.data]


def _linear_width(barrier: np.ndarray) -> float:
    """1, or for a barrier of a smaller scale a power of ten that it reaches."""
    largest = float(np.abs(barrier).max(where=np.isfinite(barrier), initial=0))
    return 10.0 ** floor(log10(largest)) if _SMALLEST_SCALE < largest < 1 else 1.0


def _status(runs: Sequence[Drawn], axes: Axes) -> None:
    draw_lines(axes, runs, "status", drawstyle="steps-post")
    axes.set_yticks(list(Status), [f"{status.name} {status.value}" for status in Status], fontsize=7)
    axes.set_ylim(-0.4, 4.4)
    axes.set_ylabel("status")
