"""Lane keeping on a winding road: a filter on a drowsy driver, with the road's curvature from a table.

Both controls have a `max_rate`. The QP then chooses their rates, so the dynamics may hold tan(steer), and
both reach the lane's barriers at the same degree, 3.

The wheel turns too slowly for those barriers alone: under hard steering the car would leave its lane. So the
model has an escape, a law that steers back to the centre. With it the car stays inside under any steering.
"""

import numpy as np
from sympy import cos, sin, tan

from hocbf_fmu import Model, linear

model = Model("bicycle", description="Lane keeping for a kinematic bicycle", step=0.05, stop=30)
along = model.state("along", unit="m", description="Distance along the lane's centre")
offset = model.state("offset", unit="m", description="Distance to the left of the centre")
heading = model.state("heading", unit="rad", description="Direction of travel, from the lane's")
speed = model.state("speed", unit="m/s", start=15, description="Forward speed")
steer = model.control("steer", unit="rad", min=-0.5, max=0.5, max_rate=0.6, description="Steering angle")
accel = model.control("accel", unit="m/s2", min=-6, max=2, max_rate=10, description="Acceleration")
wheelbase = model.parameter("wheelbase", 2.8, unit="m", positive=True, description="Between the axles")
room = model.parameter("room", 0.8, unit="m", positive=True, description="Largest offset to either side")
top_speed = model.parameter("top_speed", 18, unit="m/s", positive=True, description="Speed limit")

# A straight, and then bends to both sides, down to a radius of 80 m. A survey would be read from a file.
places = np.arange(-50, 1001, 5)
curvature = model.table("curvature", places, np.sin(places / 45) ** 3 / 80 * (places > 0))

progress = speed * cos(heading) / (1 - curvature(along) * offset)
model.dynamics(
    {
        along: progress,
        offset: speed * sin(heading),
        heading: speed * tan(steer) / wheelbase - curvature(along) * progress,
        speed: accel,
    }
)
model.barrier("left", room - offset, alphas=[linear(6)] * 3)
model.barrier("right", room + offset, alphas=[linear(6)] * 3)
model.barrier("limit", top_speed - speed, alphas=[linear(1)] * 2)

# In a simulation, the plant supplies a driver who steers half as much as the bends need, weaves, and speeds.
drowsy = wheelbase * curvature(along) / 2 + 0.01 * sin(model.time)
wanted_steer = model.signal("wanted_steer", unit="rad", description="The driver's steering", source=drowsy)
wanted_accel = model.signal("wanted_accel", unit="m/s2", description="The pedal", source=(22 - speed) / 4)
model.minimize(100 * (steer - wanted_steer) ** 2 + (accel - wanted_accel) ** 2)

# Follow the bend, and return to the centre as a damped spring would, within some 15 m of road.
back = wheelbase * (curvature(along) - 0.02 * offset - 0.25 * heading)
model.sampling(0.05, delay_steps=1)
model.escape({steer: back, accel: -speed / 20}, horizon=1.5, until=abs(speed * heading) <= 0.3)
