"""The safe core of `acc` and `acc_filter`: safe under sampling, delay, lag and limited brakes.

The guarantee rests on the constraint `reserve` and on the backup that takes over where it cannot be met;
docs/method/cruise.md proves it. Every other row only keeps those two from being needed.
"""

from dataclasses import dataclass, replace

import sympy as sp
from sympy import Heaviside, Piecewise, sqrt

from ..core.status import Status
from ..modelling.model import Model
from ..symbolic.declare.class_k import linear
from .car import Car, declare_car, declare_following
from .extremes import larger

# Weight of a soft row against a cost that is an acceleration error squared. The lowest row then sets the
# command to within a few mm/s2.
FIRM = 1e3
_SHORTEST_REACTION = 1e-3  # s; with none, the braking curve would start with an infinite slope


@dataclass(frozen=True)
class WorstCase:
    """The car gains speed at `surge` for `reaction` seconds and then brakes, while the lead brakes."""

    reaction: sp.Expr
    surge: sp.Expr
    braking: sp.Expr
    lead_braking: sp.Expr

    def loss(self, speed: sp.Expr, lead_speed: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """The most that the gap shrinks, and when. That time is also the loss's slope in the car's speed."""
        own, lead = larger(speed, 0), larger(lead_speed, 0)
        peak = own + self.surge * self.reaction
        surged = (own + peak) / 2 * self.reaction
        stands = self.reaction + peak / self.braking
        at_rest = surged + peak**2 / (2 * self.braking) - lead**2 / (2 * self.lead_braking)

        # With better brakes than the lead's, the car may match its speed before either stands.
        lead_then = lead - self.lead_braking * self.reaction
        closing, edge = peak - lead_then, self.braking - self.lead_braking
        at_match = surged - (lead + lead_then) / 2 * self.reaction + closing**2 / (2 * edge)
        matches = (closing > 0) & (closing * self.lead_braking < lead_then * edge)

        lost = Piecewise((at_match, matches), (at_rest, True))
        moment = Piecewise((self.reaction + closing / edge, matches), (stands, True))
        # A lead that reverses is outside the guarantee. It is taken to keep coming until the car stands.
        oncoming = larger(-lead_speed, 0) * stands
        return larger(lost, 0) + oncoming, moment * Heaviside(lost, 1)


@dataclass(frozen=True)
class Assumptions:
    """The parameters that a guarantee depends on, and the worst case that they allow."""

    sample_time: sp.Symbol
    delay: sp.Symbol
    lag: sp.Symbol
    disturbance: sp.Symbol
    worst: WorstCase


@dataclass(frozen=True)
class SafeCore:
    """The symbols that a layer on top of the core needs."""

    car: Car
    room: sp.Expr  # gap - min_gap
    speed: sp.Symbol
    lead_speed: sp.Symbol
    acceleration: sp.Expr  # as commanded
    disturbance: sp.Symbol
    resting_room: sp.Expr  # with both cars at rest, `ease` asks for the brakes below this


def braking_curve(deceleration: sp.Expr, reaction: sp.Expr | float) -> sp.Lambda:
    """Class K: the closing speed that can be shed within a distance, braking after a reaction time."""
    distance, offset = sp.Dummy("distance"), deceleration * reaction
    return sp.Lambda(distance, sqrt(2 * deceleration * distance + offset**2) - offset)


def declare_safe_core(model: Model) -> SafeCore:
    gap, speed, lead_speed, min_gap = declare_following(model)
    car = declare_car(model, brake_coefficient=0.8)
    assumed = declare_assumptions(model, car)
    worst, bound, gain = assumed.worst, assumed.disturbance, declare_penalty(model)
    push = model.disturbance(
        "push", min=-bound, max=bound, unit="m/s2", description="Unmodelled acceleration"
    )
    acceleration = car.acceleration(speed)
    model.dynamics({gap: lead_speed - speed, speed: acceleration + push})

    # Full braking in this step leaves the delay and the lag to react in. Full throttle adds the step itself.
    room = gap - min_gap
    later = replace(worst, reaction=worst.reaction + assumed.sample_time)
    least_loss, _ = worst.loss(speed, lead_speed)
    most_loss, moment = later.loss(speed, lead_speed)
    if_braking, if_throttle = room - least_loss, room - most_loss
    share = (car.force - car.full_braking) / (car.full_throttle - car.full_braking)
    model.constraint("reserve", if_braking + share * (if_throttle - if_braking))
    full = {car.force: car.full_braking}
    model.backup(full, when=if_braking < 0)
    model.output("envelope", if_braking, unit="m", description="Room to spare if both cars brake fully now")

    closing = larger(speed - lead_speed, 0)
    too_late = room < closing * worst.reaction + closing**2 / (2 * worst.braking)
    model.backup(full, when=too_late, status=Status.INFEASIBLE)
    model.barrier("distance", room, alphas=[braking_curve(worst.braking, worst.reaction), linear(2 * gain)])

    # On its own `reserve` swings between the limits within a few metres, which with a lag is a limit cycle.
    # So `if_throttle` is a soft barrier. Its row is written out because the derived one loses the force
    # at a speed of 0 and below, and a standing car would lurch forward.
    rate = lead_speed - speed - moment * (acceleration + push)
    model.constraint("ease", rate + gain * if_throttle, weight=FIRM)

    loss_at_rest, moment_at_rest = later.loss(sp.S.Zero, sp.S.Zero)
    resting_room = loss_at_rest + bound * moment_at_rest / gain
    return SafeCore(car, room, speed, lead_speed, acceleration, bound, resting_room)


def declare_penalty(model: Model) -> sp.Symbol:
    return model.parameter(
        "penalty", 1.5, unit="1/s", positive=True, description="How fast the envelope may be approached"
    )


def declare_assumptions(model: Model, car: Car) -> Assumptions:
    lead_braking = model.parameter(
        "lead_max_braking", 8, unit="m/s2", positive=True, description="Hardest braking of the lead"
    )
    sample_time = model.parameter("sample_time", 0.1, unit="s", positive=True, description="Longest step")
    delay = model.parameter(
        "delay",
        0.1,
        unit="s",
        min=0,
        description="Longest time from a measurement to its command at the actuator",
    )
    lag = model.parameter(
        "actuator_lag", 0.3, unit="s", min=0, description="Longest time constant of the actuator"
    )
    bound = model.parameter(
        "disturbance", 0.5, unit="m/s2", min=0, description="Largest unmodelled acceleration"
    )
    model.max_step(sample_time)
    braking = -car.full_braking / car.mass - bound
    model.require(
        braking > 0, "The brakes must outdo 'disturbance': raise 'brake_coefficient' or lower 'disturbance'."
    )
    surge = car.full_throttle / car.mass + bound
    reaction = larger(delay + lag, _SHORTEST_REACTION)
    return Assumptions(sample_time, delay, lag, bound, WorstCase(reaction, surge, braking, lead_braking))
