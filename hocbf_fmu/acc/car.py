"""What the controllers and the vehicle share: the car of the paper's Table I."""

from dataclasses import dataclass

import sympy as sp

from ..modelling.model import Model


@dataclass(frozen=True)
class Car:
    mass: sp.Symbol
    gravity: sp.Symbol
    f0: sp.Symbol
    f1: sp.Symbol
    f2: sp.Symbol
    full_braking: sp.Expr
    full_throttle: sp.Expr
    force: sp.Symbol

    def resistance(self, speed: sp.Expr) -> sp.Expr:
        """The paper's F_r(v)."""
        # sign(speed), made continuous: rows hold for both sides of a jump, and would be off by f0 at rest.
        direction = sp.Min(sp.Max(1e300 * speed, -1), 1)
        return self.f0 * direction + self.drag(speed)

    def acceleration(self, speed: sp.Expr) -> sp.Expr:
        """As commanded, on a level road."""
        return (self.force - self.resistance(speed)) / self.mass

    def drag(self, speed: sp.Expr) -> sp.Expr:
        return self.f1 * speed + self.f2 * speed**2


def declare_car(model: Model, brake_coefficient: float) -> Car:
    mass = model.parameter("mass", 1650, unit="kg", positive=True, description="Mass of the car")
    gravity = model.parameter(
        "gravity", 9.81, unit="m/s2", positive=True, description="Acceleration of gravity"
    )
    f0 = model.parameter("f0", 0.1, unit="N", min=0, description="Coulomb friction")
    f1 = model.parameter("f1", 5, unit="N.s/m", min=0, description="Viscous friction")
    f2 = model.parameter("f2", 0.25, unit="N.s2/m2", min=0, description="Aerodynamic drag")
    c_a = model.parameter(
        "accel_coefficient", 0.4, unit="1", positive=True, description="Largest drive force over weight"
    )
    c_d = model.parameter(
        "brake_coefficient",
        brake_coefficient,
        unit="1",
        positive=True,
        description="Largest brake force over weight",
    )
    full_braking, full_throttle = -c_d * mass * gravity, c_a * mass * gravity
    force = model.control(
        "force", unit="N", min=full_braking, max=full_throttle, fallback=full_braking,
        description="Commanded wheel force; negative brakes",
    )  # fmt: skip
    return Car(mass, gravity, f0, f1, f2, full_braking, full_throttle, force)


def declare_following(
    model: Model, dropout: bool = False
) -> tuple[sp.Symbol, sp.Symbol, sp.Symbol, sp.Symbol]:
    """gap, speed, lead_speed and min_gap. With `dropout`, those that measure the lead may be NaN."""
    gap_text = "Distance to the lead car; 10000 if there is none"
    return (
        model.state("gap", unit="m", start=100, description=gap_text, dropout=dropout),
        model.state("speed", unit="m/s", start=20, description="Speed of the car"),
        model.signal(
            "lead_speed",
            unit="m/s",
            start=13.89,
            rate=0,
            description="Speed of the lead car",
            dropout=dropout,
        ),
        model.parameter("min_gap", 10, unit="m", min=0, description="The gap that must be kept"),
    )


def declare_desired_speed(model: Model) -> sp.Symbol:
    return model.parameter(
        "desired_speed", 24, unit="m/s", min=0, tunable=True, description="Speed on a free road"
    )
