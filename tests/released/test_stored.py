"""Scenarios, results, sweep folders and FMUs that the first release made."""

import csv
import json
import shutil

import fmpy
import numpy as np
import pytest
from fmu_probe import both_runtimes

from hocbf_fmu import HocbfError, run, sweep

from .conftest import assert_holds

pytestmark = pytest.mark.slow
MODEL_FILES = ("sacc", "jerk_axis", "flexible_joint", "unicycle")
SWEEP = {"vary": {"lead.gap": "20:80:3", "time_gap": [1, 2]}, "stop": 12, "workers": 1}
MAKE = f"""
import hocbf_fmu
from hocbf_fmu.cli import main
for name in ("cut_in", "own_vehicle"):
    hocbf_fmu.run(f"models/{{name}}.toml", out=name)
hocbf_fmu.run(controller="models/jerk_axis.py", stop=3, out="jerk_axis")
hocbf_fmu.run(lead_trace="models/lead_trace.csv", vehicles=2, stop=20, out="platoon")
hocbf_fmu.sweep("lead-braking", out="sweep", **{SWEEP})
main(["scenarios", "r157-cut-out"])
"""


@pytest.fixture(scope="module")
def stored(release):
    (release.folder / "printed.toml").write_text(release.python("-c", MAKE))
    return release.folder


@pytest.fixture(scope="module")
def fmus(release):
    """fmus("native") is the folder with all that the release builds in that runtime."""

    def built(runtime):
        if not (release.folder / runtime).is_dir():
            models = ["acc", "acc_filter", "acc_paper", "vehicle", "traffic"]
            models += [f"models/{name}.py" for name in MODEL_FILES]
            release.python("-m", "hocbf_fmu", "build", *models, "--runtime", runtime, "--out", runtime)
        return release.folder / runtime

    return built


def table(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("name", ["cut_in", "own_vehicle", "jerk_axis", "platoon"])
def test_a_run_writes_what_it_wrote(stored, name, tmp_path):
    options = {
        "jerk_axis": {"controller": stored / "models" / "jerk_axis.py", "stop": 3},
        "platoon": {"lead_trace": stored / "models" / "lead_trace.csv", "vehicles": 2, "stop": 20},
    }
    run(out=tmp_path, **options.get(name, {"scenario": stored / "models" / f"{name}.toml"}))
    then, now = (json.loads((folder / "summary.json").read_text()) for folder in (stored / name, tmp_path))
    assert_holds({key: x for key, x in then.items() if key not in ("notes", "warnings")}, now)
    then, now = (
        np.genfromtxt(f / "results.csv", delimiter=",", names=True) for f in (stored / name, tmp_path)
    )
    released = list(then.dtype.names)
    assert list(now.dtype.names[: len(released)]) == released  # new columns come last
    np.testing.assert_allclose(now[released].tolist(), then.tolist(), rtol=1e-6, atol=1e-5)


def test_the_scenario_files_that_it_wrote_replay(stored):
    least = min(float(row["least_gap"]) for row in table(stored / "sweep" / "sweep.csv"))
    assert run(stored / "sweep" / "worst-1.toml").summary["min_gap"] == pytest.approx(least, abs=1e-6)
    assert run(stored / "printed.toml").summary["min_gap"] == run("r157-cut-out").summary["min_gap"]


def copy_of_sweep(stored, tmp_path, rows):
    folder = shutil.copytree(stored / "sweep", tmp_path / "sweep")
    kept = b"".join((folder / "sweep.csv").read_bytes().splitlines(keepends=True)[: rows + 1])
    (folder / "sweep.csv").write_bytes(kept)
    return folder, kept


@pytest.mark.parametrize("rows", [6, 2])
def test_a_sweep_opens_and_resumes(stored, tmp_path, rows):
    folder, kept = copy_of_sweep(stored, tmp_path, rows)
    result = sweep("lead-braking", out=folder, **SWEEP)
    assert f"{rows} of the runs were in the table already" in str(result) and "Another release" in str(result)
    assert (folder / "sweep.csv").read_bytes().startswith(kept)
    margins = [float(row["margin"]) for row in table(stored / "sweep" / "sweep.csv")]
    assert result.columns["margin"].tolist() == pytest.approx(margins, abs=1e-6)
    assert "Another release" not in str(sweep("lead-braking", out=folder, **SWEEP))


def test_a_different_sweep_is_not_taken_for_it(stored, tmp_path):
    """The release's sweep.json does not say which coupling it had."""
    folder, kept = copy_of_sweep(stored, tmp_path / "unfinished", 2)
    with pytest.raises(HocbfError, match=r"different sweep, with 2 of 6 runs.* now gives another"):
        sweep("lead-braking", out=folder, coupling="jacobi", **SWEEP)
    assert (folder / "sweep.csv").read_bytes() == kept
    assert (folder / "sweep.json").read_bytes() == (stored / "sweep" / "sweep.json").read_bytes()

    folder, _ = copy_of_sweep(stored, tmp_path / "finished", 6)
    replaced, fresh = (sweep("lead-braking", out=out, coupling="jacobi", **SWEEP) for out in (folder, None))
    np.testing.assert_equal(replaced.columns, fresh.columns)


@both_runtimes
def test_its_fmus_run(fmus, runtime, tmp_path):
    suffix = "_native" * (runtime == "native")
    controller, plant = (fmus(runtime) / f"{name}{suffix}.fmu" for name in ("acc", "vehicle"))
    scenario = "version = 1\nstop = 20\n{}[lead]\nspeed = 20\nevent = [{{time = 5, speed = 0, rate = 6}}]\n"
    (tmp_path / "then.toml").write_text(scenario.format(f"controller = '{controller}'\nplant = '{plant}'\n"))
    (tmp_path / "now.toml").write_text(scenario.format(""))
    then, now = (run(tmp_path / name) for name in ("then.toml", "now.toml"))
    assert then.summary["safe"] and then.columns["speed"][-1] < 0.5
    np.testing.assert_allclose(then.columns["gap"], now.columns["gap"], atol=1e-6)


@both_runtimes
def test_every_variable_keeps_its_name_and_reference(fmus, built, runtime):
    def variables(path):
        found = fmpy.read_model_description(path, validate=False).modelVariables
        facts = ("valueReference", "type", "causality", "variability", "unit")
        return {v.name: [*(getattr(v, fact) for fact in facts), v.start and float(v.start)] for v in found}

    paths = list(fmus(runtime).glob("*.fmu"))
    assert len(paths) == 13
    for path in paths:
        assert_holds(variables(path), variables(built(path.stem.removesuffix("_native"), runtime)), path.stem)
