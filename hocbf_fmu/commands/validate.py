"""`validate`: whether a model's dynamics, errors and disturbances fit its plant or a log."""

import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from time import monotonic

import numpy as np
from numpy.typing import ArrayLike
from tqdm import tqdm

from ..base import limits
from ..base.errors import HocbfError, suggest
from ..base.files import claimed_folder, write_file
from ..base.markup import bullets, notebook_view, page, table, tag, text_table
from ..cosim.settings import checked
from ..export.fingerprint import fingerprint
from ..modelling.checks import by_entry
from ..modelling.model import Model
from ..modelling.validate.comparison import Comparison, Progress, compare
from ..modelling.validate.consistency import fits
from ..modelling.validate.equations import Equations, added_parameters
from ..modelling.validate.finding import Finding, examine
from ..modelling.validate.fit import fit_parameters
from ..modelling.validate.words import EVIDENCE, headline, remarks, state_table
from ..recordings.series import read_log
from ..symbolic.declare.declarations import parts_of
from ..symbolic.derive.plant import plant_program
from ..symbolic.graph.nodes import Node, mask_of
from ..symbolic.graph.numbers import value_at
from ..symbolic.parts import Parts, Variable, grouped
from .catalog import CONTROLLERS, PLANTS, find
from .components import is_packaged, suffix_of
from .jobs import find_scenario
from .validate_data import Data, Reading
from .validate_log import from_log, wanted_columns
from .validate_plant import from_plant

_FAR_BETTER = 4  # where no reading of a log fits, a less plain one must have so much less squared misfit
_BETWEEN_LINES = 3.0  # s


@dataclass(frozen=True, repr=False)
class Validation:
    """What `validate` found. It is true if the data are consistent, and prints as the command does.

    Attributes:
        consistent: Whether the data fit the model within its stated errors and disturbances.
        parameters: The estimate of each parameter in `fit`. An array's is an array.
        bounds: For each state, the least bound on a rate, added to the model's, that explains the data.
            All are 0 if the data are consistent.
        ranges: For each measured state, the lowest and the highest value in the data.
        causes: The likely causes of a misfit, in words, with the best first.
        text: What the command prints.
    """

    consistent: bool
    parameters: dict[str, float | np.ndarray]
    bounds: dict[str, float]
    ranges: dict[str, tuple[float, float]]
    causes: list[str]
    text: str
    _picture: str = ""

    def __bool__(self) -> bool:
        return self.consistent

    def __repr__(self) -> str:
        return self.text

    def _repr_html_(self) -> str:
        return notebook_view(self.text, self._picture)


def validate(
    model: str | os.PathLike[str] | Model,
    *,
    log: str | os.PathLike[str] | None = None,
    fit: Sequence[str] = (),
    set: Mapping[str, ArrayLike] | None = None,
    delay_steps: int | None = None,
    stop: float | None = None,
    column: Mapping[str, str] | None = None,
    time_column: str | None = None,
    time_unit: str | None = None,
    sheet: str | None = None,
    out: str | os.PathLike[str] | None = None,
) -> Validation:
    """Check whether data fit a model's dynamics, within its stated errors and disturbances.

    The answer is evidence about the states that the data cover, and no proof.

    Args:
        model: A `Model`, a model file, or a scenario file that names one as its controller.
        log: A results.csv, or any table with a time and a column for each variable of the dynamics. Without
            it, the scenario's plant is run, and then excited within the limits.
        fit: The names of parameters to estimate. The data are then judged with the estimates.
        set: Values by name, as for `run`. With a log they are parameters, constant signals, and the starts of
            states that have no sensor.
        delay_steps: The samples from a command until it acts. For a log, 0 says that it has the commands as
            they were applied. By default that is tried first, and then the model's own delay.
        stop: The length of each run of the plant, in seconds.
        column: For a variable, the name or number of its column, where the log calls it otherwise.
        time_column: The name or number of the log's time column.
        time_unit: s, ms, us, ns, min, h or d, where the log states none.
        sheet: The name or number of a workbook's sheet.
        out: A folder for plot.png and report.html. Without it no file is written.

    Returns:
        The verdict, the estimates, the least bounds that explain the data, and the likely causes of a misfit.

    Raises:
        HocbfError: The log lacks a column or cannot be read, or the data cannot settle a parameter.

    Example:
        >>> from pathlib import Path
        >>> from hocbf_fmu import Model, validate
        >>> model = Model("tank")
        >>> level, flow = model.state("level", error=0.01), model.control("flow")
        >>> model.dynamics({level: flow / model.parameter("area", 1.0)})
        >>> _ = Path("rig.csv").write_text("time,level,flow\\n0,0,1\\n1,0.5,2\\n2,1.5,-1\\n3,1,0\\n")
        >>> validate(model, log="rig.csv").consistent
        False
        >>> round(validate(model, log="rig.csv", fit=["area"]).parameters["area"], 2)
        2.0
    """
    fit, settings = [fit] if isinstance(fit, str) else fit or (), {} if set is None else set
    if not isinstance(settings, Mapping) or not all(isinstance(name, str) for name in settings):
        raise HocbfError(f"`set` takes a dictionary from names to values, not {set!r}.")
    if delay_steps is not None and delay_steps not in range(limits.DELAY_STEPS + 1):
        raise HocbfError(f"The delay must be a whole number of steps from 0 to {limits.DELAY_STEPS}.")
    if log is None and (column or time_column or time_unit or sheet):
        raise HocbfError(
            "--column, --time-column, --time-unit and --sheet say how to read a log. Give --log."
        )
    if log is not None and stop is not None:
        raise HocbfError("--stop is the length of a plant's runs, and does not go with --log.")
    with claimed_folder(out) as folder:
        parts, stored = _model_of(model)
        parameters = _to_fit(parts, fit)
        if log is None:
            with _progress("Running the plant") as progress:
                data = from_plant(model, settings, stop, delay_steps, progress)
        else:
            values, wanted = _values(parts, stored, settings), wanted_columns(parts)
            given = {name: str(where) for name, where in (column or {}).items()}
            for name in given.keys() - wanted.keys():
                raise HocbfError(f"--column: the model has no variable '{name}'. {suggest(name, wanted)}")
            with _progress("Reading the log") as progress:
                read = read_log(
                    Path(log),
                    wanted,
                    given,
                    time_column=time_column,
                    time_unit=time_unit,
                    sheet=sheet,
                    progress=progress,
                )
            data = from_log(parts, values, Path(log), read, delay_steps)
        trial = _best_trial(data, parameters)
        with _progress("Looking for the cause") as progress:
            finding = examine(
                trial.equations, trial.reading.records, trial.comparison, parts.parameters, progress
            )
        return _reported(data, trial, finding, parameters, folder)


def _model_of(source: str | os.PathLike[str] | Model) -> tuple[Parts, Mapping[str, ArrayLike]]:
    """The model's parts, and what its scenario sets."""
    if isinstance(source, Model) or suffix_of(source) == ".py" or source in (*CONTROLLERS, *PLANTS):
        return parts_of(find(source).model), {}
    if not isinstance(source, str | os.PathLike):
        raise HocbfError(f"Give a model or a scenario as a name or a file, not as {type(source).__name__}.")
    scenario = None if is_packaged(source) else find_scenario(source)
    if scenario is None or is_packaged(scenario.controller):
        raise HocbfError(
            "validate needs the model's equations, which an FMU does not give. Name its model file."
        )
    return parts_of(find(scenario.controller or "acc").model), scenario.set


def _to_fit(parts: Parts, names: Sequence[str]) -> list[Variable]:
    chosen = by_entry(parts.parameters, dict.fromkeys(names, 0), "parameter")
    return [parameter for parameter in parts.parameters if parameter.name in chosen]


def _values(
    parts: Parts, stored: Mapping[str, ArrayLike], settings: Mapping[str, ArrayLike]
) -> dict[Node, float]:
    """Of all parameters, and of the signals and starts that are set. A scenario also sets much else."""
    unmeasured = [state for state in parts.states if state.symbol in parts.unmeasured]
    parameters = parts.parameters + added_parameters(parts)
    settable = parameters + parts.signals + unmeasured
    own = {name for parameter in parameters for name in (parameter.name, parameter.array)}
    given = [(name, x) for name, x in stored.items() if name.removeprefix("controller.") in own]
    values = {parameter.symbol: float(parameter.start) for parameter in parts.parameters}
    symbols = {variable.name: variable.symbol for variable in settable}
    for name, value in [*given, *settings.items()]:
        listed = value.strip("[]").split(",") if isinstance(value, str) and "," in value else value
        entries = by_entry(settable, {name.removeprefix("controller."): listed}, "parameter or signal")
        values |= {symbols[entry]: float(checked(entry, x, "Real")) for entry, x in entries.items()}
    for need in parts.requirements:
        if not need.holds.mask & ~mask_of(values) and value_at(need.holds, values) != 1:
            raise HocbfError(need.message)
    return values


@dataclass(frozen=True)
class _Trial:
    """The model against one reading of the data."""

    reading: Reading
    equations: Equations
    standard_errors: dict[str, float]
    comparison: Comparison


def _best_trial(data: Data, parameters: list[Variable]) -> _Trial:
    trials, misfits = [], []
    for reading in data.readings:
        equations, spreads = data.equations, {}
        if parameters:
            with _progress("Fitting") as progress:
                equations, spreads = fit_parameters(equations, reading.records, parameters, progress)
        with _progress("Comparing", sum(record.time.size for record in reading.records)) as progress:
            comparison = compare(equations, reading.records, progress=progress)
        trial = _Trial(reading, equations, spreads, comparison)
        if fits(comparison):
            return trial
        if not reading.is_lenient:
            misfit = np.square(comparison.residual / (comparison.slack + comparison.errors)).sum()
            misfits.append(misfit * (_FAR_BETTER if trials else 1))
            trials.append(trial)
    return trials[int(np.argmin(misfits))]


def _reported(
    data: Data, trial: _Trial, finding: Finding, fitted: list[Variable], folder: Path | None
) -> Validation:
    values = finding.equations.values
    first, states = headline(finding, data.parts.name, bool(fitted)), state_table(finding)
    estimates = [
        f"Fitted {p.name} = {values[p.symbol]:.6g}{f' {p.unit}'.rstrip()}, with a standard error of "
        f"{trial.standard_errors[p.name]:.2g} (stated: {data.equations.values[p.symbol]:g})."
        for p in fitted
    ]
    lines = [*estimates, *remarks(finding), EVIDENCE]
    notes = [*data.notes, *_unchecked_barriers(data), *filter(None, [trial.reading.note])]
    image = ""
    if folder:
        from ..report.figures import inline_image
        from ..report.residuals import draw_residuals
        from ..report.verdict import provenance

        title = f"Model {data.parts.name}: {'consistent' if finding.consistent else 'not consistent'}"
        picture = draw_residuals(finding, title)
        image, made = (
            inline_image(picture),
            provenance(fingerprint(plant_program(data.parts, data.parts.name))),
        )
        verdict = tag("p", first, "good" if finding.consistent else "bad")
        pieces = [
            verdict,
            table(states),
            bullets(lines),
            image,
            tag("h2", "Data"),
            bullets(notes),
            tag("p", made),
        ]
        write_file(folder / "plot.png", picture)
        write_file(folder / "report.html", page(title, pieces))

    parameters: dict[str, float | np.ndarray] = {}
    whole = {group.name: group.members for group in grouped(data.parts.parameters) if group.is_array}
    for group in grouped(fitted):
        if group.members == whole.get(group.name):
            parameters[group.name] = np.array([values[p.symbol] for p in group.members])
        else:
            parameters |= {p.name: values[p.symbol] for p in group.members}
    bounds = {state.variable.name: state.added_rate for state in finding.states}
    return Validation(
        consistent=finding.consistent,
        parameters=parameters,
        bounds=bounds | {state.name: 0.0 for state in finding.equations.unmeasured},
        ranges={state.variable.name: state.covered for state in finding.states},
        causes=[suspect.text for suspect in finding.suspects],
        text="\n".join([first, text_table(states), *lines, *(f"Note: {note}" for note in notes)]),
        _picture=image,
    )


def _unchecked_barriers(data: Data) -> Iterator[str]:
    """A barrier that contains a control has a formula of its own, of which the dynamics say nothing."""
    checked = mask_of(data.equations.at_the_sample.values())
    unchecked = mask_of(data.parts.control_symbols) & ~checked
    names = [
        b.name for b in data.parts.barriers if not b.soft and not b.shapes and b.function.mask & unchecked
    ]
    if names:
        yield (
            f"The formula of barrier {', '.join(map(repr, names[:5]))} is not checked. To check it, declare its "
            "quantity with model.output, under the name that the plant or the log has for it."
        )


@contextmanager
def _progress(task: str, total: int | None = None) -> Iterator[Progress]:
    """A bar in a terminal, and now and then a line in a log."""
    last, done, stream = monotonic(), 0, sys.stderr

    def advance(samples: int) -> None:
        nonlocal last, done
        bar.update(samples)
        done += samples
        if bar.disable and monotonic() > last + _BETWEEN_LINES:
            last = monotonic()
            print(f"{task}: {done:,}{f' of {total:,}' if total else ''} samples", file=stream)

    with tqdm(
        desc=task, total=total, unit=" samples", unit_scale=True, delay=1, leave=False, disable=None
    ) as bar:
        yield advance
