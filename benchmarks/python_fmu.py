"""The pythonfmu FMU beside an empty one with the same variables."""

import tempfile
from pathlib import Path

from pythonfmu import FmuBuilder

from hocbf_fmu.cosim.fmu import Archive, Fmu, unpack

from .findings import Findings
from .from_fmpy import running, steps
from .problems import OWN_TOLERANCE, Problem, paper, road, unicycle
from .timing import each_timed, interleave

_EMPTY = """\
from pythonfmu import Fmi2Causality, Fmi2Slave, Fmi2Variability, Integer, Real

from hocbf_fmu.core.slave import keep_alive

keep_alive(globals())  # pythonfmu releases them once too often at each instantiation


class Empty(Fmi2Slave):
    def __init__(self, **kwargs):
        super().__init__(**kwargs)
        for name, causality, integer, start in {variables!r}:
            setattr(self, name, start)
            changes = "tunable" if causality == "parameter" else "discrete" if integer else "continuous"
            self.register_variable(
                (Integer if integer else Real)(
                    name, causality=Fmi2Causality[causality], variability=Fmi2Variability[changes]
                )
            )

    def do_step(self, current_time, step_size):
        return True
"""


def measure(quick: bool) -> Findings:
    found, rounds = Findings("The pythonfmu FMU from FMPy: set, step, get"), 3 if quick else 30
    for problem in (paper(), road(), unicycle()):
        fmu, empty = problem.fmu("python"), empty_fmu(problem)
        with running(fmu) as slave, running(empty) as idle:
            ours, baseline = steps(slave, fmu, problem), steps(idle, empty, problem)
            found.agree(f"`{problem.name}`", problem.difference([step() for step in ours]), OWN_TOLERANCE)
            times = interleave({"empty FMU": each_timed(baseline), "hocbf-fmu": each_timed(ours)}, rounds)
        found.times(f"`{problem.name}`, {len(ours):,} states, {rounds} rounds:", times)
        what = f"pythonfmu FMU, `{problem.name}`: time over an empty FMU's"
        found.ratio(what, times["hocbf-fmu"], times["empty FMU"], "at most", 1.7)
    return found


def empty_fmu(problem: Problem) -> Fmu:
    """Written as pythonfmu's manual has it: attributes, registered as variables."""
    ports = {port.reference: port for port in problem.fmu("python").ports.values()}
    variables = []
    for reference in range(max(ports) + 1):  # pythonfmu numbers them without a gap
        if port := ports.get(reference):
            variables.append((port.name, port.causality, port.type == "Integer", float(port.start or 0)))
        else:
            variables.append((f"unused{reference}", "local", False, 0.0))
    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder, f"empty_{problem.name}.py")
        script.write_text(_EMPTY.format(variables=variables), encoding="utf-8")
        return unpack(Archive.read(FmuBuilder.build_FMU(script, dest=folder)))
