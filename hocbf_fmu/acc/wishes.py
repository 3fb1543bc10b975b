"""What the driver asks for, and the manners that `acc` and `acc_radar` share."""

from dataclasses import dataclass

from sympy import Expr, Lambda

from ..modelling.model import Model
from .car import declare_desired_speed
from .envelope import braking_curve
from .extremes import clip, larger

# Drag changes while a command is on its way, so commands stay a little inside the comfort limits.
_COMFORT_SHARE = 0.97
# A slower lead is approached at this share of the comfort limit. The rest is for a lead that then brakes.
_PLANNED_SHARE = 0.6
# 1/s. Higher overshoots the desired speed; lower leaves `acc` more error on a slope.
_SPEED_GAIN = 1
_APPROACH_REACTION = 0.5  # s
APPROACH_GAIN = 0.5  # 1/s; low, so that the braking sets in gradually
# 1/s. The row `stopping` is the first to notice that the lead brakes. Lower is late; higher jerks.
STOPPING_GAIN = 1.3
# m. That row would close the last metres to a lead too slowly, so this much surplus headway counts twice.
_MOST_CREDIT = 4
HOLD_BRAKING = 0.5  # m/s2 beyond the disturbance, while the car stands behind a standing lead


@dataclass(frozen=True)
class Wishes:
    speed: Expr
    time_gap: Expr
    most_acceleration: Expr
    most_braking: Expr
    planned_braking: Expr

    def cruising(self, speed: Expr) -> Expr:
        """The acceleration on a free road."""
        return clip(_SPEED_GAIN * (self.speed - speed), -self.most_acceleration, self.most_acceleration)

    @property
    def approach_curve(self) -> Lambda:
        return braking_curve(self.planned_braking, _APPROACH_REACTION)

    def margin_once_stopped(self, margin: Expr, speed: Expr, lead_speed: Expr) -> Expr:
        """What is left of a margin once both cars have stopped at the planned deceleration."""
        lost = (larger(speed, 0) ** 2 - larger(lead_speed, 0) ** 2) / (2 * self.planned_braking)
        return margin - lost + clip(margin, 0, _MOST_CREDIT)


def declare_wishes(model: Model) -> Wishes:
    speed = declare_desired_speed(model)
    time_gap = model.parameter(
        "time_gap", 1.2, unit="s", min=0, tunable=True, description="Headway beyond min_gap"
    )
    up = model.parameter(
        "comfort_acceleration", 2, unit="m/s2", positive=True, description="Largest acceleration"
    )
    down = model.parameter(
        "comfort_deceleration",
        3.5,
        unit="m/s2",
        positive=True,
        description="Hardest braking, unless safety needs more",
    )
    return Wishes(speed, time_gap, _COMFORT_SHARE * up, _COMFORT_SHARE * down, _PLANNED_SHARE * down)
