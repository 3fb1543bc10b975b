"""The panels for a car behind a lead."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..road.lead import OUT_OF_SIGHT
from ..road.promise import LEAST_GAP, PROMISE
from .figures import LIMIT
from .lines import Drawn, Panel, draw_lines, draw_measured, magnify_near_zero


def road_panels(runs: Sequence[Drawn]) -> list[Panel]:
    return [partial(_gap, runs), partial(_speeds, runs)]


def _gap(runs: Sequence[Drawn], axes: Axes) -> None:
    draw_lines(axes, runs, "gap", visible=lambda gap: np.where(gap < OUT_OF_SIGHT, gap, np.nan))
    promising = [run for run in runs if PROMISE in run.summary["barriers"]]
    for number, run in enumerate(promising):
        label = None if number else PROMISE
        axes.plot(run.data["time"], run.data[PROMISE], color="#2e7d32", drawstyle="steps-post", label=label)
    floors = {
        (LEAST_GAP if PROMISE in run.summary["barriers"] else "min_gap", run.summary["required_gap"])
        for run in runs
    }
    for name, required in sorted(floors):
        style: dict[str, Any] = LIMIT | ({"linestyle": ":"} if name == LEAST_GAP else {})
        axes.axhline(required, label=f"{name}, {required:g} m", **style)
    broken = [
        run.summary for run in runs if run.summary["gap_broken_at"] is not None and run.summary["min_gap"]
    ]
    if broken:
        times, gaps = ([summary[key] for summary in broken] for key in ("min_gap_time", "min_gap"))
        axes.plot(times, gaps, "x", color=LIMIT["color"], markersize=8, label="least, broken")
    lowest = min(run.summary["min_gap"] or 0 for run in runs)
    if axes.get_ylim()[1] > 300:
        magnify_near_zero(axes, 10)
    axes.set_ylim(bottom=1.3 * lowest - 3 if lowest < 0 else 0)
    axes.set_ylabel("gap\nm")


def _speeds(runs: Sequence[Drawn], axes: Axes) -> None:
    first = runs[0]

    def in_sight(speed: np.ndarray) -> np.ndarray:
        return np.where(first.data["gap"] < OUT_OF_SIGHT, speed, np.nan)

    axes.plot(first.data["time"], in_sight(first.data["lead_speed"]), color="0.55", label="lead")
    draw_measured(axes, first, "lead_speed", "0.55", in_sight)
    draw_lines(axes, runs, "speed", "" if runs[1:] or first.summary["vehicles"] > 1 else "car")
    axes.set_ylabel("speed\nm/s")
