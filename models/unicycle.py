"""A unicycle among obstacles, one of them moving: a filter on a nominal command, with two controls.

A row's coefficient of `accel` vanishes when the obstacle is abeam, and that of `turn_rate` when the unicycle
stands or heads straight at it. The other control then does the work; if neither can, the status says so.
"""

from sympy import atan2, cos, sin, tanh

from hocbf_fmu import Model, linear

model = Model("unicycle", description="A safety filter for a unicycle among obstacles", step=0.01, stop=20)
x = model.state("x", unit="m", description="Position east")
y = model.state("y", unit="m", description="Position north")
heading = model.state("heading", unit="rad", description="Direction of travel, from east")
speed = model.state("speed", unit="m/s", start=1, description="Forward speed")
accel = model.control("accel", unit="m/s2", min=-3, max=3, description="Acceleration")
turn_rate = model.control("turn_rate", unit="rad/s", min=-2, max=2, description="Rate of turn")
penalty = model.parameter(
    "penalty", 1.5, unit="1/s", positive=True, description="Gain of every class-K function"
)

# In a simulation, the plant supplies a nominal command that heads for (12, 0) and knows of no obstacle.
ahead = (12 - x) * cos(heading) - y * sin(heading)
nominal_accel = model.signal(
    "nominal_accel",
    unit="m/s2",
    description="Requested acceleration",
    source=2 * (1.2 * tanh(0.4 * ahead) - speed),
)
nominal_turn_rate = model.signal(
    "nominal_turn_rate",
    unit="rad/s",
    description="Requested rate of turn",
    source=1.5 * sin(atan2(-y, 12 - x) - heading),
)

model.dynamics({x: speed * cos(heading), y: speed * sin(heading), heading: turn_rate, speed: accel})
obstacles: dict[str, tuple] = {"pillar": (3, 0.4, 1.0), "crate": (6, -1.6, 0.8)}
obstacles["walker"] = (9, 0.4 * model.time - 3.5, 0.7)
for name, (east, north, radius) in obstacles.items():
    model.barrier(name, (x - east) ** 2 + (y - north) ** 2 - radius**2, alphas=[linear(penalty)] * 2)
# Braking costs more than steering: with equal weights it would stop in front of the pillar.
model.minimize(5 * (accel - nominal_accel) ** 2 + (turn_rate - nominal_turn_rate) ** 2)
