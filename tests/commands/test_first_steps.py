"""A file in the wrong place gets advice, and a plot shows what the verdict says."""

from types import SimpleNamespace

import numpy as np
import pytest

from hocbf_fmu import HocbfError, Model, linear, run
from hocbf_fmu.cli import main
from hocbf_fmu.cosim.supplies import hold_unwired


@pytest.mark.parametrize(
    ("command", "advice"),
    [
        ("run Oven.mo", "hocbf-fmu import"),
        ("run Oven.mo", "`plant_class`"),
        ("inspect Oven.mo", "hocbf-fmu import"),
        ("inspect a.toml", "the model file of its `controller`"),
        ("verify a.toml", "the model file of its `controller`"),
        ("build a.toml", "the model file of its `controller`"),
        ("build acc --format ssp", "the default format, fmi2, writes the SSP"),
    ],
)
def test_a_mix_up_gets_advice(command, advice, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(command.split()) == 2
    assert advice in capsys.readouterr().err


def test_an_unwired_input_is_offered_the_plants_name_with_dots(monkeypatch):
    monkeypatch.setattr("hocbf_fmu.cosim.supplies.signals_of", lambda _: {})
    fmus = {
        "controller": SimpleNamespace(name="guard", ports={"bath_T": None}),
        "plant": SimpleNamespace(name="Oven", ports={"bath.C": None, "bath.T": None}),
    }
    job = SimpleNamespace(fmus=fmus, own_plant=False, holds_spare_inputs=False)
    stage, wiring = SimpleNamespace(held={}, advice={}), SimpleNamespace(unwired=[("controller", "bath_T")])
    with pytest.raises(HocbfError, match=r'from = "plant\.bath\.T"'):
        list(hold_unwired(job, stage, wiring, {}))


def test_the_plot_has_units_headroom_and_the_verdicts_least_value(tmp_path, monkeypatch):
    figures = []
    monkeypatch.setattr("hocbf_fmu.report.plots.png", lambda figure: figures.append(figure) or b"")
    model = Model("cart", stop=1)
    x = model.state("x", unit="m", error=0.002)
    v = model.state("v", unit="m/s", error=0.01, measured=False)
    f = model.control("f", min=-2, max=2)
    model.dynamics({x: v, v: f - v / 2})
    model.barrier("wall", 30 - x, alphas=[linear(2), linear(4)])
    model.barrier("volts", 3 - f - v, alphas=[])
    model.minimize((f - 2) ** 2)
    model.sampling(0.1, delay_steps=1, monitor=True)
    model.escape({f: -1.5 * v}, horizon=2, until=abs(v) <= 0.2)
    result = run(model, out=tmp_path)
    panels = {axes.get_ylabel().split("\n")[0]: axes for axes in figures[0].axes}
    assert panels["v"].get_ylabel().endswith("m/s")
    drawn = [np.min(line.get_ydata()) for line in panels["volts"].lines]
    assert pytest.approx(result.summary["barriers"]["volts"]["least"]) in drawn
    highest = np.max(panels["safe_time"].lines[0].get_ydata())
    assert panels["safe_time"].get_ylim()[1] > 1.05 * highest > 0
