"""Which column holds the speed: the user's, or the best of the candidates."""

import re
from collections.abc import Sequence

from ..base.errors import HocbfError
from . import labels
from .cells import runs_on
from .layout import Layout
from .request import Request
from .units import stated_units

Speed = tuple[int, ...]  # one column, or the components of a velocity

# Ranks, the best first: a speed, a velocity in x and y, one along other axes, a wheel's speed or a speed's
# status, a velocity like vn and ve, a wind's or an average speed, and a column without a value.
_PLAIN, _VECTOR, _OTHER_VECTOR, _LESSER, _UNNAMED, _DOUBTFUL, _EMPTY = range(7)
_LEAD_WORDS = {"lead", "leader"}
_OWN_WORDS = _LEAD_WORDS | {"vehicle", "veh", "car", "obd"}
_NAMELESS = re.compile(r"(?i)(^|\(:,\d\)|\(\d,:\)|\.values|\.data)$")


def choose_speed(layout: Layout, time: int | None, request: Request) -> Speed:
    if request.speed_column is not None:
        return given_speed(layout, request.speed_column, request.notices)
    taken = {time, *layout.clocks, *(at for at, signal in enumerate(layout.signals) if signal.constant)}
    free = [column for column in range(len(layout.names)) if column not in taken]
    # Beside a time, a lone column that has no name can only be the speed.
    nameless = layout.table.form == "modelica" or all(_NAMELESS.search(layout.names[at]) for at in free)
    if len(layout.names) == 2 and free and nameless and (layout.clocks or not any(layout.names)):
        return (max(free, key=lambda column: (labels.is_speed(layout.labels[column]), column)),)
    return find_speed(layout, free, request)


def given_speed(layout: Layout, wanted: str, notices: list[str]) -> Speed:
    try:
        column = layout.find(wanted, "--speed-column")
    except HocbfError:
        if "+" not in wanted.strip("+"):
            raise
        return tuple(dict.fromkeys(layout.find(name.strip(), "--speed-column") for name in wanted.split("+")))
    if whole := [vector for vector in _vectors(layout, range(len(layout.names))) if column in vector]:
        notices.append(
            f"The speed in {layout.title(column)} is only one component of a velocity. "
            f"--speed-column also takes {layout.listed(whole[:1])}."
        )
    return (column,)


def find_speed(layout: Layout, columns: Sequence[int], request: Request) -> Speed:
    """The one candidate among `columns` that outranks the others."""
    ranks, noun = _candidates(layout, columns), layout.noun
    words = {speed: labels.words(layout.labels[speed[0]]) for speed in ranks}
    order = sorted(ranks, key=lambda speed: (ranks[speed], not words[speed] & _OWN_WORDS))
    best = [speed for speed in order if ranks[speed] == ranks[order[0]]]
    # A leader with nothing but followers beside it is the only one that can be the lead car.
    rest = [speed for speed in best if "follower" not in words[speed]]
    best = rest if len(rest) == 1 and words[rest[0]] & _LEAD_WORDS else best
    if not best or ranks[best[0]] == _DOUBTFUL:
        order += [(column,) for column in _unnamed(layout, columns) if (column,) not in ranks]
        if not order:
            raise HocbfError(f"there is no {noun} that could hold a speed.")
        fault = f"{layout.title(*best[0])} may not be a vehicle's" if best else f"no {noun} is named as a"
        request.needs.append(f"{fault} speed. Pick the {noun} with --speed-column: {layout.listed(order)}.")
    elif len(best) > 1:
        stated = [bool(stated_units(layout, speed[0], "speed") or request.speed_unit) for speed in best]
        request.needs.append(
            f"there are several speed {noun}s: {layout.listed(order)}. Pick one with --speed-column."
            + " One without a unit also needs --speed-unit." * (stated[0] and not all(stated))
        )
    elif passed := [speed for speed in order if ranks[speed] > ranks[best[0]]]:
        request.notices.append(f"Passed over {layout.listed(passed)}; --speed-column picks one of them.")
    return (best or order)[0]


def _unnamed(layout: Layout, columns: Sequence[int]) -> list[int]:
    """Those that are not plainly the time, with what may be a time or an id last."""
    running = {column for column in columns if not layout.clocks and runs_on(layout.cells(column))}
    columns = [c for c in columns if c not in running or not labels.is_time(layout.labels[c])]
    return sorted(columns, key=lambda column: column in running or labels.is_id(layout.leaf(column)))


def _candidates(layout: Layout, columns: Sequence[int]) -> dict[Speed, int]:
    columns = [column for column in columns if not layout.has_foreign_unit(column)]
    speeds = {c: layout.labels[c] for c in columns if labels.is_speed(layout.labels[c])}
    ranks: dict[Speed, int] = {}
    for vector, rank in _vectors(layout, columns).items():
        filled = tuple(column for column in vector if not layout.is_empty(column))
        if len(filled) > 1:
            named = _rank(re.sub("(?i)north", "", layout.labels[vector[0]]))
            ranks[filled] = max(rank, named, _PLAIN if vector[0] in speeds else _UNNAMED)
    vectors, parts = list(ranks), {column for vector in ranks for column in vector}
    for column, label in speeds.items():
        if column not in parts and "accuracy" not in labels.words(label):
            stray = vectors and any(labels.components(label))  # one component of some other velocity
            ranks[column,] = max(_rank(label), _LESSER if stray else _PLAIN)
    # A velocity yields to a plain `speed`, but not to one that may be another vehicle's.
    if all(labels.owner(label) for column, label in speeds.items() if column not in parts):
        ranks |= {vector: _PLAIN for vector in vectors if ranks[vector] == _VECTOR}
    # A logger has a column for each source, whether it answers or not. No other car stands in for a lead.
    likely = [speed for speed in ranks if ranks[speed] < _LESSER]
    empty = [speed for speed in likely if len(likely) > 1 and layout.is_empty(speed[0])]
    if empty != likely:
        ranks |= {speed: _EMPTY for speed in empty if not labels.words(layout.labels[speed[0]]) & _LEAD_WORDS}
    return ranks


def _rank(label: str) -> int:
    if labels.words(label) & labels.OTHER_SPEEDS:
        return _DOUBTFUL
    return _LESSER if labels.is_lesser_speed(label) else _PLAIN


def _vectors(layout: Layout, columns: Sequence[int]) -> dict[Speed, int]:
    """The velocities whose components have a column each, with their ranks."""
    found: dict[tuple[int, str], dict[int, int]] = {}
    for column in columns:
        for vector, axis in labels.components(layout.labels[column]):
            found.setdefault(vector, {}).setdefault(axis, column)
    # One that says whose it is, as lead_vx does, may be another vehicle's than a speed beside it.
    return {
        tuple(axes[axis] for axis in sorted(axes)): _PLAIN if owner else _OTHER_VECTOR if kind else _VECTOR
        for (kind, owner), axes in found.items()
        if 0 in axes and len(axes) > 1
    }
