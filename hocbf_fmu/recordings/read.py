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
from .updates import follow_updates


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
    id_column: str | None = None,
) -> Trace:
    """Read a recorded speed from a file.

    Args:
        path: The file, in any format of docs/reference/recordings.md.
        speed_column: The speed's name, or its column's number from 1.
        speed_unit: m/s, km/h, mph, ft/s or kn, where the file states none.
        time_column: The time's name, or its column's number from 1.
        time_unit: s, ms, us, ns, min, h or d, where the file states none.
        sheet: The name or number of a workbook's sheet.
        recording: A vehicle's id or a number from 1, where the file has several recordings.
        trace_step: The seconds from one speed to the next, where the file has no times.
        id_column: The name or number of the column that tells the vehicles apart.

    Returns:
        The speed in m/s over the time in s, with notes on how the file was read.

    Raises:
        HocbfError: The file is faulty, or can be read in two ways.

    Example:
        >>> from pathlib import Path
        >>> from hocbf_fmu.recordings import read_trace
        >>> _ = Path("drive.csv").write_text("time (s),speed (km/h)\\n0,36\\n1,45\\n")
        >>> read_trace("drive.csv").speed.tolist()
        [10.0, 12.5]
    """
    speed_unit, time_unit = units.given_unit(speed_unit, "speed"), units.given_unit(time_unit, "time")
    step = units.given_step(trace_step, time_unit)
    path, recording = Path(path), None if recording is None else str(recording).strip()
    request = Request(speed_column, speed_unit, time_column, time_unit, sheet, recording, step, id_column)
    try:
        return _read(path, request)
    except HocbfError as error:
        raise request.refusal(path, error) from None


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
        if not longest_step:  # a solver's steps and a thinned track are as their writer meant them
            follow_updates(samples, notices)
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
