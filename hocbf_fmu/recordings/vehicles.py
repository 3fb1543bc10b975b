"""Files with several vehicles: each is a recording."""

import re
from itertools import pairwise

import numpy as np

from . import labels
from .cells import number, runs_on
from .layout import Layout
from .request import Request
from .samples import Samples

_OWN = "vehicle|veh|car|truck|taxi|fahrzeug|device"
_SEEN = "track|trajectory|traj|object|obj|agent|actor"  # also what a vehicle's own radar sees
_MOST_IN_TURN = 10  # more ids than this that take turns at different times are a rolling counter


def is_id(label: str, speed_label: str) -> bool:
    """Whether a label says that its column tells whose the speed is."""
    whose = _OWN if labels.words(speed_label) & {"ego", "host", "own"} else f"{_OWN}|{_SEEN}"
    return bool(
        re.fullmatch(f"({whose})({labels.NUMBER}|name|uuid|token)|id({whose})|vin", labels.letters(label))
    )


def find_vehicle(layout: Layout, columns: list[int], speed_label: str) -> int | None:
    named = [column for column in columns if is_id(layout.labels[column], speed_label)]
    named += [
        c for c in columns if re.fullmatch("id|vehicle|veh|car|agent", labels.letters(layout.labels[c]))
    ]
    return next((column for column in named if _holds_ids(layout, column, speed_label)), None)


def _holds_ids(layout: Layout, column: int, speed_label: str) -> bool:
    """A column named `id` or `car` may also count the rows, or hold a measurement."""
    if is_id(layout.labels[column], speed_label):
        return True
    ids = layout.cells(column)
    if any((number(cell) or 0) % 1 for cell in ids):
        return False
    if any(one == next_one for one, next_one in pairwise(ids)):
        # A counter that stalls now and then, as where a row is written twice, is still none.
        return len(set(ids)) <= len(ids) * 0.6
    clocks = [at for at, label in enumerate(layout.labels) if labels.is_time(label) or labels.is_frame(label)]
    at_once = bool(clocks) and not any(runs_on(layout.cells(clock)) for clock in clocks)
    return len(set(ids)) < len(ids) and (at_once or len(set(ids)) <= _MOST_IN_TURN)


def choose_vehicle(
    samples: Samples, owners: np.ndarray, ids: list[str], title: str, request: Request
) -> Samples:
    """`owners` has each sample's index in `ids`, which come from the column with this title."""
    index = request.choose_named(ids, "vehicle", f"{len(ids)} recordings, one for each vehicle in {title}")
    if len(ids) == 1:
        return samples
    request.parts.append(f"vehicle {ids[index]!r} of {len(ids)}")
    return samples.take(owners == index)
