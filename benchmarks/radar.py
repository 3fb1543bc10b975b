"""What `acc_radar` costs beside `acc`: both native FMUs from C, on the inputs that each met in a run."""

import numpy as np

import hocbf_fmu
from hocbf_fmu.commands.catalog import find

from .findings import Findings
from .from_c import Loop
from .problems import OWN_TOLERANCE, Problem
from .timing import interleave

_INPUTS = ("gap", "speed", "lead_speed")
_NOISE = {"sensor.noise.gap": 0.5, "sensor.noise.speed": 0.1, "sensor.noise.lead_speed": 0.5}


class _OneLead(Problem):
    """`lead_id` keeps its start value."""

    @property
    def inputs(self) -> list[str]:
        return list(_INPUTS)


def _record(name: str, settings: dict[str, float]) -> Problem:
    result = hocbf_fmu.run("stop-and-go", controller=name, runtime="native", set=settings)
    columns = result.columns
    seen = np.column_stack([columns.get(f"{name}_measured", columns[name]) for name in _INPUTS])
    return _OneLead(find(name), result.summary["step"], columns["time"], seen, columns["force"][:, None])


def measure(quick: bool) -> Findings:
    found, rounds = Findings("`acc_radar` beside `acc`, from C: set, step, get"), 5 if quick else 50
    for sensors, settings in (("exact sensors", {}), ("noisy sensors", _NOISE)):
        problems = {f"`{name}`": _record(name, settings) for name in ("acc", "acc_radar")}
        loops = {name: Loop(problem) for name, problem in problems.items()}
        times = interleave(loops, rounds)
        found.times(f"`stop-and-go`, {sensors}, {rounds} rounds:", times)
        for name, problem in problems.items():
            found.agree(f"{name}, {sensors}", problem.difference(loops[name].answers), OWN_TOLERANCE)
        what = f"Native FMU, `acc_radar`, {sensors}: time over that of `acc`"
        found.ratio(what, times["`acc_radar`"], times["`acc`"], "at most", 5)
    return found
