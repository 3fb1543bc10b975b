"""`validate`: whether a model's dynamics, errors and disturbances fit its plant or a log."""

import os
from collections.abc import Collection, Mapping, Sequence
from numbers import Integral
from pathlib import Path

from numpy.typing import ArrayLike

from ..base import limits
from ..base.errors import HocbfError
from ..base.files import claimed_folder
from ..cosim.settings import checked
from ..modelling.checks import by_entry
from ..modelling.model import Model
from ..modelling.modelica.declaration import imported_names
from ..modelling.validate.equations import added_parameters
from ..modelling.validate.finding import examine
from ..recordings.series import LogOptions
from ..symbolic.declare.declarations import parts_of
from ..symbolic.graph.nodes import Node, mask_of
from ..symbolic.graph.numbers import value_at
from ..symbolic.parts import Parts, Variable
from .catalog import CONTROLLERS, PLANTS, find
from .components import is_packaged, suffix_of
from .jobs import find_scenario
from .validate_data import best_trial, counting
from .validate_log import from_log
from .validate_plant import from_plant
from .validate_report import Validation, report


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
    if not isinstance(fit, Collection) or not all(isinstance(name, str) for name in fit):
        raise HocbfError(f"`fit` takes a list of the parameters' names, not {fit!r}.")
    if not isinstance(log, str | os.PathLike | None):
        raise HocbfError(f"Give the log as a file, not as {type(log).__name__}. Save a table as CSV first.")
    if not isinstance(delay_steps, Integral | None) or not 0 <= (delay_steps or 0) <= limits.DELAY_STEPS:
        raise HocbfError(f"The delay must be a whole number of steps from 0 to {limits.DELAY_STEPS}.")
    if log is None and (column or time_column or time_unit or sheet):
        raise HocbfError(
            "--column, --time-column, --time-unit and --sheet say how to read a log. Give --log."
        )
    if log is not None and stop is not None:
        raise HocbfError("--stop is the length of a plant's runs, and does not go with --log.")
    with claimed_folder(out) as folder:
        declared, stored = _model_of(model)
        parts, parameters = parts_of(declared), _to_fit(declared, fit)
        if log is None:
            with counting("Running the plant") as progress:
                data = from_plant(model, settings, stop, delay_steps, progress)
        else:
            options = LogOptions(time_column, time_unit, sheet)
            data = from_log(
                parts, _values(parts, stored, settings), Path(log), column or {}, options, delay_steps
            )
        trial = best_trial(data, parameters)
        with counting("Looking for the cause") as progress:
            finding = examine(
                trial.equations, trial.reading.records, trial.comparison, parts.parameters, progress
            )
        return report(data, trial, finding, folder)


def _model_of(source: str | os.PathLike[str] | Model) -> tuple[Model, Mapping[str, ArrayLike]]:
    """The model, and what its scenario sets."""
    if isinstance(source, Model) or suffix_of(source) == ".py" or source in (*CONTROLLERS, *PLANTS):
        return find(source).model, {}
    if not isinstance(source, str | os.PathLike):
        raise HocbfError(f"Give a model or a scenario as a name or a file, not as {type(source).__name__}.")
    scenario = None if is_packaged(source) else find_scenario(source)
    if scenario is None or is_packaged(scenario.controller):
        raise HocbfError(
            "validate needs the model's equations, which an FMU does not give. Name its model file."
        )
    return find(scenario.controller or "acc").model, scenario.set


def _to_fit(model: Model, names: Sequence[str]) -> list[Variable]:
    parts = parts_of(model)
    try:
        chosen = by_entry(parts.parameters, dict.fromkeys(names, 0), "parameter")
    except HocbfError as error:
        advice = (
            " To fit a parameter of the Modelica class, declare a `model.parameter`, and map the class's "
            "name to it in `model.modelica`."
        )
        raise HocbfError(f"{error}{advice * bool(imported_names(model))}") from None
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
