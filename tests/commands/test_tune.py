import shlex
from functools import cache

import numpy as np
import pytest
from conftest import ROOT

from hocbf_fmu import HocbfError, Model, linear, run, tune
from hocbf_fmu.cli import main
from hocbf_fmu.commands.tune.search import Range, search
from hocbf_fmu.commands.tune.trials import Outcome, Trial
from hocbf_fmu.export.c.compilers import host_compiler

RUNTIME = "native" if host_compiler() else "python"
THREE_DIGITS = np.array([float(f"{m}e{e}") for e in range(-6, 2) for m in range(100, 1000)])


def brute_force(power, p=THREE_DIGITS):
    """The admissible penalties of the paper's case study, from its equations alone, all at once."""
    mass, lead, limit, step = 1650, 13.89, 0.4 * 1650 * 9.81, 0.01
    p = p[lead - 20 + p * 90**power >= 0]
    b, v = np.full(len(p), 90.0), np.full(len(p), 20.0)

    def drag(v):
        return 0.1 + 5 * v + 0.25 * v**2

    def odd(x):
        return x * np.abs(x) ** (power - 1)

    for _ in range(3001):
        psi1 = lead - v + p * odd(b)
        most = np.minimum(p * power * np.abs(b) ** (power - 1) * (lead - v) + p * odd(psi1), 30 - v)
        least = np.maximum((-limit - drag(v)) / mass, -v)
        good = (most >= least) & (b >= -1e-3)
        error = v - 24
        wanted = -20 * error * error**2 / (1 + 4 * error**2)
        force = np.clip(mass * np.minimum(np.maximum(wanted, least), most) + drag(v), -limit, limit)
        halfway = v + step / 2 * (force - drag(v)) / mass
        b, v = b + step * (lead - halfway), v + step * (force - drag(halfway)) / mass
        p, b, v = p[good], b[good], v[good]
    return p


def admissible(*scenario, **options):
    summary = run(*scenario, runtime=RUNTIME, **options).summary
    return summary["safe"] and summary["start_inside"] and not summary["status_counts"]["INFEASIBLE"]


@cache
def tuned_paper(form):
    return tune("paper", set={"form": form}, runtime=RUNTIME)


def cart(speed=2.0, gains=(1, 1)):
    """Pushed at full force towards a wall 10 m away."""
    model = Model("cart", step=0.02, stop=8)
    x, v = model.state("x", unit="m"), model.state("v", unit="m/s", start=speed)
    u = model.control("u", unit="m/s2", min=-2, max=2)
    model.dynamics({x: v, v: u})
    model.barrier("wall", 10 - x, alphas=[linear(gain) for gain in gains])
    model.minimize((u - 2) ** 2)
    return model


@pytest.mark.parametrize(("form", "power", "papers"), [(2, 1, 1.0), (3, 2, 0.02)])
def test_agrees_with_brute_force_and_admits_the_papers_penalty(form, power, papers):
    good, tuning = brute_force(power), tuned_paper(form)
    assert tuning.penalties == {"penalty": good.max()}
    assert f"penalty from {good.min():g} to {good.max():g}." in str(tuning)
    assert papers in good


def test_the_last_line_can_be_given_to_run_as_it_is():
    words = shlex.split(str(tuned_paper(3)).splitlines()[-1])
    assert words[::2] == ["--set", "--set"]
    settings = dict(word.split("=") for word in words[1::2])
    assert settings["form"] == "3"
    assert admissible("paper", set=settings)


def test_every_scenario_counts():
    options = {"controller": "acc_paper", "step": 0.1, "stop": 30}
    tuning = tune("paper", "standing-car", runtime=RUNTIME, **options)
    higher = {"penalty": tuning.penalties["penalty"] + 0.001}
    assert all(admissible(name, set=tuning.penalties, **options) for name in ("paper", "standing-car"))
    assert admissible("paper", set=higher, **options)
    assert not admissible("standing-car", set=higher, **options)
    assert "in 'standing-car' the barriers conflict" in str(tuning)


def test_every_car_of_a_platoon_counts():
    options = {"step": 0.1, "vehicles": 2}
    higher = {"penalty": tune("paper", runtime=RUNTIME, **options).penalties["penalty"] + 0.01}
    cars = run("paper", set=higher, runtime=RUNTIME, **options).summary["cars"]
    assert [car["status_counts"]["INFEASIBLE"] > 0 for car in cars] == [False, True]


@pytest.mark.slow
def test_none_of_several_penalties_can_be_raised_alone():
    model = cart()
    best = tune(controller=model, runtime=RUNTIME).penalties
    assert list(best) == ["wall_penalty1", "wall_penalty2"]
    assert admissible(controller=model, set=best)
    for name, value in best.items():
        assert not admissible(controller=model, set=best | {name: value * 1.02})


@pytest.mark.slow
def test_a_model_file_and_its_report(tmp_path, capsys):
    scenario = tmp_path / "s.toml"
    scenario.write_text('version = 1\nname = "<b>$x^$"\nstep = 0.05\n')
    model = str(ROOT / "models" / "sacc.py")
    assert (
        main(["tune", str(scenario), "--controller", model, "--runtime", RUNTIME, "--out", str(tmp_path)])
        == 0
    )
    line = capsys.readouterr().out.splitlines()[-2]
    page = (tmp_path / "report.html").read_text()
    assert admissible(scenario, controller=model, set={"penalty": line.removeprefix("--set penalty=")})
    assert line in page and "&lt;b&gt;$x^$" in page and "<b>" not in page
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("gap", "why"),
    [
        (5, "the start breaks the barrier itself (distance_psi0 = -5)"),
        # 6.11 m/s of closing speed over 5 m of room
        (15, "The start needs at least penalty = 1.23, and there, in 'paper' the barriers conflict"),
        (10.0001, "Even at penalty = 10000, in 'paper' the start is outside"),
    ],
)
@pytest.mark.slow
def test_says_why_no_penalty_will_do(gap, why, tmp_path, capsys):
    arguments = ["tune", "paper", "--set", f"gap={gap}", "--stop", "2", "--runtime", RUNTIME]
    assert main([*arguments, "--out", str(tmp_path)]) == 1
    said = capsys.readouterr().out
    assert why in said and "--set" not in said


def test_says_when_nothing_limits_the_penalty():
    tuning = tune("free-road", controller="acc_paper", stop=1, runtime=RUNTIME)
    assert tuning.penalties == {"penalty": 10000}
    assert "nothing in these scenarios limits penalty" in str(tuning)


@pytest.mark.slow
def test_an_fmu_needs_its_penalties_named(built):
    options = {"controller": built("acc_paper", RUNTIME), "step": 0.1, "stop": 12, "runtime": RUNTIME}
    with pytest.raises(HocbfError, match="--penalty"):
        tune("paper", **options)
    from_fmu = tune("paper", penalties=["controller.penalty"], **options).penalties
    assert from_fmu and from_fmu == tune("paper", **options | {"controller": "acc_paper"}).penalties


@pytest.mark.parametrize(
    ("scenarios", "options", "message"),
    [
        (["paper"], {"penalties": ["penalti"]}, "Did you mean 'penalty'"),
        (["paper"], {"penalties": ["form"]}, "no real-valued parameter"),
        (["paper"], {"penalties": ["min_speed"]}, "positive start value"),
        (["paper"], {"set": {"mass": -1}}, "'mass' must be greater than 0"),
        (["paper", "cut-in"], {}, "Name one with --controller"),
        ([["paper"]], {}, "not as list"),
    ],
)
def test_refusals(scenarios, options, message, tmp_path, capfd):
    with pytest.raises(HocbfError, match=message):
        tune(*scenarios, out=tmp_path, **options)
    assert not list(tmp_path.iterdir())
    assert capfd.readouterr().err == ""


def searched(inside, feasible, starts=(1,), most=None):
    def judge(point):
        start = {"b_psi1": 1 if inside(*point) else -1}
        return Trial([Outcome("s", faults=[] if feasible(*point) else ["conflict"], start=start)])

    return search(judge, [Range.around(start, None, most) for start in starts])


def test_search_takes_the_highest_of_several_bands():
    found = searched(lambda p: p >= 0.01, lambda p: p <= 0.5 or 20 <= p <= 77.7)
    assert found.best == (77.7,)
    assert found.line.bands()[-1] == (20, 77.7) and len(found.line.bands()) == 2


@pytest.mark.parametrize("high", [1.23, 1.3])
def test_search_finds_a_band_that_falls_between_the_scans_values(high):
    assert searched(lambda p: p >= 1.23, lambda p: p <= high).best == (high,)


def test_search_keeps_to_declared_bounds():
    assert searched(lambda p: True, lambda p: True, most=2.3456).best == (2.34,)


def test_search_leaves_the_common_factor_when_it_must():
    found = searched(lambda p, q: p >= 5, lambda p, q: p <= 8 and q <= 0.03, starts=(1, 1))
    assert not found.line.bands()
    assert found.best == (8, 0.03)
