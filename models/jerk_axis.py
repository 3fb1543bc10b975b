"""A jerk-controlled axis that heads for a target behind a moving limit: degree 3, time-varying."""

from sympy import sin

from hocbf_fmu import Model, linear

model = Model("jerk_axis", description="An axis that stays below a moving limit", step=0.005, stop=15)
position = model.state("position", unit="m", description="Position of the axis")
velocity = model.state("velocity", unit="m/s", description="Its velocity")
acceleration = model.state("acceleration", unit="m/s2", description="Its acceleration")
jerk = model.control("jerk", unit="m/s3", min=-20, max=20, description="Commanded jerk")
target = model.parameter("target", 1.0, unit="m", tunable=True, description="Where the axis is sent")
limit = 1 + 0.3 * sin(model.time)

model.dynamics({position: velocity, velocity: acceleration, acceleration: jerk})
# The 5 mm are for sampling: the theorem is about continuous control.
model.barrier("clearance", limit - position - 0.005, alphas=[linear(3), linear(3), linear(3)])
model.minimize((jerk - (8 * (target - position) - 12 * velocity - 6 * acceleration)) ** 2)
