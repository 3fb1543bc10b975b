"""The cruise problem of Xiao and Belta with its braking limit, and a penalty that is too high for the brakes.

With linear class-K functions and a penalty of 2, the barrier asks for 12 kN of braking. The car has 6.5 kN.
Without its last line this model comes too close to the lead car. With it, no penalty can do that.
"""

from hocbf_fmu import Model, linear

model = Model("cruise_escape", description="The paper's cruise control, with an escape", step=0.1, stop=30)
gap = model.state("gap", unit="m", start=100, description="Distance to the lead car")
speed = model.state("speed", unit="m/s", start=20, description="Own speed")
lead_speed = model.signal("lead_speed", unit="m/s", start=13.89, rate=0, description="Speed of the lead car")
mass = model.parameter("mass", 1650, unit="kg", positive=True, description="Mass of the car")
penalty = model.parameter("penalty", 2, unit="1", positive=True, description="Gain of both class-K functions")
most = 0.4 * mass * 9.81
force = model.control("force", unit="N", min=-most, max=most, fallback=-most, description="Wheel force")

resistance = 0.1 + 5 * speed + 0.25 * speed**2  # while the car moves forward
acceleration = (force - resistance) / mass
model.dynamics({gap: lead_speed - speed, speed: acceleration})
model.barrier("distance", gap - 10, alphas=[linear(penalty), linear(penalty)])
model.barrier("speed_max", 30 - speed, alphas=[linear(1)])
model.barrier("speed_min", speed, alphas=[linear(1)])
model.lyapunov("cruise", (speed - 24) ** 2, rate=10, weight=1)
model.minimize(acceleration**2)
model.sampling(0.1, delay_steps=1)

# Match the lead's speed, braking as hard as the limit allows. The haven is a gap that no longer shrinks.
matching = resistance + 2.5 * mass * (0.99 * lead_speed - speed)
model.escape({force: matching}, horizon=5, until=speed <= lead_speed)
