import csv
import json
import signal
import subprocess
import sys
import time
import warnings

import numpy as np
import pytest
from conftest import ROOT
from other_tools import call

from hocbf_fmu import HocbfError, run
from hocbf_fmu.base.errors import HocbfWarning
from hocbf_fmu.cli import main
from hocbf_fmu.commands import run as running


def test_run_writes_its_four_files(tmp_path, capsys):
    assert main(["run", "--out", str(tmp_path)]) == 0
    assert "acc on stop-and-go" in capsys.readouterr().out
    assert {path.name for path in tmp_path.iterdir()} == {
        "results.csv",
        "summary.json",
        "plot.png",
        "report.html",
    }
    table = np.genfromtxt(tmp_path / "results.csv", delimiter=",", names=True)
    assert table.dtype.names[:6] == ("time", "gap", "speed", "lead_speed", "force", "status")
    np.testing.assert_allclose(table["time"], np.arange(901) / 10)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["version"], summary["safe"], summary["partial"]) == (1, True, False)
    assert summary["min_gap"] == pytest.approx(table["gap"].min(), abs=0.01)
    page = (tmp_path / "report.html").read_text()
    assert "data:image/png" in page and "http" not in page.replace(
        page[page.index("base64") : page.index("<h2>")], ""
    )


def test_a_broken_gap_gives_exit_status_1(tmp_path, capsys):
    assert main(["run", "standing-car", "--controller", "acc_paper", "--out", str(tmp_path)]) == 1
    assert "NOT SAFE" in capsys.readouterr().out


def test_a_model_file_runs_against_its_own_plant(tmp_path, capsys):
    assert (
        main(
            [
                "run",
                "--controller",
                str(ROOT / "models" / "jerk_axis.py"),
                "--stop",
                "3",
                "--out",
                str(tmp_path),
            ]
        )
        == 0
    )
    assert "The start state lies in every set" in capsys.readouterr().out
    with (tmp_path / "results.csv").open() as file:
        assert {"position", "jerk", "clearance_psi2"} <= set(next(csv.reader(file)))


def test_users_text_stays_text_in_the_report(tmp_path):
    text = "<script>$\\\\frac{$ 漢"
    (tmp_path / "odd.toml").write_text(
        f'version = 1\nname = "{text}"\ndescription = "{text}"\nstop = 1\n[lead]', "utf-8"
    )
    run(tmp_path / "odd.toml", out=tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "<script>" not in page and "&lt;script&gt;$\\frac{$ 漢" in page


@pytest.mark.slow
def test_a_long_run_is_read_back_from_its_file(tmp_path, monkeypatch):
    monkeypatch.setattr("hocbf_fmu.commands.execution._CELLS_IN_MEMORY", 10)
    np.testing.assert_allclose(
        run(stop=2, out=tmp_path).columns["force"], run(stop=2).columns["force"], rtol=1e-11
    )
    overwritten, _ = run(stop=2, out=tmp_path), run(stop=3, out=tmp_path)
    with pytest.raises(HocbfError, match="has changed since"):
        _ = overwritten.columns


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fly"], "invalid choice"),
        (["run", "--step", "fast"], "--step"),
        (["run", "--set", "mass"], "NAME=VALUE"),
        (["run", "--lead_trace", "x"], "Did you mean '--lead-trace'"),
        (["run", "--lead-trace", "missing.csv"], "missing.csv: no such file"),
        (["run", "--out", __file__], "output folder"),
        (["inspect", "acc_papr"], "Did you mean 'acc_paper'"),
        (["build", "--runtime", "rust"], "'python' or 'native'"),
        (["compare", "--controller", "acc"], "at least two"),
    ],
)
def test_a_refusal_is_one_line(arguments, message, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(arguments) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_an_unforeseen_error_is_no_verdict(capsys, monkeypatch):
    monkeypatch.setattr(running, "run", lambda **options: 1 / 0)
    assert main(["run"]) == 70
    (line,) = capsys.readouterr().err.splitlines()
    assert "ZeroDivisionError" in line and "test_cli.py, line" in line


def test_our_warnings_are_plain_lines_and_come_once(capsys, monkeypatch):
    def inspect(model):
        for text in ("Mind the gap.", "Mind the step.", "Mind the gap."):
            warnings.warn(text, HocbfWarning, stacklevel=1)

    monkeypatch.setattr("hocbf_fmu.commands.catalog.inspect", inspect)
    assert main(["inspect", "acc"]) == 0
    assert capsys.readouterr().err == "Warning: Mind the gap.\nWarning: Mind the step.\n"


def test_help_loads_nothing_heavy():
    script = "import sys; from hocbf_fmu.cli import main; main([]); print(*sys.modules)"
    assert not {"numpy", "sympy", "matplotlib", "fmpy"} & set(call(sys.executable, "-c", script).split())


def test_an_absent_pyfmi_is_explained(capsys, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "pyfmi", None)
    monkeypatch.delitem(sys.modules, "hocbf_fmu.cosim.masters.with_pyfmi", raising=False)
    assert main(["run", "--master", "pyfmi", "--out", str(tmp_path)]) == 2
    assert "conda install -c conda-forge pyfmi" in capsys.readouterr().err


def test_scenarios_inspect_and_build(capsys, tmp_path):
    assert (
        main(["scenarios"])
        == main(["inspect", "acc_paper"])
        == main(["build", "acc_paper", "--out", str(tmp_path)])
        == 0
    )
    said = capsys.readouterr().out
    assert "r157-cut-out" in said and "relative degree 2" in said
    assert {path.name for path in tmp_path.iterdir()} == {"acc_paper.fmu", "acc_paper.ssp"}


@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl-C cannot be sent to one process")
@pytest.mark.slow
@pytest.mark.parametrize(("sent", "flags"), [(signal.SIGINT, []), (signal.SIGTERM, ["--realtime"])])
def test_ctrl_c_keeps_the_rows_so_far(sent, flags, tmp_path):
    command = [
        sys.executable,
        "-m",
        "hocbf_fmu",
        "run",
        "paper",
        "--stop",
        "100000",
        "--out",
        tmp_path,
        *flags,
    ]
    default = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731  background jobs ignore it
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=default) as process:
        growing = tmp_path / "results.partial.csv"
        while process.poll() is None and not (growing.exists() and growing.stat().st_size > 1000):
            time.sleep(0.05)
        process.send_signal(sent)
        (message,) = (line for line in process.stderr if "ms late" not in line)
    assert process.returncode == 130 and "marked as partial" in message
    summary = json.loads((tmp_path / "summary.json").read_text())
    times = np.loadtxt(tmp_path / "results.csv", delimiter=",", skiprows=1)[:, 0]
    np.testing.assert_allclose(times, np.arange(summary["rows"]) / 100)
    assert summary["partial"] and summary["safe"] is None and not growing.exists()
