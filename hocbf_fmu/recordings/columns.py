"""Which columns hold the time and the speed."""

import re
from itertools import pairwise

from ..base.errors import HocbfError
from . import labels
from .cells import is_value, number
from .layout import Layout
from .table import pick, plain

_MOST_LISTED = 12


def choose_columns(layout: Layout, time: str | None, speed: str | None, time_first: bool) -> tuple[int, int]:
    """The indices of the two columns. `time_first` is for formats that fix the time's place."""
    time_column = None if time is None else _given(layout, time, "--time-column")
    speed_column = None if speed is None else _given(layout, speed, "--speed-column")
    # Two columns without names leave no choice, as long as the times then increase.
    pair = len(layout.names) == 2 and (time_first or not any(layout.names))
    if time_column is None:
        time_column = 0 if time_first else _find_time(layout, speed_column, pair)
    if speed_column is None:
        speed_column = 1 - time_column if pair else _find_speed(layout, time_column)
    if time_column == speed_column:
        raise HocbfError(
            f"{layout.title(time_column)} cannot be both the time and the speed. "
            "Check --time-column and --speed-column."
        )
    return time_column, speed_column


def _given(layout: Layout, wanted: str, flag: str) -> int:
    # A name may be given with or without its unit.
    short = [re.sub(r"\s*[(\[,].*", "", name) for name in layout.names]
    for names in (layout.names, layout.labels, short):
        if plain(wanted) in map(plain, names):
            return pick(wanted, names, flag)
    return pick(wanted, layout.names, flag)


def _find_time(layout: Layout, speed_column: int | None, pair: bool) -> int:
    others = [column for column in range(len(layout.names)) if column != speed_column]
    found = [column for column in others if labels.is_time(layout.labels[column])]
    if len(found) > 1:
        # A date or a time gap is named like a time, but does not run on from row to row.
        found = [column for column in found if _runs_on(layout.cells(column))] or found
    if len(found) > 1:
        raise HocbfError(
            f"there are several time columns: {_listed(layout, found)}. Pick one with --time-column."
        )
    if found:
        return found[0]
    if pair:
        return next((column for column in others if not labels.is_speed(layout.labels[column])), others[0])
    raise HocbfError(f"no column is named as a time. Pick one with --time-column: {_listed(layout, others)}.")


def _runs_on(cells: list[str]) -> bool:
    values = [cell for cell in cells if is_value(cell)]
    numbers = [value for value in map(number, values) if value is not None]
    if not numbers:
        return len(set(values)) > min(2, len(values) / 2)  # a date may change once
    return sum(after > before for before, after in pairwise(numbers)) > 0.8 * (len(numbers) - 1)


def _find_speed(layout: Layout, time_column: int) -> int:
    others = [column for column in range(len(layout.names)) if column != time_column]
    found = [column for column in others if labels.is_speed(layout.labels[column])]
    if not found:
        raise HocbfError(
            f"no column is named as a speed. Pick one with --speed-column: {_listed(layout, others)}."
        )
    if len(found) > 1:
        # A leader with nothing but followers beside it is the only one that can be the lead car.
        rest = [column for column in found if "follower" not in labels.words(layout.labels[column])]
        if len(rest) != 1 or not labels.words(layout.labels[rest[0]]) & {"lead", "leader"}:
            raise HocbfError(
                f"there are several speed columns: {_listed(layout, found)}. Pick one with --speed-column."
            )
        found = rest
    if labels.is_doubtful_speed(layout.labels[found[0]]):
        raise HocbfError(
            f"{layout.title(found[0])} may not be a vehicle's speed. Pick the column with --speed-column: "
            f"{_listed(layout, others)}."
        )
    return found[0]


def _listed(layout: Layout, columns: list[int]) -> str:
    shown = ", ".join(layout.title(column) for column in columns[:_MOST_LISTED])
    return shown + (f" and {len(columns) - _MOST_LISTED} more" if len(columns) > _MOST_LISTED else "")
