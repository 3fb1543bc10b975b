"""Test vectors: what a controller's Python code answers along its closed loop, and then to bad inputs."""

import math
import random
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..runtime.integrator import advance
from ..symbolic.programs import ControllerProgram, PlantProgram, Program
from .python.code import load, python_module

_NUMBERS = 40_000  # in the closed loop's rows, for a target's flash: 320 kB
_LEAST_ROWS, _DISPLACED_ROWS, _SPOILT_INPUTS = 100, 60, 6


def vectors(
    program: ControllerProgram, plant: PlantProgram | None, values: Mapping[str, float]
) -> np.ndarray:
    """A row for each sample: the time, the inputs, the outputs and the locals."""
    control, _, span, memory = _bound(program, {})
    rows: list[list[float]] = []

    def sample(inputs: Sequence[float]) -> dict[str, float]:
        nonlocal memory
        time = len(rows) * span
        outputs, extra, memory = control(*inputs, time, span, memory)
        rows.append([time, *inputs, *outputs, *[0] * (program.max_step is not None), *extra])
        return {c.variable.name: x for c, x in zip(program.controls, outputs, strict=False)}

    fitting = max(_NUMBERS // (1 + len(program.inputs + program.outputs + program.locals)), _LEAST_ROWS)
    loop = _Plant(plant, values) if plant else None
    delay = next(p.start for p in program.parameters if p.name == "delay_steps") if program.sampling else 0
    sent = []
    for k in range(max(1, min(round(program.stop / span), fitting))):
        measured = loop.outputs(k * span) if loop else {}
        sent.append(sample([measured.get(v.name, float(v.start)) for v in program.inputs]))
        if loop and not loop.step(sent[max(k - int(delay), 0)], k * span, span):
            break
    for inputs in _unusual(program, [row[1 : 1 + len(program.inputs)] for row in rows]):
        sample(inputs)
    return np.array(rows, dtype=float)


def _bound(program: Program, values: Mapping[str, float]) -> Any:
    bind = load(python_module(program, "hocbf_fmu.runtime"))["bind"]
    return bind(*(float(values.get(parameter.name, parameter.start)) for parameter in program.parameters))


class _Plant:
    def __init__(self, program: PlantProgram, values: Mapping[str, float]) -> None:
        self._names = [variable.name for variable in program.outputs]
        self._inputs = {v.name: float(values.get(v.name, v.start)) for v in program.inputs}
        self._states, self._floors, self._rates, self._extras, _ = _bound(program, values)

    def outputs(self, time: float) -> dict[str, float]:
        extras = self._extras(*self._states, *self._inputs.values(), time)
        return dict(zip(self._names, [*self._states, *extras], strict=False))

    def step(self, sent: Mapping[str, float], time: float, span: float) -> bool:
        """False where the dynamics blow up."""
        self._inputs = {name: sent.get(name, value) for name, value in self._inputs.items()}
        result = advance(self._rates, None, self._floors, self._states, [*self._inputs.values()], time, span)
        if result:
            self._states = result[0]
        return result is not None


def _unusual(program: ControllerProgram, seen: list[list[float]]) -> Iterator[list[float]]:
    """Inputs that are not finite, each followed by good ones, and then states away from the loop."""
    chance = random.Random(0)
    reals = [place for place, variable in enumerate(program.inputs) if not variable.integer]
    for place in sorted(chance.sample(reals, min(len(reals), _SPOILT_INPUTS))):
        for bad in (math.nan, math.inf, -math.inf):
            yield [bad if i == place else x for i, x in enumerate(seen[-1])]
            yield seen[-1]
    sizes = np.minimum(np.median(np.abs(np.nan_to_num(seen)), axis=0), 1e6).tolist()
    for k in range(_DISPLACED_ROWS):
        spread = (0.1, 0.5, 1.0)[k % 3]
        yield [
            x + (chance.choice([-1, 0, 0, 1]) if v.integer else spread * (size or 1) * chance.uniform(-1, 1))
            for v, x, size in zip(program.inputs, chance.choice(seen), sizes, strict=True)
        ]
