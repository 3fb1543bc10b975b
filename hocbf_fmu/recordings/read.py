"""From a file to a trace."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..base.errors import HocbfError
from . import units
from .columns import choose_columns, choose_vehicle
from .formats import open_recording
from .holes import STANDSTILL, bridge_holes, choose_trip, find_holes
from .labels import SPEED_UNITS
from .request import Request
from .rows import read_rows
from .samples import load_signals
from .shapes import lay_out
from .speeds import convert_speeds, flag_odd_speeds
from .times import choose_restart, drop_repeats, start_at_zero


@dataclass(frozen=True)
class Trace:
    """A speed that is linear between its samples."""

    time: np.ndarray  # s, from 0, strictly increasing
    speed: np.ndarray  # m/s, finite, not negative
    notes: tuple[str, ...]  # what was taken from the file, then what was repaired or looks odd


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
    speed_unit, time_unit = units.given_unit(speed_unit, "speed"), units.given_unit(time_unit, "time")
    step = units.given_step(trace_step, time_unit)
    path, recording = Path(path), None if recording is None else str(recording).strip()
    request = Request(speed_column, speed_unit, time_column, time_unit, sheet, recording, step)
    try:
        return _read(path, request)
    except HocbfError as error:
        # After a guess, a fault may be the guess's own.
        first, *rest = request.needs or [str(error).removeprefix(f"{path}: ")]
        raise HocbfError(f"{path}: {first}" + "".join(f" Also, {need}" for need in rest)) from None


def _read(path: Path, request: Request) -> Trace:
    notices = request.notices
    with open_recording(path, request) as source:
        layout = lay_out(source, request)
        columns = choose_columns(layout, request)
        unit, title = units.speed_unit(layout, columns.speed, request), layout.title(*columns.speed)
        samples = load_signals(layout, columns) if layout.signals else read_rows(layout, columns, request)
        samples = choose_restart(choose_vehicle(samples, layout, columns, request), request)
        scale, form = units.time_scale(layout, columns, samples.time, request)
        origin, longest_step = start_at_zero(samples.time, scale), layout.longest_step(columns.speed[0])
        samples = drop_repeats(samples, longest_step == np.inf, notices)
        holes = find_holes(samples, title, longest_step)
        trip = choose_trip(samples, holes, STANDSTILL / SPEED_UNITS[unit], request)
        request.check_settled()
    if trip is not samples:
        origin += start_at_zero(trip.time, 1.0)
        holes = find_holes(trip, title, longest_step)
    convert_speeds(trip, unit, notices)
    bridge_holes(trip, holes, origin if form.startswith("in ") else 0.0, title, notices)
    flag_odd_speeds(trip, notices)
    clock = "the order of the speeds" if columns.time is None else layout.title(columns.time)
    summary = (
        f"Read {', '.join([*request.parts, 'time'])} from {clock} {form} and speed from {title} "
        f"in {unit}: {trip.time.size} rows from {trip.place(0)}, {trip.time[-1]:.10g} s, "
        f"{trip.speed.min():.1f} to {trip.speed.max():.1f} m/s."
    )
    return Trace(trip.time, trip.speed, (summary, *notices))
