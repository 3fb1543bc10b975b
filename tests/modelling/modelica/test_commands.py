"""`hocbf-fmu import`, a class as a scenario's plant, and the example in models/."""

import csv
import os
import shutil

import numpy as np
import pytest
from conftest import ROOT
from scipy.integrate import solve_ivp

import hocbf_fmu
from hocbf_fmu.cli import main
from hocbf_fmu.modelling.model_file import load_model
from hocbf_fmu.symbolic.declare.declarations import parts_of

from .reference import HERE, needs_omc

pytestmark = needs_omc


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(HERE / "Plants.mo", tmp_path)


def test_import_fills_in_units_limits_and_start_values_and_overwrites_nothing(tmp_path, capsys):
    assert main(["import", "Plants.mo", "Plants.Rod", "--out", "new/rod.py"]) == 0
    written = (tmp_path / "new/rod.py").read_text()
    parts = parts_of(load_model(tmp_path / "new/rod.py"))
    assert [(x.unit, x.start) for x in parts.states] == [("K", 293.15)] * 3
    assert [(control.variable.name, control.variable.unit) for control in parts.controls] == [("u", "W")]
    assert [len(barrier.shapes) for barrier in parts.barriers] == [1, 2, 3]  # each slice is at most 400 K
    assert main(["inspect", "new/rod.py"]) == 0
    assert main(["import", "Plants.mo", "Plants.Tank", "--out", "new/rod.py"]) == 2
    assert "exists already" in capsys.readouterr().err
    assert (tmp_path / "new/rod.py").read_text() == written


def imported(text):
    with open("A.mo", "w", encoding="utf-8") as file:
        file.write(text)
    return parts_of(load_model(hocbf_fmu.import_modelica("A.mo", "A")))


def test_import_takes_limits_from_a_limiter_and_starts_from_initial_equations():
    parts = imported(
        """model A input Real u; input Boolean 'in'; Real lambda "a \\"b\\"\nc", 'x y'(start = 1);
        initial equation der(lambda) = 0; 'x y' ^ 3 + 'x y' = 10;
        equation der(lambda) = min(max(3 * u, -1), 6) + 2 * 'x y' - lambda;
        der('x y') = if 'in' then 1 else 0;
        end A;"""
    )
    assert {x.name: x.start for x in parts.states} == {"lambda_": 4, "x_y": 2}
    (control,) = parts.controls
    assert (control.variable.min, control.variable.max, control.max_rate) == (pytest.approx(-1 / 3), 2, None)
    assert [x.name for x in parts.signals if x.integer] == ["in_"]


def test_import_tells_like_components_apart():
    parts = imported(
        """model A model Lag Real x "Level"; end Lag; Lag a, b; input Real u;
        equation der(a.x) = u - a.x; der(b.x) = a.x - b.x; end A;"""
    )
    assert sorted(x.description for x in parts.states) == ["a.x: Level", "b.x: Level"]


def test_fitting_a_parameter_of_the_class_says_how_to_map_it():
    imported("model A parameter Real k = 2; input Real u; Real x; equation der(x) = u - k * x; end A;")
    with pytest.raises(hocbf_fmu.HocbfError, match=r"'k'.*`model.parameter`.*`model.modelica`"):
        hocbf_fmu.validate("a.py", fit=["k"])


def test_import_gives_a_max_rate_to_an_input_that_is_not_affine():
    (control,) = imported("model A input Real u; Real x; equation der(x) = u ^ 2 - x; end A;").controls
    assert control.max_rate is not None


def test_import_leaves_out_a_part_that_it_cannot_take_but_not_the_plant(tmp_path):
    text = "model A input Real u; Real x, y; equation der(x) = {}; der(y) = delay(x, 1); end A;"
    with pytest.raises(hocbf_fmu.HocbfError, match="uses `delay`"):
        imported(text.format("u + y"))
    assert not list(tmp_path.glob("*.py"))
    with pytest.warns(UserWarning, match="A state is left out. The rate of 'y'"):
        assert [x.name for x in imported(text.format("u")).states] == ["x"]


MODEL = """
from sympy import sin
from hocbf_fmu import Model, linear
model = Model("guard", step=0.05, stop=2)
T = model.state("T", unit="degC", start=20)
lag = model.state("lag", unit="kW")
u = model.control("u", unit="kW", min=0, max=1)
loss = model.signal("loss", unit="W")
wish = model.signal("wish", unit="kW", source=0.5 + 0.5 * sin(model.time))
capacity = model.parameter("capacity", 9)
model.dynamics({lag: 10 * (u - lag)})
model.modelica("Oven.mo", "Oven.Simple", {"T": T, "u": lag - loss, "C": capacity})
model.barrier("hot", 60 - T, alphas=[linear(3), linear(3)])
model.minimize((u - wish) ** 2)
"""
OVEN = """package Oven
  model Simple
    input Real u(unit = "W");
    parameter Real C = 10, G = 2;
    Real T(unit = "K", start = 300, fixed = true), extra = 0;
  equation
    C * der(T) = u - G * (T - 290) + extra;
  end Simple;
  model Actual "With what the import would refuse"
    extends Simple(extra = -delay(time, 0.5));
  end Actual;
end Oven;"""
SCENARIO = """version = 1
controller = "guard.py"
plant = "Oven.mo"
plant_class = "Oven.Actual"
[[check]]
variable = "plant.T"
max = 333.5
"""


@pytest.mark.slow
def test_a_class_as_the_plant_is_wired_through_the_models_names(tmp_path, capsys):
    """The model's T and u are not the class's T and u, its lag is its own, and the class is another."""
    for name, text in {"guard.py": MODEL, "Oven.mo": OVEN, "oven.toml": SCENARIO}.items():
        (tmp_path / name).write_text(text)
    settings = ["--set", "capacity=12", "--set", "loss=3", "--set", "plant.G=2.5", "--set", "plant.T=305"]
    assert main(["run", "oven.toml", "--runtime", "native", "--out", "out", *settings]) == 0
    assert "'capacity' is 9 by default in the controller, and 10 in the plant" in capsys.readouterr().out
    with open("out/results.csv", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))

    def rates(time, x, command):
        return [(1000 * x[1] - 3 - 2.5 * (x[0] - 290) - max(time - 0.5, 0)) / 12, 10 * (command - x[1])]

    state = [305, 0]
    for row in rows:
        time = float(row["time"])
        assert float(row["T"]) == pytest.approx(state[0] - 273.15, abs=0.01)
        assert float(row["wish"]) == pytest.approx(0.5 + 0.5 * np.sin(time))
        state = solve_ivp(rates, (time, time + 0.05), state, args=(float(row["u"]),), rtol=1e-9).y[:, -1]
    assert 55 < state[0] - 273.15 < 60

    assert (
        main(
            [
                "run",
                "oven.toml",
                "--runtime",
                "native",
                "--out",
                "out",
                "--set",
                "plant.C=1",
            ]
        )
        == 1
    )


@pytest.mark.slow
def test_the_example_runs_in_openmodelica(tmp_path):
    from export.modelica.openmodelica import Simulator

    package = tmp_path / "hoist_modelica"
    assert main(["build", str(ROOT / "models/hoist.py"), "--format", "modelica", "--out", os.curdir]) == 0
    result = Simulator(
        "Hoist.Guarded", [package], tmp_path, (ROOT / "models/Hoist.mo").read_text()
    ).simulate()
    assert 148 < result["drive.current"].max() < 150
    assert result["drive.speed"][-1] == pytest.approx(120 - 0.05 * 10 / 0.64 / 2.64, abs=1e-3)
    assert not result["guard.status"].any() and not result["guard.mismatch"].any()
