"""python -m benchmarks.set_up plain NAME, certified NAME or cbfpy JSON: one set-up in a new process.

It prints its seconds. Imports do not count, and each ends with the first answer.
"""

import json
import sys
from time import perf_counter
from typing import Any

import numpy as np


def _ours(kind: str, name: str) -> list[float]:
    """The user's own algebra, and from the first `dynamics` on."""
    from hocbf_fmu import Model
    from hocbf_fmu.symbolic.declare.declarations import parts_of
    from hocbf_fmu.symbolic.parts import grouped

    from .machine_models import machine

    class Marked(Model):
        def dynamics(self, *arguments: Any, **options: Any) -> None:
            marks.append(perf_counter())
            super().dynamics(*arguments, **options)

    marks = [perf_counter()]
    model = machine(name, Marked)
    if kind == "certified":
        model.sampling(parts_of(model).step, delay_steps=1)
    controller = model.controller(runtime="native")
    inputs = grouped(parts_of(model).states + parts_of(model).signals)
    controller(**{group.name: [member.start for member in group.members] for group in inputs})
    return [marks[1] - marks[0], perf_counter() - marks[1]]


def _cbfpy(given: str) -> list[float]:
    from .machines_in_cbfpy import safety_filter

    data = json.loads(given)
    controls = 2 * data["robots"] if "robots" in data else len(data["TORQUE"])
    state = np.random.default_rng(0).uniform(-1, 1, 3 * controls)
    start = perf_counter()
    safety_filter(data, backend="elastiqp", relax_qp=True, solver_tol=1e-5)(state).block_until_ready()
    return [perf_counter() - start]


if __name__ == "__main__":
    print(*(_cbfpy(sys.argv[2]) if sys.argv[1] == "cbfpy" else _ours(*sys.argv[1:])), file=sys.stderr)
