"""GPX tracks: the speed as logged, or else from the positions."""

import math
from array import array
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...base import limits
from ...base.errors import HocbfError
from ...base.text import read_blocks
from ..cells import is_missing, number
from ..labels import SPEED_UNITS
from ..request import Request
from ..stamps import StampReader
from ..table import Signal, check_rows
from .xml import tags

_RADIUS, _ECCENTRICITY_SQUARED = 6378137.0, 0.00669438  # WGS 84
_BATCH = 10_000
# Receivers and map tools drop the points of a steady stretch. A track is taken to be thinned out if
# this share of its steps is longer than this; a hole is then a step of over a minute.
_THIN_SHARE, _THIN_STEP, _LONGEST_STEP = 0.1, 3.0, 60.0


def read_gpx(path: Path, request: Request) -> list[Signal]:
    tracks = _tracks(path)
    if not tracks:
        raise HocbfError("this GPX file has no track points with a time. A planned route has no speed.")
    names = [name for name, _ in tracks]
    if not all(names) or len(set(names)) < len(names) or any(map(number, names)):
        names = [str(count) for count in range(1, len(names) + 1)]
    index = request.choose_named(names, "track", "recordings, one for each track")
    time, latitude, longitude, logged = np.frombuffer(tracks[index][1]).reshape(-1, 4).T
    long_steps = np.count_nonzero(np.diff(time) > _THIN_STEP)
    longest = _LONGEST_STEP if long_steps > max(2, _THIN_SHARE * time.size) else 0.0
    derived = _from_positions(time, latitude, longitude)
    name, unit, speed = "speed from the positions", "m/s", derived
    if (logged > 0).any() or (np.nanmax(derived, initial=0) < 1 and (logged == 0).any()):
        name, speed = "speed", np.where(logged == -1, np.nan, logged)  # a phone's mark for none
        both = np.isfinite(speed + derived)
        ratio = derived[both].sum() / max(speed[both].sum(), 1e-9)
        # GPX means m/s, but some apps write the unit of their display.
        if other := [key for key in ("km/h", "mph", "kn") if abs(ratio / SPEED_UNITS[key] - 1) < 0.06]:
            unit = other[0]
            request.notices.append(f"The speeds are read in {unit}, since only that fits the positions.")
    clock = Signal("time", "s", time.size, lambda: time, is_clock=True)
    return [clock, Signal(name, unit, time.size, lambda: speed, longest_step=longest)]


def _tracks(path: Path) -> list[tuple[str, "array[float]"]]:
    """Each track's name, and the time, latitude, longitude and speed of its points in turn."""
    tracks, name, points, count = [], "", array("d"), 0
    point: dict[str, str] | None = None
    stamps = StampReader()
    for tag, line, attributes, text in tags(read_blocks(path, limits.TRACE_BYTES)):
        if attributes is not None:
            if tag == "trk":
                name, points = "", array("d")
            elif tag == "trkpt":
                point = attributes
        elif point is None:
            if tag == "name":
                name = name or text.strip()
            elif tag == "trk" and len(points) > 4:
                tracks.append((name, points))
        elif tag != "trkpt":
            point.setdefault(tag.lower(), text.strip())
        else:
            if point.get("time"):
                check_rows(count := count + 1)
                points.extend(_numbers(point, stamps, line))
            point = None
    return tracks


def _numbers(point: dict[str, str], stamps: StampReader, line: int) -> Iterator[float]:
    for what in ("time", "lat", "lon", "speed"):
        text = point.get(what, "")
        value = stamps.read(text) if what == "time" else number(text)
        if value is None and not (what == "speed" and is_missing(text)):
            raise HocbfError(f"line {line}: the point's {what} {text!r} cannot be read.")
        yield math.nan if value is None else value


def _from_positions(time: np.ndarray, latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    """The slope of the distance travelled, at each point whose time is later than all before it."""
    speed = np.full(time.size, np.nan)
    new = np.flatnonzero(np.append(True, time[1:] > np.maximum.accumulate(time)[:-1]))
    for at in range(0, new.size - 1, _BATCH):  # each with a neighbour on both sides, to save memory
        points = new[max(at - 1, 0) : at + _BATCH + 2]
        angle = np.radians(latitude[points])
        bend = 1 - _ECCENTRICITY_SQUARED * np.sin(angle[1:]) ** 2
        east = np.radians((np.diff(longitude[points]) + 180) % 360 - 180) * np.cos(
            (angle[1:] + angle[:-1]) / 2
        )
        step = np.hypot(east, np.diff(angle) * (1 - _ECCENTRICITY_SQUARED) / bend) * _RADIUS / np.sqrt(bend)
        slope = np.gradient(np.append(0, np.cumsum(step)), time[points])
        speed[points[at > 0 :]] = np.maximum(slope[at > 0 :], 0)
    return speed
