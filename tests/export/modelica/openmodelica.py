"""OpenModelica's compiler, if OMC names it or it is on the PATH.

It uses the Standard Library in OPENMODELICALIBRARY if that is set, and else the stand-in.
"""

import os
import shutil
import subprocess

import numpy as np
import pytest

from .packages import LIBRARY

OMC = os.environ.get("OMC") or shutil.which("omc")
needs_omc = pytest.mark.skipif(not OMC, reason="omc is neither on the PATH nor named by OMC")
HAS_LIBRARY = "OPENMODELICALIBRARY" in os.environ
needs_library = pytest.mark.skipif(not HAS_LIBRARY, reason="OPENMODELICALIBRARY names no Standard Library")


def _run(*command, folder):
    """Without CC, conda's omc calls a compiler that is not on the PATH.

    It gets a home of its own with an index of libraries, so that it does not try to download one.
    """
    libraries = folder / "home" / ".openmodelica" / "libraries"
    libraries.mkdir(parents=True, exist_ok=True)
    (libraries / "index.json").write_text('{"libs": {}, "mirrors": []}')
    variables = {"CC": "cc", **os.environ, "HOME": str(folder / "home")}
    done = subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True, timeout=900)
    return done.returncode, done.stdout + done.stderr


def script(path, folder):
    """What omc prints for a .mos file. It ends with 0 whatever fails."""
    return _run(OMC, "-n=1", path, folder=folder)[1]


def with_packages(packages, folder, more, *commands):
    """What omc prints for these commands. `more` is Modelica text of a user's own."""
    (folder / "Library.mo").write_text(LIBRARY)
    (folder / "More.mo").write_text(more)
    files = [f"{package.as_posix()}/package.mo" for package in packages] + ["More.mo"] * bool(more)
    lines = [
        "loadModel(Modelica); ignored := getErrorString();" if HAS_LIBRARY else 'loadFile("Library.mo");',
        *(f'loadFile("{name}", uses = false);' for name in files),
        *commands,
        "getErrorString();",
    ]
    (folder / "build.mos").write_text("\n".join(lines))
    return script("build.mos", folder)


class Simulator:
    """A model, checked and compiled."""

    def __init__(self, model, packages, folder, more=""):
        self.folder = folder
        build = f'buildModel({model}, fileNamePrefix = "simulator", outputFormat = "csv", cflags = "-O0");'
        self.said = with_packages(packages, folder, more, f"checkModel({model});", build)
        assert (folder / "simulator").exists(), self.said

    def attempt(self, *flags, **values):
        """The exit status and the log."""
        if values:
            flags += ("-override=" + ",".join(f"{name}={x}" for name, x in values.items()),)
        return _run("./simulator", *flags, folder=self.folder)

    def simulate(self, *flags, **values):
        """The columns by name. An event has a row before it and one after it."""
        status, self.log = self.attempt(*flags, **values)
        assert status == 0, self.log
        head, *rows = (self.folder / "simulator_res.csv").read_text().splitlines()
        names = head.strip('"').replace("'", "").split('","')
        return dict(zip(names, np.loadtxt(rows, delimiter=",").T, strict=True))


def after_events(columns, times):
    rows = np.searchsorted(columns["time"], np.asarray(times) + 1e-9) - 1
    return {name: values[rows] for name, values in columns.items()}
