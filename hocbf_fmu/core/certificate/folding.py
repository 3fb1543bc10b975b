"""Order reduction for a long horizon. `folding.h` is its twin.

Girard's method replaces a generator by a box. Over a hundred periods, those boxes make a set half as wide
again. But under feedback most old generators are nearly parallel to another one, and can be added to it.
"""

from ..constants import FOLDING_TIE, SUM_ROUNDING
from .zonotope import Zonotope


def fold(zonotope: Zonotope, most: int) -> None:
    """Reduce the set to this many generators. It contains the old set.

    A generator g that is to go is c k + r, for one k that stays. So k grows by |c| k, and only r is boxed.
    """
    weights = [1.0 / radius if radius > 0.0 else 0.0 for radius in zonotope.radii]
    columns = [list(column) for column in zip(*zonotope.generators, strict=True)]
    scaled = [[entry * weight for entry, weight in zip(column, weights, strict=True)] for column in columns]
    losses = [sum(map(abs, column)) - max(map(abs, column)) for column in scaled]
    losses = [FOLDING_TIE * int(loss / FOLDING_TIE) if loss <= len(weights) else 0.0 for loss in losses]
    ranked = sorted(range(zonotope.kept, zonotope.count), key=losses.__getitem__)
    going, staying = sorted(ranked[: zonotope.count - most]), sorted(ranked[zonotope.count - most :])
    squares = {place: _dot(scaled[place], scaled[place]) for place in staying}
    growths, boxed = [1.0] * zonotope.count, [0.0] * len(weights)
    for place in going:
        host, share, best = place, 0.0, 0.0
        for other in staying:
            overlap = _dot(scaled[place], scaled[other])
            if overlap * overlap > best * squares[other] and squares[other] > SUM_ROUNDING:
                host, share = other, overlap / squares[other]
                best = overlap * share * (1 + FOLDING_TIE)
        rest = [abs(own - share * other) for own, other in zip(columns[place], columns[host], strict=True)]
        if not _dot(rest, weights) < losses[place]:
            share, rest = 0.0, [abs(own) for own in columns[place]]
        growths[host] += abs(share)
        boxed = [total + entry for total, entry in zip(boxed, rest, strict=True)]
    places = [*range(zonotope.kept), *staying]
    zonotope.count = len(places)
    for line, row in enumerate(zonotope.generators):
        grown = [row[place] * growths[place] for place in places]
        rounding = SUM_ROUNDING * (zonotope.radii[line] + sum(map(abs, grown)))
        remainder = (zonotope.remainder[line] + boxed[line] + rounding) * (1 + SUM_ROUNDING)
        zonotope.put(line, zonotope.centre[line], grown, remainder, zonotope.box[line])


def _dot(a: list[float], b: list[float]) -> float:
    total = 0.0
    for x, y in zip(a, b, strict=True):
        total += x * y
    return total
