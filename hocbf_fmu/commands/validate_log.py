"""Data from a log: its columns in the model's units, on one clock, with the commands where they act."""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..base.errors import HocbfError, suggest
from ..base.units import base_unit
from ..cosim.columns import SENSED
from ..cosim.names import derived
from ..modelling.validate.equations import Equations, equations_of, telling_outputs
from ..modelling.validate.record import Record, noise_bound, record_of, rounding
from ..recordings.series import Log, Series
from ..symbolic.graph.nodes import TIME, Node, mask_of
from ..symbolic.parts import Parts, Variable
from .validate_data import Data, Reading

_EVEN = 0.02  # steps that differ by no more than this share count as equal
_SPARSE = 0.4  # a command that is blank in so many rows is logged only when it is sent
_SMOOTH = 0.3  # a command that moves on between the rows has second differences below this share of its first
_UNIX_TIME = 1e9  # s


def wanted_columns(parts: Parts) -> dict[str, str]:
    """With their units. In our own results, what a flawed sensor gave has a column of its own."""
    inputs = parts.states + parts.signals
    wanted = {variable.name: variable.unit for variable in [*inputs, *(c.variable for c in parts.controls)]}
    wanted |= {derived(variable.name, SENSED): variable.unit for variable in inputs}
    for output in telling_outputs(parts):
        wanted |= dict.fromkeys([output.variable.name, f"plant.{output.variable.name}"], output.variable.unit)
    return wanted


def own_summary(path: Path) -> dict[str, Any]:
    """The summary.json beside a results.csv of ours, or else nothing."""
    with suppress(OSError, ValueError, RecursionError):
        summary = (
            json.loads(path.with_name("summary.json").read_bytes()) if path.name == "results.csv" else {}
        )
        if isinstance(summary, dict) and isinstance(summary.get("plant_settings"), dict):
            return summary
    return {}


def from_log(parts: Parts, values: Mapping[Node, float], path: Path, log: Log, delay: int | None) -> Data:
    summary, notes, values = own_summary(path), [*log.notices], dict(values)
    inputs = {variable.name for variable in parts.states + parts.signals}
    series = log.series | {name: x for name in inputs if (x := log.series.get(derived(name, SENSED)))}
    for output in telling_outputs(parts):
        name, is_the_controllers_too = (
            output.variable.name,
            not output.value.mask & mask_of(parts.control_symbols),
        )
        if f"plant.{name}" in series:
            series[name] = series[f"plant.{name}"]
        elif "status" in log.known and output.of is None and is_the_controllers_too:
            series.pop(name, None)  # the controller computed it from the formula
    needed = equations_of(parts, values, series).signals
    for signal in (signal for signal in needed if summary and signal.name not in series):
        held = summary["plant_settings"].get(signal.name)  # our results leave out what nothing supplied
        values[signal.symbol] = float(held) if isinstance(held, float | int) else signal.start
        notes.append(
            f"Nothing supplied '{signal.name}' in that run, so it is taken as {values[signal.symbol]:g}."
        )
    equations = equations_of(parts, values, series)
    _check_columns(equations, series, log, path)
    series = {variable.name: series[variable.name] for variable in equations.recorded}

    time = _common_clock(series, path)
    columns, doubts = {}, {}
    for variable in equations.recorded:
        one = series[variable.name]
        gain, offset = _conversion(one, variable, path, notes)
        numbers = _on_the_clock(one, time, is_held=variable in equations.controls)
        if np.count_nonzero(np.isfinite(numbers)) < 2:
            raise HocbfError(f"{path}: {one.title} has fewer than two numbers.")
        columns[variable.name], doubts[variable.name] = gain * numbers + offset, gain * rounding(numbers)
        if variable.symbol in equations.outputs and not summary:
            doubts[variable.name] += (noise := noise_bound(columns[variable.name]))
            notes.append(
                f"The model states no error for '{variable.name}', so {noise:.2g} is allowed for its noise."
            )
            continue
        if missing := np.count_nonzero(np.isnan(numbers)):
            notes.append(f"'{variable.name}' has no value in {missing:,} row(s), where the bands are wider.")
        if variable in equations.measured and doubts[variable.name].max() > max(
            equations.error(variable), 1e-4 * np.nanmax(np.abs(columns[variable.name]))
        ):
            notes.append(
                f"'{variable.name}' is rounded by up to {doubts[variable.name].max():.3g}, which is allowed for."
            )

    steps = np.diff(time)
    usual, period = (
        float(np.median(steps)),
        equations.number(parts.sampling.period) if parts.sampling else parts.step,
    )
    if not (log.has_time_unit or summary) and usual >= 1 and usual > 300 * period:
        raise HocbfError(
            f"{path}: no unit is stated for the time, and its step of {usual:g} is far from the model's "
            f"{period:g} s. Give --time-unit."
        )
    on_one_clock = all(one.time is series[equations.measured[0].name].time for one in series.values())
    gaps = _gaps(time, notes) if on_one_clock else None
    origin = time[0] if time[0] > _UNIX_TIME else 0.0
    record = replace(record_of(equations, time - origin, columns, doubts, gaps), timing=_timing(time))
    if TIME in equations.flow and time[0]:
        notes.append(f"The model depends on time, which is taken as {record.time[0]:g} s in the first row.")
    if parts.sampling and usual > 1.5 * period and not summary:
        notes.append(
            f"The rows are further apart than the sample time of {period:g} s, so commands may be missing."
        )
    taken = ", ".join(f"{name} from {one.title}" for name, one in list(series.items())[:8])
    notes.insert(
        0,
        f"Read {time.size:,} rows over {np.ptp(time):.6g} s from {path}: {taken}{', ...' * (len(series) > 8)}.",
    )
    readings = _readings(parts, equations, record, 0 if summary and delay is None else delay, period)
    return Data(parts, equations, [*readings], notes)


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
            f"The model gives '{variable.name}' no unit, so its values in {series.unit} are taken as they are."
        )
        return 1.0, 0.0
    have, want = base_unit(series.unit), base_unit(variable.unit)
    where = (
        f"{path}: {series.title} is in {series.unit}, and the model's '{variable.name}' in {variable.unit}"
    )
    if have is None or want is None:
        raise HocbfError(
            f"{where}. The unit {variable.unit if have else series.unit!r} is unknown, or has several readings."
        )
    if have.exponents != want.exponents:
        raise HocbfError(f"{where}. These do not convert.")
    if have != want:
        notes.append(f"Converted '{variable.name}' from {series.unit} to {variable.unit}.")
    return have.factor / want.factor, (have.offset - want.offset) / want.factor


def _common_clock(series: Mapping[str, Series], path: Path) -> np.ndarray:
    """Every time of any series, while they all are being recorded."""
    time = np.unique(np.concatenate([one.time for one in series.values()]))
    time = time[
        (time >= max(x.time[0] for x in series.values())) & (time <= min(x.time[-1] for x in series.values()))
    ]
    if time.size < 2:
        raise HocbfError(f"{path}: the columns have fewer than two different times in common.")
    return time


def _on_the_clock(series: Series, time: np.ndarray, is_held: bool) -> np.ndarray:
    """Of rows with the same time the last counts, as after a solver's event."""
    filled = np.isfinite(series.values)
    own_time, values = series.time, np.where(filled, series.values, np.nan)
    if is_held and filled.any() and filled.mean() < 1 - _SPARSE:
        own_time, values = own_time[filled], values[filled]
    latest = np.searchsorted(own_time, time, "right") - 1
    return np.where((latest >= 0) & (is_held | (own_time[latest] == time)), values[latest], np.nan)


def _gaps(time: np.ndarray, notes: list[str]) -> np.ndarray:
    """The rows after which rows are missing, so that the inputs are unknown."""
    steps = np.diff(time)
    usual, beats = np.median(steps), steps / steps.min()
    if np.mean(np.abs(steps / usual - 1) < 0.2) >= 2 / 3:
        is_gap = steps > 1.7 * usual
    else:
        is_gap = beats > 1.5 if np.abs(beats - np.round(beats)).max() < _EVEN else steps > 10 * usual
    if is_gap.any():
        notes.append(
            f"The time is uneven: it has {np.count_nonzero(is_gap):,} gap(s) of up to {steps.max():.3g} s, the first at "
            f"{time[np.argmax(is_gap)]:.10g} s. The inputs in them are unknown, so they are hardly judged."
        )
    if np.ptp(rest := steps[~is_gap]) > _EVEN * usual:
        notes.append(
            f"The time is uneven, with steps from {rest.min():.3g} to {rest.max():.3g} s. Each step is taken at its "
            "own length, so the times must be those of the measurements."
        )
    return np.append(is_gap, False)


def _timing(time: np.ndarray) -> float:
    """How far the times may be off: by a float's resolution, or by their last digit, as 1/60 s is in 0.017."""
    steps, digit = np.diff(time), 2 * rounding(time).max()
    resolution = float(np.spacing(np.abs(time).max()))
    is_rounded = 0.5 * digit < np.ptp(steps[steps < 1.5 * steps.min()]) and steps.min() > 2.5 * digit
    return max(digit / 2 * is_rounded, resolution * (resolution > 1e-6 * steps.min()))


def _readings(
    parts: Parts, equations: Equations, record: Record, delay: int | None, period: float
) -> Iterator[Reading]:
    controls = [control.symbol for control in equations.controls]
    yield Reading([record.delayed(controls, delay) if delay else record])
    if delay is not None or not controls:
        return
    step = float(np.median(np.diff(record.time)))
    if parts.sampling and (rows := round(equations.number(parts.sampling.delay_steps) * period / step)):
        note = (
            f"The log is taken to have the commands as they were sent, which act {rows} row(s) later by the "
            "model's delay_steps. If it has them as they were applied, give --delay-steps 0."
        )
        yield Reading([record.delayed(controls, rows)], note)
    changes = {u: np.diff(record.channels[u].value) for u in controls}
    smooth = [
        u
        for u, x in changes.items()
        if x.size > 2 and np.median(np.abs(np.diff(x))) < _SMOOTH * np.median(np.abs(x))
    ]
    if smooth and (not parts.sampling or step > 1.5 * period):
        note = "The commands are taken to move on between the rows. If they are held, give --delay-steps 0."
        yield Reading([record.unheld(smooth)], note, is_lenient=True)
