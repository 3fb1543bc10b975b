"""An upright pendulum that stays within half a radian, sampled ten times a second and a step late."""

from sympy import sin

from hocbf_fmu import Model, linear

model = Model("pendulum", description="A pendulum whose status 0 is a proof", step=0.1, stop=10)
angle_error = model.parameter("angle_error", 0, unit="rad", min=0, description="Bound on the sensor's error")
angle = model.state("angle", unit="rad", error=angle_error, description="Angle from upright")
rate = model.state("rate", unit="rad/s", description="Its rate")
push = model.control("push", unit="rad/s2", min=-30, max=30, description="Torque over inertia")
request = model.signal("request", unit="rad/s2", source=20 * sin(model.time), description="The wanted push")

model.dynamics({angle: rate, rate: 9.81 * sin(angle) + push})
model.barrier("right", 0.5 - angle, alphas=[linear(5), linear(5)])
model.barrier("left", 0.5 + angle, alphas=[linear(5), linear(5)])
model.minimize((push - request) ** 2)
model.sampling(0.1, delay_steps=1)
