"""The exported C of acc_radar in a process of its own, against `hocbf-fmu run` in another.

Each has a pseudo-terminal, as it would have a serial CAN adapter. The test is the wire between the two.
"""

import json
import os
import select
import struct
import subprocess
import sys
from contextlib import ExitStack

import numpy as np
import pytest
from other_tools import HOST, STRICT, call, module, program

from hocbf_fmu import build, run

tty = pytest.importorskip("tty")
pytestmark = pytest.mark.slow
WATCHDOG = 3000  # ms; far more than an ECU would take, so that a busy machine does not set it off
FORCE, STATUS = b"t104", b"t105"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    module("can"), module("cantools"), module("serial")
    (made,) = build("acc_radar", format="c", vector_bytes=2000, out=tmp_path_factory.mktemp("ecu"))
    sources = [HOST / "slcan_ecu.c", made / "acc_radar.c"]
    call(program("gcc"), *STRICT, f"-I{made}", *sources, "-lm", "-o", made / "ecu")
    return made


class Wire:
    """It passes on whole frames, and keeps those of the ECU."""

    def __init__(self, folder, stack, silence):
        ends = [os.openpty() for _ in range(2)]
        for master, slave in ends:
            tty.setraw(slave)
            stack.callback(os.close, master), stack.callback(os.close, slave)
        (self._ecu, terminal), (self._harness, adapter) = ends
        self.out, self.answers, self._rest = (
            folder / f"out{silence}",
            [],
            {self._ecu: b"", self._harness: b""},
        )
        (folder / "hil.toml").write_text(
            'version = 1\ncontroller = "acc_radar.dbc"\nstop = 40\n'
            "[lead]\ngap = 35\nspeed = 20\n[[lead.event]]\ntime = 20\nspeed = 0\nrate = 8\n"
            f'[can]\ninterface = "slcan"\nchannel = "{os.ttyname(adapter)}"\nsleep_after_open = 0\n'
            f"start_wait = 120\nwait = {silence}\nsilence = {silence}\n"
        )
        command = [
            sys.executable,
            "-m",
            "hocbf_fmu",
            "run",
            folder / "hil.toml",
            "--realtime",
            "--out",
            self.out,
        ]
        self.ecu = subprocess.Popen([folder / "ecu", str(WATCHDOG)], stdin=terminal, stdout=terminal)
        self.harness = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
        for process in (self.ecu, self.harness):
            stack.enter_context(process), stack.callback(process.kill)

    def carry(self, until):
        for _ in range(100_000):
            if until():
                return
            for source in select.select(list(self._rest), [], [], 0.05)[0]:
                *frames, self._rest[source] = (self._rest[source] + os.read(source, 4096)).split(b"\r")
                self.answers += frames * (source == self._ecu)
                target = self._harness if source == self._ecu else self._ecu
                os.write(target, b"".join(frame + b"\r" for frame in frames))
        pytest.fail("the processes do not get on")

    def sent(self, frame, kind):
        return [struct.unpack(kind, bytes.fromhex(x[5:].decode()))[0] for x in self.answers if x[:4] == frame]

    def results(self):
        self.carry(until=lambda: self.harness.poll() is not None)
        columns = np.genfromtxt(self.out / "results.csv", delimiter=",", names=True)
        return json.loads((self.out / "summary.json").read_text()), columns


def test_the_gap_holds_and_the_c_brakes_fully_when_the_sensors_stop(folder):
    with ExitStack() as stack:
        wire = Wire(folder, stack, silence=120)
        summary, columns = wire.results()
        assert wire.harness.returncode == 0, wire.harness.stderr.read()
        samples = len(wire.sent(FORCE, "<d"))
        wire.carry(until=lambda: len(wire.sent(FORCE, "<d")) > samples)
    simulated = run("lead-braking", controller="acc_radar")
    assert summary["safe"] and summary["rows"] == simulated.summary["rows"] and "overruns" in summary
    assert summary["fingerprint"] == simulated.summary["fingerprint"]
    assert columns["speed"][-1] < 0.1 and summary["min_gap"] >= simulated.summary["required_gap"]
    assert summary["min_gap"] == pytest.approx(simulated.summary["min_gap"], abs=1)
    parameters = simulated.summary["parameters"]
    assert wire.sent(STATUS, "<i")[-1] == 3
    assert wire.sent(FORCE, "<d")[-1] == pytest.approx(-0.8 * 9.81 * parameters["mass"])


def test_when_the_controller_stops_the_run_fails_and_keeps_its_results(folder):
    with ExitStack() as stack:
        wire = Wire(folder, stack, silence=2)
        wire.carry(until=lambda: len(wire.sent(FORCE, "<d")) >= 10 or wire.harness.poll() is not None)
        wire.ecu.kill()
        summary, columns = wire.results()
        said = wire.harness.stderr.read()
    assert wire.harness.returncode != 0 and "stopped sending" in said and "Traceback" not in said
    assert summary["partial"] and summary["safe"] is None and 0 < len(columns) == summary["rows"] < 400
