"""Test vectors: what a controller's Python code answers along its closed loop, and then away from it."""

import math
import random
from collections.abc import Mapping, Sequence
from itertools import islice, product
from typing import Any

import numpy as np

from ..base.errors import HocbfError
from ..core.integrator import advance
from ..core.status import Status
from ..symbolic.derive.programs import ControllerProgram, PlantProgram, Program
from .python.code import load, python_module, python_step

_NUMBERS = 30_000  # in the closed loop's rows, for a target's flash: 240 kB
_LEAST_ROWS, _MOST_DISPLACED_ROWS, _SPOILT_INPUTS = 100, 400, 6
_BAD_VALUES = (math.nan, math.inf, -math.inf)
_SPOILT_ROWS = 2 * len(_BAD_VALUES) * _SPOILT_INPUTS
_DOUBLE, _FEWEST_ROWS = 8, 6  # its bytes; two rows of each kind
_HALVINGS = 6  # close enough to an edge for rows to bind, and too far for rounding to decide the status

_Rows = list[list[float]]


def vectors(
    program: ControllerProgram,
    plant: PlantProgram | None,
    values: Mapping[str, float],
    most_bytes: int | None = None,
) -> np.ndarray:
    """A row for each sample: the time, the inputs, the outputs and the locals."""
    width = 1 + len(program.inputs + program.outputs + program.locals)
    in_loop = max(_NUMBERS // width, _LEAST_ROWS)
    # A proof is slow in Python, above all one that fails.
    displaced = min(_LEAST_ROWS if program.sampling else in_loop, _MOST_DISPLACED_ROWS)
    spoilt, most = _SPOILT_ROWS, None
    if most_bytes is not None:
        most = _rows_in(most_bytes, width, program.name)
        # Each of the three kinds of row keeps its share. A bad input takes two rows.
        spoilt, displaced = min(spoilt, most // 6 * 2), min(displaced, most // 3)
        in_loop = min(in_loop, most - spoilt - displaced)
    controller, chance = _Controller(program), random.Random(0)
    seen = _closed_loop(controller, _Plant(plant, values) if plant else None, in_loop)
    _bad_inputs(controller, seen[-1], chance, spoilt)
    _displaced(controller, seen, chance, displaced)
    return np.array(controller.rows[:most], dtype=float)


def _rows_in(size: int, width: int, name: str) -> int:
    row = _DOUBLE * width
    if size < _FEWEST_ROWS * row:
        raise HocbfError(
            f"The test vectors of '{name}' do not fit into {size:,} bytes. A row takes {row:,}, and a test "
            f"needs {_FEWEST_ROWS} of them: --vector-bytes {_FEWEST_ROWS * row}."
        )
    return int(size // row)


def _bound(program: Program, values: Mapping[str, float]) -> Any:
    bind = load(python_module(program, "hocbf_fmu.core"))["bind"]
    return bind(*(float(values.get(parameter.name, parameter.start)) for parameter in program.parameters))


class _Controller:
    def __init__(self, program: ControllerProgram) -> None:
        self.program = program
        self.rows: _Rows = []
        self._step = python_step(python_module(program), [float(p.start) for p in program.parameters])
        self.span, self._memory = self._step.equations.span, self._step.first_memory()

    def sample(self, inputs: Sequence[float]) -> tuple[list[float], int]:
        """The controls and the status. It adds a row."""
        time, count = len(self.rows) * self.span, len(self.program.controls)
        outputs = self._step.sample(self._memory, inputs, time, self.span)
        self.rows.append([time, *inputs, *outputs])
        return list(outputs[:count]), int(outputs[count])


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


def _closed_loop(controller: _Controller, plant: _Plant | None, most: int) -> _Rows:
    """The inputs of each sample. A sampled model gets the delay that it expects."""
    program, span = controller.program, controller.span
    delay = next(p.start for p in program.parameters if p.name == "delay_steps") if program.sampling else 0
    names = [control.variable.name for control in program.controls]
    seen, sent = [], []
    for k in range(max(1, min(round(program.stop / span), most))):
        measured = plant.outputs(k * span) if plant else {}
        seen.append([measured.get(variable.name, float(variable.start)) for variable in program.inputs])
        sent.append(dict(zip(names, controller.sample(seen[-1])[0], strict=True)))
        if plant and not plant.step(sent[max(k - int(delay), 0)], k * span, span):
            break
    return seen


def _bad_inputs(controller: _Controller, good: list[float], chance: random.Random, rows: int) -> None:
    """Inputs that are not finite, each followed by good ones."""
    reals = [place for place, variable in enumerate(controller.program.inputs) if not variable.integer]
    places = sorted(chance.sample(reals, min(len(reals), _SPOILT_INPUTS)))
    for place, bad in islice(product(places, _BAD_VALUES), rows // 2):
        controller.sample([bad if i == place else x for i, x in enumerate(good)])
        controller.sample(good)


def _displaced(controller: _Controller, seen: _Rows, chance: random.Random, count: int) -> None:
    """States away from the loop. From one with an alarm it closes in on the edge of status 0.

    That is where the hard rows bind, which a gentle loop may never make them do.
    """
    integer = np.array([variable.integer for variable in controller.program.inputs], dtype=bool)
    loop = np.nan_to_num(np.array(seen))
    sizes = np.minimum(np.percentile(np.abs(loop), 80, axis=0), 1e6)
    sizes[(sizes == 0) | integer] = 1
    end = len(controller.rows) + count
    while len(controller.rows) < end:
        origin, spread = loop[chance.randrange(len(loop))], chance.choice([0.3, 1, 3])
        way = spread * sizes * [chance.uniform(-1, 1) for _ in sizes]
        good, bad, share = 0.0, 1.0, 1.0
        for _ in range(1 + _HALVINGS):
            point = origin + share * way
            _, status = controller.sample(np.where(integer, np.round(point), point).tolist())
            good, bad = (share, bad) if status == Status.OK else (good, share)
            if good == bad:
                break
            share = (good + bad) / 2
