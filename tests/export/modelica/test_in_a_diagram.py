"""The block among a user's own components: the start, the delay, and an FMU of the whole model."""

import os
import re
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
from fmpy import simulate_fmu
from other_tools import call, program

from hocbf_fmu import Model, build, linear, run

from .openmodelica import Simulator, after_events, needs_library, needs_omc, with_packages

pytestmark = [pytest.mark.slow, needs_omc]


def guard():
    """It keeps the speed of a shaft with a load of about 10 N.m below 0.8 rad/s."""
    model = Model("guard", stop=1)
    w = model.state("w", unit="rad/s", error=0.01)
    tau = model.control("tau", unit="N.m", min=-30, max=30)
    request = model.signal("request", unit="N.m")
    load = model.disturbance("load", min=9, max=11)
    model.dynamics({w: (tau + load) / 3})
    model.barrier("speed", 0.8 - w, alphas=[linear(10)])
    model.minimize((tau - request) ** 2)
    model.sampling(0.01, delay_steps=1)
    return model


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    (folder,) = build(guard(), format="modelica", out=tmp_path_factory.mktemp("guard"))
    return folder


DIAGRAMS = """
model Drive "A PI controller with a limit and anti-windup, which starts in a steady state under a load"
  guard_modelica.Controller guard(apply_delay = true);
  Real w, integral, wanted = 100*(integral + error), error = (if time > 0.5 then 1 else 0) - w;
initial equation
  der(w) = 0;
  der(integral) = 0;
equation
  guard.request = min(max(wanted, -12), 12);
  guard.w = w;
  der(integral) = 10*error + (guard.request - wanted);
  3*der(w) = guard.tau + 10;
end Drive;

model Heater "Its steady state leaves the choice: the control may be 0, or the request"
  guard_modelica.Controller guard(w = -5, delay_steps = 0);
  Real temperature(start = 280);
initial equation
  der(temperature) = 0;
equation
  guard.request = 0.5*(310 - temperature);
  der(temperature) = 300 - temperature + guard.tau;
end Heater;

model Diagrams
  Drive drive;
  Heater cold, warm(guard(steady_start = true));
  guard_modelica.Controller loose(delay_steps = 0), kept(w = -5, delay_steps = 0, tau(start = 3));
  guard_modelica.Controller late(w = -5, request = 1 + time, delay_steps = 3, apply_delay = true);
  Real x(start = 0.2) "The tool is left to fix its start";
equation
  3*der(x) = loose.tau + 10;
  loose.w = 2*x + sin(x)/10;
  loose.request = x^3;
  kept.request = pre(kept.tau);
  annotation(experiment(StopTime = 1, Interval = 0.01));
end Diagrams;
"""
TIMES = np.arange(100) * 0.01


@pytest.fixture(scope="module")
def diagrams(package, tmp_path_factory):
    return Simulator("Diagrams", [package], tmp_path_factory.mktemp("diagrams"), DIAGRAMS)


def test_a_loop_starts_in_its_steady_state_and_is_then_guarded(diagrams):
    found = after_events(diagrams.simulate(), TIMES)
    assert found["drive.guard.tau"][:50] == pytest.approx(-10, abs=1e-6)
    assert found["drive.w"][:50] == pytest.approx(0, abs=1e-7)
    assert 0.7 < found["drive.w"].max() <= 0.8 and not found["drive.guard.status"].any()


def test_a_model_that_allows_a_control_of_zero_starts_with_it(diagrams):
    found = after_events(diagrams.simulate(), [0])
    assert found["cold.temperature"] == pytest.approx(300)
    assert found["warm.temperature"] == pytest.approx((300 + 0.5 * 310) / 1.5)
    assert (found["x"], found["kept.tau"]) == (0.2, 3)


@pytest.mark.parametrize("delay", [0, 3, 7])
def test_the_block_applies_the_delay(diagrams, delay):
    found = after_events(diagrams.simulate(**{"late.delay_steps": delay}), TIMES)
    assert found["late.tau"] == pytest.approx([*[0] * delay, *(1 + TIMES)][:100])
    assert "apply_delay" not in diagrams.log


def test_a_delay_that_the_block_does_not_apply_gives_a_warning(diagrams):
    found = after_events(diagrams.simulate(**{"late.apply_delay": "false"}), TIMES)
    assert found["late.tau"] == pytest.approx(1 + TIMES)
    assert diagrams.log.count("Set apply_delay = true") == 1


def test_the_delayed_example_runs_as_the_harness_does(package, tmp_path):
    simulator = Simulator("guard_modelica.Example", [package], tmp_path)
    found = after_events(simulator.simulate(**{"controller.delay_steps": 2}), TIMES)
    expected = run(controller=guard(), runtime="native", delay_steps=2).columns
    assert found["controller.tau"] == pytest.approx(expected["tau"][:100], abs=1e-3)
    assert np.ptp(expected["tau"]) > 8  # the barrier comes to act against the load


@needs_library
def test_the_librarys_pid_example_starts_as_it_does_without_the_block(package, tmp_path):
    name, libraries = "PID_Controller", Path(os.environ["OPENMODELICALIBRARY"])
    text = next(libraries.glob("Modelica*/Blocks/package.mo")).read_text()
    example = re.search(f"model {name}.*?end {name};", text, re.S)[0].replace("SI.Angle", "Real")
    wires = "connect(PI.y, guard.request); connect(speedSensor.w, guard.w); connect(guard.tau, torque.tau)"
    block = "guard_modelica.Controller guard(apply_delay = true); initial equation"
    example = example.replace("connect(PI.y, torque.tau)", wires).replace("initial equation", block, 1)
    found = after_events(Simulator(name, [package], tmp_path, example).simulate(), TIMES[:50])
    assert found["guard.tau"] == pytest.approx(-10, abs=1e-6)
    assert found["inertia1.w"] == pytest.approx(0, abs=1e-8)


def test_an_fmu_that_openmodelica_exports_has_the_sources_and_runs(package, tmp_path):
    program("cmake"), program("zip")
    copy = shutil.copytree(package, tmp_path / package.name)
    export = 'buildModelFMU(Drive, fmuType = "cs", fileNamePrefix = "drive");'
    flags = 'setCommandLineOptions("--fmuCMakeBuild=true --fmuRuntimeDepends=none"); setCFlags("-O0");'
    said = with_packages([copy], tmp_path, DIAGRAMS, flags, export)
    assert (tmp_path / "drive.fmu").exists(), said
    shutil.rmtree(copy)

    with zipfile.ZipFile(tmp_path / "drive.fmu") as archive:
        archive.extractall(tmp_path / "unpacked")
    sources = tmp_path / "unpacked" / "sources"
    flags = ["-DOMC_MINIMAL_RUNTIME=1", "-DOMC_FMI_RUNTIME=1", f"-I{sources}", "-o", tmp_path / "object.o"]
    call(program("gcc"), *flags, "-c", sources / "drive_functions.c")
    assert b"guard__modelica_step" in (tmp_path / "object.o").read_bytes()
    speed = simulate_fmu(tmp_path / "drive.fmu", stop_time=1, output_interval=0.001, output=["w"])
    assert speed["w"][speed["time"] < 0.5] == pytest.approx(0, abs=1e-6)
    assert 0.7 < speed["w"].max() <= 0.8
