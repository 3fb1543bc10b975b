"""The proof behind status 0: a set that holds every state the plant can be in, carried forward in time.

docs/reference/sampling.md gives the argument, and `tube.h` in the C core is this file's twin.
"""

from collections.abc import Callable, Sequence
from math import inf, nan
from operator import mul as times
from typing import NamedTuple

from ..interval.arithmetic import TINY, Interval, add, mul

Box = Sequence[Interval]

PIECES, FINE_PIECES, MOST_PIECES = 4, 32, 256  # in one period: at first, for accuracy, and to close a box
MOST_GROWTH = 0.2  # of a set in a period, through the widths of its slopes alone
EXTRA_TRIES = 5  # at closing a box, beyond one for each state
SLACK = 2.0**-40  # covers the rounding of a sum of up to 4000 products
CLOCK = 1e-6  # by this share a step may differ from the period


class Equations(NamedTuple):
    """Generated from `symbolic.sampled`, which says what each function takes and gives."""

    states: int
    controls: int
    replaced: int
    owners: Sequence[int]
    most_delay: int
    setting: Callable[..., Box]
    measured: Callable[..., Box]
    rates: Callable[..., Box]
    piece: Callable[..., Box]
    levels: Callable[..., Box]
    rows: Callable[..., Box]


def split(a: Interval) -> tuple[float, float]:
    """A middle and a radius. The radius is rounded once, which SLACK covers. NaN if it is not bounded."""
    middle = 0.5 * a[0] + 0.5 * a[1]
    return middle, max(a[1] - middle, middle - a[0])


class Tube:
    """The states centre + sum(s * column) + e, with each s in [-1, 1] and |e| <= slack.

    `box` holds them all, `floors` bounds each barrier on them from below, and `safe` says that no barrier
    has been negative on the way. `levers` is no part of the proof: roughly how each control moves the centre.
    """

    def __init__(self, equations: Equations, given: Box, period: float, box: Box) -> None:
        self.equations, self.given, self.period = equations, given, period
        self.centre = [split(side)[0] for side in box]
        self.slack = [split(side)[1] * (1 + SLACK) for side in box]
        self.columns: list[list[float]] = []
        self.levers = [[0.0] * len(box) for _ in range(equations.controls)]
        self.rates: Box = [(0.0, 0.0)] * len(box)
        self.pieces, self.safe = PIECES, True
        self.gather()
        self._measure()

    def gather(self) -> None:
        """Turn the slack into columns, which rotate with the flow where a box would grow."""
        size = range(len(self.slack))
        fresh = [[radius * (i == j) for i in size] for j, radius in enumerate(self.slack) if radius != 0.0]
        self.columns, self.slack = self.columns + fresh, [0.0 for _ in size]

    def image(self, value: Interval, slopes: Box) -> tuple[float, list[float], float, float]:
        """value + slopes . (x - centre) over the set: its centre, its entry in each column, and its slack.

        The last number is the part of the slack that comes from the intervals' own widths.
        """
        centre, blur = split(value)
        slack, middles = 0.0, []
        for (low, high), own, radius in zip(slopes, self.slack, self.radii, strict=True):
            middle = 0.5 * low + 0.5 * high
            middles.append(middle)
            slack += abs(middle) * own
            blur += (max(high - middle, middle - low) + SLACK * abs(middle)) * radius
        entries = [sum(map(times, middles, column)) for column in self.columns]
        return centre, entries, (slack + blur) * (1 + SLACK) + TINY, blur

    def hold(self, command: Box) -> None:
        """From now on some command within this box acts."""
        self.held = command
        self._judge()

    def advance(self, halves: int, steered: bool) -> bool:
        """Go on for one or two halves of a period. False if the set is lost."""
        done = 0
        while done < halves * MOST_PIECES // 2:
            share = self.period / self.pieces
            length = (share * (1 - 2 * CLOCK), share * (1 + 2 * CLOCK))
            if (around := self._closed(length[1])) and self._move(around, length, steered):
                done += MOST_PIECES // self.pieces
            elif self.pieces < MOST_PIECES:
                self.pieces *= 2
            else:
                self.safe = False
                return False
        return True

    def _closed(self, length: float) -> Box | None:
        """A box that no solution leaves within this time: its rates cannot even reach a wider one's sides."""
        time, wider = (0.0, length), [(inf, -inf)] * len(self.box)
        rates = self.rates
        for _ in range(len(wider) + EXTRA_TRIES):
            reached, closed = [], True
            for i, (side, rate) in enumerate(zip(self.box, rates, strict=True)):
                low, high = add(side, mul(time, rate))
                if not -inf < low <= high < inf:
                    return None
                reached.append((low, high))
                if not (wider[i][0] < low and high < wider[i][1]):
                    room = 0.25 * length * max(-rate[0], rate[1]) + SLACK * max(-low, high) + 1e-100
                    wider[i], closed = (min(wider[i][0], low - room), max(wider[i][1], high + room)), False
            if closed:
                self.rates = rates
                return reached
            rates = self.equations.rates(self.given, self.held, wider)
        return None

    def _is_coarse(self, around: Box, lines: Sequence[Box]) -> bool:
        """Whether shorter pieces would give a much smaller set, as for an arm in fast motion."""
        widths = [high - low for low, high in around]
        return self.pieces < FINE_PIECES and any(
            self.pieces * sum([(high - low) * w for (low, high), w in zip(line[2:], widths, strict=False)])
            > MOST_GROWTH * width
            for line, width in zip(lines, widths, strict=True)
        )

    def _move(self, around: Box, length: Interval, steered: bool) -> bool:
        """Go on for one piece, unless it is too coarse."""
        size, controls = len(around), len(self.held)
        found = self.equations.piece(self.given, self.held, around, self.points, self.box, (length,))
        width = 2 + size + controls
        lines = [found[i * width : (i + 1) * width] for i in range(size)]
        if self._is_coarse(around, lines):
            return False
        centre, rows, slack = [], [], []
        for end, plain, *slopes in lines:
            middle, entries, own, _ = self.image(end, slopes[:size])
            plain_middle, plain_radius = split(plain)
            # At a jump or a floor, the box that the rates alone give can be the better set.
            if not 0.9 * (sum(map(abs, entries)) + own) <= plain_radius:
                middle, entries, own = plain_middle, [0.0] * len(entries), plain_radius * (1 + SLACK)
            centre.append(middle)
            rows.append(entries)
            slack.append(own)
        if steered:
            middles = [[0.5 * low + 0.5 * high for low, high in line[2:]] for line in lines]
            self.levers = [
                [sum(map(times, line, lever)) + line[size + j] for line in middles]
                for j, lever in enumerate(self.levers)
            ]
        self.centre, self.columns, self.slack = centre, list(map(list, zip(*rows, strict=True))), slack
        before = self.floors
        self._measure()
        self._judge()
        for k, ends in enumerate(zip(before, self.floors, strict=True)):
            value, rate, bend = found[size * width + 3 * k : size * width + 3 * k + 3]
            self.safe = self.safe and stays_positive(*ends, value, rate, bend, length[1])
        return True

    def _measure(self) -> None:
        self.radii = [
            (sum([abs(column[i]) for column in self.columns]) + own) * (1 + SLACK)
            for i, own in enumerate(self.slack)
        ]
        self.points = [(x, x) for x in self.centre]
        self.box = [add(x, (-radius, radius)) for x, radius in zip(self.points, self.radii, strict=True)]

    def _judge(self) -> None:
        """Bound each barrier on the set, by the mean-value theorem and by plain intervals."""
        size = len(self.box)
        found = self.equations.levels(self.given, self.held, self.box, self.points)
        self.floors, self.margins, self.slopes = [], [], []
        for first in range(0, len(found), size + 3):
            plain, scale, value = found[first : first + 3]
            self.slopes.append(found[first + 3 : first + 3 + size])
            middle, entries, own, blur = self.image(value, self.slopes[-1])
            spread = (sum(map(abs, entries)) + own) * (1 + SLACK)
            floor = middle - spread - SLACK * abs(middle)
            if not floor >= plain[0]:
                floor = plain[0]
            if not spread < inf:
                spread = blur = 0.0
            self.floors.append(floor if plain[0] <= plain[1] else nan)
            # Aiming this far inside leaves room for what the next samples' proofs cannot resolve.
            size_of_terms = scale[1] if scale[1] < inf else 0.0
            self.margins.append(0.25 * spread + 2.0 * blur + 1e-5 * size_of_terms + 1e-8)
            self.safe = self.safe and self.floors[-1] >= 0.0


def stays_positive(
    first: float, last: float, value: Interval, rate: Interval, bend: Interval, length: float
) -> bool:
    """Whether a function is >= 0 all through a piece, given lower bounds >= 0 at both ends.

    `value`, `rate` and `bend` enclose it and its derivatives. Any of three arguments will do.
    """
    if not (value[0] <= value[1] and first >= 0.0 and last >= 0.0):
        return False
    if value[0] >= 0.0:
        return True
    # It would have to fall to zero and rise again, and that takes too long.
    if rate[0] <= rate[1] and (
        rate[0] >= 0.0 or rate[1] <= 0.0 or first / -rate[0] + last / rate[1] >= length * (1 + SLACK)
    ):
        return True
    # It lies above the parabola through both bounds with the greatest curvature, which stays >= 0.
    return bend[0] <= bend[1] and (
        bend[1] <= 0.0 or first**0.5 + last**0.5 >= length * (0.5 * bend[1]) ** 0.5 * (1 + SLACK)
    )
