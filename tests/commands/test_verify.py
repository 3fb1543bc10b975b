"""`hocbf-fmu verify`: exit statuses, words and the report."""

import numpy as np
import pytest

from hocbf_fmu import HocbfError
from hocbf_fmu.cli import main
from hocbf_fmu.commands import verify as command
from hocbf_fmu.modelling.verify.slices import Region

CART = """
from hocbf_fmu import Model, linear
model = Model("cart")
x, v = model.state("x", unit="<b>$m"), model.state("v")
model.dynamics({x: v, v: model.control("a", min=-4, max=4)})
model.barrier("wall", 10 - x, alphas=[linear(model.parameter("k", 1)), linear(1)])
"""


@pytest.fixture
def verify(tmp_path, capsys):
    (tmp_path / "cart.py").write_text(CART)

    def run(*flags):
        status = main(["verify", str(tmp_path / "cart.py"), *flags, "--out", str(tmp_path / "out")])
        printed = capsys.readouterr()
        return status, printed.out + printed.err

    return run


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [
        ("--within x=0:10 v=-5:5 --set k=0.77", 0, "Proved"),
        ("--within x=0:10 --within v=5 --set k=0.83", 1, "Refuted"),
        ("--within x=5 v=5", 1, "at the safe state x = 5, v = 5."),
        ("--within x=0:10 v=-5:5 --set k=0.7999 --time-limit 1e-9", 3, "Undecided"),
        ("--within x=0:10", 2, "--within v=LOW:HIGH"),
        ("--within x=11:12 v=0:1", 2, "safe set is empty"),
    ],
)
def test_only_a_proof_exits_with_0(verify, tmp_path, flags, status, words):
    found, text = verify(*flags.split())
    assert found == status and words in text
    assert (tmp_path / "out" / "report.html").exists() == (status != 2)


def test_the_picture_shows_the_regions_that_the_rows_give(verify, tmp_path, monkeypatch):
    cuts, slices = [], command.slices
    monkeypatch.setattr(command, "slices", lambda *given: cuts.extend(slices(*given)) or cuts)
    verify("--within", "x=0:10", "v=-5:5", "--set", "k=2")
    cells = cuts[0].cells
    middles = (np.arange(len(cells)) + 0.5) / len(cells)
    x, v = np.meshgrid(10 * middles, 10 * middles - 5, indexing="ij")
    psi = 2 * (10 - x) - v
    room = psi - 2 * v + 4
    clear = (abs(psi) > 1e-6) & (abs(room) > 1e-6)
    assert ((cells == Region.OUTSIDE) == (psi < 0))[clear].all()
    assert ((cells == Region.FAILING) == ((psi > 0) & (room < 0)))[clear].all()
    assert {Region.OUTSIDE, Region.FAILING, Region.PROVED} <= set(cells.flat)

    report = (tmp_path / "out" / "report.html").read_text()
    assert "data:image/png" in report and "&lt;b&gt;$m" in report and "<b>" not in report


def test_a_failure_too_small_to_see_is_enlarged(verify, monkeypatch):
    cuts, slices = [], command.slices
    monkeypatch.setattr(command, "slices", lambda *given: cuts.extend(slices(*given)) or cuts)
    verify("--within", "x=0:10", "v=-5:5", "--set", "k=0.80001")
    whole, near = cuts
    assert Region.FAILING not in whole.cells and np.mean(near.cells == Region.FAILING) > 0.01
    assert all(axis.low <= x <= axis.high for axis, x in zip(near.axes, near.through, strict=True))


def test_a_log_gets_lines_of_progress(verify, monkeypatch):
    monkeypatch.setattr(command, "_BETWEEN_LINES", 0)
    _, text = verify("--within", "x=0:10", "v=-5:5", "--set", "k=0.8", "--time-limit", "1")
    assert " % of the box settled after" in text


def test_a_folder_that_cannot_be_written_is_refused_before_the_model_is_read(tmp_path):
    (tmp_path / "file").write_text("")
    with pytest.raises(HocbfError, match="below"):
        command.verify("no_such_model.py", out=tmp_path / "file" / "below")
