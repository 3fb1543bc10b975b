"""The verdict on one box. A proof rests on this file, `survey`, `linear` and `problem` alone."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from math import inf
from typing import Literal

from ...runtime.interval import Interval, add
from ...runtime.status import Status
from ...symbolic.graph import Node
from ...symbolic.numbers import evaluate
from .boxes import middle
from .candidate import roomiest_control
from .linear import Linear, relaxed
from .problem import Box, Part, Point
from .survey import Survey, Surveyor, surely_met, surely_missed

Suspect = tuple[Node, Linear | None]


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
        suspects = _crossing(survey)
        conditions = [form for k in suspects if (form := forms[k])]
        if any(surely_missed(form.bounds(offsets)) for form in conditions):
            return Finding("outside")
        worst, downhill = inf, {}
        for k, (low, high) in failing.items():
            form, least = forms[len(survey.inside) + k], low if low <= high else -inf
            if form:
                form = relaxed(form, conditions, offsets)
                if surely_met(bounds := form.bounds(offsets)):
                    continue
                least = max(least, bounds[0])
            suspects.append(len(survey.inside) + k)
            provable = False
            if least < worst:
                worst, downhill = least, {i: -sum(x) for i, x in form.slopes.items()} if form else {}
        if provable:
            return Finding("proved")

        blamed = [(self._surveyor.functions[k], forms[k]) for k in suspects]
        blamed += [(backup.engaged, None) for backup, (low, high) in backups if low != high]
        return Finding("open", -inf if may_alarm else worst, self._blame(blamed, offsets), downhill, control)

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
