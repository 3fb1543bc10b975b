"""The engine of a controller that runs in Python."""

from collections.abc import Sequence
from math import isfinite
from operator import itemgetter
from struct import Struct
from typing import Any

import numpy as np

from ...core.qp.problem import Vector
from ..python.code import python_step
from .face import Face
from .result import Output, new_output


class PythonEngine:
    """`source` is the program's Python module."""

    _next_time: float
    _outputs: Vector  # of the last sample

    def __init__(self, face: Face, source: str, parameters: Sequence[float]) -> None:
        self._face, self._step = face, python_step(source, parameters)
        self._span, self._type = self._step.equations.span, face.output_type
        self._named_from = face.named_from
        self._listed = len(face.listed)
        self._arrays = [(i, slice(f.first, f.first + f.size)) for i, f in enumerate(face.listed) if f.size]
        self._first_entries = itemgetter(*(field.first for field in face.listed))
        self._pack_into = Struct(f"{face.named_from}d").pack_into  # quicker than NumPy's conversion
        self.call = self.converting = face.keyword_function(self._sample)
        self.reset()

    def _sample(self, inputs: Vector, time: float | None) -> Output:
        if time is None:  # a caller who gives no time is one step further at each call
            time = self._next_time
        if isfinite(time):
            self._next_time = time + self._span
        self._outputs = outputs = self._step.sample(self._memory, inputs, time, self._span)
        values = self._with_arrays(outputs) if self._arrays else outputs[: self._listed]
        return new_output(self._type, values, outputs[self._named_from :])

    def _with_arrays(self, outputs: Vector) -> list[Any]:
        entries, values = np.empty(self._named_from), list(self._first_entries(outputs))
        self._pack_into(entries.data, 0, *outputs[: self._named_from])
        for place, own in self._arrays:
            values[place] = entries[own]
        return values

    def reset(self) -> None:
        self._memory, self._next_time = self._step.first_memory(), 0.0
        self._outputs = ()

    def resume(self) -> None:
        self._step.resume(self._memory)

    def last_sample(self) -> tuple[Vector, Vector, Vector] | None:
        qp = self._step.last_qp
        return (self._outputs, qp.lower, qp.upper) if qp and self._outputs else None

    def saved(self) -> Any:
        return self._memory.copy(), self._next_time, self._outputs, self._step.last_qp

    def restore(self, saved: Any) -> None:
        self._memory, self._next_time, self._outputs, self._step.last_qp = saved
