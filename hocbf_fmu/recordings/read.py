"""From a file to a trace."""

from pathlib import Path

import numpy as np

from ..base.errors import HocbfError
from . import units
from .formats import open_recording
from .from_signals import read_signals
from .from_table import read_table
from .holes import STANDSTILL, bridge_holes, choose_trip, find_holes
from .labels import SPEED_UNITS, TIME_UNITS
from .recordings import choose_restart, drop_repeats
from .request import Request
from .samples import Reading
from .speeds import convert_speeds, flag_odd_speeds
from .table import Table
from .trace import Trace


def read_trace(
    path: Path | str,
    *,
    speed_column: str | None = None,
    speed_unit: str | None = None,
    time_column: str | None = None,
    time_unit: str | None = None,
    sheet: str | None = None,
    recording: str | None = None,
    trace_step: float | str | None = None,
) -> Trace:
    """Read a recorded speed. Raises HocbfError where the file is faulty or can be read in two ways."""
    speed_unit, time_unit = units.given_unit(speed_unit, True), units.given_unit(time_unit, False)
    step = units.given_step(trace_step)
    if step and time_unit not in (None, "s"):
        raise HocbfError("--trace-step is in seconds. Leave out --time-unit.")
    path, recording = Path(path), None if recording is None else str(recording).strip()
    request = Request(speed_column, speed_unit, time_column, time_unit, sheet, recording, step)
    try:
        with open_recording(path, request) as source:
            reading = (
                read_table(source, request) if isinstance(source, Table) else read_signals(source, request)
            )
        return _to_trace(reading, request)
    except HocbfError as error:
        # After a guess, a fault may be the guess's own.
        first, *rest = request.needs or [str(error).removeprefix(f"{path}: ")]
        raise HocbfError(f"{path}: {first}" + "".join(f" Also, {need}" for need in rest)) from None


def _to_trace(reading: Reading, request: Request) -> Trace:
    title, notices = reading.speed_title, request.notices
    samples = choose_restart(reading.samples, request)
    scale, time_form = _time_scale(reading, samples.time, request)
    origin = _start_at_zero(samples.time, scale)
    samples = drop_repeats(samples, notices)
    holes = find_holes(samples, title, reading.longest_step)
    trip = choose_trip(samples, holes, STANDSTILL / SPEED_UNITS[reading.speed_unit], request)
    if request.needs:
        raise HocbfError("options are missing.")
    request.check_recording()
    if trip is not samples:
        origin += _start_at_zero(trip.time, 1.0)
        holes = find_holes(trip, title, reading.longest_step)
    convert_speeds(trip, reading.speed_unit, notices)
    bridge_holes(trip, holes, 0.0 if reading.time_unit == "stamps" else origin, title, notices)
    flag_odd_speeds(trip, notices)

    time, speed = trip.time, trip.speed
    where = "".join(f"{part}, " for part in request.parts)
    summary = (
        f"Read {where}time from {reading.time_title} {time_form} and speed from {title} in "
        f"{reading.speed_unit}: {time.size} rows from {trip.place(0)}, {time[-1]:.10g} s, "
        f"{speed.min():.1f} to {speed.max():.1f} m/s."
    )
    return Trace(time, speed, (summary, *notices))


def _time_scale(reading: Reading, time: np.ndarray, request: Request) -> tuple[float, str]:
    """The seconds in one unit of the time, and how to say so."""
    unit = reading.time_unit
    if unit is None:
        unit, reason = units.evident_time_unit(time, reading.time_title, request)
        return TIME_UNITS[unit], f"in {unit} ({reason})"
    if isinstance(unit, float):
        return unit, f"in steps of {unit:g} s"
    return (1.0, "as time stamps") if unit == "stamps" else (TIME_UNITS[unit], f"in {unit}")


def _start_at_zero(time: np.ndarray, scale: float) -> float:
    """Convert to seconds from the first row, in place, and return that row's own time in s."""
    origin = float(time[0])
    time -= origin
    time *= scale
    # A float holds Unix time to a quarter of a microsecond; rounding makes the origin immaterial.
    np.round(time, 6, out=time)
    return origin * scale
