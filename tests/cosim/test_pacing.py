"""The wall clock, and devices that live by it. The clock here is a stand-in, so nothing is timed."""

import io
from dataclasses import dataclass, field, replace
from functools import partial
from math import nan

import numpy as np
import pytest

from hocbf_fmu import HocbfError, Model, linear, run
from hocbf_fmu.commands.jobs import prepare
from hocbf_fmu.cosim.device import Device
from hocbf_fmu.cosim.masters import FmuFailure, Instance
from hocbf_fmu.cosim.pacing import Pacer
from hocbf_fmu.cosim.ports import own_port
from hocbf_fmu.cosim.simulation import Simulation
from hocbf_fmu.report.live import LiveStatus
from hocbf_fmu.report.verdict import headline


class Clock:
    """Time passes only in sleeps, each of which lasts `oversleep` too long."""

    def __init__(self, oversleep):
        self.time, self.oversleep = 1000.0, oversleep

    def now(self):
        return self.time

    def sleep(self, seconds):
        self.time += seconds + self.oversleep


@pytest.fixture
def clock(monkeypatch):
    clock = Clock(oversleep=0.002)
    monkeypatch.setattr("hocbf_fmu.cosim.simulation.Pacer", partial(Pacer, now=clock.now, sleep=clock.sleep))
    return clock


def tank(sampled=False):
    model = Model("tank", step=0.1, stop=2)
    x, u = model.state("x"), model.control("u", min=-1, max=1, fallback=-0.25)
    model.dynamics({x: u})
    model.barrier("brim", 1 - x, alphas=[linear(5)])
    model.minimize((u - 1) ** 2)
    if sampled:
        model.sampling(0.1)
    return model


def test_a_stall_is_counted_and_caught_up_without_drift():
    clock = Clock(oversleep=1e-5)
    pacer = Pacer(0.01, clock.now, clock.sleep)
    pacer.start()
    for sample in range(1000):
        assert pacer.wait(0.01 * sample, [])
        clock.time += 0.035 if sample == 500 else 0.002
        pacer.exchanged()
    pacer.end_step()
    # Each of the next steps makes up 8 ms. Those that begin 25, 17 and 9 ms late end after the next is due.
    np.testing.assert_allclose(pacer.lateness[500:506], [0, 0.025, 0.017, 0.009, 0.001, 0], atol=2e-5)
    assert clock.time == pytest.approx(1009.992, abs=2e-5)
    figures = pacer.summary()
    assert figures["overruns"] == 4 and figures["jitter"] == pytest.approx(0.035, abs=2e-5)
    assert figures["compute_time"] == pytest.approx({"median": 0.002, "p99": 0.002, "max": 0.035})


def test_ctrl_c_ends_a_long_wait():
    clock, halt = Clock(0), []
    pacer = Pacer(60, clock.now, lambda seconds: (clock.sleep(seconds), halt.append(1)))
    pacer.start()
    assert not pacer.wait(60, halt) and clock.time < 1001


@pytest.mark.parametrize(
    "options", [{"delay_steps": 30}, {"vehicles": 2}, {"set": {"sensor.noise.gap": 0.1}}]
)
@pytest.mark.filterwarnings("ignore::hocbf_fmu.base.errors.HocbfWarning")
def test_a_paced_run_has_the_rows_of_a_free_one(clock, options):
    free, paced = (run("cut-in", stop=8, realtime=realtime, **options) for realtime in (False, True))
    assert clock.time == pytest.approx(1008, abs=0.01)
    lateness = paced.columns.pop("run.lateness")
    np.testing.assert_allclose(lateness, [0] + [0.0015] * 80, atol=1e-9)  # it asks to wake 0.5 ms early
    np.testing.assert_equal(paced.columns, free.columns)
    assert paced.summary["min_gap"] == pytest.approx(free.summary["min_gap"])
    assert paced.summary["overruns"] == 0 and "overruns" not in free.summary


def test_the_report_has_the_jitter_that_the_model_lacks(clock, tmp_path, capsys):
    result = run(tank(sampled=True), realtime=True, out=tmp_path)
    assert "needs a jitter of 0.0015 s, and the model states 0 s" in str(result)
    assert "Lateness of the steps: median 1.5 ms" in (tmp_path / "report.html").read_text()
    assert "needs a jitter" not in str(run(tank(sampled=True), realtime=True, set={"jitter": 0.002}))
    assert "of 2 s, status 0 (OK), least barrier" in capsys.readouterr().err


def test_a_terminal_gets_one_line_with_the_worst_since_the_last():
    simulation = Simulation(replace(prepare(tank()).job, realtime=True))
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    live, names = LiveStatus(terminal, simulation.names, simulation.columns, 2), simulation.names
    for time, status, late in ((0, 0, 0), (0.1, 2, 0.004), (0.2, 0, 0.001)):
        row = {"time": time, "status": status, "brim_psi0": 1 - time, "run.lateness": late}
        live(np.array([[row.get(name, 0) for name in names]]))
    assert "\n" not in terminal.getvalue()
    last = terminal.getvalue().split("\r")[-1].rstrip()
    assert last == "0.2 of 2 s, status 2 (INFEASIBLE), least barrier 0.8, 4.0 ms late"


class Tank(Instance):
    """x' = u on the wall clock. Its measurements are missing at the samples in `lost`."""

    def __init__(self, title, rig, fallback):
        self.title, self.rig, self.fallback = title, rig, fallback
        self.x, self.samples = 0.0, 0

    def set(self, port, value):
        raise AssertionError("it has no parameter")

    def initialize(self, inputs=None):
        self.since = self.rig.clock.time

    def get(self, port):
        return self.x

    def stepper(self, inputs, outputs):
        return lambda time, span, values: self.rig.sent.append(values[0])

    def sampler(self, outputs):
        def sample():
            now, self.samples = self.rig.clock.time, self.samples + 1
            if self.samples > self.rig.fails_after:
                raise FmuFailure("The cable is out.")
            self.x += (now - self.since) * (self.rig.sent or [0])[-1]
            self.since = now
            return [nan if self.samples - 1 in self.rig.lost else self.x]

        return sample

    def log(self):
        return []

    def close(self):
        self.rig.sent.extend(self.fallback.values())


@dataclass(frozen=True, kw_only=True)
class Rig(Device):
    clock: Clock
    lost: range = range(0)
    fails_after: int = 1000
    sent: list = field(default_factory=list)

    def open(self, title, setup, fallback):
        return Tank(title, self, fallback)


def on_a_rig(clock, delay_steps=0, **habits):
    ports = {"x": own_port("x"), "u": replace(own_port("u"), causality="input")}
    rig, rows = Rig(name="rig", ports=ports, clock=clock, **habits), []
    simulation = Simulation(replace(prepare(tank(), delay_steps=delay_steps).job, plant=rig, own_plant=False))
    summary = simulation.run(rows.append)
    return rig.sent, summary, dict(zip(simulation.names, np.concatenate(rows).T, strict=True))


@pytest.mark.parametrize("delay_steps", [0, 1])
def test_a_real_plant_is_measured_at_each_tick_and_left_with_the_fallback(clock, delay_steps):
    sent, summary, columns = on_a_rig(clock, delay_steps)
    assert sent == [*columns["u"][:-1], -0.25] and summary["overruns"] == 0
    np.testing.assert_allclose(columns["x"], run(tank(), delay_steps=delay_steps).columns["x"], atol=0.002)


def test_a_missing_measurement_gives_the_fallback_and_is_not_judged(clock):
    sent, summary, _ = on_a_rig(clock, lost=range(3, 5))
    assert sent[2:6] == [1, -0.25, -0.25, 1] and summary["safe"]
    assert "2 of the 21 samples lacked a measurement" in headline(summary)
    assert "input 'x' is not a finite number" in summary["reasons"][0]["why"]
    assert headline(on_a_rig(clock, lost=range(3, 99))[1]).startswith("NO VERDICT")


def test_a_failure_keeps_the_rows_and_sends_the_fallback(clock):
    sent, summary, _ = on_a_rig(clock, fails_after=5)
    assert (summary["rows"], summary["safe"], summary["failure"]) == (5, None, "The cable is out.")
    assert sent == [1] * 5 + [-0.25]


def test_a_real_plant_cannot_follow_a_simulated_lead(clock):
    rig = Rig(name="rig", ports={}, clock=clock)
    with pytest.raises(HocbfError, match=r"can have no \[lead\]"):
        Simulation(replace(prepare("free-road").job, plant=rig))
