"""What is certain about the lead: bounds that the worst case ages and each measurement tightens."""

from dataclasses import dataclass

from sympy import Expr, Piecewise
from sympy.logic.boolalg import Boolean

from ...modelling.model import Model
from ..envelope import Assumptions
from ..extremes import larger, smaller
from .sensors import INSTANT, UNKNOWN, Reading, Sensors

# m and m/s. A measurement must miss its bounds by this much to be a new lead, so that rounding makes none.
_TOLERANCE = 1e-3
_FREE_ROAD = 5000  # m; a gap beyond this is a stand-in for no lead, and need not move as a car does


@dataclass(frozen=True)
class Track:
    is_new: Boolean
    gap: Expr  # at least
    speed: Expr  # at most
    lead_speed: Expr  # at least


def declare_track(model: Model, sensors: Sensors, assumed: Assumptions, surge: Expr) -> Track:
    gap, speed, lead = sensors.gap, sensors.speed, sensors.lead_speed
    elapsed, worst = model.elapsed, assumed.worst
    last_gap, last_lead = model.memory("last_least_gap"), model.memory("last_least_lead_speed")
    last_speed = model.memory("last_most_speed", start=UNKNOWN)

    # Since the last sample the lead has braked, and the car has gained what its commands allowed.
    slowing = smaller(elapsed, larger(last_lead, 0) / worst.lead_braking)
    aged_lead = model.term("aged_lead_speed", last_lead - worst.lead_braking * slowing)
    aged_speed = larger(last_speed, 0) + surge * elapsed
    lead_travel = (last_lead - aged_lead) / 2 * slowing + aged_lead * elapsed
    aged_gap = model.term("aged_gap", last_gap + lead_travel - (aged_speed - surge * elapsed / 2) * elapsed)

    # The lead may speed up at any rate, so how far the gap can have opened follows from the speeds now.
    seen_gap, seen_before = model.memory("last_most_gap"), model.memory("last_most_gap_age")
    since = seen_before + elapsed
    gaining = larger(worst.surge, worst.braking + 2 * assumed.disturbance)  # brakes stop a roll backward
    opened = since * (lead.high - speed.low + (worst.lead_braking + gaining) * since / 2)
    aged_far = model.term("aged_most_gap", seen_gap + opened)

    miss = larger(aged_gap - gap.high, gap.low - aged_far, aged_lead - lead.high)
    differs = sensors.other_lead | ((miss > _TOLERANCE) & (smaller(last_gap, gap.high) < _FREE_ROAD))
    is_new = model.term("is_new_lead", Piecewise((1, differs), (0, True))) > 0

    def carried(value: Expr, if_new: Expr | float) -> Expr:
        return Piecewise((if_new, is_new), (value, True))

    # A lead that surely reverses is outside the guarantee, and keeps a negative bound.
    lead_low = larger(lead.low, smaller(lead.high, 0))
    least_lead = model.term(
        "least_lead_speed", smaller(larger(carried(aged_lead, -UNKNOWN), lead_low), lead.high)
    )
    least_gap = model.term("least_gap", smaller(larger(carried(aged_gap, -UNKNOWN), gap.low), gap.high))
    most_speed = model.term("most_speed", speed.either(speed.high, aged_speed))
    # Only a whole measurement can refute the greatest gap, so only a whole one replaces it.
    whole = gap.present & speed.present & lead.present
    model.update(
        {
            last_gap: least_gap,
            last_lead: least_lead,
            last_speed: most_speed,
            seen_gap: carried(Piecewise((smaller(gap.high, aged_far), whole), (seen_gap, True)), gap.high),
            seen_before: Piecewise((0, is_new | whole), (since, True)),
        }
    )
    for reading in (gap, lead):
        model.reject(when=_missing_for(model, reading, is_new) >= sensors.dropout_time - INSTANT)
    return Track(is_new, least_gap, most_speed, least_lead)


def _missing_for(model: Model, reading: Reading, is_new: Boolean) -> Expr:
    """The time since the first sample without it; -1 while it is present. A new lead never had it."""
    name = reading.input.name
    before = model.memory(f"{name}_was_missing_for")
    absent = Piecewise((UNKNOWN, is_new), (0, before < 0), (before + model.elapsed, True))
    missing = model.term(f"{name}_missing_for", reading.either(-1, absent))
    model.update({before: missing})
    return missing
