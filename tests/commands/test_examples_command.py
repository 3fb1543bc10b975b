"""`examples` writes out models/, lists it, and spares what the user has changed."""

import os
import shutil
import sys

import pytest
from conftest import ROOT
from other_tools import call

import hocbf_fmu
from hocbf_fmu.cli import main

SOURCES = {path.name: path.read_bytes() for path in (ROOT / "models").iterdir() if path.is_file()}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_it_writes_every_example_and_says_what_each_shows(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for _ in range(2):
        assert main(["examples"]) == 0
        said = capsys.readouterr()
        assert contents(tmp_path / "models") == SOURCES
        assert not said.err
    lines = said.out.splitlines()
    assert len(lines) == len(SOURCES)
    assert not [line for line in lines if not 5 < len(line.split()) < 30 or not line.endswith(".")]
    assert "A car cuts in and then brakes hard, on a downhill road." in said.out


def test_it_overwrites_nothing(tmp_path):
    (tmp_path / "arm.py").write_text("mine")
    (tmp_path / "van.py").mkdir()
    with pytest.warns(UserWarning, match=r"were kept: arm\.py, van\.py\."):
        written = hocbf_fmu.examples(tmp_path)
    assert (tmp_path / "arm.py").read_text() == "mine"
    assert (tmp_path / "pendulum.py").read_bytes() == SOURCES["pendulum.py"]
    assert {path.name for path in written} == set(SOURCES)


def test_a_file_is_refused_as_the_folder(tmp_path, capsys):
    (tmp_path / "taken").write_text("mine")
    assert main(["examples", "--out", str(tmp_path / "taken")]) == 2
    assert "Cannot use" in capsys.readouterr().err


@pytest.mark.slow
def test_a_wheel_carries_them(tmp_path):
    call(sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", tmp_path, ROOT)
    (wheel,) = tmp_path.glob("*.whl")
    shutil.unpack_archive(wheel, tmp_path / "installed", "zip")
    script = "import hocbf_fmu; hocbf_fmu.examples(); print(hocbf_fmu.__file__)"
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "installed")}
    assert str(tmp_path / "installed") in call(sys.executable, "-c", script, cwd=tmp_path, env=environment)
    assert contents(tmp_path / "models") == SOURCES
