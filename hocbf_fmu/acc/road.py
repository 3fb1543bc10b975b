"""`acc` and `acc_filter`: two costs, and one comfort layer, on the safe core of `envelope`."""

from sympy import Expr, Max, Min

from ..modelling.model import Model
from ..symbolic.class_k import linear
from .car import declare_desired_speed
from .envelope import FIRM, SafeCore, braking_curve, declare_safe_core

_ASSUMPTIONS = (
    " It keeps gap >= min_gap whenever full braking from the first sight of a lead would, provided that the"
    " step, delay, actuator lag, disturbance and the lead's braking stay within its parameters."
)

# The constants below shape the ride, and the guarantee depends on none of them. They are tuned for about
# half a second of delay and lag together; tests/test_ride.py holds the figures that they must meet.

# Drag changes while a command is on its way, so commands stay a little inside the comfort limits.
_COMFORT_SHARE = 0.97
# The comfort limit on braking outweighs every other soft row. Only the hard rows go beyond it.
_COMFORT_WEIGHT = 1e6 * FIRM
# 1/s. Higher overshoots the desired speed; lower leaves more error on a slope, as nothing integrates.
_SPEED_GAIN = 1
# 1/s, the decay of an error in the time gap. Higher makes swings grow along a platoon.
_HEADWAY_GAIN = 0.3
# A slower lead is approached at this share of the comfort limit. The rest is for a lead that then brakes.
_PLANNED_SHARE = 0.6
_APPROACH_REACTION = 0.5  # s
_APPROACH_GAIN = 0.5  # 1/s; low, so that the braking sets in gradually
# 1/s. This row is the first to notice that the lead brakes. Lower leaves more to the hard rows; higher jerks.
_STOPPING_GAIN = 1.3
# m. That row would close the last metres to a lead too slowly, so this much surplus headway counts twice.
_MOST_CREDIT = 4
# The hold is full up to _HOLD_ROOM beyond the core's resting room. More room or a moving lead lets it off.
_HOLD_BRAKING = 0.5  # m/s2 beyond the disturbance
_HOLD_ROOM = 0.2  # m
_HOLD_STIFFNESS = 4  # 1/s2
_HOLD_LEAD_TIME = 3  # s; long, so that a crawling lead is followed without stopping and starting
_HOLD_DAMPING_TIME = 0.3  # s; short, so that the car comes to a stop instead of creeping for ever


def road_model() -> Model:
    """`acc`: adaptive cruise control with the guarantee of docs/cruise.md."""
    model = Model("acc", description="Adaptive cruise control." + _ASSUMPTIONS, step=0.1, stop=90)
    core = declare_safe_core(model)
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

    most = _COMFORT_SHARE * gentle_up
    cruising = Min(Max(_SPEED_GAIN * (desired_speed - core.speed), -most), most)
    model.minimize((core.acceleration - cruising) ** 2)
    model.constraint("comfort", core.acceleration + _COMFORT_SHARE * gentle_down, weight=_COMFORT_WEIGHT)
    _declare_following(model, core, time_gap, _PLANNED_SHARE * gentle_down)
    _declare_hold(model, core)
    return model


def _declare_following(model: Model, core: SafeCore, time_gap: Expr, planned: Expr) -> None:
    """Three upper bounds on the acceleration. The lowest one drives."""
    room, speed, lead_speed = core.room, core.speed, core.lead_speed
    curve = braking_curve(planned, _APPROACH_REACTION)
    model.barrier("approach", room, alphas=[curve, linear(_APPROACH_GAIN)], weight=FIRM)

    # The next two are barriers too, written out for the commanded acceleration: as `model.barrier` they
    # would hold for the worst disturbance, which would widen the steady gap.
    headway = room - time_gap * speed
    headway_rate = lead_speed - speed - time_gap * core.acceleration
    model.constraint("headway", headway_rate + _HEADWAY_GAIN * headway, weight=FIRM)

    # The same margin, once both cars have stopped at the planned deceleration.
    forward = Max(speed, 0)
    stopped = headway - (forward**2 - Max(lead_speed, 0) ** 2) / (2 * planned)
    stopped_rate = headway_rate - forward / planned * core.acceleration
    credit = Min(Max(headway, 0), _MOST_CREDIT)
    model.constraint("stopping", stopped_rate + _STOPPING_GAIN * (stopped + credit), weight=FIRM)


def _declare_hold(model: Model, core: SafeCore) -> None:
    """Close behind a standing lead, brake enough to stand still on a slope."""
    ahead = _HOLD_LEAD_TIME * core.lead_speed - _HOLD_DAMPING_TIME * core.speed
    release = Max(core.room - core.resting_room - _HOLD_ROOM + ahead, 0)
    allowed = _HOLD_STIFFNESS * release - core.disturbance - _HOLD_BRAKING
    model.constraint("hold", allowed - core.acceleration, weight=FIRM)


def filter_model() -> Model:
    """`acc_filter`: passes `force_request` through where that is safe. It has the guarantee of `acc`."""
    model = Model(
        "acc_filter", description="Safety filter on a requested force." + _ASSUMPTIONS, step=0.1, stop=90
    )
    car = declare_safe_core(model).car
    request = model.signal(
        "force_request", unit="N", description="The force that a driver or controller asks for"
    )
    # A request far beyond the limits would outweigh the soft row.
    possible = Min(Max(request, car.full_braking), car.full_throttle)
    model.minimize(((car.force - possible) / car.mass) ** 2)
    return model
