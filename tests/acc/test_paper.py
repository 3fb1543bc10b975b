"""The paper's case studies, through the FMUs, against values that were computed independently."""

import numpy as np
import pytest
from conftest import RUNTIMES, TRACES, needs_traces
from other_tools import program

from hocbf_fmu import paper, run
from hocbf_fmu.cli import main

# form and penalty: b(15 s), b(20 s), b when the barrier first binds, least force, top speed
REFERENCE = {
    "square root, 2": ("0.0193", None, "55.2", "-1526", "23.90"),
    "linear, 1": ("0.0413", "4.4685e-4", "20.1", "-5898", "23.94"),
    "quadratic, 0.02": ("15.6669", "12.9729", "44.7", "-5637", "23.92"),
    "square root, 1": ("4.907", None, "90.0", "-701", "22.07"),
    "linear, 2": ("1.17e-4", None, "10.0", "-12063", "23.94"),
    "quadratic, 0.1": ("3.896", None, "16.9", "-14228", "23.94"),
}


def half_of_last_digit(text):
    digits, _, exponent = text.partition("e")
    return 0.5 * 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2]))


@pytest.mark.parametrize("runtime", RUNTIMES)
def test_every_reference_value_to_its_last_digit(runtime):
    if runtime == "native":
        program("cc")
    lines = paper(runtime=runtime).splitlines()
    starts = [lines[0].index(title) for title in ("b(15", "b(20", "binds", "least", "top")]
    table = {line[: starts[0]].strip(): [float(line[at:].split()[0]) for at in starts] for line in lines[1:7]}
    assert table.keys() == REFERENCE.keys()
    for case, expected in REFERENCE.items():
        for ours, theirs in zip(table[case], expected, strict=True):
            assert theirs is None or abs(ours - float(theirs)) <= half_of_last_digit(theirs), case
    assert table["square root, 2"][1] == pytest.approx(2.9e-7, abs=1e-5)


def test_the_command_draws_both_case_studies(tmp_path, capsys):
    assert main(["paper", "--out", str(tmp_path)]) == 0
    assert "-6474.6 N" in capsys.readouterr().out
    assert {path.name for path in tmp_path.iterdir()} == {
        "case1.png",
        "case2.png",
        "profiles.png",
        "report.html",
    }
    assert (tmp_path / "report.html").read_text().count("data:image/png") == 3


def test_the_default_car_has_the_papers_braking_limit():
    result = run("paper", set={"penalty": 2})
    assert result.columns["force"].min() == pytest.approx(-6474.6)
    assert result.summary["status_counts"]["INFEASIBLE"] > 0


@pytest.mark.parametrize(("rate", "least"), [(2, 8.0), (6, None)])
def test_it_fails_behind_a_braking_lead(rate, least):
    settings = {"plant.actuator_lag": 0, "lead.event1.rate": rate}
    summary = run("lead-braking", controller="acc_paper", set=settings, stop=29).summary
    assert summary["safe"] is False
    assert summary["collision"] if least is None else summary["min_gap"] == pytest.approx(least, abs=0.06)


def test_it_hits_a_standing_car():
    assert run("standing-car", controller="acc_paper", set={"plant.actuator_lag": 0}).summary["collision"]


@needs_traces
@pytest.mark.parametrize(
    ("name", "least"), [("epa_uddscol.txt", 8.5), ("fastsim_wltc_3b.csv", 8.5), ("epa_us06col.txt", None)]
)
def test_it_fails_behind_the_drive_cycles(name, least):
    result = run(controller="acc_paper", lead_trace=TRACES / name)
    summary = result.summary
    assert summary["safe"] is False and "NOT SAFE" in str(result)
    # In the last metre of a stop, the minimum-speed barrier conflicts with the gap's and costs a little more.
    moving = np.min(result.columns["gap"][result.columns["speed"] > 2.5])
    assert summary["collision"] if least is None else moving == pytest.approx(least, abs=0.06)
    assert summary["min_gap"] <= moving
