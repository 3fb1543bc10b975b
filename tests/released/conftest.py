"""The first release, taken from the history, and a way to run Python in it."""

import io
import os
import subprocess
import sys
import zipfile

import pytest
from conftest import ROOT
from other_tools import call

RELEASE = "e79489f"


class Release:
    def __init__(self, folder):
        self.folder = folder
        self.models = folder / "models"

    def python(self, *arguments, cwd=None):
        """What it prints. PYTHONPATH comes before the installed package."""
        environment = os.environ | {"PYTHONPATH": str(self.folder)}
        return call(sys.executable, *arguments, cwd=cwd or self.folder, env=environment)


@pytest.fixture(scope="session")
def release(tmp_path_factory):
    command = ["git", "-C", ROOT, "archive", "--format=zip", RELEASE, "hocbf_fmu", "models"]
    try:
        packed = subprocess.run(command, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"the release {RELEASE} is not in this checkout's history")
    found = Release(tmp_path_factory.mktemp("release"))
    zipfile.ZipFile(io.BytesIO(packed)).extractall(found.folder)
    origin = found.python("-c", "import hocbf_fmu; print(hocbf_fmu.__file__)", cwd=found.models)
    assert origin.startswith(str(found.folder))
    return found


def assert_holds(then, now, where=""):
    """`now` has all that `then` has, with the same numbers. Tables may have gained keys."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert key in now, f"{where}.{key}"
            assert_holds(value, now[key], f"{where}.{key}")
    elif isinstance(then, list):
        for place, pair in enumerate(zip(then, now, strict=True)):
            assert_holds(*pair, f"{where}[{place}]")
    else:
        assert now == (pytest.approx(then, rel=1e-6, abs=1e-6) if type(then) is float else then), where
