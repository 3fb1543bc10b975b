"""What a verdict rests on: tolerances, checks, contradictions, and what the controller says of itself."""

import csv
import json
import pickle
import zipfile

import numpy as np
import pytest
from conftest import ROOT
from fmu_probe import needs_compiler
from sympy import Min, sqrt

from hocbf_fmu import HocbfError, Model, build, compare, linear, run, sweep, tune
from hocbf_fmu.cli import main
from hocbf_fmu.cosim.least import USUAL, Least

from .test_plants import cart, zipped


def filling(limit=1.0, *, sampled=False, name="tank"):
    """x' = u below `limit`, asked to fill in a second. Near the limit, each step goes half the way."""
    model = Model(name, step=0.1, stop=4)
    x, u = model.state("x", unit="m"), model.control("u", unit="m/s", min=-10 * limit, max=10 * limit)
    model.dynamics({x: u})
    model.barrier("brim", limit - x, alphas=[linear(model.parameter("gain", 5, positive=True))])
    model.minimize((u / limit - 1) ** 2)
    if sampled:
        model.sampling(0.1)
    return model


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    """A plant whose sensor `x` shows the `level`, up to `ceiling`. Its inflow is off by `leak`."""
    folder = tmp_path_factory.mktemp("plant")
    plant = Model("rig")
    level, u = plant.state("level", unit="m"), plant.signal("u", unit="m/s")
    plant.dynamics({level: u + plant.parameter("leak", 0, unit="m/s")})
    plant.output("x", Min(level, plant.parameter("ceiling", 100, unit="m")), unit="m")
    (path,) = build(plant, out=folder)

    def write(more=""):
        (folder / "rig.toml").write_text(f'version = 1\nplant = "{path.name}"\n{more}')
        return folder / "rig.toml"

    return write


CHECK = '[[check]]\nvariable = "plant.level"\nmax = 1\n'


@pytest.mark.parametrize("limit", [1.1e-3, 1e-8])
def test_the_tolerance_follows_the_barriers_scale(limit):
    """With gain 15, the step from 0.95 of the limit goes to 1.025 of it."""
    result = run(filling(limit), set={"gain": 15, "x": 0.05 * limit})
    assert result.summary["barriers"]["brim"]["least"] == pytest.approx(-0.025 * limit)
    assert result.summary["safe"] is False
    assert run(filling(limit), set={"gain": 15, "x": 0.05 * limit}, tolerance=0.03 * limit).summary["safe"]


@pytest.mark.parametrize(
    ("limit", "sampled", "beyond", "safe"),
    [(1, False, 5e-4, True), (1, False, 2e-3, False), (100, False, 2e-3, False), (1, True, 1e-6, False)],
)
def test_it_is_at_most_a_thousandth_and_only_rounding_with_sampling(limit, sampled, beyond, safe):
    """The start is just outside. A request to drain then takes the tank far inside."""
    model = Model("tank", step=0.1, stop=1)
    x, u = model.state("x", start=limit + beyond), model.control("u", min=-limit, max=limit)
    model.dynamics({x: u})
    model.barrier("brim", limit - x, alphas=[linear(1)])
    model.minimize((u + limit) ** 2)
    if sampled:
        model.sampling(0.1)
    result = run(model)
    assert result.summary["safe"] is safe and ("within the tolerance of 0.001" in str(result)) is safe


def test_the_first_breach_is_found_with_the_final_tolerance():
    random = np.random.default_rng(5)
    for _ in range(200):
        values = random.choice([-1, 1], 40) * 10 ** random.uniform(
            -9, [-3] * 30 + [random.uniform(-3, 1)] * 10
        )
        times, least = np.arange(40.0), Least(0, USUAL)
        for block in random.permutation(8):
            least.add(times[5 * block : 5 * block + 5], values[5 * block : 5 * block + 5])
        breaches = times[values < -min(1e-3, 1e-3 * max(values.max(), 0))]
        assert least.broken_at == (breaches[0] if breaches.size else None)


def test_a_check_sees_what_a_saturated_sensor_hides(scenario, tmp_path):
    blind = run(scenario(), controller=filling(), set={"ceiling": 0.5})
    assert blind.summary["safe"] and blind.summary["rests_on"] == "inputs"
    assert "rests on the controller's inputs" in str(blind)

    seen = run(scenario(CHECK), controller=filling(), set={"ceiling": 0.5}, out=tmp_path)
    assert seen.summary["checks"]["plant.level <= 1"] == pytest.approx(
        {"least": -3, "time": 4, "broken_at": 1.1}
    )
    assert "rests on the plant" in str(seen)
    assert str(seen).endswith("NOT SAFE: check 'plant.level <= 1' was broken at 1.10 s, by up to 3.")
    assert "plant.level &lt;= 1" in (tmp_path / "report.html").read_text()
    assert run(scenario(CHECK), controller=filling()).summary["safe"]


def test_a_check_takes_both_sides_a_unit_and_a_tolerance(scenario):
    text = '[[check]]\nvariable = "level"\nunit = "cm"\nmin = 5\nmax = 90\ntolerance = 6'
    low, high = run(scenario(text), controller=filling()).summary["checks"].values()
    assert low == pytest.approx({"least": -0.05, "time": 0, "broken_at": None, "tolerance": 0.06})
    assert high["least"] == pytest.approx(-0.1) and high["broken_at"] == pytest.approx(1.1)  # at 0.975


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('variable = "plant.levle"\nmax = 1', "Did you mean 'plant.level'"),
        ('variable = "plant.level"', "needs a min or a max"),
        ('variable = "plant.level"\nmin = 2\nmax = 1', "min above its max"),
        ('variable = "plant.level"\nmax = 1\ntolerance = -1', "at least 0"),
        ('variable = "plant.level"\nmax = nan', "must be a number"),
        ('variable = "plant.level"\nmax = 1\nunit = "kg"', "does not convert"),
        ("max = 1", "'check1.variable' is missing"),
    ],
)
def test_a_bad_check_is_refused(scenario, text, message):
    with pytest.raises(HocbfError, match=message):
        run(scenario(f"[[check]]\n{text}"), controller=filling())


@pytest.mark.slow
def test_compare_judges_each_controller_by_the_checks(scenario, tmp_path):
    controllers = [filling(1, name="right"), filling(2, name="loose")]
    results = compare(scenario(CHECK), controllers=controllers, out=tmp_path)
    assert [result.summary["safe"] for result in results.values()] == [True, False]
    assert "<img" in pickle.loads(pickle.dumps(results))._repr_html_()


@pytest.mark.slow
def test_tune_keeps_the_checks(scenario):
    """A leak of 0.1 settles at 0.1 / gain below the barrier, which the check wants to be 0.05 or more."""
    text = CHECK.replace("max = 1", "max = 0.95\ntolerance = 0")
    found = tune(scenario(text), controller=filling(), set={"leak": -0.1}, stop=8)
    assert found.penalties["gain"] == pytest.approx(2, abs=0.011)
    copy = pickle.loads(pickle.dumps(found))
    assert "check 'plant.level <= 0.95' is broken" in repr(copy) and "<img" in copy._repr_html_()


@pytest.mark.slow
def test_a_sweep_has_the_checks_in_its_table_and_its_replays(scenario, tmp_path):
    runs = sweep(scenario(CHECK), controller=filling(), vary={"ceiling": [0.5, 2]}, workers=1, out=tmp_path)
    copy = pickle.loads(pickle.dumps(runs))
    assert list(copy.columns["outcome"]) == ["unsafe", "safe"] and "<img" in copy._repr_html_()
    assert copy.columns["margin of plant.level <= 1"][0] == copy.columns["margin"][0] == pytest.approx(-3)
    assert run(tmp_path / "worst-1.toml").summary["safe"] is False


@pytest.mark.parametrize("delay_steps", [0, 2])
def test_inputs_that_contradict_a_sampled_model_are_no_evidence(scenario, delay_steps):
    options = {"controller": filling(sampled=True), "delay_steps": delay_steps}
    honest = run(scenario(), **options)
    assert honest.summary["safe"] and "which agree with its model" in str(honest)

    blind = run(scenario(), set={"ceiling": 0.45}, **options)
    first_clipped = blind.columns["time"][np.argmax(blind.columns["level"] > 0.45)]
    assert blind.summary["contradiction"] == {"input": "x", "time": pytest.approx(first_clipped)}
    assert blind.summary["safe"] is False and blind.summary["barriers"]["brim"]["broken_at"] is None
    assert "NOT SAFE: the input 'x' contradicted the model" in str(blind)


def test_an_fmu_that_cannot_look_for_contradictions_is_not_said_to_agree(scenario, tmp_path):
    """As one of an earlier release, it lacks the output."""
    with zipfile.ZipFile(build(filling(sampled=True), out=tmp_path)[0]) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    files["modelDescription.xml"] = files["modelDescription.xml"].replace(b'"contradiction"', b'"other"')
    (tmp_path / "old.fmu").write_bytes(zipped(files).content)
    result = run(scenario(), controller=tmp_path / "old.fmu", stop=1)
    assert result.summary["model_checked"] is False and "could not check them against its model" in str(
        result
    )


def test_a_check_still_gives_a_verdict_then(scenario):
    result = run(scenario(CHECK), controller=filling(sampled=True), set={"leak": -0.1})
    assert result.summary["safe"] and "its proofs are void" in str(result)
    assert "every check held" in str(result) and "every barrier held" not in str(result)


@needs_compiler
def test_a_plant_that_quits_within_a_step_contradicts_nothing(tmp_path):
    model = Model("cart", stop=2)
    x, v, force = model.state("position"), model.state("speed"), model.control("force", min=-9000, max=9000)
    model.dynamics({x: v, v: force / 1650})
    model.barrier("wall", 100 - x, alphas=[linear(1), linear(1)])
    model.minimize((force / 1650 - 1) ** 2)
    model.sampling(0.1)
    (tmp_path / "plant.fmu").write_bytes(cart("CoSimulation").content)
    (tmp_path / "cart.toml").write_text('version = 1\nplant = "plant.fmu"\nset = {quit_at = 0.55}')
    result = run(tmp_path / "cart.toml", controller=model)
    assert result.columns["time"][-1] == 0.55 and result.columns["contradiction"][-1] > 0
    assert result.summary["safe"] and result.summary["contradiction"] is None


def test_a_monitored_model_with_a_hidden_state_runs_through_noisy_sensors(tmp_path):
    model = Model("lagging", stop=3)
    x, u = model.state("x", error=0.01), model.control("u", min=-5, max=5)
    flow = model.state("flow", measured=False, error=0.01)
    model.dynamics({x: flow, flow: 5 * (u - flow)})
    model.barrier("brim", 1 - x - 0.1 * flow, alphas=[linear(3)])
    model.minimize((u - 1) ** 2)
    model.sampling(0.1, delay_steps=1, monitor=True)
    result = run(model, delay_steps=1, set={"sensor.noise_share": 1}, out=tmp_path)
    columns = result.columns
    assert result.summary["safe"] and not columns["mismatch"].any() and "resume" not in str(result)
    assert result.summary["barriers"]["brim"]["least"] == columns["brim_least"].min()
    assert (abs(columns["flow_estimate"][1:] - columns["flow"][:-1]) <= columns["flow_error"][1:]).all()


def test_a_run_that_never_leaves_its_fallback_says_so():
    model = Model("stuck", step=0.1, stop=2)
    x, u = model.state("x"), model.control("u", min=-1, max=1)
    model.dynamics({x: u})
    model.barrier("brim", 5 - x, alphas=[linear(1)])
    model.minimize((u - sqrt(model.parameter("until", -1) - model.time)) ** 2)
    assert "never left its fallback, so this run says nothing" in str(run(model)).splitlines()[-1]
    later = run(model, set={"until": 0.95}, coupling="jacobi")
    assert "from 1.00 s on, the controller never left its fallback" in str(later).splitlines()[-1]
    assert "fallback" not in str(run(model, set={"until": 3}))


def test_a_weak_actuator_is_named_with_its_barrier_and_a_remedy():
    model = Model("cart", step=0.1, stop=10)
    x, v, a = model.state("x"), model.state("v"), model.control("a", min=-1, max=1)
    model.dynamics({x: v, v: a})
    model.barrier("behind", x + 100, alphas=[linear(5), linear(5)])
    model.barrier("wall", 10 - x, alphas=[linear(5), linear(5)])
    model.minimize((a - 1) ** 2)
    result = run(model)
    first, statuses = result.summary["reasons"][0], result.columns["status"]
    assert first["first"] == result.columns["time"][np.argmax(statuses > 0)]
    assert "barrier 'wall'" in first["why"] and "'a' at its limit" in first["why"]
    assert sum(reason["samples"] for reason in result.summary["reasons"]) == np.count_nonzero(statuses)
    assert "`braking(deceleration)`" in str(result) and "`model.escape`" in str(result)
    assert result.summary["active_share"] == np.mean(result.columns["a"] < 1 - 1e-9)
    assert "braking" not in str(run(filling(), set={"gain": 15, "x": 0.05}))  # broken, but not for weakness


def test_the_controllers_signals_leave_a_plants_namesakes_alone(tmp_path):
    plant = Model("rig")
    x, u, active = plant.state("x", unit="m"), plant.signal("u", unit="m/s"), plant.signal("active")
    plant.dynamics({x: active * u})
    plant.output("reason", 42 + 0 * x)
    build(plant, out=tmp_path)
    (tmp_path / "rig.toml").write_text('version = 1\nplant = "rig_plant.fmu"\nset = {"plant.active" = 1}')
    columns = run(tmp_path / "rig.toml", controller=filling()).columns
    assert columns["x"][-1] == pytest.approx(1) and set(columns["reason"]) == {42}
    assert list(columns)[-3:] == ["controller.reason", "culprit", "active"]


@pytest.mark.parametrize(("grade", "speed", "stalls"), [(0.22, 0, True), (0.25, 15, True), (0.18, 0, False)])
def test_a_ramp_that_is_too_steep_for_the_comfort_limit_is_explained(grade, speed, stalls):
    result = run("free-road", set={"speed": speed, "grade": grade}, stop=8)
    assert (result.columns["speed"][-1] <= speed) == stalls
    assert ("all that its comfort_acceleration of 2 m/s2 allows. The grade of" in str(result)) == stalls


def test_results_carry_the_version_and_the_fingerprint_of_the_exported_c(tmp_path):
    result = run(filling(), out=tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    (folder,) = build(filling(), format="c", out=tmp_path)
    for text in ((folder / "tank.h").read_text(), (tmp_path / "report.html").read_text()):
        assert summary["fingerprint"] in text and summary["package_version"] in text
    assert run(filling(2), stop=0.1).summary["fingerprint"] != summary["fingerprint"]

    copy = pickle.loads(pickle.dumps(result))
    np.testing.assert_equal(copy.columns, result.columns)
    assert "SAFE: every barrier held" in copy._repr_html_() and "data:image/png" in copy._repr_html_()


def test_the_first_releases_address_of_the_reader_works(tmp_path):
    from hocbf_fmu.cosim.traces import read_trace

    (tmp_path / "lead.csv").write_text("time (s),speed (km/h)\n0,36\n1,36\n2,43.2\n")
    assert read_trace(str(tmp_path / "lead.csv")).speed.tolist() == pytest.approx([10, 10, 12])


def test_a_models_warning_shows_once_in_the_terminal(tmp_path, capsys):
    text = (ROOT / "models" / "pendulum.py").read_text().replace("model.sampling(", "# (")
    (tmp_path / "unsampled.py").write_text(text.replace('"angle_error", 0,', '"angle_error", 0.1,'))
    main(["run", str(tmp_path / "unsampled.py"), "--stop", "0.2", "--out", str(tmp_path)])
    (warning,) = json.loads((tmp_path / "summary.json").read_text())["warnings"]
    assert "".join(capsys.readouterr()).count(warning) == 1


def test_the_flags_reach_the_run(tmp_path):
    rows = [f"{car},{time},{speed}" for time in range(4) for car, speed in ((7, 10), (8, 12))]
    (tmp_path / "cars.csv").write_text("\n".join(["who,time (s),speed (m/s)", *rows]))
    reading = ["--lead-trace", str(tmp_path / "cars.csv"), "--id-column", "who", "--recording", "8"]
    too_close = ["--set", "gap=9.5", "--set", "speed=0", "--tolerance", "0.6"]
    assert main(["run", *reading, *too_close, "--out", str(tmp_path)]) == 0
    with (tmp_path / "results.csv").open() as file:
        assert {row["lead_speed"] for row in csv.DictReader(file)} == {"12"}
