"""The compilers and importers that tests lean on, and the C host of tests/host."""

import os
import shutil
import struct
import subprocess
from importlib.util import find_spec
from pathlib import Path

import fmpy
import numpy as np
import pytest
from fmu_probe import Probe

HOST = Path(__file__).parent / "host"
FMI_HEADERS = Path(fmpy.__file__).parent / "c-code"
STRICT = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror"]
SANITIZE = ["-g", "-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]


def require(found, what):
    """Skip without something that CI installs; in CI, where a skip would go unseen, fail."""
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not installed")
    return found


def program(name):
    return require(shutil.which(name), name)


def module(name):
    require(find_spec(name), f"the Python package {name}")


def call(*command, **options):
    """The output of a command that must succeed."""
    done = subprocess.run([str(part) for part in command], capture_output=True, text=True, **options)
    assert done.returncode == 0, f"{command[0]} ended with {done.returncode}:\n{done.stderr[-4000:]}"
    return done.stdout


def host(name, folder, *flags):
    """Compile a program of tests/host."""
    target = folder / name
    call(program("gcc"), f"-I{FMI_HEADERS}", *flags, HOST / f"{name}.c", "-o", target, "-ldl", "-pthread")
    return target


class Unpacked:
    """An FMU in a folder."""

    def __init__(self, path, folder):
        self.path = path
        self.folder = Path(fmpy.extract(str(path), unzipdir=str(folder)))
        self.description = fmpy.read_model_description(str(folder), validate=False)
        self.identifier = self.description.coSimulation.modelIdentifier
        self.library = self.folder / "binaries" / "linux64" / f"{self.identifier}.so"
        self.source = self.folder / "sources" / f"{self.identifier}.c"
        self.step = float(self.description.defaultExperiment.stepSize)
        self.inputs, self.outputs, self.parameters = (
            [variable for variable in self.description.modelVariables if variable.causality == role]
            for role in ("input", "output", "parameter")
        )

    def compile(self, *flags):
        """Replace the library with one made from the sources."""
        call(
            program("gcc"),
            f"-I{FMI_HEADERS}",
            "-shared",
            "-fPIC",
            *flags,
            self.source,
            "-o",
            self.library,
            "-lm",
        )
        return self

    def random_inputs(self, count, *, bad=False):
        """Rows of inputs around the start values, on several scales. With `bad`, a tenth are absurd."""
        random = np.random.default_rng(len(self.identifier))
        starts = np.array([float(variable.start) for variable in self.inputs])
        scales = np.array([4000 if v.unit == "N" else max(abs(float(v.start)), 3) for v in self.inputs])
        spread = random.choice([0.05, 0.5, 1, 3], (count, 1))
        rows = starts + spread * scales * random.uniform(-1, 1, (count, len(starts)))
        rows[random.random(rows.shape) < 0.05] = 0
        for row in rows[5::10] if bad else []:
            row[random.integers(len(row))] = random.choice([np.nan, np.inf, -np.inf, 1e300, -1e200, 5e-324])
        return rows

    def in_fmpy(self, rows, **parameters):
        """The outputs after each step."""
        probe, names = Probe(self.path).start(**parameters), [variable.name for variable in self.inputs]
        steps = (
            probe.step(self.step, time=k * self.step, **dict(zip(names, row, strict=True)))
            for k, row in enumerate(rows)
        )
        return np.array([list(outputs.values()) for outputs in steps])

    def job(self, rows, library=None):
        """Write the file that tells tests/host/drive.c to run these rows."""
        lines = [library or self.library, self.description.guid, (self.folder / "resources").as_uri()]
        lines.append(f"{self.step!r} {len(self.inputs)} {len(self.outputs)} {len(rows)}")
        lines += [variable.valueReference for variable in self.inputs]
        lines += [f"{variable.valueReference} {int(variable.type == 'Integer')}" for variable in self.outputs]
        lines += [struct.pack(">d", value).hex() for value in np.ravel(rows)]
        path = self.folder / "job"
        path.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
        return path

    def job_outputs(self):
        return np.fromfile(self.folder / "job.out").reshape(-1, len(self.outputs))
