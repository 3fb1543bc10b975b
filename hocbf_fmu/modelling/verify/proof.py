"""From the searches of all parts to one outcome."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from math import prod
from random import Random
from time import monotonic
from typing import Literal

from ...base.errors import HocbfError
from ...symbolic.graph.nodes import Node
from .boxes import middle, nearest
from .examine import Examiner
from .judge import Answer, Judge
from .problem import Axis, Part, Point
from .search import Search, safe_points

Values = dict[Node, float]
Obstacle = Literal[
    "time", "no safe state", "tight", "tight and time", "undefined", "unconfirmed", "neglected"
]
_AFTER_AN_OBSTACLE = 0.1  # of the time limit; a proof is out of reach then, but a counterexample is not
_SAMPLES = 200


@dataclass(frozen=True)
class Proof:
    """`point` is the counterexample, the obstacle or a safe state. `search` is that of its part."""

    outcome: Literal["proved", "refuted", "undecided"]
    settled: float
    boxes: int
    point: Values
    search: Search
    obstacle: Obstacle | None = None

    @property
    def is_stuck(self) -> bool:
        """Whether `point` is an obstacle."""
        return self.obstacle not in (None, "time", "no safe state", "neglected")


def prove(
    parts: Sequence[Part],
    start: Mapping[Node, float],
    judge: Judge,
    seconds: float,
    show: Callable[[float], None],
) -> Proof:
    """`start` has a value for every symbol. `show` is told the share that is settled, again and again."""
    deadline = monotonic() + seconds
    searches = [Search(Examiner(part)) for part in parts]
    base = dict(start)

    def ended(
        outcome: Literal["proved", "refuted", "undecided"],
        point: Values,
        search: Search,
        obstacle: Obstacle | None = None,
    ) -> Proof:
        settled = 1.0 if outcome == "proved" else prod(each.settled for each in searches)
        return Proof(outcome, settled, sum(each.boxes for each in searches), point, search, obstacle)

    def placed(search: Search, point: Point) -> Values:
        return base | {axis.symbol: x for axis, x in zip(search.axes, point, strict=True)}

    # A claim on an empty set is true, and worth nothing. And each part needs the others at a safe state.
    for search in searches:
        point = _safe_point(search.examiner, deadline)
        if point is None:
            return ended("undecided", base, search, "no safe state")
        base = placed(search, point)

    obstacle: tuple[Values, Search, Obstacle] | None = None
    running = {search: search.points() for search in searches}
    while running and monotonic() < deadline:
        for search, points in list(running.items()):
            point = next(points, None)
            if point is None:
                del running[search]
                continue
            values = placed(search, point)
            answer = judge(values)
            if answer is Answer.FAILS:
                return ended("refuted", _tidied(values, search, judge), search)
            if (
                not obstacle
                and answer in (Answer.UNDEFINED, Answer.UNCONFIRMED)
                and search.examiner.blocks(point)
            ):
                obstacle = values, search, "undefined" if answer is Answer.UNDEFINED else "unconfirmed"
                deadline = min(deadline, monotonic() + _AFTER_AN_OBSTACLE * seconds)
        show(prod(search.settled for search in searches))

    stuck = [
        (placed(search, middle(search.stuck)), search) for search in searches if search.stuck is not None
    ]
    if not running and not stuck:
        return ended("proved", base, max(searches, key=lambda search: (search.boxes, len(search.axes))))
    if obstacle:
        return ended("undecided", *obstacle)
    if stuck:
        return ended("undecided", *stuck[0], "tight and time" if running else "tight")
    return ended("undecided", base, min(running, key=lambda search: search.settled), "time")


def unusable_state(axes: Sequence[Axis], start: Mapping[Node, float], judge: Judge) -> Values | None:
    """One of a few samples at which the controller answers status 3, which a proof does not rule out."""
    random, box = Random(0), tuple((axis.low, axis.high) for axis in axes)
    for _ in range(_SAMPLES):
        drawn = (low + random.uniform(-0.2, 1.2) * (high - low) for low, high in box)  # often at an end
        point = nearest([float(f"{x:.4g}") for x in drawn], box, axes)
        values = {**start, **{axis.symbol: x for axis, x in zip(axes, point, strict=True)}}
        if judge.plain(values) is Answer.UNDEFINED:
            return values
    return None


def _safe_point(examiner: Examiner, deadline: float) -> Point | None:
    empty = True
    for point in safe_points(examiner):
        if point is None:
            empty = False
        elif examiner.is_safe(point):
            return point
        if monotonic() > deadline:
            return None
    if empty:
        raise HocbfError(
            "The safe set is empty within these ranges: at every state some psi is negative, "
            "so there is nothing to prove. Check the ranges and the parameters."
        )
    return None


def _tidied(values: Values, search: Search, judge: Judge) -> Values:
    """The counterexample with as few digits as keep it one."""
    for axis in search.axes:
        for digits in range(1, 17):
            x = float(f"{values[axis.symbol]:.{digits}g}")
            if axis.low <= x <= axis.high and judge(values | {axis.symbol: x}) is Answer.FAILS:
                values = values | {axis.symbol: x}
                break
    return values
