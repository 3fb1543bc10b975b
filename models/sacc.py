"""The paper's simplified cruise control (section III-A), with quadratic class-K functions."""

from hocbf_fmu import Model, power

model = Model("sacc", description="Simplified adaptive cruise control", step=0.01, stop=30)
gap = model.state("gap", unit="m", start=100, description="Distance to the lead car")
speed = model.state("speed", unit="m/s", start=20, description="Own speed")
accel = model.control("accel", unit="m/s2", min=-4, max=4, fallback=-4, description="Acceleration")
lead_speed = model.parameter("lead_speed", 13.89, unit="m/s", description="Speed of the lead car")
penalty = model.parameter(
    "penalty", 0.02, unit="1", positive=True, description="Gain of both class-K functions"
)

model.dynamics({gap: lead_speed - speed, speed: accel})
model.barrier("distance", gap - 10, alphas=[power(2, gain=penalty), power(2, gain=penalty)])
model.lyapunov("cruise", (speed - 24) ** 2, rate=10, weight=1)
model.minimize(accel**2)
