"""The likeliest gap, speeds and slope, for the ride. No guarantee depends on them."""

from dataclasses import dataclass

from sympy import Abs, Expr, Piecewise
from sympy.logic.boolalg import Boolean

from ...core.status import Status
from ...modelling.model import Model
from ..car import Car
from ..envelope import Assumptions
from ..extremes import clip, larger, smaller
from .sensors import INSTANT, Reading, Sensors

# The filters' time constants, in s. Longer ones calm the force, and let a swing grow along a platoon.
_SPEED_TIME = 0.5
_SLOPE_TIME = 2.5
_GAP_TIME = 2
_BIAS_TIME = 12
_STEADY_LEAD_TIME = 1.6
_CHANGING_LEAD_TIME = 0.3  # for each m/s of scatter
_HISTORY_TIME = 4
_BRAKING_TIME = 0.5
# The lead's speed counts as changing once it has left its recent mean by this many times the scatter.
_CHANGE_OVER_SCATTER = 0.8
_MOST_BRAKING = 12  # m/s2
_MOST_SLOPE = 2  # m/s2
_MOST_SPEED_SURPRISE = 0.3  # m/s; more is a glitch, and no slope
_ROLLING = 0.5  # m/s; below this the brakes may hold the car, which says nothing of the slope


@dataclass(frozen=True)
class Estimates:
    afresh: Boolean  # those of the lead start over at this sample
    gap: Expr
    speed: Expr
    lead_speed: Expr
    lead_braking: Expr  # beyond what noise explains; never negative
    push: Expr  # the acceleration that the car's model lacks, mostly a slope


def declare_estimates(
    model: Model, sensors: Sensors, car: Car, assumed: Assumptions, is_new: Boolean
) -> Estimates:
    last_status, last_age = model.memory("last_status"), model.memory("last_track_age")
    afresh = is_new | (last_status >= Status.BAD_INPUT.value)
    age = model.term("track_age", Piecewise((0, afresh), (last_age + model.elapsed, True)))
    model.update({last_status: model.status, last_age: age})

    speed, mean_speed, push = _declare_own_motion(model, sensors.speed, car, assumed)
    lead_speed = _declare_lead_speed(model, sensors.lead_speed, afresh, age)
    lead_braking = _declare_lead_braking(model, lead_speed, sensors.lead_speed.error, afresh)

    # The gap follows the unfiltered speeds, so it does not lag. What keeps surprising it is their bias.
    last_gap, last_bias = model.memory("last_likely_gap"), model.memory("last_bias")
    last_read, read = model.memory("last_lead_speed_read"), sensors.lead_speed.value_or(lead_speed)
    expected = last_gap + model.elapsed * ((read + last_read) / 2 - last_bias - mean_speed)
    surprise = model.term("gap_surprise", _surprise(sensors.gap, expected))
    gap = model.term(
        "likely_gap", _corrected(model, sensors.gap, expected, surprise, smaller(_GAP_TIME, age))
    )
    learned = last_bias - _gain(model, _GAP_TIME) * surprise / _BIAS_TIME
    most_bias = sensors.lead_speed.error + sensors.speed.error
    bias = model.term("bias", Piecewise((0, afresh), (_within(learned, most_bias), True)))
    model.update({last_gap: gap, last_bias: bias, last_read: read})
    return Estimates(
        afresh, gap, speed, model.term("likely_lead_speed", lead_speed - bias), lead_braking, push
    )


def _declare_own_motion(
    model: Model, reading: Reading, car: Car, assumed: Assumptions
) -> tuple[Expr, Expr, Expr]:
    """The speed, its mean since the last sample, and the push. The commands say what to expect."""
    last_speed, last_push = model.memory("last_likely_speed"), model.memory("last_push")
    last_command, last_response = model.memory("last_command"), model.memory("last_response")
    age = model.memory("speed_age")
    response = last_response + _gain(model, assumed.worst.reaction) * (last_command - last_response)
    expected = larger(last_speed + model.elapsed * (response + last_push), 0)
    surprise = model.term("speed_surprise", _surprise(reading, expected))
    speed = model.term(
        "likely_speed", _corrected(model, reading, expected, surprise, smaller(_SPEED_TIME, age))
    )
    learned = last_push + _gain(model, _SPEED_TIME) * _within(surprise, _MOST_SPEED_SURPRISE) / _SLOPE_TIME
    rolls = smaller(speed, last_speed) > _ROLLING
    push = model.term("likely_push", Piecewise((_within(learned, _MOST_SLOPE), rolls), (last_push, True)))
    # The bound lets a wild speed be forgotten soon.
    command = _within(car.acceleration(speed), 2 * (assumed.worst.surge + assumed.worst.braking))
    model.update(
        {
            last_speed: speed,
            last_push: push,
            last_command: command,
            last_response: response,
            age: age + model.elapsed,
        }
    )
    return speed, (speed + last_speed) / 2, push


def _declare_lead_speed(model: Model, reading: Reading, afresh: Boolean, age: Expr) -> Expr:
    """Smoothed hard while it is steady, and barely while it changes: no fixed filter is calm and quick."""
    last, usual = model.memory("last_smooth_lead_speed"), model.memory("usual_lead_speed")
    last_scatter, last_change = model.memory("last_scatter"), model.memory("last_change")
    surprise, recent = model.term("lead_surprise", _surprise(reading, last)), _gain(model, _HISTORY_TIME)
    scattered = last_scatter + recent * (smaller(Abs(surprise), 2 * reading.error) - last_scatter)
    scatter = model.term("scatter", Piecewise((reading.error / 2, afresh), (scattered, True)))
    changed = larger(Abs(last - usual), (1 - recent) * last_change)
    change = model.term("change", Piecewise((0, afresh), (changed, True)))
    steadiness = 1 / (1 + (change / (_CHANGE_OVER_SCATTER * scatter + 1e-6)) ** 4)
    time = smaller(_CHANGING_LEAD_TIME * scatter + _STEADY_LEAD_TIME * steadiness, age)
    smooth = model.term("smooth_lead_speed", _corrected(model, reading, last, surprise, time))
    mean = usual + _gain(model, smaller(_HISTORY_TIME, age)) * (smooth - usual)
    model.update({last: smooth, usual: mean, last_scatter: scatter, last_change: change})
    return smooth


def _declare_lead_braking(model: Model, lead_speed: Expr, error: Expr, afresh: Boolean) -> Expr:
    """A filter trails a ramp by the slope times its time constant."""
    last = model.memory("last_trailing_lead_speed")
    behind = _within((1 - _gain(model, _BRAKING_TIME)) * (last - lead_speed), _MOST_BRAKING * _BRAKING_TIME)
    behind = model.term("lead_slowed_by", Piecewise((0, afresh), (behind, True)))
    model.update({last: lead_speed + behind})
    return model.term("likely_lead_braking", larger(behind - error / 2, 0) / _BRAKING_TIME)


def _within(value: Expr, bound: Expr | float) -> Expr:
    return clip(value, -bound, bound)


def _gain(model: Model, time_constant: Expr | float) -> Expr:
    """Of a first-order filter, stable at any step. With its age as the constant, a filter takes the mean."""
    return (model.elapsed + INSTANT) / (model.elapsed + INSTANT + time_constant)


def _surprise(reading: Reading, expected: Expr) -> Expr:
    return reading.either(reading.value - expected, 0)


def _corrected(model: Model, reading: Reading, expected: Expr, surprise: Expr, time_constant: Expr) -> Expr:
    """An estimate is never further from the measurement than the truth can be."""
    return reading.value_or(expected) - _within((1 - _gain(model, time_constant)) * surprise, reading.error)
