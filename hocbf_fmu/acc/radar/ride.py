"""How `acc_radar` would like to drive: the lowest of a few accelerations. No guarantee depends on it.

The constants are tuned for about half a second of delay and lag together.
tests/acc/test_radar_ride.py holds the figures that they must meet.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

from sympy import Dummy, Expr, Piecewise, S

from ...modelling.model import Model
from ..car import Car
from ..envelope import Assumptions, braking_curve, declare_penalty
from ..extremes import clip, larger, smaller
from ..wishes import APPROACH_GAIN, HOLD_BRAKING, STOPPING_GAIN, Wishes, declare_wishes
from .estimates import Estimates
from .promise import Floor
from .sensors import Sensors

# Both are higher than those of `acc` (1 and 0.3/s), so that a platoon damps a swing in spite of the filters.
_OPENING_GAIN = 1.15
_HEADWAY_GAIN = 0.48  # 1/s
_SHORTEST_TIME_GAP = 0.6  # s; the gains stop growing here
# At rest the car keeps this much more than noise could take from the promise. The extra fades with speed.
_RESTING_SPARE = 0.5  # m
_SLOW_SHARE = 0.7  # of the time gap, while the extra lasts
_MOVING_SPARE = 0.1  # s; room that the floor leaves, so that a lead may slow down without an alarm

# The latest braking aims this far off, and comes earlier by this gain if the lead brakes beyond comfort.
_LEAST_SPARE = 0.5  # m
_ALARM_GAIN = 2

# After a cut-in the target gap starts at the gap as it is, and opens.
_OPENING_SPEED = 1  # m/s
_WALKING = 1  # m/s
_OPENING_FADE = 2  # s
_GENTLE_BRAKING = 1.1  # m/s2 beyond the lead's own
_GENTLE_RELEASE = 1  # 1/s2; the usual comfort limit returns over the last metres
_CLOSING_BRAKING = 0.6  # 1/s; a fast approach is no time to be gentle
_LEEWAY = 1  # m; how far a target may lie beyond what has been reached
_OVERSHOOT = 0.1  # m; aiming at min_gap itself would never quite reach it
_EASE_TIME = 0.5  # s; keeps the gain of `ease` low at walking pace

# The hold sets in below these, and lets off above the second of each pair. Noise cannot span the difference.
_HOLD_SPEED = 0.4  # m/s
_HOLD_LEAD_SPEEDS = 0.25, 0.5  # m/s; the second is beyond the sensor's error
_HOLD_ROOMS = 0.35, 0.9  # m beyond the resting gap


@dataclass(frozen=True)
class Ride:
    force: Expr
    affordable_gap: Expr  # a floor that steady driving keeps, whatever the noise does next


def declare_ride(
    model: Model, sensors: Sensors, car: Car, assumed: Assumptions, seen: Estimates, floor: Floor
) -> Ride:
    penalty = declare_penalty(model)
    urgent = _declare_distance(model, sensors, assumed, seen, floor, 2 * penalty)
    wishes = declare_wishes(model)
    urgent -= _ALARM_GAIN * larger(seen.lead_braking - wishes.most_braking, 0)
    speed, opening = larger(seen.speed, 0), seen.lead_speed - seen.speed

    # A bound may be off by twice the sensor's error.
    worst, gap_swing, speed_swing = assumed.worst, 2 * sensors.gap.error, 2 * sensors.speed.error
    resting = replace(worst, reaction=worst.reaction + assumed.sample_time, surge=assumed.disturbance)
    steady = replace(resting, surge=resting.surge + car.drag(speed) / car.mass)
    loss, moment = steady.loss(speed + speed_swing, larger(seen.lead_speed - 2 * sensors.lead_speed.error, 0))
    affordable = model.term("affordable_gap", seen.gap - gap_swing - loss - _MOVING_SPARE * speed)
    resting_room = model.term(
        "resting_room", gap_swing + resting.loss(speed_swing, S.Zero)[0] + _RESTING_SPARE
    )

    room = seen.gap - sensors.min_gap
    following, gentle, excused = _declare_following(model, wishes, seen, room, resting_room)
    # As in `acc`, this keeps the hard row from being needed. It also makes room for the floor to rise.
    aim = smaller(sensors.min_gap + _OVERSHOOT, floor.height + _LEEWAY)
    ease = (opening + penalty * (affordable - aim)) / (larger(moment, steady.reaction) + _EASE_TIME)
    ease = model.term("ease", larger(ease, smaller(-gentle, _CLOSING_BRAKING * opening)))

    # A slope is made up for, but never beyond the comfort limits.
    wish = smaller(wishes.cruising(seen.speed), following, ease) - seen.push
    wish = clip(wish, -wishes.most_braking, wishes.most_acceleration)
    is_held = _declare_hold(model, sensors, seen, room - resting_room) > 0
    wish = model.term("comfortable", Piecewise((-assumed.disturbance - HOLD_BRAKING, is_held), (wish, True)))
    # A wish far beyond the limits would only cost the solver digits.
    force = larger(car.mass * smaller(wish, urgent) + car.f0 + car.drag(speed), car.full_braking)
    # While the gap is still opening, the floor leaves room for a dropout too.
    return Ride(
        model.term("wished_force", force), affordable - smaller(sensors.dropout_time * speed, excused)
    )


def _declare_following(
    model: Model, wishes: Wishes, seen: Estimates, room: Expr, resting_room: Expr
) -> tuple[Expr, Expr, Expr]:
    """The rows of `acc` that follow a lead, as an acceleration; their limit; and the gap still to open."""
    speed, opening = larger(seen.speed, 0), seen.lead_speed - seen.speed
    by_time = wishes.time_gap * speed
    surplus = model.term("surplus", room - larger(by_time, resting_room + _SLOW_SHARE * by_time))

    # What is excused is a part of the time gap, so it shrinks with the speed, and is gone at a stop.
    last_excused, last_pace = model.memory("last_excused"), model.memory("last_pace", start=_WALKING)
    pace = speed + _WALKING
    kept = last_excused * smaller(pace / last_pace, 1)
    left = smaller(kept - _OPENING_SPEED * model.elapsed, _LEEWAY - surplus)
    excused = model.term("excused", larger(Piecewise((-surplus, seen.afresh), (left, True)), 0))
    model.update({last_excused: excused, last_pace: pace})
    gentle = larger(_GENTLE_BRAKING, wishes.most_braking - _GENTLE_RELEASE * excused)
    gentle = smaller(gentle + seen.lead_braking, wishes.most_braking)

    margin, rate = surplus + excused, opening - smaller(excused / _OPENING_FADE, _OPENING_SPEED)
    time_gap = model.term("time_gap_left", larger(wishes.time_gap - excused / pace, _SHORTEST_TIME_GAP))
    headway = (_OPENING_GAIN * rate + _HEADWAY_GAIN * margin) / time_gap
    stopped = wishes.margin_once_stopped(margin, seen.speed, seen.lead_speed)
    stopping = (rate + STOPPING_GAIN * stopped) / (time_gap + speed / wishes.planned_braking)
    approach = _along_curve(wishes.approach_curve, room + excused, opening, APPROACH_GAIN)
    lowest = smaller(
        model.term("headway", headway), model.term("stopping", stopping), model.term("approach", approach)
    )
    return model.term("following", larger(lowest, -gentle)), model.term("gentle", gentle), excused


def _declare_distance(
    model: Model, sensors: Sensors, assumed: Assumptions, seen: Estimates, floor: Floor, gain: Expr
) -> Expr:
    """The barrier `distance` of `acc`. It outranks comfort, and seeks min_gap before that is promised."""
    scale = model.parameter(
        "distance_penalty1", 1, unit="1", positive=True, description="Scales the curve of the latest braking"
    )
    last_nearest = model.memory("last_nearest")
    sought = Piecewise((seen.gap / 2, seen.afresh), (last_nearest, True))
    nearest = model.term("nearest", clip(sought, floor.height, sensors.min_gap))
    model.update({last_nearest: nearest})
    curve = braking_curve(assumed.worst.braking, assumed.worst.reaction)
    room, opening = seen.gap - larger(sensors.gap.error, _LEAST_SPARE) - nearest, seen.lead_speed - seen.speed
    return model.term("urgent", _along_curve(lambda distance: scale * curve(distance), room, opening, gain))


def _along_curve(curve: Callable[[Expr], Expr], room: Expr, opening: Expr, gain: Expr | float) -> Expr:
    """The most acceleration that the barrier `room >= 0` allows, with `curve` as its first alpha."""
    distance = Dummy("distance")
    allowed = curve(distance).diff(distance) * opening + gain * (opening + curve(distance))
    return allowed.xreplace({distance: larger(room, 0)})


def _declare_hold(model: Model, sensors: Sensors, seen: Estimates, room: Expr) -> Expr:
    """1 while the car is to stand behind a standing lead."""
    was_held = model.memory("was_held")
    stops = (seen.speed < _HOLD_SPEED) & (seen.lead_speed < _HOLD_LEAD_SPEEDS[0]) & (room < _HOLD_ROOMS[0])
    lead_stands = seen.lead_speed < sensors.lead_speed.error + _HOLD_LEAD_SPEEDS[1]
    stays = (was_held > 0) & lead_stands & (room < _HOLD_ROOMS[1])
    held = model.term("is_held", Piecewise((1, stops | stays), (0, True)))
    model.update({was_held: held})
    return held
