"""A current limit for the drive in Hoist.mo. The proof is about the equations in that file."""

from hocbf_fmu import Model, linear

model = Model("hoist", description="Keeps the current of Hoist.Drive within 150 A", stop=1)
current = model.state("current", unit="A", error=0.5, description="Armature current")
speed = model.state("speed", unit="rad/s", error=0.2, description="Speed of the drum")
volts = model.control("volts", unit="V", min=-120, max=120, description="Armature voltage")
request = model.signal("request", unit="V", start=120, description="What the speed controller asks for")

plant = model.modelica("Hoist.mo", "Hoist.Drive", {"current": current, "speed": speed, "volts": volts})

model.barrier("overload", 150 - abs(current), alphas=[linear(300)])
model.minimize((volts - request) ** 2)
model.output("motor_torque", plant["torque"], unit="N.m", description="Torque of the motor")
model.sampling(0.001, delay_steps=1, monitor=True)
