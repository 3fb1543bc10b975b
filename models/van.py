"""A plant with a foreign interface, for own_vehicle.toml: two inputs in kN, and its speed in km/h."""

from hocbf_fmu import Model

model = Model("van", description="A van with separate drive and brake forces")
odometer = model.state("odometer", unit="m", start=1200, description="Distance driven")
speedometer = model.state("speedometer", unit="km/h", floor=0, description="Speed")
drive = model.signal("drive", unit="kN", description="Drive force")
brake = model.signal("brake", unit="kN", description="Brake force, as a positive number")
mass = model.parameter("mass", 2400, unit="kg", positive=True, description="Mass")

speed = speedometer / 3.6
model.dynamics({odometer: speed, speedometer: 3.6 * (1000 * (drive - brake) - 0.4 * speed**2) / mass})
