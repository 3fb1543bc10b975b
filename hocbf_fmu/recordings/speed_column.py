"""Which column holds the speed: the user's, or the best of the candidates."""

import re
from collections.abc import Callable, Sequence

from ..base.errors import HocbfError
from . import labels
from .layout import Layout
from .request import Request
from .table import listed
from .units import stated_units

Speed = tuple[int, ...]  # one column, or the components of a velocity

# Ranks, the best first: a speed, a velocity in x and y, one along other axes, a wheel's speed or a speed's
# status, a velocity like vn and ve, a wind's or an average speed, and a column without a value.
_PLAIN, _VECTOR, _OTHER_VECTOR, _LESSER, _UNNAMED, _DOUBTFUL, _EMPTY = range(7)
_LEAD_WORDS = {"lead", "leader"}
_OWN_WORDS = _LEAD_WORDS | {"vehicle", "veh", "car", "obd"}


def speed_title(layout: Layout, speed: Speed) -> str:
    return "the magnitude of " * (len(speed) > 1) + " and ".join(map(layout.title, speed))


def given_speed(layout: Layout, wanted: str, notices: list[str]) -> Speed:
    try:
        column = layout.find(wanted, "--speed-column")
    except HocbfError:
        if "+" not in wanted.strip("+"):
            raise
        return tuple(dict.fromkeys(layout.find(name.strip(), "--speed-column") for name in wanted.split("+")))
    for vector in _vectors(layout, range(len(layout.names))):
        if column in vector:
            notices.append(
                f"The speed in {layout.title(column)} is only one component of a velocity. "
                f"For the magnitude, give --speed-column {_option(vector)}."
            )
            break
    return (column,)


def find_speed(
    layout: Layout, columns: Sequence[int], is_empty: Callable[[int], bool], request: Request
) -> Speed:
    """The one candidate among `columns` that outranks the others."""
    ranks = _candidates(layout, columns, is_empty)
    order = sorted(ranks, key=lambda speed: (ranks[speed], not _words(layout, speed) & _OWN_WORDS))
    best = [speed for speed in order if ranks[speed] == ranks[order[0]]]
    # A leader with nothing but followers beside it is the only one that can be the lead car.
    rest = [speed for speed in best if "follower" not in _words(layout, speed)]
    if len(rest) == 1 and _words(layout, rest[0]) & _LEAD_WORDS:
        best = rest
    if len(best) == 1 and ranks[best[0]] != _DOUBTFUL:
        if passed := [speed for speed in order if ranks[speed] > ranks[best[0]]]:
            request.notices.append(
                f"Passed over {_listed(layout, passed)}; --speed-column picks one of them."
            )
        return best[0]
    if len(best) > 1 and ranks[best[0]] != _DOUBTFUL:
        need = (
            f"there are several speed {layout.noun}s: {_listed(layout, order)}. Pick one with --speed-column."
        )
        stated = [bool(stated_units(layout, speed[0], speed=True)) for speed in best]
        if stated[0] and not all(stated) and not request.speed_unit:
            need += " One without a unit also needs --speed-unit."
    else:
        fault = f"no {layout.noun} is named as a speed"
        if best:
            fault = f"{speed_title(layout, best[0])} may not be a vehicle's speed"
        order += [(column,) for column in columns if (column,) not in ranks]
        if not order:
            raise HocbfError(f"there is no {layout.noun} that could hold a speed.")
        need = f"{fault}. Pick the {layout.noun} with --speed-column: {_listed(layout, order)}."
    request.needs.append(need)
    return order[0]


def _candidates(layout: Layout, columns: Sequence[int], is_empty: Callable[[int], bool]) -> dict[Speed, int]:
    columns = [column for column in columns if not layout.has_foreign_unit(column)]
    speeds = {c: layout.labels[c] for c in columns if labels.is_speed(layout.labels[c])}
    ranks: dict[Speed, int] = {}
    for vector, rank in _vectors(layout, columns).items():
        filled = tuple(column for column in vector if not is_empty(column))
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
    empty = [speed for speed in likely if len(likely) > 1 and is_empty(speed[0])]
    if empty != likely:
        ranks |= {speed: _EMPTY for speed in empty if not _words(layout, speed) & _LEAD_WORDS}
    return ranks


def _rank(label: str) -> int:
    if labels.is_doubtful_speed(label):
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


def _words(layout: Layout, speed: Speed) -> set[str]:
    return labels.words(layout.labels[speed[0]])


def _option(speed: Speed) -> str:
    return "+".join(str(column + 1) for column in speed)


def _listed(layout: Layout, speeds: list[Speed]) -> str:
    return listed(
        [speed_title(layout, speed) + f" ({_option(speed)})" * (len(speed) > 1) for speed in speeds]
    )
