"""Data from a log: its columns in the model's units, on one clock, with the commands where they act."""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..base.errors import HocbfError, suggest
from ..base.units import base_unit
from ..cosim.columns import SENSED
from ..cosim.names import derived, first_few
from ..cosim.settings import as_number
from ..modelling.validate.equations import Equations, equations_of, telling_outputs
from ..modelling.validate.record import Record, noise_bound, record_of, rounding
from ..recordings.series import Log, LogOptions, Series, read_log
from ..symbolic.graph.nodes import TIME, Node, mask_of
from ..symbolic.parts import Parts, Variable
from .validate_clock import common_clock, find_gaps, on_the_clock, timing_error
from .validate_data import Data, Reading, counting

_SMOOTH = 0.3  # a command that moves on between rows has second differences below this share of its first
_UNIX_TIME = 1e9  # s
_MOST_NAMED = 8


def from_log(
    parts: Parts,
    values: Mapping[Node, float],
    path: Path,
    given: Mapping[str, str],
    options: LogOptions,
    delay: int | None,
) -> Data:
    """`given` has the columns that the user named."""
    wanted = _wanted_columns(parts)
    for name in given.keys() - wanted.keys():
        raise HocbfError(f"--column: the model has no variable '{name}'. {suggest(name, wanted)}")
    with counting("Reading the log") as progress:
        log = read_log(path, wanted, {name: str(column) for name, column in given.items()}, options, progress)
    series, notes, values = _by_variable(parts, log), [*log.notices], dict(values)
    if (held := _plant_settings(path)) is not None:
        # Our own results leave out what nothing supplied, and have each command in the row where it acts.
        delay = delay or 0
        for signal in equations_of(parts, values, series).signals:
            if signal.name not in series:
                value = values[signal.symbol] = as_number(held.get(signal.name, signal.start))
                notes.append(f"Nothing supplied '{signal.name}' in that run, so it is taken as {value:g}.")
    equations = equations_of(parts, values, series)
    _check_columns(equations, series, log, path)
    series = {variable.name: series[variable.name] for variable in equations.recorded}
    record = _record(equations, series, path, notes)

    step = float(np.median(np.diff(record.time)))
    period = equations.number(parts.sampling.period) if parts.sampling else parts.step
    if held is None and not log.has_time_unit and step >= 1 and step > 300 * period:
        raise HocbfError(
            f"{path}: no unit is stated for the time, and its step of {step:g} is far from the model's "
            f"{period:g} s. Give --time-unit."
        )
    if held is None and parts.sampling and step > 1.5 * period:
        notes.append(f"The rows are over a sample time of {period:g} s apart, and may lack commands.")
    if TIME in equations.flow and record.time[0]:
        notes.append(f"The model depends on time, which is taken as {record.time[0]:g} s in the first row.")
    taken = first_few([f"{name} from {one.title}" for name, one in series.items()], "{} more", _MOST_NAMED)
    first = f"Read {record.time.size:,} rows, {np.ptp(record.time):.6g} s, from {path}: {', '.join(taken)}."
    return Data(
        parts, equations, [*_readings(parts, equations, record, delay, step / period)], [first, *notes]
    )


def _wanted_columns(parts: Parts) -> dict[str, str]:
    """With their units. In our own results, what a flawed sensor gave has a column of its own."""
    inputs = parts.states + parts.signals
    wanted = {variable.name: variable.unit for variable in [*inputs, *(c.variable for c in parts.controls)]}
    wanted |= {derived(variable.name, SENSED): variable.unit for variable in inputs}
    for output in telling_outputs(parts):
        wanted |= dict.fromkeys([output.variable.name, f"plant.{output.variable.name}"], output.variable.unit)
    return wanted


def _by_variable(parts: Parts, log: Log) -> dict[str, Series]:
    """What the sensors gave goes before the truth, and a plant's output before the controller's."""
    series = dict(log.series)
    for variable in parts.states + parts.signals:
        if sensed := series.get(derived(variable.name, SENSED)):
            series[variable.name] = sensed
    for output in telling_outputs(parts):
        name, has_a_control = output.variable.name, output.value.mask & mask_of(parts.control_symbols)
        if f"plant.{name}" in series:
            series[name] = series[f"plant.{name}"]
        elif "status" in log.known and output.of is None and not has_a_control:
            series.pop(name, None)  # the controller computed it from the formula
    return series


def _plant_settings(path: Path) -> dict[str, object] | None:
    """From the summary.json beside a results.csv of ours. Any other log gives None."""
    if path.name == "results.csv":
        with suppress(OSError, ValueError, RecursionError, LookupError, TypeError):
            return dict(json.loads(path.with_name("summary.json").read_bytes())["plant_settings"])
    return None


def _record(equations: Equations, series: Mapping[str, Series], path: Path, notes: list[str]) -> Record:
    time = common_clock(series.values(), path)
    columns, doubts = {}, {}
    for variable in equations.recorded:
        name = variable.name
        gain, offset = _conversion(series[name], variable, path, notes)
        numbers = on_the_clock(series[name], time, is_held=variable in equations.controls)
        if np.count_nonzero(np.isfinite(numbers)) < 2:
            raise HocbfError(f"{path}: {series[name].title} has fewer than two numbers.")
        columns[name], doubts[name] = gain * numbers + offset, gain * rounding(numbers)
        if missing := np.count_nonzero(np.isnan(numbers)):
            notes.append(f"'{name}' has no value in {missing:,} row(s), where the bands are wider.")
        noticeable = max(equations.error(variable), 1e-4 * np.nanmax(np.abs(columns[name])))
        if variable.symbol in equations.outputs:
            doubts[name] += (noise := noise_bound(columns[name]))
            notes.append(f"The model states no error for '{name}', so {noise:.2g} is allowed for its noise.")
        elif variable in equations.measured and doubts[name].max() > noticeable:
            notes.append(f"'{name}' is rounded by up to {doubts[name].max():.3g}, which is allowed for.")
    has_one_clock = len({id(one.time) for one in series.values()}) == 1
    gaps = find_gaps(time, notes) if has_one_clock else None
    origin = time[0] if time[0] > _UNIX_TIME else 0.0
    return replace(record_of(equations, time - origin, columns, doubts, gaps), timing=timing_error(time))


def _check_columns(equations: Equations, series: Mapping[str, Series], log: Log, path: Path) -> None:
    missing = [variable for variable in equations.recorded if variable.name not in series]
    if not missing:
        return
    first, names = missing[0].name, ", ".join(repr(variable.name) for variable in missing[:12])
    advice = f"Name one with --column {first}=COLUMN"
    if missing[0] in equations.signals:
        advice += f", or give a constant with --set {first}=VALUE"
    elif missing[0] in equations.measured:
        advice += ", or declare a state that has no sensor with measured=False"
    known = [name for name in log.known if name]
    raise HocbfError(f"{path} has no column for {names}. {advice}. {suggest(first, known)}")


def _conversion(series: Series, variable: Variable, path: Path, notes: list[str]) -> tuple[float, float]:
    """The gain and the offset from the column's unit to the variable's."""
    if series.unit in ("", variable.unit):
        return 1.0, 0.0
    if not variable.unit:
        notes.append(
            f"The model gives '{variable.name}' no unit, so its {series.unit} are taken as they are."
        )
        return 1.0, 0.0
    have, want = base_unit(series.unit), base_unit(variable.unit)
    if have is None and series.unit == variable.unit.upper():  # a header in capitals
        return 1.0, 0.0
    where = (
        f"{path}: {series.title} is in {series.unit}, and the model's '{variable.name}' in {variable.unit}"
    )
    if have is None or want is None:
        raise HocbfError(
            f"{where}. The unit {variable.unit if have else series.unit!r} is unknown or unclear."
        )
    if have.exponents != want.exponents:
        raise HocbfError(f"{where}. These do not convert.")
    if have != want:
        notes.append(f"Converted '{variable.name}' from {series.unit} to {variable.unit}.")
    return have.factor / want.factor, (have.offset - want.offset) / want.factor


def _readings(
    parts: Parts, equations: Equations, record: Record, delay: int | None, periods_a_row: float
) -> Iterator[Reading]:
    """Unless the user says, the commands may be logged as applied or as sent, and may not have been held."""
    controls = [control.symbol for control in equations.controls]
    yield Reading([record.delayed(controls, delay) if delay else record])
    if delay is not None or not controls:
        return
    if parts.sampling and (rows := round(equations.number(parts.sampling.delay_steps) / periods_a_row)):
        note = (
            f"The log is taken to have the commands as they were sent, which act {rows} row(s) later by the "
            "model's delay_steps. If it has them as they were applied, give --delay-steps 0."
        )
        yield Reading([record.delayed(controls, rows)], note)
    smooth = [control for control in controls if _is_smooth(record.channels[control].value)]
    if smooth and (not parts.sampling or periods_a_row > 1.5):
        note = "The commands are taken to move on between the rows. If they are held, give --delay-steps 0."
        yield Reading([record.unheld(smooth)], note, is_lenient=True)


def _is_smooth(values: np.ndarray) -> bool:
    if values.size < 4:
        return False
    return bool(np.median(np.abs(np.diff(values, 2))) < _SMOOTH * np.median(np.abs(np.diff(values))))
