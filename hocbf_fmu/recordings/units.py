"""The units of the two columns, from the file and from the options."""

import re

import numpy as np

from ..base.errors import HocbfError
from . import labels
from .cells import number
from .layout import Layout
from .request import Request

_UNIT_LINE = re.compile(
    r"(?i)\W*(?:(?:speed|velocity|(?P<time>time))[ _]?(?:units?|in)?|units?)[\s:=,]+(?P<unit>.+)"
)
_UNIX_SECONDS = (1e9, 4e9)  # the years 2001 to 2096
_MOST_WHOLE_SECONDS = 10_000  # a longer count in ones could as well be a short run at 1 kHz


def given_unit(text: str | None, speed: bool) -> str | None:
    """The usual spelling of a unit option."""
    if text is None:
        return None
    unit = labels.bare_unit(text, speed)
    if unit is None:
        flag, known = ("--speed-unit", labels.SPEED_UNITS) if speed else ("--time-unit", labels.TIME_UNITS)
        raise HocbfError(f"{flag} {text!r} is not known. Use one of {', '.join(known)}.")
    return unit


def given_step(step: float | str | None) -> float | None:
    """The seconds of --trace-step."""
    if step is None:
        return None
    seconds = number(str(step))
    if seconds is None or not 1e-6 <= seconds <= 3600:
        raise HocbfError(f"--trace-step must be a number of seconds from 1e-06 to 3600, not {step!r}.")
    return seconds


def needless_step(title: str) -> HocbfError:
    return HocbfError(f"{title} holds times. Leave out --trace-step, which is for files without.")


def speed_unit(layout: Layout, columns: tuple[int, ...], request: Request) -> str:
    """`columns` are the speed, or the components of a velocity."""
    each = [stated_units(layout, column, speed=True) for column in columns]
    if len({tuple(units) for units in each if units}) > 1:
        raise HocbfError(f"{' and '.join(map(layout.title, columns))} differ in their units. Convert one.")
    stated = max(each)
    for column in columns:
        _check(layout, column, stated, request.speed_unit, "--speed-unit")
        if layout.has_foreign_unit(column):
            raise HocbfError(
                f"{layout.title(column)} is in no unit of speed. Pick another with --speed-column."
            )
    unit = _agree(layout.title(columns[0]), stated, request.speed_unit, "--speed-unit", request)
    if unit is None:
        guessed = any("--speed-column" in need for need in request.needs)
        where = "" if guessed or len(columns) > 1 else f" in {layout.title(columns[0])}"
        request.needs.append(
            f"no unit is stated for the speed{where}. Give --speed-unit: {', '.join(labels.SPEED_UNITS)}."
        )
        return "m/s"
    mentioned = sorted(layout.speed_units())
    if not stated and mentioned and unit not in mentioned:
        request.notices.append(
            f"The speed is read in {unit}, but the text above the data mentions {mentioned[0]}."
        )
    return unit


def time_unit(layout: Layout, column: int, request: Request) -> str | None:
    stated = stated_units(layout, column, speed=False)
    _check(layout, column, stated, request.time_unit, "--time-unit")
    return _agree(layout.title(column), stated, request.time_unit, "--time-unit", request)


def stated_units(layout: Layout, column: int, speed: bool) -> list[str]:
    """The units in a column's label and cells, or else in a line of metadata such as 'Speed unit: mph'."""
    find = labels.speed_units if speed else labels.time_units
    own = layout.units[column] if layout.units else ""
    if found := find(own) or find(f"{layout.labels[column]}; {layout.cell_unit(column)}"):
        return found
    lines = (_UNIT_LINE.fullmatch(" ".join(cells).strip()) for _, cells in layout.above)
    declared = [line["unit"] for line in lines if line and bool(line["time"]) != speed]
    return sorted({unit for text in declared if (unit := labels.bare_unit(text, speed))})


def _check(layout: Layout, column: int, stated: list[str], given: str | None, flag: str) -> None:
    title = layout.title(column)
    if labels.has_other_unit((layout.units and layout.units[column]) or layout.labels[column]):
        raise HocbfError(
            f"{title} has a unit or a scale that {flag} does not offer. "
            "Convert the column and correct its header, or pick another column."
        )
    if given and stated and given not in stated:
        raise HocbfError(
            f"the file says that {title} is in {' or '.join(stated)}, but {flag} says {given}. "
            "Leave out the option, or correct the file."
        )


def _agree(title: str, stated: list[str], given: str | None, flag: str, request: Request) -> str | None:
    if not given and len(stated) > 1:
        request.needs.append(f"{title} may be in {' or '.join(stated)}. Say which with {flag}.")
    return given or (stated[0] if stated else None)


def evident_time_unit(time: np.ndarray, title: str, request: Request) -> tuple[str, str]:
    """The unit of times that state none, and the reason for it."""
    steps = np.diff(time)
    steps = steps[steps > 0]
    step = float(np.median(steps, overwrite_input=True)) if steps.size else 1.0
    for unit in ("s", "ms", "us", "ns"):
        scale = labels.TIME_UNITS[unit]
        if _UNIX_SECONDS[0] <= time[0] * scale < _UNIX_SECONDS[1] and 0.0009 <= step * scale < 5:
            return unit, "Unix time"
    if 0.0009 <= step < 0.9 or (0.9 <= step <= 2 and time.size <= _MOST_WHOLE_SECONDS):
        return "s", f"no unit is stated, and the step is {step:.4g}"
    request.needs.append(
        f"no unit is stated for the time in {title}, and its step of {step:.4g} does not settle it. "
        f"Give --time-unit: {', '.join(labels.TIME_UNITS)}."
    )
    return ("s" if step <= 2 else "ms"), "a guess"
