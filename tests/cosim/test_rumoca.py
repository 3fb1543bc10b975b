"""Plants that rumoca exports from Modelica: sources only, with their outputs as local variables."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from fmu_probe import needs_compiler
from other_tools import call, require
from scipy.integrate import solve_ivp

from hocbf_fmu import run, sweep, tune

from .test_plants import behind_a_lead, only, zipped

pytestmark = [pytest.mark.slow, needs_compiler]
RUMOCA = "rumoca==0.9.13"  # later releases export no FMUs, so it gets a folder of its own
CAR = """model Car
  parameter Real m(unit = "kg") = 1650;
  parameter Real lags[2] = {0.1, 0.05};
  input Real force(unit = "N");
  output Real position(unit = "m", start = 0, fixed = true);
  output Real speed(unit = "m/s", start = 5, fixed = true);
  Real f[2](start = {0, 0}, each fixed = true);
equation
  der(f[1]) = (force - f[1]) / lags[1];
  der(f[2]) = (f[1] - f[2]) / lags[2];
  der(position) = speed;
  der(speed) = (f[2] - 0.25 * speed ^ 2) / m;
end Car;
"""
EXPORT = "import rumoca\nfor kind in ('fmi2', 'fmi3'): rumoca.load('Car.mo').codegen(kind).save_all(kind)"
KINDS = pytest.mark.parametrize("kind", ["fmi2 CoSimulation", "fmi2 ModelExchange", "fmi3 CoSimulation"])


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rumoca")
    install = [sys.executable, "-m", "pip", "install", "--no-deps", "--target", folder / "tool", RUMOCA]
    require(subprocess.run(install, capture_output=True).returncode == 0, RUMOCA)
    (folder / "Car.mo").write_text(CAR)
    call(sys.executable, "-c", EXPORT, cwd=folder, env=os.environ | {"PYTHONPATH": str(folder / "tool")})

    def archive(kind):
        version, interface = kind.split()
        top = Path(folder, version)
        files = {path.relative_to(top).as_posix(): path.read_text() for path in top.glob("sources/*")}
        return zipped(
            files | {"modelDescription.xml": only(interface, (top / "modelDescription.xml").read_text())}
        )

    return archive


@KINDS
def test_the_car_follows_its_equations(exported, kind, tmp_path):
    result = run(behind_a_lead(exported(kind), tmp_path), set={"m": 1700, "lags[2]": 0.08}, stop=6)

    def rates(time, state, force):
        _, speed, first, second = state
        return speed, (second - 0.25 * speed**2) / 1700, (force - first) / 0.1, (first - second) / 0.08

    states = [[0, 20, 0, 0]]  # it starts at the lead's speed
    for force in result.columns["force"][:-1]:
        states.append(solve_ivp(rates, (0, 0.1), states[-1], args=(force,), rtol=1e-10, atol=1e-9).y[:, -1])
    found = np.column_stack([result.columns["position"], result.columns["speed"]])
    # Its own Co-Simulation solver is Euler's.
    np.testing.assert_allclose(found, np.array(states)[:, :2], atol=1e-4 if "Exchange" in kind else 0.1)
    assert result.summary["safe"] and result.columns["speed"][-1] < 15


@KINDS
def test_a_sweep_and_its_worst_run(exported, kind, tmp_path):
    path = behind_a_lead(exported(kind), tmp_path)
    result = sweep(path, vary={"m": [1650, 6000], "speed": [20, 25]}, workers=1, out=tmp_path / "out")
    assert result.columns["outcome"].tolist() == ["safe", "safe", "unsafe", "unsafe"]
    assert run(tmp_path / "out" / "worst-1.toml").summary["min_gap"] == result.columns["least_gap"].min()


def test_tuning_finds_about_the_same_through_each(exported, tmp_path):
    closing = {"lead.gap": 21, "speed": 25}
    found = [
        tune(behind_a_lead(exported(kind), tmp_path), controller="acc_paper", set=closing, stop=3)
        for kind in ("fmi2 ModelExchange", "fmi3 CoSimulation")
    ]
    assert found[0].penalties == pytest.approx(found[1].penalties, rel=0.05)
    assert 0.1 < found[0].penalties["penalty"] < 100
