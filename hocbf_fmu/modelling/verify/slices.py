"""Plane cuts through the box, cell by cell, for the report's picture."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from itertools import combinations, product
from time import monotonic

import numpy as np

from .boxes import halves
from .judge import Answer, Judge
from .problem import Axis
from .proof import Proof

_CELLS = 160, 24  # along a side: the most and the fewest
_SECONDS = 2.0  # for all cuts, once for the controller's answers and once for proofs
_VISIBLE = 0.01  # the share of failing cells below which a closer look is added


class Region(IntEnum):
    PROVED = 0
    OUTSIDE = 1
    FAILING = 2
    UNDECIDED = 3
    UNDEFINED = 4


_REGIONS = {Answer.OUTSIDE: Region.OUTSIDE, Answer.FAILS: Region.FAILING, Answer.UNDEFINED: Region.UNDEFINED}


@dataclass(frozen=True)
class Slice:
    """`cells` has a dimension for each of one or two `axes`. Each shows the state at its middle."""

    axes: list[Axis]
    cells: np.ndarray
    through: list[float]
    others: dict[str, float]
    zoom: int


def slices(proof: Proof, judge: Judge) -> list[Slice]:
    """Through the proof's point, along the three axes that the search split most.

    A failing region that is too small to see gets one more cut, enlarged.
    """
    search = proof.search
    chosen = sorted(sorted(range(len(search.axes)), key=lambda i: -search.splits[i])[:3])
    planes = list(combinations(chosen, min(2, len(chosen)))) if chosen else []
    cuts = [_slice(proof, judge, plane, 1, _SECONDS / len(planes)) for plane in planes]
    if (
        cuts
        and proof.outcome == "refuted"
        and all(np.mean(c.cells == Region.FAILING) < _VISIBLE for c in cuts)
    ):
        for zoom in (4**k for k in range(1, 19)):
            axes = list(_window(proof, planes[0], zoom).values())
            answers = list(_answers(proof, judge, axes, _grids(axes, _CELLS[1] // 2)))
            if answers.count(Answer.FAILS) >= 2 * _VISIBLE * len(answers):
                return [*cuts, _slice(proof, judge, planes[0], zoom, _SECONDS / 2)]
    return cuts


def _window(proof: Proof, plane: Sequence[int], zoom: int) -> dict[int, Axis]:
    """The plane's axes by their places, narrowed around the proof's point."""
    window = {}
    for i in plane:
        axis = window[i] = proof.search.axes[i]
        x, width = proof.point[axis.symbol], (axis.high - axis.low) / zoom
        if zoom > 1 and not axis.integer and width > 1e-12 * abs(x):
            low = max(min(x - width / 2, axis.high - width), axis.low)
            window[i] = replace(axis, low=low, high=min(low + width, axis.high))
    return window


def _grids(axes: Sequence[Axis], count: int) -> list[np.ndarray]:
    grids = [axis.low + (np.arange(count) + 0.5) / count * (axis.high - axis.low) for axis in axes]
    return [np.round(grid) if axis.integer else grid for axis, grid in zip(axes, grids, strict=True)]


def _answers(
    proof: Proof, judge: Judge, axes: Sequence[Axis], grids: Sequence[np.ndarray]
) -> Iterator[Answer]:
    symbols = [axis.symbol for axis in axes]
    for point in product(*(grid.tolist() for grid in grids)):
        yield judge.plain(proof.point | dict(zip(symbols, point, strict=True)))


def _slice(proof: Proof, judge: Judge, plane: Sequence[int], zoom: int, seconds: float) -> Slice:
    window = _window(proof, plane, zoom)
    axes = list(window.values())
    began = monotonic()
    for _ in range(10):
        judge.plain(proof.point)
    affordable = 10 * seconds / max(monotonic() - began, 1e-9)
    count = int(np.clip(affordable ** (1 / len(axes)), _CELLS[1], _CELLS[0]))
    grids = _grids(axes, count)

    cells = np.full([count] * len(axes), Region.PROVED if proof.outcome == "proved" else Region.UNDECIDED)
    if proof.outcome != "proved":
        _mark_proved(proof, window, grids, cells, monotonic() + seconds)
    for place, answer in enumerate(_answers(proof, judge, axes, grids)):
        cells.flat[place] = _REGIONS.get(answer, cells.flat[place])
    others = {
        axis.name: proof.point[axis.symbol] for i, axis in enumerate(proof.search.axes) if i not in plane
    }
    return Slice(axes, cells, [proof.point[axis.symbol] for axis in axes], others, zoom)


def _mark_proved(
    proof: Proof, plane: Mapping[int, Axis], grids: Sequence[np.ndarray], cells: np.ndarray, deadline: float
) -> None:
    """A search of the cut alone, which goes on past a failure, and no finer than the cells."""
    axes, examiner = proof.search.axes, proof.search.examiner
    cut = tuple(
        (plane[i].low, plane[i].high) if i in plane else (proof.point[axis.symbol],) * 2
        for i, axis in enumerate(axes)
    )
    boxes = deque([cut])
    while boxes and monotonic() < deadline:
        box = boxes.popleft()
        covered = tuple(
            slice(grid.searchsorted(box[i][0]), grid.searchsorted(box[i][1], "right"))
            for i, grid in zip(plane, grids, strict=True)
        )
        if not cells[covered].size:
            continue
        if cells[covered].size == 1:
            at = {i: float(grid[side.start]) for i, grid, side in zip(plane, grids, covered, strict=True)}
            box = tuple((at[i], at[i]) if i in at else side for i, side in enumerate(box))
        finding = examiner(box)
        if finding.verdict == "proved":
            cells[covered] = Region.PROVED
        elif finding.verdict == "open" and cells[covered].size > 1:
            longest = {i: float(side.stop - side.start) for i, side in zip(plane, covered, strict=True)}
            boxes += [piece for piece, _ in halves(box, axes, longest)[1]]
