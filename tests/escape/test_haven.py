"""`verify` on a haven, and the warning before a run whose escape fails from the start."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from guarantee.escape.loop import run as run_loop

from hocbf_fmu import HocbfError, HocbfWarning, Model, linear, run, verify
from hocbf_fmu.cli import main

from .machines import cart, gantry, pendulum, pushing

PNG = b"\x89PNG"


def homing_cart(wall=10, error=0.02):
    """Its law also pulls it back to x = 0."""
    model = Model("homing")
    x, v, a = model.state("x", error=error), model.state("v", error=error), model.control("a", min=-2, max=2)
    model.dynamics({x: v, v: a})
    model.barrier("wall", wall - x, alphas=[linear(8)] * 2)
    model.sampling(0.05, delay_steps=1)
    model.escape({a: -4 * x - 4 * v}, horizon=3, until=[abs(x) <= 0.5, abs(v) <= 0.5])
    return model


@pytest.mark.parametrize("within", [{"theta": (-0.5, 0.5), "omega": (-3, 3)}, {"theta": (-0.1, 0.1)}, {}])
def test_the_noisy_pendulum_is_safe_for_all_time(within):
    found = verify(pendulum().model, within=within)
    assert found and found.share == 1 and "the barriers hold for all time." in found.text


def test_ranges_that_cut_the_haven_are_a_condition_of_the_claim(tmp_path):
    found = verify(homing_cart(), within={"x": (-0.2, 0.2)}, set={"jitter": 0.002}, out=tmp_path)
    assert found and "for all time, provided that each escape ends with x in -0.2..0.2" in found.text
    assert "for all time" in (tmp_path / "report.html").read_text("utf-8")
    assert (tmp_path / "plot.png").read_bytes().startswith(PNG)


@pytest.mark.parametrize("places", [(0, 10), (9.9, 10), (0, 5), (5, 5)])
def test_a_cart_that_only_brakes_on_a_noisy_speed_is_never_proved(places):
    found = verify(cart().model, within={"x": places}, set={"speed_error": 0.02})
    assert found.outcome == ("refuted" if places[1] == 10 else "undecided") and "all time" not in found.text


def test_a_counterexample_breaks_the_barrier_of_an_independent_plant():
    machine = cart(speed_error=0.02)
    state = verify(machine.model, within={"x": (0, 10)}, set={"speed_error": 0.02}).counterexample
    start = [state["x"], state["v"]]
    assert machine.functions[2](start) and start[0] <= 10

    def law(x, v, request, time):
        return type("Answer", (), {"a": float(np.clip(-8 * v, -2, 2))})

    biased = replace(pushing(0), errors=lambda time, state: -1)
    assert run_loop(machine, law, biased, 8, start).leasts.min() < 0


@pytest.mark.parametrize(("wall", "outcome"), [(0.8, "proved"), (0.53, "refuted")])
def test_the_law_needs_room_to_stop_from_the_edge_of_the_haven(wall, outcome):
    """Full braking from 0.5 m/s takes 0.0625 m."""
    assert verify(homing_cart(wall)).outcome == outcome


def test_what_cannot_be_judged_is_named():
    with pytest.raises(HocbfError, match="range is missing for 'x'"):
        verify(cart().model)
    with pytest.raises(HocbfError, match="No state of the haven"):
        verify(cart().model, within={"x": (11, 12)})
    within = dict.fromkeys(["x", "y", "fx", "fy"], (-1, 1))
    assert "unmeasured state 'fx'" in verify(gantry(measured=False, feedback=0.3).model, within=within).text
    assert "time limit" in verify(pendulum().model, time_limit=1e-9).text


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"v_start": 7}, "does not reach its haven: it breaks barrier 'wall' after 1.9"),
        ({"v_start": -9}, "does not reach its haven within the horizon of 4 s"),
        ({"x_start": 9.99, "speed_error": 0.02}, "cannot be proved to keep barrier 'wall'"),
    ],
)
def test_a_law_that_fails_from_the_start_is_reported_with_a_plot(settings, message, tmp_path):
    with pytest.warns(HocbfWarning, match=message):
        result = run(controller=cart().model, set=settings, coupling="jacobi", stop=0.05, out=tmp_path)
    assert (tmp_path / "escape.png").read_bytes().startswith(PNG)
    assert any(message in text for text in result.summary["warnings"])


def test_a_law_that_works_gives_no_warning_and_leaves_no_plot(tmp_path):
    (tmp_path / "escape.png").write_bytes(PNG)
    with warnings.catch_warnings():
        warnings.simplefilter("error", HocbfWarning)
        run(controller=cart().model, stop=0.05, out=tmp_path)
    assert not (tmp_path / "escape.png").exists()


def test_inspect_shows_the_law_and_its_haven(capsys):
    from conftest import ROOT

    assert main(["inspect", str(ROOT / "models" / "cruise_escape.py")]) == 0
    assert "Escape" in capsys.readouterr().out
