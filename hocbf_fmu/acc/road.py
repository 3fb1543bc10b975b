"""`acc` and `acc_filter`: two costs, and one comfort layer, on the safe core of `envelope`."""

from sympy import Max, Min

from ..modelling.model import Model
from ..symbolic.declare.class_k import linear
from .envelope import FIRM, SafeCore, declare_safe_core
from .wishes import APPROACH_GAIN, HOLD_BRAKING, STOPPING_GAIN, Wishes, declare_wishes

_ASSUMPTIONS = (
    " It keeps gap >= min_gap whenever full braking from the first sight of a lead would, provided that the"
    " step, delay, actuator lag, disturbance and the lead's braking stay within its parameters."
)

# The constants below shape the ride, and the guarantee depends on none of them. They are tuned for about
# half a second of delay and lag together; tests/acc/test_ride.py holds the figures that they must meet.

# The comfort limit on braking outweighs every other soft row. Only the hard rows go beyond it.
_COMFORT_WEIGHT = 1e6 * FIRM
# 1/s, the decay of an error in the time gap. Higher makes swings grow along a platoon.
_HEADWAY_GAIN = 0.3
# The hold is full up to _HOLD_ROOM beyond the core's resting room. More room or a moving lead lets it off.
_HOLD_ROOM = 0.2  # m
_HOLD_STIFFNESS = 4  # 1/s2
_HOLD_LEAD_TIME = 3  # s; long, so that a crawling lead is followed without stopping and starting
_HOLD_DAMPING_TIME = 0.3  # s; short, so that the car comes to a stop instead of creeping for ever


def road_model() -> Model:
    """Make `acc`: adaptive cruise control with the guarantee of docs/reference/cruise.md.

    Returns:
        A new model, which you can call, build or extend.

    Example:
        >>> from hocbf_fmu.acc import road_model
        >>> control = road_model().controller(runtime="python")
        >>> control(gap=60, speed=24, lead_speed=10).force < 0  # it brakes
        True
    """
    model = Model("acc", description="Adaptive cruise control." + _ASSUMPTIONS, step=0.1, stop=90)
    core = declare_safe_core(model)
    wishes = declare_wishes(model)
    model.minimize((core.acceleration - wishes.cruising(core.speed)) ** 2)
    model.constraint("comfort", core.acceleration + wishes.most_braking, weight=_COMFORT_WEIGHT)
    _declare_following(model, core, wishes)
    _declare_hold(model, core)
    return model


def _declare_following(model: Model, core: SafeCore, wishes: Wishes) -> None:
    """Three upper bounds on the acceleration. The lowest one drives."""
    room, speed, lead_speed = core.room, core.speed, core.lead_speed
    time_gap = wishes.time_gap
    model.barrier("approach", room, alphas=[wishes.approach_curve, linear(APPROACH_GAIN)], weight=FIRM)

    # The next two are barriers too, written out for the commanded acceleration: as `model.barrier` they
    # would hold for the worst disturbance, which would widen the steady gap.
    headway = room - time_gap * speed
    headway_rate = lead_speed - speed - time_gap * core.acceleration
    model.constraint("headway", headway_rate + _HEADWAY_GAIN * headway, weight=FIRM)

    # The same margin, once both cars have stopped at the planned deceleration.
    stopped = wishes.margin_once_stopped(headway, speed, lead_speed)
    stopped_rate = headway_rate - Max(speed, 0) / wishes.planned_braking * core.acceleration
    model.constraint("stopping", stopped_rate + STOPPING_GAIN * stopped, weight=FIRM)


def _declare_hold(model: Model, core: SafeCore) -> None:
    """Close behind a standing lead, brake enough to stand still on a slope."""
    ahead = _HOLD_LEAD_TIME * core.lead_speed - _HOLD_DAMPING_TIME * core.speed
    release = Max(core.room - core.resting_room - _HOLD_ROOM + ahead, 0)
    allowed = _HOLD_STIFFNESS * release - core.disturbance - HOLD_BRAKING
    model.constraint("hold", allowed - core.acceleration, weight=FIRM)


def filter_model() -> Model:
    """Make `acc_filter`, which passes `force_request` on where that is safe. It has the guarantee of `acc`.

    Returns:
        A new model, which you can call, build or extend.

    Example:
        >>> from hocbf_fmu.acc import filter_model
        >>> guard = filter_model().controller(runtime="python")
        >>> guard(gap=80, speed=20, lead_speed=20, force_request=1500).force
        1500.0
    """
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
