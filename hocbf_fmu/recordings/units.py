"""The units of the time and the speed, from the file and from the options."""

import re

import numpy as np

from ..base.errors import HocbfError
from . import labels
from .cells import number
from .labels import UNITS, Kind
from .layout import Layout
from .request import Request
from .samples import Columns

_UNIT_LINE = re.compile(
    r"(?i)\W*(?:(?:speed|velocity|(?P<time>time))[ _]?(?:units?|in)?|units?)[\s:=,]+(?P<unit>.+)"
)
_UNIX_SECONDS = (1e9, 4e9)  # the years 2001 to 2096
_MOST_WHOLE_SECONDS = 10_000  # a longer count in ones could as well be a short run at 1 kHz


def given_unit(text: str | None, kind: Kind) -> str | None:
    """The usual spelling of a unit option."""
    if text is not None and not labels.bare_unit(text, kind):
        raise HocbfError(f"--{kind}-unit {text!r} is not known. Use one of {', '.join(UNITS[kind])}.")
    return text and labels.bare_unit(text, kind)


def given_step(step: float | str | None, time_unit: str | None) -> float | None:
    """The seconds of --trace-step."""
    seconds = number(str(step))
    if step is not None and not 1e-6 <= (seconds or 0) <= 3600:
        raise HocbfError(f"--trace-step must be a number of seconds from 1e-06 to 3600, not {step!r}.")
    if seconds and time_unit not in (None, "s"):
        raise HocbfError("--trace-step is in seconds. Leave out --time-unit.")
    return seconds


def stated_units(layout: Layout, column: int, kind: Kind = "time") -> list[str]:
    """The units in a column's label and cells, or else in a line of metadata such as 'Speed unit: mph'."""
    for text in (layout.own_unit(column), f"{layout.labels[column]}; {layout.cell_unit(column)}"):
        if found := labels.units_in(text, kind):
            return found
    lines = (_UNIT_LINE.fullmatch(" ".join(cells).strip()) for _, cells in layout.above)
    declared = [line["unit"] for line in lines if line and bool(line["time"]) == (kind == "time")]
    return sorted({unit for text in declared if (unit := labels.bare_unit(text, kind))})


def _unit(layout: Layout, columns: tuple[int, ...], kind: Kind, request: Request) -> str | None:
    """The unit on which the file and the option agree."""
    title, flag, given = layout.title(*columns), f"--{kind}-unit", getattr(request, f"{kind}_unit")
    each = {tuple(stated_units(layout, column, kind)) for column in columns}
    if len(each - {()}) > 1:
        raise HocbfError(f"{layout.listed(columns)} differ in their units. Convert one.")
    if any(labels.has_other_unit(layout.own_unit(column) or layout.labels[column]) for column in columns):
        raise HocbfError(
            f"{title} has a unit or a scale that {flag} does not offer. "
            "Convert the column and correct its header, or pick another column."
        )
    stated = max(each)
    if given and stated and given not in stated:
        raise HocbfError(
            f"the file says that {title} is in {' or '.join(stated)}, but {flag} says {given}. "
            "Leave out the option, or correct the file."
        )
    if not given and len(stated) > 1:
        request.needs.append(f"{title} may be in {' or '.join(stated)}. Say which with {flag}.")
    if kind == "speed" and given and not stated and (named := layout.speed_units()) and given not in named:
        request.notices.append(f"The speed is read in {given}, but the text above it mentions {min(named)}.")
    return given or (stated[0] if stated else None)


def speed_unit(layout: Layout, columns: tuple[int, ...], request: Request) -> str:
    if any(map(layout.has_foreign_unit, columns)):
        raise HocbfError(
            f"{layout.title(*columns)} is in no unit of speed. Pick another with --speed-column."
        )
    unit = _unit(layout, columns, "speed", request)
    if unit is None:
        request.needs.append(
            f"no unit is stated for the speed. Give --speed-unit: {', '.join(UNITS['speed'])}."
        )
    return unit or "m/s"


def time_scale(layout: Layout, columns: Columns, time: np.ndarray, request: Request) -> tuple[float, str]:
    """The seconds in one unit of the time, and how to say so. Times like 235959.5 are converted in place."""
    column, step = columns.time, request.step or 1.0
    if column is None or columns.counts_steps:
        return step, f"in steps of {step:g} s"
    if layout.has_stamps(column):
        return 1.0, "as time stamps"
    simulated = layout.table.form == "modelica" or layout.longest_step(column) == np.inf
    if unit := _unit(layout, (column,), "time", request) or "s" * simulated:
        return UNITS["time"][unit], f"in {unit}"
    steps = np.diff(time)
    steps = steps[steps > 0]
    step = float(np.median(steps, overwrite_input=True)) if steps.size else 1.0
    for unit, scale in list(UNITS["time"].items())[:4]:
        if _UNIX_SECONDS[0] <= time[0] * scale < _UNIX_SECONDS[1] and 0.0009 <= step * scale < 5:
            return scale, f"in {unit} (Unix time)"
    if step <= 2 and time[0] >= 0 and time[-1] < 240_000 and (time % 100).max() < 60:
        # A receiver's clock leaves out the numbers from 60 to 100, and no more.
        seconds, turns = time - 40 * (time // 100) - 2400 * (time // 10_000), np.diff(time // 100) > 0
        if np.diff(seconds)[turns].min(initial=np.inf) < 1.5 * step and (time % 10_000).max() < 6000:
            time[:] = seconds
            return 1.0, "as hhmmss"
    if not (0.0009 <= step < 0.9 or (0.9 <= step <= 2 and time.size <= _MOST_WHOLE_SECONDS)):
        request.needs.append(
            f"no unit is stated for the time in {layout.title(column)}, and its step of {step:.4g} does not "
            f"settle it. Give --time-unit: {', '.join(UNITS['time'])}."
        )
    return 1.0 if step <= 2 else 1e-3, f"in s (no unit is stated, and the step is {step:.4g})"
