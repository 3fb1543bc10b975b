"""Drives one car through SUMO's traffic with the native FMU of `acc_radar`, behind noisy sensors.

pip install '.[sumo]'
python models/sumo_ring.py
"""

import math
import random
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import fmpy
import libsumo
import sumo

import hocbf_fmu

STEP, LAG, MASS = 0.1, 0.3, 1650
MIN_GAP, TIME_GAP, DESIRED_SPEED = 2.5, 1.2, 24.0
ERRORS = {"gap": 0.5, "speed": 0.1, "lead_speed": 0.5}  # the block's default bounds
RING, CARS, SIGHT = 4000, 80, 200  # m, cars on both lanes together, m
OWN = "0"  # SUMO's name for our car. The others' names serve as track numbers.


class Trip(NamedTuple):
    speeds: list[float]
    leads: int
    least_gap: float
    collisions: int


class Driver:
    """The FMU, its sensors, and a car with drag, one step of delay and a lag. It serves for one trip."""

    def __init__(self, path: Path, folder: Path, noise: random.Random | None) -> None:
        description = fmpy.read_model_description(path)
        self.at = {variable.name: variable.valueReference for variable in description.modelVariables}
        unpacked = fmpy.extract(path, tempfile.mkdtemp(dir=folder))
        self.fmu = fmpy.instantiate_fmu(unpacked, description, "CoSimulation")
        self.fmu.setupExperiment(startTime=0)
        self.set(min_gap=MIN_GAP, time_gap=TIME_GAP, desired_speed=DESIRED_SPEED)
        self.fmu.enterInitializationMode()
        self.fmu.exitInitializationMode()
        self.noise, self.on_its_way, self.actuator = noise, 0.0, 0.0

    def set(self, **values: float) -> None:
        self.fmu.setReal([self.at[name] for name in values], list(values.values()))

    def next_speed(self, time: float, truth: dict[str, float], lead_id: int) -> float:
        errors = {name: self.noise.uniform(-e, e) if self.noise else 0 for name, e in ERRORS.items()}
        self.set(**{name: value + errors[name] for name, value in truth.items()})
        if "lead_id" in self.at:  # `acc` has none
            self.fmu.setInteger([self.at["lead_id"]], [lead_id])
        self.fmu.doStep(time, STEP)
        command, self.on_its_way = self.on_its_way, self.fmu.getReal([self.at["force"]])[0] / MASS
        settled = (command - self.actuator) * -math.expm1(-STEP / LAG)
        self.actuator += settled
        speed = truth["speed"]
        drag = (0.1 + 5 * speed + 0.25 * speed**2) / MASS
        return max(speed + (command - drag) * STEP - settled * LAG, 0)


def write_ring(folder: Path, own_model: str) -> None:
    """Two lanes, and drivers who change lanes into a third of the gap that is safe."""
    corners = [(0, 0), (1, 0), (1, 1), (0, 1)]
    nodes = [f'<node id="{n}" x="{x * RING / 4}" y="{y * RING / 4}"/>' for n, (x, y) in enumerate(corners)]
    edges = [f'<edge id="e{n}" from="{n}" to="{(n + 1) % 4}" numLanes="2" speed="30"/>' for n in range(4)]
    routes = [
        '<vType id="other" lcAssertive="3"/>',
        f'<vType id="own" carFollowModel="{own_model}" minGap="{MIN_GAP}" tau="{TIME_GAP}" accel="2"'
        f' decel="3.5" emergencyDecel="7.85" maxSpeed="{DESIRED_SPEED}" speedDev="0"/>',
    ]
    for n in range(4):
        lap = " ".join(f"e{(n + k) % 4}" for k in range(4))
        routes.append(f'<route id="r{n}" edges="{lap}" repeat="999"/>')
    for car in range(CARS):
        edge, place = divmod(car * RING / CARS + 10, RING / 4)
        routes.append(
            f'<vehicle id="{car}" type="{"other" if car else "own"}" route="r{edge:.0f}" depart="0"'
            f' departLane="{car % 2}" departPos="{place}" departSpeed="15"/>'
        )
    for name, lines in (("nodes", nodes), ("edges", edges), ("routes", routes)):
        (folder / f"{name}.xml").write_text("\n".join([f"<{name}>", *lines, f"</{name}>"]), encoding="utf-8")
    options = "-n nodes.xml -e edges.xml -o net.xml --no-internal-links --no-turnarounds"
    netconvert = Path(sumo.SUMO_HOME, "bin", "netconvert")
    subprocess.run([netconvert, *options.split()], cwd=folder, check=True, capture_output=True)


def drive(driver: Driver | str, folder: Path, minutes: float, seed: int) -> Trip:
    """A name as `driver` is one of SUMO's own models, which has exact sensors and no delay or lag."""
    write_ring(folder, driver if isinstance(driver, str) else "IDM")
    files = ["-n", str(folder / "net.xml"), "-r", str(folder / "routes.xml")]
    options = f"--seed {seed} --step-length {STEP} --step-method.ballistic --no-warnings"
    options += " --collision.action warn --collision.mingap-factor 0"
    libsumo.start(["sumo", *files, *options.split()])
    vehicle, speeds, ids, gaps, collided = libsumo.vehicle, [], [0], [], set()
    try:
        libsumo.simulationStep()
        vehicle.setLaneChangeMode(OWN, 0)
        if isinstance(driver, Driver):
            vehicle.setSpeedMode(OWN, 0)  # SUMO's own safety checks are off
        for sample in range(round(minutes * 60 / STEP)):
            speed = vehicle.getSpeed(OWN)
            truth, lead_id = {"gap": 10_000.0, "speed": speed, "lead_speed": speed}, 0
            if (lead := vehicle.getLeader(OWN, SIGHT)) and lead[1] < SIGHT:
                # SUMO's distance leaves out the follower's minGap.
                truth |= {"gap": lead[1] + MIN_GAP, "lead_speed": vehicle.getSpeed(lead[0])}
                lead_id = int(lead[0])
            if isinstance(driver, Driver):
                vehicle.setSpeed(OWN, driver.next_speed(sample * STEP, truth, lead_id))
            libsumo.simulationStep()
            crashes = {(crash.collider, crash.victim) for crash in libsumo.simulation.getCollisions()}
            collided |= {pair for pair in crashes if OWN in pair}
            speeds.append(speed)
            gaps.append(truth["gap"])
            ids += [lead_id] * (lead_id != ids[-1])
    finally:
        libsumo.close()
    return Trip(speeds, len(ids) - ids.count(0), min(gaps), len(collided))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        folder = Path(scratch)
        path, *_ = hocbf_fmu.build("acc_radar", runtime="native", out=folder)
        trip = drive(Driver(path, folder, random.Random(1)), folder, minutes=5, seed=1)
    print(f"{trip.leads} leads, {trip.collisions} collisions, least gap {trip.least_gap:.1f} m,", end=" ")
    print(f"mean speed {sum(trip.speeds) / len(trip.speeds):.1f} m/s")
