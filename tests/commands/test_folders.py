"""Every command claims its output folder before its work."""

import os
import subprocess
import sys
import threading

import pytest
from conftest import ROOT

from hocbf_fmu import HocbfError
from hocbf_fmu.base.files import claimed_folder
from hocbf_fmu.cli import main

MODEL = str(ROOT / "models" / "pendulum.py")
COMMANDS = {
    "run": [],
    "compare": [],
    "paper": [],
    "tune": ["paper"],
    "sweep": ["--vary", "time_gap=1,2"],
    "verify": [MODEL],
}
each_command = pytest.mark.parametrize("command", COMMANDS)


@each_command
def test_a_folder_in_use_is_refused(command, tmp_path, capsys):
    (tmp_path / "report.html").write_text("the first one's")
    with claimed_folder(tmp_path):
        assert main([command, *COMMANDS[command], "--out", str(tmp_path)]) == 2
    assert "Another command is writing" in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["the first one's"]


@each_command
def test_a_read_only_folder_is_refused_before_the_work(command, tmp_path, capsys, monkeypatch):
    usual = os.access  # the mode of a folder would not stop root
    monkeypatch.setattr(
        os, "access", lambda path, mode, **more: path != tmp_path and usual(path, mode, **more)
    )
    monkeypatch.setattr("hocbf_fmu.cosim.simulation.Simulation.run", lambda *_: pytest.fail("it ran"))
    assert main([command, *COMMANDS[command], "--out", str(tmp_path)]) == 2
    assert f"Cannot write in {tmp_path}" in capsys.readouterr().err


def test_a_refused_command_leaves_no_new_folder(tmp_path):
    assert main(["run", "no-such-scenario", "--out", str(tmp_path / "new" / "deeper")]) == 2
    assert list(tmp_path.iterdir()) == []


def test_a_killed_command_does_not_keep_its_folder(tmp_path):
    script = "import sys\nfrom hocbf_fmu.base.files import claimed_folder\n"
    script += "with claimed_folder(sys.argv[1]):\n    print(flush=True)\n    input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, tmp_path], **pipes) as other:
        other.stdout.readline()
        with pytest.raises(HocbfError, match="Another command"), claimed_folder(tmp_path):
            pass
        other.kill()
    with claimed_folder(tmp_path) as folder:
        assert folder == tmp_path
    assert list(tmp_path.iterdir()) == []


def test_commands_that_wait_take_turns(tmp_path):
    folder, inside, crowds = tmp_path / "new", [], []

    def work():
        for _ in range(30):
            with claimed_folder(folder, wait=True):
                inside.append(1)
                assert folder.is_dir()
                crowds.append(len(inside))
                inside.pop()

    workers = [threading.Thread(target=work) for _ in range(4)]
    for worker in workers:
        worker.start()
    for worker in workers:
        worker.join()
    assert crowds == [1] * 120
