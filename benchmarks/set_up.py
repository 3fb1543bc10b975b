"""python -m benchmarks.set_up ours NAME, or cbfpy JSON: one set-up in a new process. It prints its seconds.

Imports do not count. Both end with the first answer.
"""

import json
import sys
from time import perf_counter
from typing import Any

import numpy as np


def _ours(name: str) -> list[float]:
    """The user's own algebra, and from the first `dynamics` on."""
    from hocbf_fmu import Model
    from hocbf_fmu.modelling.model import program_of
    from hocbf_fmu.symbolic.parts import grouped

    from .machine_models import machine

    class Marked(Model):
        def dynamics(self, *arguments: Any, **options: Any) -> None:
            marks.append(perf_counter())
            super().dynamics(*arguments, **options)

    marks = [perf_counter()]
    model = machine(name, Marked)
    controller = model.controller(runtime="native")
    inputs = grouped(program_of(model).inputs)
    controller(**{group.name: [member.start for member in group.members] for group in inputs})
    return [marks[1] - marks[0], perf_counter() - marks[1]]


def _cbfpy(given: str) -> list[float]:
    from .machines_in_cbfpy import safety_filter

    data, settings, state = json.loads(given)
    start = perf_counter()
    safety_filter(data, **settings)(np.array(state)).block_until_ready()
    return [perf_counter() - start]


if __name__ == "__main__":
    print(*{"ours": _ours, "cbfpy": _cbfpy}[sys.argv[1]](sys.argv[2]), file=sys.stderr)
