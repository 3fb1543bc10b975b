"""`acc_radar`: cruise control behind real sensors. docs/method/radar.md proves its guarantee.

The guarantee rests on `actuator`, `track` and `promise`. The ride only chooses among safe commands.
"""

from ...modelling.model import Model
from ..car import declare_car
from ..envelope import declare_assumptions
from ..extremes import clip
from .actuator import declare_actuator
from .estimates import declare_estimates
from .promise import declare_floor, keep_promise
from .ride import declare_ride
from .sensors import declare_sensors
from .track import declare_track

_TOP_SPEED = 150  # m/s; keeps the output `acceleration` sane at a wild speed
_DESCRIPTION = (
    "Adaptive cruise control for noisy sensors that drop out. Behind one lead the gap stays above every"
    " guaranteed_gap put out, provided that the errors, step, delay, actuator lag, disturbance and the lead's"
    " braking stay within its parameters."
)


def radar_model() -> Model:
    """Make `acc_radar`: cruise control behind real sensors, with the guarantee of docs/reference/radar.md.

    Returns:
        A new model, which you can call, build or extend.

    Example:
        >>> from hocbf_fmu.acc import radar_model
        >>> control = radar_model().controller(runtime="python", gap_error=0.3)
        >>> control(gap=60, speed=20, lead_speed=20, lead_id=7).guaranteed_gap
        10.0
    """
    model = Model("acc_radar", description=_DESCRIPTION, step=0.1, stop=90)
    sensors = declare_sensors(model)
    car = declare_car(model, brake_coefficient=0.8)
    assumed = declare_assumptions(model, car)
    model.dynamics(
        {
            sensors.gap.input: sensors.lead_speed.input - sensors.speed.input,
            sensors.speed.input: car.acceleration(sensors.speed.input),
        }
    )

    actuator = declare_actuator(model, car, assumed)
    track = declare_track(model, sensors, assumed, actuator.past_surge)
    floor = declare_floor(model, sensors.min_gap, track.is_new)
    estimates = declare_estimates(model, sensors, car, assumed, track.is_new)
    ride = declare_ride(model, sensors, car, assumed, estimates, floor)

    model.minimize(((car.force - ride.force) / car.mass) ** 2)
    speed = model.term(
        "speed_for_drag", clip(sensors.speed.value_or(estimates.speed), -_TOP_SPEED, _TOP_SPEED)
    )
    model.output(
        "acceleration", car.acceleration(speed), of="controller", unit="m/s2",
        description="The command as an acceleration on a level road: force less drag, over mass",
    )  # fmt: skip
    keep_promise(model, car, actuator, track, floor, ride.affordable_gap)
    return model
