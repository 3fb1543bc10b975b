"""The choice between a command with a new proof and the law under the last one. `escape.h` is its twin.

docs/method/escape.md says why the rules of `Escape.decide` keep the promise of `safe_time`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, isfinite
from typing import NamedTuple

from ..decision import Decision, differs_from_request
from ..status import Reason, Status
from .formula import Box, middle_and_radius
from .steering import Steering
from .timing import Command


@dataclass
class Plan:
    """All that is kept of the last proof. Its sets are not needed: it allowed for every measurement."""

    is_followed: bool = False  # every command since that proof has been the law's
    left: int = 0  # this many more of the law's commands are covered
    predictions: Box = ()  # the law's view of the unmeasured states
    parameters: Sequence[float] = ()  # as the proof saw them
    restrained: Sequence[bool] = ()  # where the last command was not the QP's own; it only guides the search

    def drop(self) -> None:
        self.is_followed, self.left = False, 0


class Promise(NamedTuple):
    """What a sample says of the escape."""

    safe_time: float = 0.0
    escaping: int = 0


class Escape:
    """One sample's part of the escape."""

    def __init__(self, steering: Steering, plan: Plan) -> None:
        self.steering, self.plan, self.rollout = steering, plan, steering.rollout
        self.law, self.given = self.rollout.law, self.rollout.flow.given

    def decide(self, decision: Decision, doubt: Reason, doubted: int) -> Promise:
        """Change the decision by the first of these rules that applies.

        1. A command with a new proof goes out. That is the nearest to the QP's, a backup's, or the law's.
        2. The law's command goes out under the last proof, while that lasts.
        3. A backup's command goes out.
        4. The law goes on after its proof has run out, unless a barrier is broken.
        5. The fallback goes out after a bad input, and otherwise the best command that was found.

        Only the first two give a `safe_time`. A `doubt` about the assumptions leaves none in any case.
        """
        plan, steering, setting = self.plan, self.steering, self.rollout.setting
        is_backup, is_usable = decision.reason == Reason.BACKUP, decision.status < Status.BAD_INPUT
        parameters = [self.given[place] for place in self.law.parameters]
        is_tuned, plan.parameters = parameters != list(plan.parameters), parameters
        if doubt or is_tuned or (plan.is_followed and not plan.left and not self._may_be_inside()):
            plan.drop()
        steering.wanted, is_proved = list(decision.command), False
        steering.urgency += self.rollout.steps - plan.left if plan.is_followed else 0
        if self._find_law_command() and is_usable:
            if not is_backup:
                decision.command, is_proved = steering.find_command(plan.restrained)
            elif not doubt:
                decision.command, is_proved = self._backup_or_law()

        escaping, safe_time = 0, 0.0
        if is_proved and not doubt:
            plan.is_followed, plan.left, plan.predictions = True, self.rollout.steps, steering.estimates
        elif plan.left or (plan.is_followed and not is_backup):
            decision.command, escaping = steering.by_law, int(plan.left > 0)
            plan.left -= escaping
        else:
            plan.drop()
        if plan.is_followed:
            plan.predictions = self.rollout.next_predictions(decision.command, plan.predictions)
        plan.restrained = [u != wanted for u, wanted in zip(decision.command, steering.wanted, strict=True)]
        if plan.left or escaping:
            safe_time = (setting.delay + 1 + plan.left) * setting.period - 2 * setting.jitter

        if is_usable and not is_backup:  # the barriers' rows and levels raise no alarm while there is a proof
            if safe_time > 0.0:
                decision.status, decision.reason, decision.culprit = Status.OK, Reason.NONE, 0
            else:
                decision.status, decision.reason = Status.OUTSIDE, doubt or Reason.NO_ESCAPE
                decision.culprit = doubted if doubt else steering.culprit
            if any(plan.restrained):
                decision.active = int(differs_from_request(steering.qp, decision.command))
        return Promise(safe_time, escaping)

    def _may_be_inside(self) -> bool:
        plant = self.rollout.design.plant
        box = [*self.steering.start, *[(-inf, inf)] * (plant.controls + plant.swings)]
        return not any(high < 0.0 for _, high in plant.barriers.ranges(box, self.given))

    def _find_law_command(self) -> bool:
        """Set `by_law`, and say whether the law has a value.

        The last proof ends unless that command is as near to the law's exact value as it assumed.
        """
        steering, plan, qp, history = self.steering, self.plan, self.steering.qp, self.steering.history
        first = [middle_and_radius(side)[0] for side in self.rollout.setting.first_output]
        last = history.sent[0] if history.samples else first
        exact = self.rollout.present_command(
            last, plan.predictions if plan.is_followed else steering.estimates
        )
        middles = [middle_and_radius(side)[0] for side in exact]
        measured = [self.given[self.rollout.design.tracked[line].source] for line in self.law.measured]
        if not all(map(isfinite, [*measured, *middles])):
            plan.drop()
            return False
        clipped = [min(max(u, qp.lower[j]), qp.upper[j]) for j, u in enumerate(middles)]
        steering.by_law = list(steering.solver.within_limits(qp, clipped))
        for u, (low, high), tolerance in zip(steering.by_law, exact, self.law.tolerances, strict=True):
            if not max(u - low, high - u) < tolerance:
                plan.left = 0
        return True

    def _backup_or_law(self) -> tuple[Command, bool]:
        """The law takes a backup's place only to keep a promise."""
        steering = self.steering
        if steering.has_escape(steering.wanted):
            return steering.wanted, True
        if self.plan.left and steering.has_escape(steering.by_law):
            return steering.by_law, True
        return steering.wanted, False
