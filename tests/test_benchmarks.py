"""The benchmarks' own machinery. No test here depends on how fast anything is."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest
from fmu_probe import needs_compiler

if sys.platform == "win32":
    pytest.skip("the benchmarks need a POSIX system", allow_module_level=True)

from benchmarks import problems, suite
from benchmarks.findings import Findings
from benchmarks.from_c import BATCH, Loop
from benchmarks.from_fmpy import running, steps
from benchmarks.python_fmu import empty_fmu
from benchmarks.timing import interleave
from benchmarks.with_solvers import daqp_calls, osqp_calls, warm_daqp_calls


@pytest.mark.parametrize("recorded", [problems.paper, problems.unicycle])
@needs_compiler
def test_the_qps_by_hand_give_the_controllers_answers(recorded):
    problem = recorded()
    qps = problem.qps()
    for calls in (daqp_calls(qps), warm_daqp_calls(qps)):
        assert problem.difference([call()[0] for call in calls], problem.unit) < 1e-9
    assert problem.difference([call() for call in osqp_calls(qps)], problem.unit) < problems.TOLERANCE


@needs_compiler
def test_the_c_loop_makes_every_step():
    problem = problems.unicycle()
    ours, empty = Loop(problem), Loop(problem, empty=True)
    assert len(ours()) == len(empty()) == len(problem.times) // BATCH
    assert problem.difference(ours.answers) == 0
    assert problem.difference(empty.answers) == 1


@needs_compiler
def test_the_empty_pythonfmu_has_the_same_variables():
    problem = problems.paper()
    empty = empty_fmu(problem)
    ours, its = (
        [(port.name, port.reference, port.type, port.causality) for port in fmu.ports.values()]
        for fmu in (problem.fmu("python"), empty)
    )
    assert [port for port in its if not port[0].startswith("unused")] == ours
    with running(empty) as slave:
        assert steps(slave, empty, problem)[0]() == [0.0]


def test_contenders_take_turns_at_going_first():
    order = []
    contenders = {name: lambda name=name: order.append(name) or np.zeros(4) for name in "ab"}
    assert interleave(contenders, 2, warm_up=False)["a"].shape == (2, 4)
    assert "".join(order) == "abba"


@pytest.mark.parametrize(
    ("measured", "met", "difference", "passed"),
    [(5, True, 0, True), (4.99, False, 1e-3, False), (np.nan, False, 0, True), (5, True, np.nan, False)],
)
def test_a_missed_target_shows_and_a_wrong_answer_fails(measured, met, difference, passed):
    found = Findings("")
    found.target("speed", measured, "at least", 5)
    found.agree("peer", difference, 1e-4)
    assert (found.targets[0].met, found.passed) == (met, passed)


@pytest.mark.skipif(sys.version_info < (3, 11), reason="the benchmarks need Python 3.11")
def test_the_page_gets_the_parts_that_were_measured_and_no_wrong_or_quick_one(tmp_path, monkeypatch, capsys):
    page, figures = tmp_path / "page.md", {"a": (3e-6, 0), "b": (5e-6, 0)}

    def part(name, package):
        seconds, difference = figures[name[1:]]
        found = Findings(name)
        found.ratio(f"part {name[1:]}", np.full(3, seconds), 1e-6, "at most", 4)
        found.agree("peer", difference, 1e-9)
        return SimpleNamespace(measure=lambda quick: found)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["benchmarks", "--out", str(tmp_path), *arguments])
        return suite.main()

    for name, value in {"PARTS": ("a", "b"), "PAGE": page, "import_module": part}.items():
        monkeypatch.setattr(suite, name, value)
    page.write_text("The method.\n\n## Results\n\nstale\n")
    assert run("b", "--page") == run("a", "--page") == 0
    text = page.read_text()
    assert text.startswith("The method.\n\n## Results\n") and "stale" not in text
    assert 0 < text.index("| part a | 3 | 3 us / 1 us | at most 4 | met |") < text.index("| part b | 5 |")
    assert "| at most 4 | **missed** |" in text

    figures["a"] = (9e-6, 0)
    assert run("a") == 0 and page.read_text() == text
    with pytest.raises(SystemExit):
        run("a", "--quick", "--page")
    assert run("a", "--page") == 0
    text = page.read_text()
    assert "| part a | 9 |" in text and "| part a | 3 |" not in text and "| part b | 5 |" in text

    figures["a"] = (2e-6, 1)
    assert run("a", "--page") == 1 and page.read_text() == text
    del figures["a"]  # it fails, and the next part is still measured
    capsys.readouterr()
    assert run() == 1 and "| part b |" in capsys.readouterr().out
