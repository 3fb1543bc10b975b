"""A link driven through a spring, sent to an angle beyond its limit: degree 4."""

from sympy import sin

from hocbf_fmu import Model, linear

model = Model("flexible_joint", description="A flexible joint with an angle limit", step=0.002, stop=6)
angle = model.state("angle", unit="rad", description="Angle of the link, from hanging down")
rate = model.state("rate", unit="rad/s", description="Its rate")
motor_angle = model.state("motor_angle", unit="rad", description="Angle of the motor")
motor_rate = model.state("motor_rate", unit="rad/s", description="Its rate")
torque = model.control("torque", unit="N.m", min=-30, max=30, description="Motor torque")
link_inertia = model.parameter("link_inertia", 1.0, unit="kg.m2", positive=True, description="Of the link")
motor_inertia = model.parameter("motor_inertia", 0.5, unit="kg.m2", positive=True, description="Of the motor")
stiffness = model.parameter("stiffness", 50, unit="N.m/rad", positive=True, description="Of the spring")
load = model.parameter("load", 5, unit="N.m", description="Torque of gravity on the level link")
max_angle = model.parameter("max_angle", 0.8, unit="rad", description="The limit")
target = model.parameter("target", 1.2, unit="rad", tunable=True, description="Where the motor is sent")

spring = stiffness * (motor_angle - angle)
model.dynamics(
    {
        angle: rate,
        rate: (spring - load * sin(angle)) / link_inertia,
        motor_angle: motor_rate,
        motor_rate: (torque - spring) / motor_inertia,
    }
)
model.barrier("limit", max_angle - angle, alphas=[linear(6)] * 4)
model.minimize((torque - (20 * (target - motor_angle) - 8 * motor_rate)) ** 2)
