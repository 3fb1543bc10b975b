"""`acc` and `acc_filter`: safe under sampling, delay, lag and limited brakes.

The guarantee rests on one line, the backup on the envelope; docs/cruise.md proves it. Everything else only
keeps the backup from being needed.
"""

from dataclasses import dataclass

import sympy as sp
from sympy import Max, Piecewise, sqrt, tanh

from ..model import Model
from ..runtime.status import Status
from ..symbolic.class_k import linear
from .car import Car, declare_car, declare_desired_speed, declare_following

_ASSUMPTIONS = (
    " It keeps gap >= min_gap whenever full braking from the first sight of a lead would, provided that the"
    " step, delay, actuator lag, disturbance and the lead's braking stay within its parameters."
)

# Weights of the soft rows against the cost, which is an acceleration error squared.
_FOLLOWING = 100
_COMFORT = 1e6


@dataclass(frozen=True)
class _Safe:
    """The symbols of the safe core, for the layer on top of it."""

    car: Car
    room: sp.Expr  # gap - min_gap
    speed: sp.Symbol
    lead_speed: sp.Symbol
    acceleration: sp.Expr  # as commanded
    disturbance: sp.Symbol
    standstill_room: sp.Expr  # what the envelope needs when both cars stand


def _declare_safety(model: Model, penalty: float) -> _Safe:
    gap, speed, lead_speed, min_gap = declare_following(model)
    car = declare_car(model, brake_coefficient=0.8)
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
    gain = model.parameter(
        "penalty", penalty, unit="1/s", positive=True, description="How fast the envelope may be approached"
    )
    push = model.disturbance(
        "push", min=-bound, max=bound, unit="m/s2", description="Unmodelled acceleration"
    )
    model.max_step(sample_time)
    acceleration = (car.force - car.resistance(speed)) / car.mass
    model.dynamics({gap: lead_speed - speed, speed: acceleration + push})

    reaction = sample_time + delay + lag
    surge = car.full_throttle / car.mass + bound
    braking = -car.full_braking / car.mass - bound
    model.require(
        braking > 0, "The brakes must outdo 'disturbance': raise 'brake_coefficient' or lower 'disturbance'."
    )

    def worst_loss(own: sp.Expr, lead: sp.Expr) -> sp.Expr:
        """The most gap lost if the car surges for the reaction time and then brakes, while the lead brakes."""
        peak = own + surge * reaction
        surged = (own + peak) / 2 * reaction
        at_rest = surged + peak**2 / (2 * braking) - lead**2 / (2 * lead_braking)
        # With better brakes than the lead's, the car may match its speed before either stands.
        lead_then = lead - lead_braking * reaction
        closing = peak - lead_then
        at_match = surged - (lead + lead_then) / 2 * reaction + closing**2 / (2 * (braking - lead_braking))
        matches = (closing > 0) & (closing * lead_braking < lead_then * (braking - lead_braking))
        return Max(0, Piecewise((at_match, matches), (at_rest, True)))

    room, forward = gap - min_gap, Max(speed, 0)
    # A lead that reverses is outside the guarantee. It is taken to keep coming until the car stands.
    oncoming = Max(-lead_speed, 0) * (reaction + (forward + surge * reaction) / braking)
    envelope = room - worst_loss(forward, Max(lead_speed, 0)) - oncoming
    full = {car.force: car.full_braking}
    model.backup(full, when=envelope < 0)

    closing = Max(speed - lead_speed, 0)
    model.backup(full, when=room < closing * reaction + closing**2 / (2 * braking), status=Status.INFEASIBLE)
    model.barrier("distance", room, alphas=[_braking_curve(braking, braking * reaction), linear(2 * gain)])
    model.barrier("envelope", envelope, alphas=[linear(gain)])
    return _Safe(car, room, speed, lead_speed, acceleration, bound, worst_loss(sp.S.Zero, sp.S.Zero))


def _braking_curve(deceleration: sp.Expr, offset: sp.Expr) -> sp.Lambda:
    """The closing speed that this deceleration removes within a distance; `offset` keeps its slope finite."""
    distance = sp.Dummy("distance")
    return sp.Lambda(distance, sqrt(2 * deceleration * distance + offset**2) - offset)


def road_model() -> Model:
    """`acc`: adaptive cruise control with the guarantee of docs/cruise.md."""
    model = Model("acc", description="Adaptive cruise control." + _ASSUMPTIONS, step=0.1, stop=90)
    safe = _declare_safety(model, penalty=1)
    room, speed, lead_speed, acceleration = safe.room, safe.speed, safe.lead_speed, safe.acceleration
    desired_speed = declare_desired_speed(model)
    time_gap = model.parameter(
        "time_gap", 1.2, unit="s", min=0, tunable=True, description="Headway beyond min_gap"
    )
    gentle_up = model.parameter(
        "comfort_acceleration", 2, unit="m/s2", positive=True, description="Largest acceleration"
    )
    gentle_down = model.parameter(
        "comfort_deceleration",
        3.5,
        unit="m/s2",
        positive=True,
        description="Hardest braking, unless safety needs more",
    )

    model.minimize((acceleration - 0.98 * gentle_up * tanh((desired_speed - speed) / gentle_up)) ** 2)
    model.constraint("comfort", acceleration + 0.97 * gentle_down, weight=_COMFORT)

    # These rows are written for the commanded acceleration, not for the worst disturbance, which would
    # widen every gap.
    planned = K_PLAN * gentle_down
    approach = lead_speed - speed
    model.constraint(
        "headway", approach - time_gap * acceleration + K_GAP * (room - time_gap * speed), weight=_FOLLOWING
    )
    model.barrier(
        "approach", room, alphas=[_braking_curve(planned, K_C * planned), linear(K_APP)], weight=_FOLLOWING
    )
    stopping_margin = room - (speed**2 - lead_speed**2) / (2 * K_STOP * gentle_down) - K_T * speed
    model.barrier("stopping", stopping_margin, alphas=[linear(K_SG)], weight=_FOLLOWING)
    # Close behind a standing lead, brake enough to stand still on a slope instead of creeping up.
    release = Max(room - safe.standstill_room - 0.7, 0) + Max(lead_speed, 0) + Max(-speed, 0)
    model.constraint("hold", K_H * release - safe.disturbance - 0.5 - acceleration, weight=_FOLLOWING)
    return model


K_PLAN, K_GAP, K_C, K_APP, K_STOP, K_T, K_SG, K_H = 0.6, 0.25, 0.6, 1, 0.8, 0.5, 1, 4


def filter_model() -> Model:
    """`acc_filter`: passes `force_request` through where that is safe, with the guarantee of docs/cruise.md."""
    model = Model(
        "acc_filter", description="Safety filter on a requested force." + _ASSUMPTIONS, step=0.1, stop=90
    )
    car = _declare_safety(model, penalty=2).car
    request = model.signal(
        "force_request", unit="N", description="The force that a driver or controller asks for"
    )
    model.minimize((car.force - request) ** 2)
    return model
