"""The trade-off: a small penalty leaves the start outside a set, and a large one runs into the limits."""

from collections.abc import Callable, Mapping, Sequence
from math import nan

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...cosim.names import by_array
from ...report.figures import LIMIT, draw_limits, legend_beside, png, styled
from .search import Found
from .trials import Outcome

Limits = Mapping[str, tuple[float, float]]
_MOST_CONTROLS = 4


def draw_trade_off(found: Found, names: Sequence[str], limits: Sequence[Limits], title: str) -> bytes:
    """`limits` are those of each scenario."""
    line = found.line
    places = sorted(line.trials)
    outcomes = [line.trials[place].outcomes for place in places]
    # An array gets one line, or one panel, for its worst entry.
    psi = by_array(dict.fromkeys(name for row in outcomes for o in row for name in o.start))
    arrays = by_array(dict.fromkeys(name for row in outcomes for o in row for name in o.controls))
    controls = list(arrays)[:_MOST_CONTROLS]

    def over_scenarios(figure: Callable[[Outcome], float], pick: np.ufunc = np.fmin) -> np.ndarray:
        values = pick.reduce([[figure(outcome) for outcome in row] for row in outcomes], axis=1)
        return np.where(np.isfinite(values), values, nan)

    def start(name: str) -> np.ndarray:
        return over_scenarios(lambda o: np.fmin.reduce([o.start.get(entry, nan) for entry in psi[name]]))

    def used(name: str, side: int) -> np.ndarray:
        pick = (np.fmin, np.fmax)[side]
        return over_scenarios(
            lambda o: pick.reduce([o.controls.get(entry, (nan, nan))[side] for entry in arrays[name]]), pick
        )

    with styled():
        count = bool(psi) + len(controls) + 1
        figure = Figure(figsize=(9, 2.1 * count + 0.6), layout="constrained")
        figure.suptitle(title)
        panels = figure.subplots(count, sharex=True, squeeze=False)[:, 0]
        starts = {name: start(name) for name in psi}
        # Levels that the penalties do not move would only crowd the panel.
        moving = {name: x for name, x in starts.items() if np.fmin.reduce(x) < np.fmax.reduce(x)} or starts
        for name, values in moving.items():
            panels[0].plot(places, values, ".-", label=name)
        if psi:
            _around_zero(panels[0], "least psi at the start")
        for axes, name in zip(panels[int(bool(psi)) : -1], controls, strict=True):
            axes.plot(places, used(name, 1), ".-", label="most")
            axes.plot(places, used(name, 0), ".-", label="least")
            draw_limits(axes, (x for each in limits for entry in arrays[name] for x in each.get(entry, ())))
            axes.set_ylabel(f"{name} used")
        panels[-1].plot(places, over_scenarios(lambda outcome: outcome.margin), ".-", label="margin")
        _around_zero(panels[-1], "least margin in the run")
        panels[-1].set_xscale("log")
        panels[-1].xaxis.set_major_formatter("{x:g}")
        panels[-1].xaxis.set_minor_formatter("")
        panels[-1].set_xlabel(names[0] if len(names) == 1 else "common factor on the start values")
        for axes in panels:
            for number, (low, high) in enumerate(line.bands()):
                label = "admissible" if axes is panels[-1] and not number else None
                axes.axvspan(low, high, color="#1d7a3d", alpha=0.15, label=label)
            if found.best and len(names) == 1:
                label = f"chosen: {found.best[0]:g}" if axes is panels[-1] else None
                axes.axvline(found.best[0], color="#1d7a3d", label=label)
            legend_beside(axes)
        return png(figure)


def _around_zero(axes: Axes, label: str) -> None:
    axes.set_yscale("symlog", linthresh=1)
    axes.axhline(0, **LIMIT)
    axes.autoscale_view()
    axes.yaxis.get_major_locator().set_params(numticks=7)  # type: ignore[call-arg]
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set_ylabel(label)
