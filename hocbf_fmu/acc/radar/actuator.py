"""What the commands already sent can still do. A command is a share: 0 is full braking, 1 full throttle."""

from dataclasses import dataclass, replace

from sympy import Expr, Piecewise, exp

from ...modelling.model import Model
from ..car import Car
from ..envelope import Assumptions, WorstCase
from ..extremes import larger
from .sensors import INSTANT


@dataclass(frozen=True)
class Actuator:
    assumed: Assumptions
    sent: Expr  # this sample's command
    pending: Expr  # bounds every earlier command that may still act
    level: Expr  # bounds those, and the actuator itself
    past_surge: Expr  # bounds the car's acceleration since the last sample; never negative

    def worst_case(self, share: Expr | float, pending: Expr | float, level: Expr | float) -> WorstCase:
        """If `share` is sent now and full braking after it. `pending` and `level` must cover `share` too."""
        assumed, worst = self.assumed, self.assumed.worst
        area = assumed.lag * level + assumed.delay * pending + assumed.sample_time * share
        surge = _surge(worst, level)
        reaction = area * (worst.surge + worst.braking) / (surge + worst.braking)
        return replace(worst, surge=surge, reaction=reaction)


def _surge(worst: WorstCase, level: Expr | float) -> Expr:
    return larger(level * (worst.surge + worst.braking) - worst.braking, 0)


def declare_actuator(model: Model, car: Car, assumed: Assumptions) -> Actuator:
    """Until its own commands have taken over, the block reckons with full throttle."""
    sent = (car.force - car.full_braking) / (car.full_throttle - car.full_braking)

    # The largest command of the last `delay` at any step size, in two batches. Once the older batch has had
    # `delay` to leave, it is dropped and the newer one takes its place.
    older, newer = model.memory("older_commands", start=1), model.memory("newer_commands", start=1)
    wait = model.memory("older_commands_leave_in")
    has_left = wait - model.elapsed <= INSTANT

    def batch(if_left: Expr | float, otherwise: Expr) -> Expr:
        return Piecewise((if_left, has_left), (otherwise, True))

    before = model.term("commands_since_last_sample", larger(older, newer))
    pending = model.term("pending_commands", batch(newer, before))

    last_level = model.memory("last_actuator_bound", start=1)
    decay = exp(-model.elapsed / larger(assumed.lag, INSTANT))
    level = model.term("actuator_bound", before + (last_level - before) * decay)
    model.update(
        {
            older: batch(newer, older),
            newer: batch(sent, larger(newer, sent)),
            wait: batch(assumed.delay, wait - model.elapsed),
            last_level: larger(level, sent),
        }
    )
    return Actuator(
        assumed, sent, pending, level, model.term("past_surge", _surge(assumed.worst, last_level))
    )
