"""A cart and its DBC file, and stand-ins for hardware on python-can's virtual bus.

A stand-in answers each frame, and the scenarios wait long for an answer. So no test depends on timing.
"""

import threading
from contextlib import contextmanager
from uuid import uuid4

import pytest

from hocbf_fmu import run

can = pytest.importorskip("can")
cantools = pytest.importorskip("cantools")

STEP, FALLBACK = 0.02, -4
MODEL = f"""
from hocbf_fmu import Model, linear

model = Model("cart", step={STEP}, stop=0.4)
x = model.state("x", unit="m", error=0.001, start=0.9)
v = model.state("v", unit="m/s", error=0.01)
u = model.control("u", unit="m/s2", min=-5, max=5, fallback={FALLBACK})
model.dynamics({{x: v, v: u}})
model.barrier("wall", 1 - x, alphas=[linear(8), linear(8)])
model.minimize((u - 4) ** 2)
model.sampling({STEP})
"""
# Position in millimetres, big-endian. The rig has a status of its own, and the bus has other traffic.
DBC = """VERSION ""

BU_: Rig Host Dashboard

BO_ 16 Sensors: 8 Rig
 SG_ x : 7|24@0- (0.01,0) [-2000|2000] "mm" Host
 SG_ v : 24|16@1- (0.001,0) [-30|30] "m/s" Host
 SG_ counter : 56|8@1+ (1,0) [0|255] "" Host

BO_ 17 Health: 1 Rig
 SG_ status : 0|8@1+ (1,0) [0|255] "" Host

BO_ 2147483904 Drive: 4 Host
 SG_ u : 0|16@1+ (0.001,-10) [-10|10] "m/s^2" Rig
 SG_ wall_psi0 : 16|15@1- (0.001,0) [-1|1] "m" Rig

BO_ 40 Lamps: 1 Dashboard
 SG_ counter : 0|8@1+ (1,0) [0|255] "" Rig

VAL_ 16 v 0 "Standing" 29999 "Signal not available" ;
"""


class Bench:
    def __init__(self, folder):
        self.folder, self.channel = folder, uuid4().hex
        self.dbc, self.model, self.heard = DBC, MODEL, []

    def scenario(self, on_bus="plant", more="", bus=None, **options):
        (self.folder / "rig.dbc").write_text(self.dbc)
        (self.folder / "cart.py").write_text(self.model)
        other = "controller" if on_bus == "plant" else "plant"
        bus = f'interface = "virtual"\nchannel = "{self.channel}"' if bus is None else bus
        options = {"wait": 30, "max_age": 600, "start_wait": 30} | options
        path = self.folder / "bench.toml"
        path.write_text(
            f'version = 1\n{on_bus} = "rig.dbc"\n{other} = "cart.py"\nstep = {STEP}\nstop = 0.4\n{more}\n'
            f"[can]\n{bus}\n" + "".join(f"{key} = {value}\n" for key, value in options.items())
        )
        return path

    def run(self, answer, *arguments, out=None, **options):
        path = self.scenario(*arguments, **options)
        with self.listening(answer):
            return run(path, out=out)

    @contextmanager
    def listening(self, answer=lambda name, values: ()):
        """`answer` yields (message, values or bytes). `heard` gets what the harness sent."""
        database, done = cantools.database.load_string(self.dbc, "dbc"), threading.Event()

        def serve():
            while (frame := bus.recv(0.01)) or not done.is_set() or (frame := bus.recv(0)):
                if frame:
                    message = database.get_message_by_frame_id(frame.arbitration_id, frame.is_extended_id)
                    self.heard.append((message.name, message.decode(frame.data, decode_choices=False)))
                    for name, values in answer(*self.heard[-1]):
                        send(database.get_message_by_name(name), values)

        def send(message, values):
            data = values if isinstance(values, bytes) else message.encode(values, strict=False)
            bus.send(
                can.Message(
                    arbitration_id=message.frame_id, is_extended_id=message.is_extended_frame, data=data
                )
            )

        with can.Bus(self.channel, "virtual", ignore_config=True) as bus:
            thread = threading.Thread(target=serve)
            thread.start()
            try:
                yield
            finally:
                done.set()
                thread.join()


class Cart:
    """A rig that stands still until it gets a first command that is not the fallback."""

    def __init__(self, spoil=lambda sample, values: values):
        self.x, self.v, self.samples, self._spoil = 0.9, 0.0, 0, spoil
        self._is_awake = False

    def __call__(self, name, values):
        u = values["u"]
        if self.samples or u != FALLBACK:
            self.x, self.v = self.x + self.v * STEP + u * STEP**2 / 2, self.v + u * STEP
            self.samples += 1
        elif self._is_awake:
            return
        self._is_awake = True
        yield "Health", {"status": 7}
        if sent := self._spoil(self.samples, {"x": 1000 * self.x, "v": self.v, "counter": self.samples}):
            yield "Sensors", sent
