"""A DC motor behind a PI speed loop. The filter keeps the current within 150 A, and the PI does not wind up.

With `--set tracking=0` the PI ignores what was really sent, and the speed overshoots.
"""

from hocbf_fmu import Model, linear

STEP = 0.001

model = Model("motor", description="A PI speed loop with a proved current limit", stop=1.5)
i = model.state("i", unit="A", error=0.5, description="Armature current")
w = model.state("w", unit="rad/s", error=0.2, description="Speed")
u = model.control("u", unit="V", min=-120, max=120, description="Armature voltage")
load = model.disturbance("load", unit="N.m", min=-20, max=20, description="Load torque")
R = model.parameter("R", 0.05, unit="Ohm", positive=True, description="Armature resistance")
L = model.parameter("L", 0.0015, unit="H", positive=True, description="Armature inductance")
k = model.parameter("k", 0.64, unit="V.s/rad", positive=True, description="Motor constant")
J = model.parameter("J", 0.3, unit="kg.m2", positive=True, description="Inertia")

model.dynamics({i: (u - R * i - k * w) / L, w: (k * i - load) / J})
model.barrier("current", 150 - abs(i), alphas=[linear(300)])
model.sampling(STEP, delay_steps=1, monitor=True)

setpoint = model.signal("setpoint", unit="rad/s", start=120, description="Wanted speed")
kp = model.parameter("kp", 0.5, unit="V.s/rad", min=0, description="Proportional gain")
ki = model.parameter("ki", 5, unit="V/rad", min=0, description="Integral gain")
tracking = model.parameter("tracking", 10, unit="1/s", min=0, description="Anti-windup gain")
integral = model.memory("integral", unit="V", description="The PI's integral part")

request = kp * (setpoint - w) + integral
model.minimize((u - request) ** 2)
# Back-calculation: while the filter overrules the request, the integral is drawn towards the sent command.
model.update({integral: integral + model.elapsed * (ki * (setpoint - w) + tracking * (u - request))})
model.output("request", request, unit="V", of="controller", description="What the PI asks for")
