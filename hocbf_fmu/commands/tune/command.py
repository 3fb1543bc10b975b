"""`tune`: the least restrictive penalties that keep the start inside every set and within the limits."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ...base.errors import HocbfError, HocbfWarning, suggest
from ...base.files import output_folder, write_file
from ...base.markup import bullets, page, table, tag
from ...cosim.columns import psi_levels, shortfalls
from ...cosim.component import Component
from ...cosim.names import array_of, entries
from ...cosim.settings import targets
from ...cosim.simulation import Simulation
from ...cosim.values import Value
from ...report.figures import inline_image
from ...road.promise import makes_promises
from ..catalog import ModelSource
from ..jobs import Prepared, ScenarioSource, prepare
from ..sweep.axes import shown
from .plot import Limits, draw_trade_off
from .search import Found, Range, search
from .trials import Trials
from .words import listed, set_line, why_none, why_these

_START_VALUES = 1e-100, 1e100
_MEANING = (
    "Penalties are admissible if, in every scenario, the start state lies in every set, the barriers never "
    "conflict with the control limits, and no barrier or hard constraint is broken. A larger penalty is "
    "less restrictive. Each dot is a trial, and shows the worst of the scenarios."
)


class Tuning:
    """`penalties` is what to give as `set`, or None if no penalties will do."""

    def __init__(self, penalties: dict[str, float] | None, text: str) -> None:
        self.penalties, self._text = penalties, text

    def __repr__(self) -> str:
        return self._text


def tune(
    *scenarios: ScenarioSource,
    controller: ModelSource | None = None,
    penalties: Sequence[str] | None = None,
    set: Mapping[str, Value] | None = None,
    out: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Tuning:
    """The largest penalties with which every scenario starts inside every set and stays within the limits.

    `penalties` names the parameters, by default the gains of the hard barriers. Each is searched from 1e-4
    to 1e4 times its present value. `out` gets plot.png and report.html. `options` are those of `run`.
    """
    distinct = [s for n, s in enumerate(scenarios) if s not in scenarios[:n]]
    plans = [prepare(s, controller=controller, set=set, **options) for s in distinct or [None]]
    simulations = [Simulation(plan.job) for plan in plans]
    _check_controller(simulations)
    ranges = _ranges(plans[0], simulations, [penalties] if isinstance(penalties, str) else penalties)
    names, spans = list(ranges), list(ranges.values())
    folder = None if out is None else output_folder(out)
    cautions = list(plans[0].job.design.warnings)
    for text in cautions:
        warnings.warn(text, HocbfWarning, stacklevel=2)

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
        ending = [set_line({key: x for key, x in (set or {}).items() if key not in chosen} | chosen)]
    else:
        chosen, verdict, ending = None, why_none(names, found), []
        known = (text for simulation in simulations for text in simulation.warnings if text not in cautions)
        remarks = [f"Warning: {text}" for text in dict.fromkeys(known)]
    if folder:
        limits = [simulation.setup.limits for simulation in simulations]
        pieces = [
            tag("p", verdict, "good" if chosen else "bad"),
            *(tag("pre", line) for line in ending),
            bullets(cautions + notes + remarks),
        ]
        _write_report(folder, title, pieces, names, found, trials, limits)
    return Tuning(
        chosen, "\n".join([f"{title}: {len(trials.made)} trials", *notes, *remarks, verdict, *ending])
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
    watched = psi_levels(fmu) or shortfalls(fmu) or makes_promises(fmu)
    if not watched or "status" not in [port.name for port in fmu.having("output")]:
        raise HocbfError(
            f"'{fmu.name}' cannot be tuned: it needs a status, and a hard barrier's psi outputs, a hard "
            "constraint or a guaranteed_gap."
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
    found: Found,
    trials: Trials,
    limits: Sequence[Limits],
) -> None:
    picture = draw_trade_off(found, names, limits, title)
    rows = [
        [*map(shown, point), trial.reason or "admissible"] for point, trial in sorted(trials.made.items())
    ]
    pieces += [inline_image(picture), tag("p", _MEANING), tag("h2", "Trials"), table([[*names, ""], *rows])]
    write_file(folder / "plot.png", picture)
    write_file(folder / "report.html", page(title, pieces))
