"""`tune`: the least restrictive penalties that keep the start inside every set and within the limits."""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ...base.errors import HocbfError, HocbfWarning, suggest
from ...base.files import Folder, claimed_folder, write_file
from ...base.markup import bullets, notebook_view, page, table, tag
from ...cosim.columns import psi_levels, shortfalls
from ...cosim.component import Component
from ...cosim.names import array_of, entries
from ...cosim.settings import targets
from ...cosim.simulation import Simulation
from ...report.figures import inline_image
from ...report.verdict import provenance
from ...road.promise import makes_promises
from ..catalog import ModelSource
from ..jobs import Overrides, Prepared, ScenarioSource, loop_options, simulated
from ..sweep.axes import shown
from .plot import draw_trade_off
from .search import Range, search
from .trials import Trials
from .words import listed, set_line, why_none, why_these

_START_VALUES = 1e-100, 1e100
_MEANING = (
    "Penalties are admissible if, in every scenario, the start state lies in every set, the barriers never "
    "conflict with the control limits, and no barrier, hard constraint or check is broken. A larger "
    "penalty is less restrictive. Each dot is a trial, and shows the worst of the scenarios."
)


class Tuning:
    """What `tune` found. Printed, it says what limits the penalties; a notebook also shows the plot.

    Attributes:
        penalties: The values by name, to give to `run` as `set`. None if no penalties will do.
    """

    def __init__(self, penalties: dict[str, float] | None, text: str, draw: Callable[[], bytes]) -> None:
        self.penalties, self._text, self._draw = penalties, text, draw

    def __repr__(self) -> str:
        return self._text

    def _repr_html_(self) -> str:
        return notebook_view(self._text, inline_image(self._draw()))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_draw": partial(bytes, self._draw())}  # the trials themselves stay behind


def tune(
    *scenarios: ScenarioSource,
    controller: ModelSource | None = None,
    penalties: Sequence[str] | None = None,
    set: Overrides | None = None,
    out: Folder | None = None,
    runtime: str | None = None,
    master: str | None = None,
    coupling: str | None = None,
    delay_steps: int | None = None,
    step: float | None = None,
    stop: float | None = None,
    tolerance: float | None = None,
    vehicles: int | None = None,
    lead_trace: str | os.PathLike[str] | None = None,
    speed_column: str | int | None = None,
    speed_unit: str | None = None,
    time_column: str | int | None = None,
    time_unit: str | None = None,
    id_column: str | int | None = None,
    recording: str | int | None = None,
    sheet: str | int | None = None,
    trace_step: float | None = None,
) -> Tuning:
    """Find the largest penalties, the gains of the barriers, that suit every scenario.

    They suit it if its start lies inside every set, the barriers never conflict with the control limits, and
    no barrier, hard constraint or check is broken. A larger penalty is less restrictive.

    Args:
        *scenarios: Each is the name of a built-in scenario, a TOML file, a `Model` or a model file.
        controller: The name of a built-in controller, a `Model`, a model file or an FMU.
        penalties: The names of the parameters to tune, by default the gains of the hard barriers. Each is
            searched from 1e-4 to 1e4 times its present value.
        set: Values by name, as for `run`.
        out: A folder for plot.png and report.html. By default nothing is written.
        runtime: "python" or "native". This and all later arguments are those of `run`.
        master: "fmpy" or "pyfmi".
        coupling: "gauss-seidel" or "jacobi".
        delay_steps: The steps from a measurement until its command acts.
        step: The sample time, in seconds.
        stop: The length of each run, in seconds.
        tolerance: How far a barrier, a constraint or a check may fall below zero.
        vehicles: The number of cars in a platoon.
        lead_trace: A file with the recorded speed of the lead car.
        speed_column: Its column of the speed.
        speed_unit: The unit of that speed.
        time_column: Its column of the time.
        time_unit: The unit of that time.
        id_column: Its column that tells several vehicles apart.
        recording: Which of its several recordings.
        sheet: Which of its sheets.
        trace_step: The seconds between its speeds, if it has no times.

    Returns:
        The values in `penalties`, which is None if none will do.

    Example:
        >>> import hocbf_fmu
        >>> found = hocbf_fmu.tune("paper", step=0.1, stop=15)
        >>> 0.5 < found.penalties["penalty"] < 2
        True
    """
    options = loop_options(locals())
    distinct = [s for n, s in enumerate(scenarios) if s not in scenarios[:n]]
    with claimed_folder(out) as folder:
        plans = [simulated("tune", s, controller=controller, set=set, **options) for s in distinct or [None]]
        return _tuned(plans, penalties, set or {}, folder)


def _tuned(
    plans: Sequence[Prepared], penalties: Sequence[str] | None, fixed: Mapping[str, Any], folder: Path | None
) -> Tuning:
    simulations = [Simulation(plan.job) for plan in plans]
    _check_controller(simulations)
    ranges = _ranges(plans[0], simulations, [penalties] if isinstance(penalties, str) else penalties)
    names, spans = list(ranges), list(ranges.values())
    cautions = list(plans[0].job.design.warnings)
    for text in cautions:
        warnings.warn(text, HocbfWarning, stacklevel=3)

    with tqdm(unit=" trials", delay=1, leave=False, disable=None) as bar:
        trials = Trials([plan.job for plan in plans], names, bar.update)
        found = search(trials, spans)
        remarks = list(why_these(names, spans, found, trials)) if found.best else []
    if not any(trial.started for trial in trials.made.values()):
        outcomes = trials(tuple(span.nearest(span.start) for span in spans)).outcomes
        raise HocbfError(next(outcome.failure for outcome in outcomes if outcome.failure))

    name = simulations[0].fmus["controller"].name
    scenes = ", ".join(plan.job.scenario.name for plan in plans)
    title = f"Penalties of {name}" + f" on {scenes}" * (scenes != name)
    notes = list(dict.fromkeys(note for simulation in simulations for note in simulation.notes))
    if found.best:
        chosen = dict(zip(names, found.best, strict=True))
        verdict = f"The least restrictive: {listed(names, found.best)}. It has no safety margin of its own."
        # The answer holds only together with the user's other settings.
        ending = [set_line({key: x for key, x in fixed.items() if key not in chosen} | chosen)]
    else:
        chosen, verdict, ending = None, why_none(names, found), []
        known = (text for simulation in simulations for text in simulation.warnings if text not in cautions)
        remarks = [f"Warning: {text}" for text in dict.fromkeys(known)]
    limits = [simulation.setup.limits for simulation in simulations]
    draw = partial(draw_trade_off, found, names, limits, title)
    if folder:
        pieces = [
            tag("p", verdict, "good" if chosen else "bad"),
            *(tag("pre", line) for line in ending),
            bullets(cautions + notes + remarks),
            tag("p", provenance(simulations[0].fmus["controller"].fingerprint)),
        ]
        _write_report(folder, title, pieces, names, trials, draw())
    return Tuning(
        chosen, "\n".join([f"{title}: {len(trials.made)} trials", *notes, *remarks, verdict, *ending]), draw
    )


def _check_controller(simulations: Sequence[Simulation]) -> None:
    first, fmu = simulations[0].scenario, simulations[0].fmus["controller"]
    for simulation in simulations:
        other = simulation.scenario
        if (
            other.controller != first.controller
            and simulation.job.controller != simulations[0].job.controller
        ):
            raise HocbfError(
                f"The scenario '{first.name}' uses the controller '{first.controller}', and '{other.name}' "
                f"uses '{other.controller}'. Name one with --controller."
            )
    watched = (
        psi_levels(fmu) or shortfalls(fmu) or makes_promises(fmu) or any(s.setup.bounds for s in simulations)
    )
    if not watched or "status" not in [port.name for port in fmu.having("output")]:
        raise HocbfError(
            f"'{fmu.name}' cannot be tuned: it needs a status, and a hard barrier's psi outputs, a hard "
            "constraint, a guaranteed_gap or a [[check]]."
        )


def _ranges(
    plan: Prepared, simulations: Sequence[Simulation], given: Sequence[str] | None
) -> dict[str, Range]:
    """By the name that sets the controller's parameter, and nothing else, in every scenario."""
    fmu, values = simulations[0].fmus["controller"], simulations[0].parameters("controller")
    known = [port.name for port in fmu.having("parameter") if port.type == "Real"]
    names = given or (plan.program.penalties if plan.program else [])
    if not names:
        hint = suggest("penalty", map(array_of, known))
        none = "None is the gain of a hard barrier, but any can be raised as far as is safe. " * bool(
            plan.program
        )
        raise HocbfError(f"Name the parameters of '{fmu.name}' to tune with --penalty. {none}{hint}")
    ranges = {}
    for bare in (entry for name in names for entry in _parameters(str(name), fmu, known)):
        if not _START_VALUES[0] <= values[bare] <= _START_VALUES[1]:
            raise HocbfError(
                f"Cannot tune '{bare}' from {shown(values[bare])}: give it a positive start value of a "
                "usual size with --set."
            )
        span = Range.around(values[bare], fmu.ports[bare].min, fmu.ports[bare].max)
        if span.low > span.high:
            raise HocbfError(f"Cannot tune '{bare}': its bounds hold no value of the search.")
        alone = all([role for role, _ in targets(bare, s.job)] == ["controller"] for s in simulations)
        ranges[bare if alone else f"controller.{bare}"] = span
    return ranges


def _parameters(name: str, fmu: Component, known: Sequence[str]) -> list[str]:
    """An array stands for its entries."""
    bare = name if entries(fmu, name) else name.removeprefix("controller.").removeprefix(f"{fmu.name}.")
    found = [port.name for port in entries(fmu, bare) if port.name in known]
    if not found:
        hint = suggest(bare, map(array_of, known))
        raise HocbfError(f"Cannot tune '{name}': it is no real-valued parameter of '{fmu.name}'. {hint}")
    return found


def _write_report(
    folder: Path,
    title: str,
    pieces: list[str],
    names: Sequence[str],
    trials: Trials,
    picture: bytes,
) -> None:
    rows = [
        [*map(shown, point), trial.reason or "admissible"] for point, trial in sorted(trials.made.items())
    ]
    pieces += [inline_image(picture), tag("p", _MEANING), tag("h2", "Trials"), table([[*names, ""], *rows])]
    write_file(folder / "plot.png", picture)
    write_file(folder / "report.html", page(title, pieces))
