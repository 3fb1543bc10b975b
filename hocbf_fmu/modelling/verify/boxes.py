"""Boxes: their halves, and the points in them that are worth a try."""

from collections.abc import Iterator, Mapping, Sequence
from math import floor, log10
from random import Random

from .problem import Axis, Box, Point

_FINEST = 2.0**-80  # of a range, and of 1; floats get no finer than this, except next to zero


def middle(box: Box) -> Point:
    return tuple(min(max(low / 2 + high / 2, low), high) for low, high in box)


def halves(box: Box, axes: Sequence[Axis], blame: Mapping[int, float]) -> tuple[int, list[tuple[Box, float]]]:
    """The axis that is split, and each half with its share. There are none if no split can help."""
    widths = {
        i: (high - low) / (a.high - a.low) for i, (a, (low, high)) in enumerate(zip(axes, box, strict=True))
    }
    ranked = blame if any(blame.values()) else widths
    for i in sorted((i for i in ranked if ranked[i]), key=lambda i: (-ranked[i], -widths[i])):
        (low, high), cut = box[i], middle(box)[i]
        if axes[i].integer and low < high:
            cut = float(floor(cut))
            sides, share = [(low, cut), (cut + 1, high)], (cut + 1 - low) / (high + 1 - low)
        elif low < cut < high and max(widths[i], high - low) > _FINEST:
            sides, share = [(low, cut), (cut, high)], 0.5
        else:
            continue
        boxes = [(*box[:i], side, *box[i + 1 :]) for side in sides]
        return i, [(boxes[0], share), (boxes[1], 1 - share)]
    return 0, []


def roundest(low: float, high: float) -> float:
    """A number of few digits between the two. A model's special points are such numbers."""
    if low <= 0 <= high:
        return 0.0
    center, first = low / 2 + high / 2, -floor(log10(max(-low, high)))
    rounded = (round(center, digits) for digits in range(first, first + 17))
    return next((x for x in rounded if low <= x <= high), low)


def probes(box: Box, axes: Sequence[Axis], downhill: Mapping[int, float]) -> Iterator[Point]:
    """The worst corner, the middle, the roundest point, and one without their symmetry."""
    yield tuple(
        high if (downhill[i] > 0 if downhill.get(i) else high == axis.high) else low
        for i, (axis, (low, high)) in enumerate(zip(axes, box, strict=True))
    )
    yield nearest(middle(box), box, axes)
    yield tuple(roundest(low, high) for low, high in box)
    random = Random(hash(box))
    yield nearest([random.uniform(*side) for side in box], box, axes)


def nearest(point: Sequence[float], box: Box, axes: Sequence[Axis]) -> Point:
    """The same point in the box, and whole where it has to be."""
    return tuple(
        min(max(float(round(x)) if axis.integer else x, low), high)
        for x, (low, high), axis in zip(point, box, axes, strict=True)
    )
