"""Plane cuts through the box, cell by cell, for the report's picture."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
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


def slices(proof: Proof, judge: Judge) -> list[Slice]:
    """Through the proof's point, along the three axes that the search split most."""
    search = proof.search
    chosen = sorted(sorted(range(len(search.axes)), key=lambda i: -search.splits[i])[:3])
    planes = list(combinations(chosen, min(2, len(chosen)))) if chosen else []
    return [_slice(proof, judge, plane, _SECONDS / len(planes)) for plane in planes]


def _slice(proof: Proof, judge: Judge, plane: Sequence[int], seconds: float) -> Slice:
    axes = [proof.search.axes[i] for i in plane]
    began = monotonic()
    for _ in range(10):
        judge.plain(proof.point)
    affordable = 10 * seconds / max(monotonic() - began, 1e-9)
    count = int(np.clip(affordable ** (1 / len(axes)), _CELLS[1], _CELLS[0]))
    grids = [axis.low + (np.arange(count) + 0.5) / count * (axis.high - axis.low) for axis in axes]
    grids = [np.round(grid) if axis.integer else grid for axis, grid in zip(axes, grids, strict=True)]

    cells = np.full([count] * len(axes), Region.PROVED if proof.outcome == "proved" else Region.UNDECIDED)
    if proof.outcome != "proved":
        _mark_proved(proof, plane, grids, cells, monotonic() + seconds)
    symbols = [axis.symbol for axis in axes]
    for place, point in enumerate(product(*(grid.tolist() for grid in grids))):
        answer = judge.plain(proof.point | dict(zip(symbols, point, strict=True)))
        cells.flat[place] = _REGIONS.get(answer, cells.flat[place])
    others = {axis.name: proof.point[axis.symbol] for axis in proof.search.axes if axis not in axes}
    return Slice(axes, cells, [proof.point[symbol] for symbol in symbols], others)


def _mark_proved(
    proof: Proof, plane: Sequence[int], grids: Sequence[np.ndarray], cells: np.ndarray, deadline: float
) -> None:
    """A search of the cut alone, which goes on past a failure, and no finer than the cells."""
    axes, examiner = proof.search.axes, proof.search.examiner
    cut = tuple(
        (axis.low, axis.high) if i in plane else (proof.point[axis.symbol],) * 2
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
