"""From a new process to the first force: the pythonfmu FMU through FMPy, and cbfpy."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from time import perf_counter

import numpy as np

from .fastest_cbfpy import fastest
from .findings import Findings
from .problems import OWN_TOLERANCE, TOLERANCE, paper
from .timing import interleave

_FMU = """\
from fmpy import extract, read_model_description
from fmpy.fmi2 import FMU2Slave

described = read_model_description({file!r})
reference = {{variable.name: variable.valueReference for variable in described.modelVariables}}
slave = FMU2Slave(
    guid=described.guid,
    modelIdentifier=described.coSimulation.modelIdentifier,
    unzipDirectory=extract({file!r}),
)
slave.instantiate()
slave.setupExperiment(startTime=0.0)
slave.enterInitializationMode()
slave.exitInitializationMode()
slave.setReal([reference[name] for name in {inputs!r}], {state!r})
slave.doStep(0.0, 0.01)
print(slave.getReal([reference["force"]])[0], flush=True)
"""

_CBFPY = """\
import numpy as np

from benchmarks.with_cbfpy import paper

print(float(paper(**{settings!r})(np.array({state!r}))[0]) * {mass!r}, flush=True)
"""


def measure(quick: bool) -> Findings:
    found, rounds = Findings("From a new process to the first force"), 2 if quick else 5
    problem, cbfpy = paper(), fastest(paper())
    ours, rival = "pythonfmu FMU through FMPy", f"cbfpy ({cbfpy.name})"
    sample = int(problem.answers.argmin())  # the hardest braking; the first force is only the limit
    state, force = problem.states[sample].tolist(), problem.answers[sample, 0]
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "acc_paper.fmu")
        file.write_bytes(problem.fmu("python").archive.content)
        unpack_here = f"import tempfile\ntempfile.tempdir = {folder!r}\n"
        scripts = {
            ours: unpack_here + _FMU.format(file=str(file), inputs=problem.inputs, state=state),
            rival: _CBFPY.format(settings=cbfpy.settings, state=state, mass=problem.unit),
        }
        forces: dict[str, list[float]] = {name: [] for name in scripts}
        times = interleave({name: partial(_start, scripts[name], forces[name]) for name in scripts}, rounds)
    found.times(f"`acc_paper`, {rounds} processes each:", times)
    for name, tolerance in ((ours, OWN_TOLERANCE), (rival, TOLERANCE)):
        found.agree(f"first force: {name}", np.abs(np.array(forces[name]) / force - 1).max(), tolerance)
    what = "New process to first force: time over cbfpy's"
    found.ratio(what, times[ours], times[rival], "at most", 0.2)
    return found


def _start(script: str, forces: list[float]) -> np.ndarray:
    """The clock stops when the force is printed, so the end of the process does not count."""
    start = perf_counter()
    command, root = [sys.executable, "-c", script], Path(__file__).parents[1]
    with subprocess.Popen(command, cwd=root, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout
        line = process.stdout.readline()
        seconds = perf_counter() - start
    if process.returncode:
        raise RuntimeError(f"A new process ended with status {process.returncode}.")
    forces.append(float(line))
    return np.array([seconds])
