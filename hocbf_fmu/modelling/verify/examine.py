"""The verdict on one box. A proof rests on this file, `survey`, `linear` and `problem` alone."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from math import inf, isnan
from typing import Literal

from ...core.interval.arithmetic import Interval, add
from ...core.status import Status
from ...symbolic.graph.nodes import Node
from ...symbolic.graph.numbers import evaluate
from .boxes import middle
from .candidate import roomiest_control, steadying_gains
from .linear import Linear, relaxed
from .problem import Box, Part, Point
from .survey import Survey, Surveyor, surely_met, surely_missed

Suspect = tuple[Node, Linear | None]
Forms = Mapping[int, Linear | None]  # by the row's place


@dataclass(frozen=True)
class Finding:
    """For an open box, the other fields guide the search."""

    verdict: Literal["proved", "outside", "open"]
    margin: float = -inf  # a lower bound on the worst row
    blame: dict[int, float] = field(default_factory=dict)  # for each axis, how much a split may help
    downhill: dict[int, float] = field(default_factory=dict)  # its sign says toward which end it gets worse
    control: Sequence[float] = ()


class Examiner:
    def __init__(self, part: Part) -> None:
        self.part, self._surveyor = part, Surveyor(part)

    def __call__(self, box: Box, hint: Sequence[float] = ()) -> Finding:
        """`hint` is the control that was tried on the box around this one."""
        survey = self._surveyor.survey(box)
        backups = list(zip(self.part.claim.backups, survey.engaged, strict=True))
        may_alarm = any(b.status == Status.INFEASIBLE and engaged != (0, 0) for b, engaged in backups)
        taken_over = not may_alarm and any(0 < low <= high for low, high in survey.engaged)
        if taken_over or any(map(surely_missed, survey.inside)):
            return Finding("outside")
        provable = not may_alarm and all(low <= high for low, high in survey.limits)

        control = [min(max(0.0, low), high) if low <= high else 0.0 for low, high in survey.limits]
        margins = survey.margins(control)
        if provable and not all(map(surely_met, margins.values())):
            control = roomiest_control(survey, hint or control) or control
            margins = survey.margins(control)
        failing = {k: margin for k, margin in margins.items() if not surely_met(margin)}
        if provable and not failing:
            return Finding("proved")

        center = middle(box)
        offsets = [add(side, (-x, -x)) for side, x in zip(box, center, strict=True)]
        forms = self._surveyor.linear(box, center, control)
        crossing = _crossing(survey)
        conditions = [form for k in crossing if (form := forms[k])]
        if any(surely_missed(form.bounds(offsets)) for form in conditions):
            return Finding("outside")
        rows = {k: forms[len(survey.inside) + k] for k in survey.rows}
        left = _unmet({k: rows[k] for k in failing}, conditions, offsets)
        downhill = _downhill(left, offsets)
        if provable and left and (steered := _steered(survey, rows, control, offsets)):
            left = _unmet(steered, conditions, offsets)
        if provable and not left:
            return Finding("proved")

        functions = self._surveyor.functions
        blamed = [(functions[k], forms[k]) for k in crossing]
        blamed += [(functions[len(survey.inside) + k], form) for k, form in left.items()]
        blamed += [(backup.engaged, None) for backup, (low, high) in backups if low != high]
        lows = [form.bounds(offsets)[0] if form else margins[k][0] for k, form in left.items()]
        worst = -inf if may_alarm or any(map(isnan, lows)) else min(lows, default=inf)
        return Finding("open", worst, self._blame(blamed, offsets), downhill, control)

    def is_safe(self, point: Point) -> bool:
        """On the very edge of the safe set, floats decide, as in the controller."""
        part, inside = self.part, self._surveyor.survey(tuple((x, x) for x in point)).inside
        if any(map(surely_missed, inside)):
            return False
        values = {**part.fixed, **{axis.symbol: x for axis, x in zip(part.axes, point, strict=True)}}
        return all(psi >= 0 for psi in evaluate(part.claim.inside, values))

    def blocks(self, point: Point) -> bool:
        """Whether not even this one point can be settled."""
        return self(tuple((x, x) for x in point)).verdict == "open"

    def crossing(self, box: Box) -> dict[int, float] | None:
        """How to split the box in search of a safe state, or None if it surely has none."""
        survey = self._surveyor.survey(box)
        if any(map(surely_missed, survey.inside)):
            return None
        return self._blame([(self.part.claim.inside[k], None) for k in _crossing(survey)], box)

    def _blame(self, suspects: Iterable[Suspect], sides: Sequence[Interval]) -> dict[int, float]:
        """Each function has one vote. Without slopes, it goes by how much of each range is left."""
        blame: dict[int, float] = {}
        for function, form in suspects:
            votes = form.smear(sides) if form else self._widths(function, sides)
            whole = sum(votes.values())
            for axis, vote in votes.items() if 0 < whole < inf else ():
                blame[axis] = blame.get(axis, 0.0) + vote / whole
        return blame

    def _widths(self, function: Node, sides: Sequence[Interval]) -> dict[int, float]:
        return {
            i: (high - low) / (axis.high - axis.low)
            for i, (axis, (low, high)) in enumerate(zip(self.part.axes, sides, strict=True))
            if axis.symbol.mask & function.mask
        }


def _crossing(survey: Survey) -> list[int]:
    return [k for k, value in enumerate(survey.inside) if not surely_met(value)]


def _unmet(rows: Forms, conditions: Sequence[Linear], offsets: Sequence[Interval]) -> Forms:
    """The rows that these forms do not prove, each with its best form."""
    left: dict[int, Linear | None] = {}
    for k, form in rows.items():
        if form and not surely_met(form.bounds(offsets)):
            form = relaxed(form, conditions, offsets)
        if not form or not surely_met(form.bounds(offsets)):
            left[k] = form
    return left


def _downhill(rows: Forms, offsets: Sequence[Interval]) -> dict[int, float]:
    worst = min(filter(None, rows.values()), key=lambda form: form.bounds(offsets)[0], default=None)
    return {i: -sum(slope) for i, slope in worst.slopes.items()} if worst else {}


def _steered(
    survey: Survey, rows: Forms, control: Sequence[float], offsets: Sequence[Interval]
) -> Forms | None:
    """The margins under a control that follows the state, as one must between two close rows."""
    forms = {k: form for k, form in rows.items() if form}
    if len(forms) < max(len(rows), 2) or not offsets:
        return None
    gains = steadying_gains(survey, list(forms.values()), control, offsets)
    if gains is None:
        return None
    for u, own, (lower, upper) in zip(control, gains, survey.limits, strict=True):
        low, high = Linear((u, u), {i: (gain, gain) for i, gain in enumerate(own)}).bounds(offsets)
        if any(own) and not lower <= low <= high <= upper:
            return None
    return {k: form.steered(survey.rows[k][0], gains) for k, form in forms.items()}
