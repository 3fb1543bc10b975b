"""The inputs of `acc_radar`, and how wrong they may be."""

from dataclasses import dataclass

from sympy import Eq, Expr, Ne, Piecewise, Symbol
from sympy.logic.boolalg import Boolean

from ...modelling.model import Model
from ..car import declare_following
from ..extremes import larger

UNKNOWN = 1e6  # beyond any gap, speed or time of a run, and still far from an overflow
# s. Times are compared to within this, so that five steps of 0.1 s make 0.5 s however they are rounded.
INSTANT = 1e-9


@dataclass(frozen=True)
class Reading:
    """`value` is always finite, and means nothing unless `present`."""

    input: Symbol
    present: Boolean
    value: Expr
    error: Symbol

    def either(self, if_present: Expr | float, otherwise: Expr | float) -> Expr:
        return Piecewise((if_present, self.present), (otherwise, True))

    def value_or(self, otherwise: Expr) -> Expr:
        return self.either(self.value, otherwise)

    @property
    def low(self) -> Expr:
        return self.either(self.value - self.error, -UNKNOWN)

    @property
    def high(self) -> Expr:
        return self.either(self.value + self.error, UNKNOWN)


@dataclass(frozen=True)
class Sensors:
    gap: Reading
    speed: Reading
    lead_speed: Reading
    other_lead: Boolean  # `lead_id` has changed
    dropout_time: Symbol
    min_gap: Symbol


def declare_sensors(model: Model) -> Sensors:
    gap, speed, lead_speed, min_gap = declare_following(model, dropout=True)
    number = model.signal(
        "lead_id", start=1, integer=True, description="Track number of the lead; 0 if there is none"
    )
    last_id = model.memory("last_lead_id", start=0.5)  # no integer, so the first lead is new
    # A Python caller can pass NaN. That is a bad input, but the bounds must go on ageing.
    lead_id = model.term("lead_id_read", Piecewise((number, model.present(number)), (last_id, True)))
    model.update({last_id: lead_id})
    no_lead = Eq(lead_id, 0)

    def reading(measured: Symbol, bound: float, unit: str, on_a_free_road: Expr | float | None) -> Reading:
        name = measured.name
        error = model.parameter(
            f"{name}_error", bound, unit=unit, min=0, description=f"Largest error of the input {name}"
        )
        present = model.present(measured)
        value = Piecewise((measured, present), (0, True))
        if on_a_free_road is not None:
            present, value = present | no_lead, Piecewise((on_a_free_road, no_lead), (value, True))
        return Reading(measured, present, model.term(f"{name}_read", value), error)

    ahead = reading(gap, 0.5, "m", UNKNOWN / 2)
    own = reading(speed, 0.1, "m/s", None)
    lead = reading(lead_speed, 0.5, "m/s", larger(own.value, 0))
    dropout_time = model.parameter(
        "dropout_time",
        0.5,
        unit="s",
        min=0,
        description="Longest time for which gap or lead_speed may be NaN",
    )
    return Sensors(ahead, own, lead, Ne(lead_id, last_id), dropout_time, min_gap)
