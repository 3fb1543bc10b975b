"""The panels for checks, for states without a sensor, for the controller's signals and for the wall clock."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..cosim.columns import LATENESS
from ..cosim.names import array_of, by_array
from .figures import LIMIT, draw_limits
from .lines import Drawn, Panel, draw_lines

_MOST_PANELS = 8  # of each kind
_FLAGS = ("active", "escaping", "contradiction", "mismatch")
_HEADROOM = 1.1  # so that a line which stays at its highest value is not on the panel's edge
_FLAG_HEIGHT = 0.7  # of the lane that each has


def check_panels(runs: Sequence[Drawn]) -> list[Panel]:
    """One for each variable or array that is checked. If there are too many, the broken ones come first."""
    checks = {name: bounds for run in runs for name, bounds in run.checks.items()}
    broken = {
        label for run in runs for label, x in run.summary["checks"].items() if x["broken_at"] is not None
    }

    def held(names: list[str]) -> bool:
        return not any(bound.label in broken for name in names for bound in checks[name])

    return [
        partial(_checked, runs, names) for names in sorted(by_array(checks).values(), key=held)[:_MOST_PANELS]
    ]


def _checked(runs: Sequence[Drawn], names: Sequence[str], axes: Axes) -> None:
    for name in names:
        draw_lines(axes, runs, name, name if names[1:] else "")
    bounds = [(run, bound) for run in runs for name in names for bound in run.checks.get(name, ())]
    draw_limits(axes, (bound.value for _, bound in bounds), "check")
    for run, bound in bounds:
        record = run.summary["checks"][bound.label]
        if record["broken_at"] is not None and record["least"] is not None:
            label = None if "worst" in axes.get_legend_handles_labels()[1] else "worst"
            value = bound.value + (-record["least"] if bound.is_upper else record["least"])
            axes.plot(record["time"], value, "x", color=LIMIT["color"], markersize=8, label=label)
    first = bounds[0][1]
    variable = ".".join(first.variable)
    axes.set_ylabel(f"{array_of(variable) if names[1:] else variable}\n{first.port.unit}".strip())


def estimate_panels(runs: Sequence[Drawn]) -> list[Panel]:
    arrays = by_array(dict.fromkeys(state for run in runs for state in run.estimates))
    return [partial(_estimated, runs, array, arrays[array]) for array in list(arrays)[:_MOST_PANELS]]


def _estimated(runs: Sequence[Drawn], array: str, states: Sequence[str], axes: Axes) -> None:
    """The bounds as a band, and the truth if the plant puts it out."""
    for run in runs:
        time, whose = run.data["time"], f", {run.label}" * bool(runs[1:])
        for number, state in enumerate(state for state in states if state in run.estimates):
            middle, error = (run.data[name] for name in run.estimates[state])
            # The results have each output in the row in which its command acts.
            computed = time - run.summary["delay_steps"] * run.summary["step"]
            shown = (computed >= 0) & np.isfinite(middle + error)
            edges = (middle - error)[shown], (middle + error)[shown]
            axes.fill_between(
                computed[shown], *edges, alpha=0.35, label=None if number else f"estimate{whose}"
            )
            axes.plot(computed[shown], middle[shown], linewidth=2.5, alpha=0.35)
            if state in run.data:
                axes.plot(
                    time,
                    run.data[state],
                    color="0.2",
                    linewidth=0.8,
                    label=None if number else f"plant{whose}",
                )
    middles = {run.estimates[states[0]][0] for run in runs if states[0] in run.estimates}
    unit = next((column.unit for run in runs for column in run.columns if column.name in middles), "")
    axes.set_ylabel(f"{array}\nnot measured" + f"\n{unit}" * (unit not in ("", "1")))


def signal_panels(runs: Sequence[Drawn]) -> list[Panel]:
    """These are lower than the others."""
    panels: list[Panel] = []
    if any(run.of_kind("safe_time") for run in runs):
        panels.append(partial(_safe_time, runs))
    flags = [flag for flag in _FLAGS if any(_raised(run, flag) is not None for run in runs)]
    if flags:
        panels.append(partial(_flags, runs, flags))
    if LATENESS in runs[0].data:
        panels.append(partial(_lateness, runs[0]))
    return panels


def _safe_time(runs: Sequence[Drawn], axes: Axes) -> None:
    for run in runs:
        for column in run.of_kind("safe_time"):
            draw_lines(axes, [run], column.name, run.label if runs[1:] else "", drawstyle="steps-post")
    axes.set_ylim(0, _HEADROOM * axes.get_ylim()[1])
    axes.set_ylabel("safe_time\ns")


def _raised(run: Drawn, flag: str) -> np.ndarray | None:
    """In which rows the flag is not 0, or None for a run without it."""
    return next((run.data[column.name] > 0 for column in run.of_kind(flag)), None)


def _flags(runs: Sequence[Drawn], flags: Sequence[str], axes: Axes) -> None:
    """Each flag has a lane, with a bar for each run while the flag is not 0."""
    height = _FLAG_HEIGHT / len(runs)
    for lane, flag in enumerate(flags):
        for number, run in enumerate(runs):
            if (raised := _raised(run, flag)) is not None:
                low = lane - _FLAG_HEIGHT / 2 + number * height
                style: dict[str, Any] = {"step": "post", "color": f"C{number}", "linewidth": 0}
                axes.fill_between(run.data["time"], low, low + height * raised, **style)
    axes.set_yticks(range(len(flags)), flags, fontsize=7)
    axes.set_ylim(-0.6, len(flags) - 0.4)


def _lateness(run: Drawn, axes: Axes) -> None:
    axes.plot(run.data["time"], 1e3 * run.data[LATENESS], ".", markersize=2.5)
    if run.summary["overruns"]:
        draw_limits(axes, [1e3 * run.summary["step"]], "one step")
    axes.set_ylabel("lateness\nms")
