"""What a sweep runs and writes. test_sweep_workers.py has crashes, interrupts and Dask."""

import csv
import json
from html import escape
from itertools import product

import numpy as np
import pytest
from conftest import ROOT

from hocbf_fmu import HocbfError, Model, linear, run, sweep
from hocbf_fmu.base.files import claimed_folder
from hocbf_fmu.cli import main
from hocbf_fmu.commands.jobs import prepare
from hocbf_fmu.commands.sweep.axes import read_axis
from hocbf_fmu.commands.sweep.map import kinds
from hocbf_fmu.commands.sweep.plan import make_plan
from hocbf_fmu.commands.sweep.tally import Tally

QUICK = {"step": 0.1, "stop": 4, "workers": 1}
GRID = {"lead.gap": "12,100", "penalty": [0.5, 1, 2]}


def rows_in(folder):
    with (folder / "sweep.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    return sweep("paper", vary=GRID, out=folder, **QUICK), folder


@pytest.fixture
def copy(finished, tmp_path):
    for name, content in contents(finished[1]).items():
        (tmp_path / name).write_bytes(content)
    return tmp_path


def cut(folder, lines, extra=0):
    whole = (folder / "sweep.csv").read_bytes()
    size = len(b"".join(whole.splitlines(keepends=True)[:lines])) + extra
    (folder / "sweep.csv").write_bytes(whole[:size])
    return whole


def test_each_row_is_the_run_with_those_values(finished):
    result, folder = finished
    columns = result.columns
    assert list(columns) == list(rows_in(folder)[0])
    assert columns["run"].tolist() == [1, 2, 3, 4, 5, 6]
    for n, (gap, penalty) in enumerate(product([12, 100], [0.5, 1, 2])):
        summary = run("paper", step=0.1, stop=4, set={"lead.gap": gap, "penalty": penalty}).summary
        assert (columns["lead.gap"][n], columns["penalty"][n]) == (gap, penalty)
        assert columns["least_gap"][n] == summary["min_gap"]
        assert columns["outcome"][n] == ("safe" if summary["safe"] else "unsafe")
        assert columns["infeasible"][n] == summary["status_counts"]["INFEASIBLE"]
        assert columns["start_inside"][n] == summary["start_inside"]
    assert not result.safe
    assert str(result).endswith("NOT SAFE: 3 safe, 3 unsafe and 0 failed, of 6.")
    assert (folder / "map.png").read_bytes().startswith(b"\x89PNG")


def test_the_worst_runs_replay_exactly(finished):
    result, folder = finished
    replayed = [run(folder / f"worst-{rank}.toml").summary["min_gap"] for rank in range(1, 6)]
    assert replayed == sorted(result.columns["least_gap"])[:5]


def test_a_model_objects_worst_run_replays_from_a_moved_folder(tmp_path):
    model = Model("cart", step=0.05, stop=5)
    x, v = model.state("x", unit="m"), model.state("v", unit="m/s")
    u = model.control("u", unit="m/s2", min=-2, max=2)
    wish = model.signal("wish", unit="m/s2", start=1.5)
    model.dynamics({x: v, v: u})
    model.barrier("wall", 10 - x, alphas=[linear(1), linear(1)])
    model.minimize((u - wish) ** 2)
    result = sweep(controller=model, vary={"v": "0:8:3", "step": [0.05, 0.1]}, workers=1, out=tmp_path / "a")
    summary = run((tmp_path / "a").rename(tmp_path / "b") / "worst-1.toml").summary
    assert not result.safe
    assert summary["barriers"]["wall"]["least"] == min(float(r["margin"]) for r in rows_in(tmp_path / "b"))


@pytest.mark.slow
def test_a_platoon_behind_a_trace_from_the_command_line(tmp_path, capsys):
    trace = str(ROOT / "models" / "lead_trace.csv")
    arguments = ["sweep", "--lead-trace", trace, "--stop", "5", "--vehicles", "2", "--out", str(tmp_path)]
    varied = ["--vary", "time_gap=1:2", "--vary", "plant.grade=0,0.01", "--vary", "min_gap=5:10"]
    assert main([*arguments, *varied, "--samples", "4", "--workers", "1"]) == 0
    assert "SAFE: 4 safe" in capsys.readouterr().out
    worst = min(rows_in(tmp_path), key=lambda row: float(row["margin"]))
    cars = run(tmp_path / "worst-1.toml").summary["cars"]
    assert min(car["min_gap"] for car in cars) == float(worst["least_gap"])


def test_the_report_says_that_a_code_page_was_guessed(tmp_path):
    (tmp_path / "old.toml").write_bytes('version = 1\nname = "Größe"\n[lead]\n'.encode("cp1252"))
    (note,) = prepare(tmp_path / "old.toml").job.notes
    result = sweep(tmp_path / "old.toml", vary={"lead.gap": [50]}, out=tmp_path, **QUICK)
    assert note in str(result) and escape(note) in (tmp_path / "report.html").read_text("utf-8")


def test_one_bad_combination_is_a_failed_run_and_no_verdict():
    result = sweep("paper", vary={"lead.swing": [0, 15], "lead.speed": [14, 20]}, **QUICK)
    assert result.columns["outcome"].tolist() == ["safe", "safe", "failed", "safe"]
    assert "backwards" in result.columns["failure"][2]
    assert not result.safe and "NO VERDICT" in str(result)


def plan_of(vary, samples=None, seed=0):
    return make_plan(prepare("paper").job, vary, [], samples, seed)


def test_a_sample_is_seeded_uniform_and_independent():
    vary = {"lead.gap": "20:120", "mass": "1000:2000", "form": "1:3", "penalty": "0.5,2"}

    def drawn(seed):
        plan = plan_of(vary, 3000, seed)
        return np.array([list(plan.point(run).values()) for run in range(1, 3001)]).T

    gap, mass, form, penalty = first = drawn(1)
    assert np.array_equal(first, drawn(1)) and not np.isin(gap, drawn(2)[0]).any()
    assert gap.min() >= 20 and gap.max() <= 120
    assert np.histogram(gap, 10, (20, 120))[0].min() > 240
    assert abs(np.corrcoef(gap, mass)[0, 1]) < 0.06
    assert np.bincount(form.astype(int))[1:].tolist() == pytest.approx([1000] * 3, abs=100)
    assert set(penalty) == {0.5, 2}


def test_ranges_hold_the_decimals_that_a_user_expects():
    assert read_axis("a", "0.1:0.5:5", "Real", False).values == (0.1, 0.2, 0.3, 0.4, 0.5)
    assert read_axis("a", np.array([3, 1]), "Integer", False).values == (3, 1)
    assert read_axis("a", "true, False", "Boolean", False).values == (True, False)


def test_the_map_puts_each_run_in_its_cell_and_hides_no_bad_one():
    plan = plan_of({"lead.gap": "100,20", "mass": "1000,2000", "penalty": "1,2"})
    outcomes = ["safe", "safe", "safe", "failed", "safe", "unsafe", "unsafe", "unsafe"]
    records = [
        {"run": str(n), "outcome": x, "margin": str(4 - n), "warnings": "", "failure": ""}
        for n, x in enumerate(outcomes, 1)
    ]
    tally = Tally(plan, records)
    safe, mixed, unsafe, failed = range(4)
    assert kinds(tally.maps[0, 1]).tolist() == [[mixed, unsafe], [safe, failed]]
    assert tally.least[0].tolist() == [-4, 1]
    assert [record["run"] for record in tally.worst] == ["8", "7", "6", "5", "3"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": {}}, "at least one name"),
        ({"vary": {"penalti": "1,2"}}, "Did you mean 'penalty'"),
        ({"vary": {"status": "1,2"}}, "computes it"),
        ({"vary": {"penalty": ""}}, "has no values"),
        ({"vary": {"penalty": 1}}, "not as int"),
        ({"vary": {"penalty": {1, 2}}}, "not as set"),
        ({"vary": {"penalty": "1,x"}}, "finite number, not 'x'"),
        ({"vary": {"penalty": "1,nan"}}, "finite number"),
        ({"vary": {"penalty": "1,1.0"}}, "twice"),
        ({"vary": {"penalty": "2:1:3"}}, "lower number to a higher"),
        ({"vary": {"penalty": "1:2"}}, "needs a count"),
        ({"vary": {"penalty": "1:2:0.1"}}, "COUNT must be"),
        ({"vary": {"penalty": "0,5:1,5:3"}}, "A,B,C or LOW:HIGH:COUNT"),
        ({"vary": {"form": "1:3:4"}}, "whole number"),
        ({"vary": {"lead.gap": "-5:50:300"}}, "With lead.gap=-5"),
        ({"vary": {"step": "0,0.1"}}, "With step=0"),
        ({"vary": {"gap": "20,30", "lead.gap": "40,50"}}, "same variable"),
        ({"vary": {"mass": "1,2"}, "set": {"plant.mass": 3}}, "given one value"),
        ({"vary": {"step": "0.1,0.2"}, "step": 0.1}, "given one value"),
        ({"vary": {"penalty": "1:2:99999999999"}}, "limit"),
        ({"vary": {"penalty": "1:2:1001", "mass": "1:2:1000"}}, "1,001,000 runs"),
        ({"samples": 1_000_001}, "limit"),
        ({"samples": 0}, "samples must be"),
        ({"seed": 3}, "goes with --samples"),
        ({"timeout": 0}, "timeout must be"),
        ({"workers": 0}, "workers must be"),
        ({"workers": 2, "scheduler": "tcp://127.0.0.1:1"}, "not both"),
    ],
)
def test_refused_before_anything_is_written(options, message, tmp_path):
    with pytest.raises(HocbfError, match=message):
        sweep("paper", out=tmp_path / "out", **{"vary": GRID} | options)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("lines", "extra"), [(0, 5), (3, 0), (4, 30), (7, -1), (7, 0)])
def test_resumes_from_wherever_the_table_was_cut(copy, lines, extra):
    whole = cut(copy, lines, extra)
    sweep("paper", vary=GRID, out=copy, **QUICK)
    assert (copy / "sweep.csv").read_bytes() == whole


@pytest.mark.parametrize(
    "change",
    [
        {"vary": GRID | {"penalty": [0.5, 1, 3]}},
        {"set": {"mass": 1700}},
        {"stop": 5},
        {"controller": "acc"},
        {"samples": 6},
    ],
)
def test_another_sweep_leaves_unfinished_work_alone(copy, change):
    cut(copy, 3)
    before = contents(copy)
    with pytest.raises(HocbfError, match="different sweep, with 2 of 6 runs"):
        sweep("paper", out=copy, **{"vary": GRID} | QUICK | change)
    assert contents(copy) == before


def test_a_changed_recording_is_another_sweep(tmp_path):
    def fingerprint(name, speed):
        (tmp_path / name).write_text(f"time (s),speed (m/s)\n0,10\n1,{speed}\n2,10\n")
        job = prepare(controller="acc_paper", lead_trace=tmp_path / name).job
        return make_plan(job, GRID, [], None, 0).fingerprint()

    assert fingerprint("a.csv", 10) == fingerprint("b.csv", 10) != fingerprint("a.csv", 11)


def test_another_sweep_replaces_a_finished_one_whole(copy):
    earlier = sweep("paper", vary=GRID, out=copy, **QUICK)
    assert "6 of the runs were in the table already" in str(earlier)
    with pytest.raises(HocbfError, match="its own scenario"):
        sweep(copy / "worst-1.toml", vary={"mass": [1650]}, out=copy)
    assert sweep("paper", vary={"mass": [1650]}, out=copy, **QUICK).safe
    assert len(rows_in(copy)) == 1
    assert [path.name for path in copy.glob("*.toml")] == ["worst-1.toml"]
    with pytest.raises(HocbfError, match="replaced the table"):
        len(earlier.columns)


@pytest.mark.parametrize(
    ("name", "edit", "message"),
    [
        ("sweep.csv", lambda text: text.replace("\n2,12,1,", "\n2,13,1,"), "Line 3"),
        ("sweep.csv", lambda text: text + text.splitlines(keepends=True)[-1], "Line 8"),
        ("sweep.json", lambda text: text[:20], "damaged"),
        ("sweep.json", lambda text: json.dumps(json.loads(text) | {"version": 2}), "version 2"),
    ],
)
def test_an_edited_folder_is_refused(copy, name, edit, message):
    (copy / name).write_bytes(edit((copy / name).read_text()).encode())
    before = contents(copy)
    with pytest.raises(HocbfError, match=message):
        sweep("paper", vary=GRID, out=copy, **QUICK)
    assert contents(copy) == before


def test_two_sweeps_cannot_share_a_folder(tmp_path):
    with claimed_folder(tmp_path), pytest.raises(HocbfError, match="Another command is writing"):
        sweep("paper", vary=GRID, out=tmp_path, **QUICK)


@pytest.mark.slow
def test_rows_from_another_releases_proof_are_kept_aside_and_made_again(tmp_path):
    options = {"vary": {"angle": [0, 0.1, 0.2]}, "stop": 1, "workers": 1, "out": tmp_path}
    fresh = sweep(ROOT / "models" / "pendulum.py", **options).columns
    manifest = json.loads((tmp_path / "sweep.json").read_text()) | {"release": "0.1.0", "fingerprint": "old"}
    del manifest["model_fingerprint"]
    (tmp_path / "sweep.json").write_text(json.dumps(manifest))
    header, first, *_ = (tmp_path / "sweep.csv").read_text().splitlines(keepends=True)
    old = header + first.replace(first.split(",")[3], "0.25", 1)  # its margin
    (tmp_path / "sweep.csv").write_text(old)
    np.testing.assert_equal(sweep(ROOT / "models" / "pendulum.py", **options).columns, fresh)
    assert (tmp_path / "sweep-earlier-1.csv").read_text() == old
