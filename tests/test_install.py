"""The package works away from its checkout."""

import json
import os
import sys

import pytest
from conftest import ROOT
from other_tools import call, program

pytestmark = pytest.mark.slow


def test_it_runs_from_a_wheel_and_from_a_git_url(tmp_path):
    program("git")
    program("cc")
    call(sys.executable, "-m", "venv", tmp_path / "env")
    scripts = tmp_path / "env" / ("Scripts" if os.name == "nt" else "bin")
    pip = [scripts / "python", "-m", "pip", "--quiet"]
    call(*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT)
    (wheel,) = tmp_path.glob("*.whl")
    for source, runtime in ((wheel, "native"), (f"git+{ROOT.as_uri()}", "python")):
        call(*pip, "install", "--no-compile", source)
        call(scripts / "hocbf-fmu", "run", "--runtime", runtime, "--out", runtime, cwd=tmp_path)
        assert json.loads((tmp_path / runtime / "summary.json").read_text())["safe"]
        call(*pip, "uninstall", "--yes", "hocbf-fmu")
