"""The built-in plants: `vehicle`, and `traffic`, which is that vehicle behind a lead car."""

import sympy as sp
from sympy import Max, Min, Piecewise, sin

from ..modelling.model import Model
from .car import declare_car

LEAD_CHANGES = 6
_SHORTEST_LAG = 1e-4  # anything shorter would be stiff, and is as good as none


def _declare_vehicle(model: Model) -> sp.Symbol:
    position = model.state("position", unit="m", description="Distance driven")
    speed = model.state(
        "speed", unit="m/s", start=20, floor=0, description="Speed; the car never rolls backwards"
    )
    actuator = model.state(
        "actuator", unit="m/s2", description="State of the actuator lag, as force over mass"
    )
    car = declare_car(model, brake_coefficient=0.8)
    lag = model.parameter(
        "actuator_lag", 0, unit="s", min=0, description="Time constant of the actuator; 0 for none"
    )
    grade = model.parameter(
        "grade", 0, unit="1", min=-1, max=1, tunable=True, description="Rise over run; positive is uphill"
    )

    lags = lag >= _SHORTEST_LAG
    applied = Piecewise((car.mass * actuator, lags), (car.force, True))
    # The speed is never negative, so friction acts at rest too, where the floor makes it static.
    resistance = car.f0 + car.drag(speed)
    acceleration = (applied - resistance) / car.mass - car.gravity * sin(sp.atan(grade))
    settling = Piecewise(((car.force / car.mass - actuator) / lag, lags), (0, True))
    model.dynamics({position: speed, speed: acceleration, actuator: settling})
    model.output("applied_force", applied, unit="N", description="Wheel force after limits and lag")
    return position


def vehicle_model() -> Model:
    model = Model(
        "vehicle", description="The paper's car, with force limits, actuator lag and grade", step=0.1, stop=30
    )
    _declare_vehicle(model)
    return model


def traffic_model() -> Model:
    """Both cars are in one FMU, so that the gap belongs to one instant under any master."""
    model = Model(
        "traffic",
        description="The paper's car behind a lead car that follows a speed profile",
        step=0.1,
        stop=30,
    )
    position = _declare_vehicle(model)
    lead_position: sp.Expr = model.parameter(
        "gap_start", 100, unit="m", description="Position of the lead at time 0"
    )
    lead_speed: sp.Expr
    lead_speed = before = model.parameter(
        "lead_speed_start", 13.89, unit="m/s", min=0, description="Speed of the lead at time 0"
    )
    lead_position += lead_speed * model.time
    done: sp.Expr = sp.S.Zero
    for n in range(1, LEAD_CHANGES + 1):
        begins = model.parameter(
            f"lead_time{n}", 1e9, unit="s", min=0, description=f"When change {n} of the lead's speed begins"
        )
        after = model.parameter(
            f"lead_speed{n}", 0, unit="m/s", min=0, description=f"Speed of the lead after change {n}"
        )
        rate = model.parameter(
            f"lead_rate{n}",
            1,
            unit="m/s2",
            positive=True,
            description=f"Size of the acceleration in change {n}",
        )
        model.require(
            (begins >= done) | (begins >= 1e9),
            f"'lead_time{n}' must not come before the previous change has ended.",
        )
        duration, slope = abs(after - before) / rate, rate * sp.sign(after - before)
        since = Max(model.time - begins, 0)
        ramp = Min(since, duration)
        lead_speed += slope * ramp
        lead_position += slope * ramp * (since - ramp / 2)
        before, done = after, begins + duration
    model.output("gap", lead_position - position, unit="m", description="Distance to the lead car")
    model.output("lead_speed", Max(lead_speed, 0), unit="m/s", description="Speed of the lead car")
    return model
