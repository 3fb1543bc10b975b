"""What a sweep's table comes to, gathered a row at a time in constant memory."""

from bisect import insort
from collections import Counter
from collections.abc import Iterable
from itertools import combinations
from math import inf, isfinite, sqrt

import numpy as np

from ...cosim.values import Value
from .axes import Axis, shown
from .cases import KEPT
from .plan import Plan
from .rows import FAILED, OUTCOMES, SAFE, Record

_MOST_CELLS = 100
_MOST_PAIRED = 6


class Scale:
    """The cells of a map along one name: one for each value, or equal parts of a range."""

    def __init__(self, axis: Axis, parts: int) -> None:
        self.name = axis.name
        self.numeric = axis.kind in ("Real", "Integer")
        values = sorted(axis.values)
        if axis.span and axis.kind == "Integer" and float(values[1]) - float(values[0]) < _MOST_CELLS:
            values = list(range(int(values[0]), int(values[1]) + 1))
        elif axis.span or (self.numeric and len(values) > _MOST_CELLS):
            count = min(max(parts, 4), _MOST_CELLS // 2) if axis.span else _MOST_CELLS
            self._places = None
            self.edges: np.ndarray = np.linspace(float(values[0]), float(values[-1]), count + 1)
            self.centres: np.ndarray = (self.edges[1:] + self.edges[:-1]) / 2
            self.labels: list[str] = []
            return
        self._places = {value: place for place, value in enumerate(values)}
        # Values are spaced evenly, so that 0.01, 0.1 and 1 are all to be seen.
        self.centres = np.arange(len(values), dtype=float)
        self.edges = np.arange(len(values) + 1) - 0.5
        self.labels = [f"{value:.4g}" if self.numeric else shown(value)[:20] for value in values]

    def cell(self, value: Value) -> int:
        if self._places is not None:
            return self._places[value]
        return min(int(self.edges.searchsorted(float(value), "right")), len(self.centres)) - 1


class Tally:
    def __init__(self, plan: Plan, records: Iterable[Record]) -> None:
        # With names that a map does not show, a cell needs more runs before its colour means much.
        runs_in_a_cell = 20 if plan.axes[2:] else 4
        self.scales = [Scale(axis, round(sqrt(plan.runs / runs_in_a_cell))) for axis in plan.axes]
        places = range(len(self.scales))
        changing = [place for place in places if len(self.scales[place].centres) > 1] or [0]
        views = [*combinations(changing[:_MOST_PAIRED], 2), *((place,) for place in changing)]
        # For one name or two: the number of runs with each outcome, in each cell.
        self.maps = {
            view: np.zeros([*(len(self.scales[place].centres) for place in view), len(OUTCOMES)], dtype=int)
            for view in views
        }
        self.least = [np.full(len(scale.centres), inf) for scale in self.scales]
        self.counts: Counter[str] = Counter()
        self.warned = self.unwatched = 0
        self.first_warned: Record | None = None
        self.failed: list[Record] = []
        self._worst: list[tuple[bool, float, int, Record]] = []
        for run, record in enumerate(records, 1):
            cells = [s.cell(x) for s, x in zip(self.scales, plan.point(run).values(), strict=True)]
            self._add(run, record, cells)

    @property
    def worst(self) -> list[Record]:
        return [record for *_, record in self._worst]

    def _add(self, run: int, record: Record, cells: list[int]) -> None:
        outcome = record["outcome"]
        self.counts[outcome] += 1
        for view, counts in self.maps.items():
            counts[(*(cells[place] for place in view), OUTCOMES.index(outcome))] += 1
        if record["warnings"]:
            self.warned += 1
            self.first_warned = self.first_warned or record
        if record["failure"] and len(self.failed) < KEPT:
            self.failed.append(record)
        if outcome == FAILED:
            return
        self.unwatched += not record["margin"]
        margin = float(record["margin"] or inf)
        insort(self._worst, (outcome == SAFE, margin, run, record))
        del self._worst[KEPT:]
        if isfinite(margin):
            for least, cell in zip(self.least, cells, strict=True):
                least[cell] = min(least[cell], margin)
