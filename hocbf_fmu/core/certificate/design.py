"""What the certificate knows of one model. `symbolic/derive/sampled.py` works it out."""

from collections.abc import Sequence
from typing import NamedTuple

from .enclosure import Plant
from .formula import Formula

UNMEASURED = -1  # in place of an input's place


class Tracked(NamedTuple):
    """A state of the proof: a state of the model, a signal with a rate, or time."""

    source: int  # the place of its measurement among the given numbers, or UNMEASURED
    start: float  # where an unmeasured state begins
    floor: float  # minus infinity if it has none
    may_vanish: bool  # it is a signal with dropouts, so it may come back anywhere


class Law(NamedTuple):
    """An escape as the proof sees it. `symbolic/derive/escape.py` works it out."""

    wanted: Formula  # for each control the law's value, or with a max_rate its change
    saturated: Formula  # the command, from that value in the newest command's line
    predictor: Formula  # the next predictions, from the command that has just been chosen
    haven: Formula  # all results are at least 0 in the haven
    steps: Formula  # the number of the law's commands in one horizon
    measured: Sequence[int]  # the states whose measurements these formulas read
    predicted: Sequence[int]  # the unmeasured states that they read
    tolerances: Sequence[float]  # how far rounding may take each command from the law's exact value
    parameters: Sequence[int]  # the places of the given numbers that a proof rests on


class Design(NamedTuple):
    """The given numbers are the inputs, the parameters, the model's memory, the time and the coming step.

    The formulas `before` and `after` also read one margin for each barrier, after those.
    """

    plant: Plant
    tracked: Sequence[Tracked]
    inputs: int
    capacity: int  # of a set, in generators
    most_delay: int
    monitor: bool  # then the last input is `resume`
    # The period, the delay, the jitter, each control's first output, and each state's error.
    setting: Formula
    inside: Formula  # if one of these is negative for every possible state, the status is at least OUTSIDE
    inside_owners: Sequence[int]  # the barrier of each, counted from 1
    # A row of the search asks that (after - before) / period + gains(after) >= 0.
    before: Formula
    after: Formula
    gains: Formula
    row_owners: Sequence[int]  # the barrier of each, counted from 1
    row_columns: Sequence[Sequence[int]]  # the controls that can move each
    replaced: int  # this many of the QP's first hard rows belong to the barriers
    law: Law | None = None
