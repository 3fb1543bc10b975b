"""The plant's flow on a zonotope, and the barriers along it. `enclosure.h` is its twin.

This is the proof behind status 0, and docs/method/certificate.md gives the argument step by step. The lines
of a set are the states, then the controls that act, then the disturbances, each of which is scaled to
[-1, 1] and called a swing. Any further lines are carried along unchanged.
"""

from collections.abc import Sequence
from math import inf, sqrt
from typing import NamedTuple

from ..constants import (
    BOX_PADDING,
    BOX_TRIES,
    COARSE_SHARE,
    DIP_OF_CURVATURE,
    DIP_PIECES,
    ERROR_SHARE,
    FINE_PIECES,
    GATHERING_STRIDE,
    LEAST_PADDING,
    LEAST_TERMS,
    MOST_PIECES,
    MOST_TERMS,
    NEGLIGIBLE_SHARE,
    RELAXING_STREAK,
    SLACK_SHARE,
    SUM_ROUNDING,
    TRUNCATION_SHARE,
    WIDENING_PASSES,
)
from ..interval.arithmetic import UNKNOWN, Interval, add, hull, meet, mul
from .formula import Box, Form, Formula, Linearisation, Slopes, flat, magnitude
from .zonotope import Zonotope


class Plant(NamedTuple):
    """The model as the proof sees it. Its states include time, and the signals that have a rate."""

    states: int
    controls: int
    swings: int
    rates: Formula
    barriers: Formula
    degrees: Sequence[int]  # the relative degree of each barrier


class Flow:
    """Carries sets forward in time, for one sample's given numbers."""

    def __init__(self, plant: Plant, given: Sequence[float]) -> None:
        self.plant, self.given = plant, given
        self.lines = plant.states + plant.controls + plant.swings
        # How far each line may wander from its value in the set, in any way, while time passes.
        self.wobble = [0.0] * (plant.states + plant.controls) + [1.0] * plant.swings
        self.extents = [(-inf, inf)] * self.lines  # which a line does not leave while it wanders
        self.guess_rates([(0.0, 0.0)] * plant.states)
        self.barriers: Linearisation | None = None  # of the last piece
        self.swept: list[Interval] = []  # the last piece's a-priori enclosure
        self.length = 0.0  # of the last piece
        self.restart(1)

    def guess_rates(self, ranges: Box) -> None:
        """`rates` are those of the last piece. Any will do at first, and good ones save an evaluation."""
        self.rates = Linearisation([], [], [flat(side) for side in ranges])

    def restart(self, pieces: int, judging: bool = True) -> None:
        """Begin a new proof, with at least this many pieces in each stretch of time."""
        self.least_pieces = self.pieces = pieces
        self.needed_pieces = pieces  # by the plant alone
        self.judging = judging  # otherwise the barriers are left out
        self.streak = 0  # pieces since their number last changed
        self.culprit = 0  # the first barrier that could not be proved, counted from 1
        # These only steer the search. For each barrier that could not be proved, roughly its least value;
        # and for each of degree 0 or 1, how far it may dip between two samples.
        self.deficits = [0.0] * self.plant.barriers.results
        self.dips = [0.0] * self.plant.barriers.results

    def switch(self, zonotope: Zonotope, coming: int, duration: float, slack: float) -> None:
        """Go on while each control may have its present value or that of the lines from `coming` on."""
        first, controls = self.plant.states, range(self.plant.controls)
        origin, means = [0.0] * len(zonotope.box), []
        for j in controls:
            change = Form(0.0, {first + j: -0.5, coming + j: 0.5}, 0.0, (-inf, inf))
            self.wobble[first + j] = magnitude(zonotope.bounds(change, origin))
            self.extents[first + j] = hull(zonotope.box[first + j], zonotope.box[coming + j])
            means.append(Form(0.0, {first + j: 0.5, coming + j: 0.5}, 0.0, (-inf, inf)))
        zonotope.assign(first, means, origin)
        self.advance(zonotope, duration, slack)
        for j in controls:
            self.wobble[first + j] = 0.0
            zonotope.copy_line(first + j, coming + j)

    def advance(self, zonotope: Zonotope, duration: float, slack: float) -> None:
        """Go on for any time within `slack` of `duration`. A state that cannot be enclosed is unknown."""
        done = taken = 0  # in the shortest pieces, and in pieces
        while done < MOST_PIECES:
            may_relax = self.streak >= RELAXING_STREAK and self.pieces > self.least_pieces
            if may_relax and done % (2 * MOST_PIECES // self.pieces) == 0:
                self.pieces, self.streak = self.pieces // 2, 0
            if taken % GATHERING_STRIDE == 0:
                self.gather(zonotope)
            if self._piece(zonotope, duration / self.pieces, slack / self.pieces):
                done, taken, self.streak = done + MOST_PIECES // self.pieces, taken + 1, self.streak + 1
            else:
                self.pieces, self.streak = 2 * self.pieces, 0
        self.pieces = min(self.pieces, self.needed_pieces)  # a barrier may not need as many next time

    def gather(self, zonotope: Zonotope) -> None:
        """Make generators of the remainders that are not tiny beside a state's own motion."""
        negligible = [0.0] * (self.plant.states + self.plant.controls)
        for line, side in enumerate(self.swept[: self.plant.states]):
            negligible[line] = NEGLIGIBLE_SHARE * (side[1] - side[0] + NEGLIGIBLE_SHARE * magnitude(side))
            if not negligible[line] >= 0.0:
                negligible[line] = 0.0
        zonotope.gather(negligible)

    def _piece(self, zonotope: Zonotope, length: float, slack: float) -> bool:
        """Go on for one piece of time. False, with the set as it was, if shorter pieces are needed."""
        swept = self._a_priori_enclosure(zonotope, (length + slack) * (1 + SUM_ROUNDING))
        rates = self.rates
        if swept is None or self._is_coarse(rates, length, slack):
            self.needed_pieces = 2 * self.pieces
            if swept is None:
                self.guess_rates([(0.0, 0.0)] * self.plant.states)
            return False
        pushes = [self._push(form, rates.radii) for form in rates.forms]
        moves = [
            _moved(line, rates, pushes, zonotope.box[line], length, slack)
            for line in range(self.plant.states)
        ]
        start = zonotope.copy()
        zonotope.assign(0, moves, rates.point)
        self.swept, self.length = swept, length
        if self.judging and not self._judge(start, zonotope, pushes):
            zonotope.become(start)
            return False
        return True

    def _a_priori_enclosure(self, zonotope: Zonotope, length: float) -> list[Interval] | None:
        """A box that no path from the set leaves within this time, by Picard's argument.

        The rates on a wider box cannot carry a path to that box's sides. So they apply all the time. They are
        left in `self.rates`.
        """
        states, start = self.plant.states, zonotope.box[: self.lines]
        for line in range(states, self.lines):
            if self.wobble[line]:
                wandering = add(start[line], (-self.wobble[line], self.wobble[line]))
                start[line] = meet(wandering, self.extents[line])
        wider, is_finest = start[:], self.pieces == MOST_PIECES
        for attempt in range(2 * BOX_TRIES if is_finest else BOX_TRIES):
            if not _widen(wider, start, self.rates, length) and not is_finest:
                return None
            self.rates = self.plant.rates.linearised(wider, self.given)
            swept, closed = start[:], True
            for line, rate in enumerate(self.rates.forms):
                swept[line] = low, high = add(start[line], mul((0.0, length), rate.range))
                if not wider[line][0] <= wider[line][1]:
                    swept[line] = UNKNOWN
                elif not (wider[line][0] < low and high < wider[line][1]):
                    closed = False
                    if not (high - low < inf or is_finest):
                        return None
                    if not high - low < inf or attempt >= BOX_TRIES:
                        wider[line] = UNKNOWN  # the other states may not depend on it
            if closed:
                return swept
        if not is_finest:
            return None
        self.rates = self.plant.rates.linearised([UNKNOWN] * states + start[states:], self.given)
        return [UNKNOWN] * states + start[states:]

    def _is_coarse(self, rates: Linearisation, length: float, slack: float) -> bool:
        """Whether a state is far from linear in this piece, or too fast for its uncertain length."""
        for line, form in enumerate(rates.forms):
            is_curved = length * (form.remainder - form.spread) > COARSE_SHARE * rates.radii[line]
            is_fast = -slack * form.slopes.get(line, 0.0) > SLACK_SHARE
            if (is_curved and self.pieces < FINE_PIECES) or (is_fast and self.pieces < MOST_PIECES):
                return True
        return False

    def _push(self, form: Form, radii: Sequence[float]) -> float:
        """A bound on the part of a form that may change in any way: its remainder, wobbles and rounding."""
        push = form.remainder + SUM_ROUNDING * (abs(form.value) + form.spread)
        for line, slope in form.slopes.items():
            push += abs(slope) * self.wobble[line]
        return push * (1 + SUM_ROUNDING)

    def _judge(self, start: Zonotope, end: Zonotope, pushes: Sequence[float]) -> bool:
        """Bound each barrier all through the piece. False if a shorter piece may prove more."""
        found = self.barriers = self.plant.barriers.linearised(self.swept, self.given)
        for place, form in enumerate(found.forms):
            # A held command cannot straighten the path of a barrier whose degree is below 2.
            if self.plant.degrees[place] < 2 and self.pieces <= self.needed_pieces:
                self.dips[place] = max(self.dips[place], self._dip(form, found.radii))
            if 0.0 <= form.range[0] <= form.range[1]:
                continue
            loose = Form(form.value, form.slopes, self._push(form, found.radii), form.range)
            first, last = start.bounds(loose, found.point)[0], end.bounds(loose, found.point)[0]
            sag = self._sag(form.slopes, pushes)
            if stays_positive(first, last, sag):
                continue
            is_curable = first >= -2 * form.remainder and last >= -2 * form.remainder
            if is_curable and not self.culprit and self.pieces < FINE_PIECES:
                return False
            self.culprit = self.culprit or place + 1
            self.deficits[place] = min(self.deficits[place], min(first, last) - 0.25 * sag)
        return True

    def least(self, place: int, zonotope: Zonotope) -> float:
        """Roughly a barrier's least value in the last piece, which ended in this set. It proves nothing."""
        assert self.barriers is not None and self.rates is not None
        form = self.barriers.forms[place]
        loose = Form(form.value, form.slopes, self._push(form, self.barriers.radii), form.range)
        pushes = [self._push(rate, self.rates.radii) for rate in self.rates.forms]
        return zonotope.bounds(loose, self.barriers.point)[0] - 0.25 * self._sag(form.slopes, pushes)

    def _dip(self, barrier: Form, radii: Sequence[float]) -> float:
        """Roughly how far a barrier falls below the line between its values at two samples."""
        moving = (
            0.0 if any(barrier.slopes.values()) else 1.0
        )  # the share of the box that is motion, not doubt
        for line, slope in barrier.slopes.items():
            if line < self.plant.states and slope != 0.0 and radii[line] > 0.0:
                moving = max(moving, 0.5 * self.length * abs(self.rates.forms[line].value) / radii[line])
        dip = DIP_OF_CURVATURE * barrier.remainder * moving * moving + 0.25 * self._bend(barrier.slopes)
        return dip * min(self.pieces, DIP_PIECES) ** 2

    def _sag(self, slopes: Slopes, pushes: Sequence[float]) -> float:
        """At the share t of the piece, slopes . z is at most t (1 - t) sag below its chord."""
        slowest = fastest = push = size = 0.0
        for line, slope in slopes.items():
            if line < self.plant.states and slope != 0.0:
                rate = self.rates.forms[line].range
                slowest += slope * rate[slope < 0.0]
                fastest += slope * rate[slope > 0.0]
                size += abs(slope) * magnitude(rate)
                push += abs(slope) * pushes[line]
        if slowest >= SUM_ROUNDING * size or fastest <= -SUM_ROUNDING * size:
            return 0.0  # it is monotonic, so it is least at an end
        sag = self._bend(slopes) + 2.0 * self.length * push * (1 + SUM_ROUNDING)
        return 0.0 if sag < 0.0 else sag * (1 + SUM_ROUNDING)

    def _bend(self, slopes: Slopes) -> float:
        """The sag from the linear rates: half the greatest second derivative, times the length squared."""
        rates, states, bend = self.rates.forms, self.plant.states, 0.0
        for line, slope in slopes.items():
            if line < states and slope != 0.0:
                for other, coupling in rates[line].slopes.items():
                    if other < states and coupling != 0.0:
                        term = slope * coupling * rates[other].range[slope * coupling > 0.0]
                        bend += term + SUM_ROUNDING * abs(term)
        return 0.5 * self.length * self.length * bend


def stays_positive(first: float, last: float, sag: float) -> bool:
    """Whether (1 - t) first + t last - t (1 - t) sag >= 0 for all t in [0, 1]."""
    return first >= 0.0 and last >= 0.0 and sqrt(first) + sqrt(last) >= sqrt(sag) * (1 + SUM_ROUNDING)


def _widen(wider: list[Interval], start: Box, rates: Linearisation, length: float) -> bool:
    """Widen a box until these linear rates keep every path inside it. That is a guess, and proves nothing."""
    for _ in range(len(rates.forms) + WIDENING_PASSES):
        settled = True
        for line, rate in enumerate(rates.forms):
            if not wider[line][0] <= wider[line][1]:
                continue
            low, high = rate.value - rate.remainder, rate.value + rate.remainder
            for other, slope in rate.slopes.items():
                if slope != 0.0:
                    low += slope * (wider[other][slope < 0.0] - rates.point[other])
                    high += slope * (wider[other][slope > 0.0] - rates.point[other])
            if not high - low < inf:
                low = high = 0.0
            padding = (
                BOX_PADDING * length * max(-low, high) + SUM_ROUNDING * magnitude(start[line]) + LEAST_PADDING
            )
            low, high = start[line][0] + length * min(low, 0.0), start[line][1] + length * max(high, 0.0)
            if not (wider[line][0] < low - 0.5 * padding and high + 0.5 * padding < wider[line][1]):
                wider[line] = min(wider[line][0], low - padding), max(wider[line][1], high + padding)
                settled = False
        if settled:
            return True
    return False


def _moved(
    line: int, rates: Linearisation, pushes: Sequence[float], start: Interval, length: float, slack: float
) -> Form:
    """A state at the end of a piece, as a form of all lines at its start.

    The terms are this state's row of the series of exp(A length), where A has the rates' slopes. What the
    series leaves out is bounded by its next term on the a-priori enclosure.
    """
    states, own = len(rates.forms), rates.forms[line]
    if not rates.radii[line] >= 0.0:
        return flat(UNKNOWN)
    term, slopes = {line: 1.0}, {line: 1.0}
    shift = error = left_out = 0.0
    for order in range(1, MOST_TERMS + 1):
        following: Slopes = {}
        for other, weight in term.items():
            if other < states and weight != 0.0:
                share, rate = weight * length / order, rates.forms[other]
                shift += share * rate.value
                error += abs(share) * pushes[other]
                for cause, slope in rate.slopes.items():
                    following[cause] = following.get(cause, 0.0) + share * slope
        left_out = sum(abs(weight) * rates.radii[cause] for cause, weight in following.items())
        is_small = (
            order > LEAST_TERMS and left_out <= TRUNCATION_SHARE * rates.radii[line] + error * ERROR_SHARE
        )
        if is_small or not following or order == MOST_TERMS:
            break
        term = following
        for cause, weight in term.items():
            slopes[cause] = slopes.get(cause, 0.0) + weight
    error += (
        left_out + slack * magnitude(own.range) + SUM_ROUNDING * (rates.radii[line] + abs(rates.point[line]))
    )
    times = ((length - slack) * (1 - SUM_ROUNDING), (length + slack) * (1 + SUM_ROUNDING))
    return Form(
        rates.point[line] + shift, slopes, error * (1 + SUM_ROUNDING), add(start, mul(times, own.range))
    )
