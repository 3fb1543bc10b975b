"""The search for the largest admissible penalties. Every value it tries has three significant digits."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from itertools import pairwise
from math import sqrt

from .trials import Point, Trial

DECADES = 4  # on each side of a penalty's start value
_PER_DECADE = 4
_MOST_ROUNDS = 10
_DIGITS = 3

Judge = Callable[[Point], Trial]


def rounded(value: float) -> float:
    return float(f"{value:.{_DIGITS}g}")


def next_above(value: float) -> float:
    return float(Context(_DIGITS).next_plus(Decimal(repr(value))))


@dataclass(frozen=True)
class Range:
    start: float
    low: float
    high: float

    @classmethod
    def around(cls, start: float, least: float | None, most: float | None) -> "Range":
        """Within the parameter's declared bounds, rounded inwards."""
        low, high = (rounded(start * 10.0**power) for power in (-DECADES, DECADES))
        if least is not None:
            low = max(low, float(Context(_DIGITS, ROUND_CEILING).create_decimal(repr(least))))
        if most is not None:
            high = min(high, float(Context(_DIGITS, ROUND_FLOOR).create_decimal(repr(most))))
        return cls(start, low, high)

    def nearest(self, value: float) -> float:
        return min(max(rounded(value), self.low), self.high)

    def scan(self) -> list[float]:
        steps = DECADES * _PER_DECADE
        return sorted({self.nearest(self.start * 10 ** (n / _PER_DECADE)) for n in range(-steps, steps + 1)})


class Line:
    """A path through the penalties, and the trials made along it."""

    def __init__(self, judge: Judge, point_at: Callable[[float], Point], scan: Sequence[float]) -> None:
        self.point_at, self._judge = point_at, judge
        self.trials: dict[float, Trial] = {}
        for place in scan:
            self.at(place)
        # A band narrower than the scan's step lies where the start comes inside, if anywhere.
        for low, high in pairwise(scan):
            if self.at(low).outside and not self.at(high).outside and not self.at(high).admissible:
                self._bisect(low, high, lambda trial: trial.outside)

    def at(self, place: float) -> Trial:
        self.trials[place] = self._judge(self.point_at(place))
        return self.trials[place]

    def top(self) -> float | None:
        """The highest admissible place, found to the last digit."""
        if not (bands := self.bands()):
            return None
        best = bands[-1][1]
        if above := [place for place in self.trials if place > best]:
            self._bisect(best, min(above), lambda trial: trial.admissible)
        return self.bands()[-1][1]

    def refine_bottom(self) -> None:
        """Finds the lower end of the highest band to the last digit."""
        first = self.bands()[-1][0]
        if below := [place for place in self.trials if place < first]:
            self._bisect(max(below), first, lambda trial: not trial.admissible)

    def bands(self) -> list[tuple[float, float]]:
        """Stretches in which every place that was tried is admissible."""
        bands: list[tuple[float, float]] = []
        within = False
        for place, trial in sorted(self.trials.items()):
            if trial.admissible:
                bands.append((bands.pop()[0] if within else place, place))
            within = trial.admissible
        return bands

    def least_inside(self) -> float | None:
        """The lowest place at which the run starts, and inside every set."""
        return min(
            (p for p, t in self.trials.items() if not t.outside and t.started),
            default=None,
        )

    def _bisect(self, low: float, high: float, like_low: Callable[[Trial], bool]) -> None:
        while (middle := max(rounded(sqrt(low) * sqrt(high)), next_above(low))) < high:
            low, high = (middle, high) if like_low(self.at(middle)) else (low, middle)


@dataclass(frozen=True)
class Found:
    best: Point | None
    line: Line  # one penalty's values, or the common factor of several
    settled: bool = True  # no penalty can be raised alone by one in its last digit


def search(judge: Judge, ranges: Sequence[Range]) -> Found:
    if len(ranges) == 1:
        line = Line(judge, lambda value: (value,), ranges[0].scan())
    else:
        factors = Range.around(1, None, None).scan()
        line = Line(judge, lambda factor: tuple(r.nearest(r.start * factor) for r in ranges), factors)
    top = line.top()
    if top is not None:
        line.refine_bottom()
    best = None if top is None else line.point_at(top)
    if len(ranges) == 1:
        return Found(best, line)
    if not (best := best or _off_the_line(judge, ranges, line)):
        return Found(None, line)
    for round_ in range(_MOST_ROUNDS):
        before = best
        for n, span in enumerate(ranges):
            step = min(next_above(best[n]), span.high)
            if not round_ or judge(changed(best, n, step)).admissible:
                scan = sorted({best[n], step, *(value for value in span.scan() if value > best[n])})
                best = _best_alone(judge, best, n, scan) or best
        if best == before:
            return Found(best, line)
    return Found(best, line, settled=False)


def changed(point: Point, n: int, value: float) -> Point:
    return (*point[:n], value, *point[n + 1 :])


def _best_alone(judge: Judge, point: Point, n: int, scan: Sequence[float]) -> Point | None:
    top = Line(judge, lambda value: changed(point, n, value), scan).top()
    return None if top is None else changed(point, n, top)


def _off_the_line(judge: Judge, ranges: Sequence[Range], line: Line) -> Point | None:
    """The start may need one penalty high while the limits need another low."""
    inside = line.least_inside()
    if inside is None:
        return None
    for factor in dict.fromkeys([inside, 1.0, inside * 3]):
        for n, span in reversed(list(enumerate(ranges))):  # the last level has no say in the start
            if found := _best_alone(judge, line.point_at(factor), n, span.scan()):
                return found
    return None
