"""How a controller looks to its caller. This is plain data, so that a controller can be pickled."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from math import nan
from typing import Any

import numpy as np

from ...base.errors import HocbfError
from ...core.reasons import Culprits
from ...core.status import Reason, Status
from ...symbolic.derive.programs import REASON, TOO_LONG, ControllerProgram
from ...symbolic.parts import Variable, grouped
from .result import Field, Output, output_type

_DOUBLE = np.dtype(float)


@dataclass(frozen=True)
class Face:
    name: str
    inputs: tuple[Field, ...]
    listed: tuple[Field, ...]  # the outputs that make up the tuple
    named_only: tuple[Field, ...]
    outputs: int  # how many entries they have in all
    named_from: int  # the place among all outputs from which those count
    reason_place: int  # `culprit` and `active` follow it
    remembers: bool
    controls: list[str]
    culprits: Culprits
    steering: dict[int, set[int]]  # for each value of `culprit`, the controls in its rows

    @property
    def output_type(self) -> type[Output]:
        return output_type(tuple(field.name for field in self.listed), self.named_only)

    def keyword_function(self, sample: Callable[[Any, float | None], Output]) -> Callable[..., Output]:
        """A function with a keyword for each input. It gives `sample` their entries and the time.

        It is generated because Python itself then checks the keywords, quickly and in its own words. Users'
        names stand as they are. Every other starts with an underscore, which theirs cannot.
        """
        keywords, entries = [], []
        for name, _, size, _, default in self.inputs:
            keywords.append(name if default is None else f"{name}={default!r}")
            # float() keeps NumPy's single precision, and its warnings, out of the arithmetic.
            entries.append(f"*_entries({name}, {size}, {name!r}), " if size else f"_float({name}), ")
        keywords.append("time=None" if self.remembers else "time=0.0")
        text = (
            f"def _call(*, {', '.join(keywords)}):\n"
            f"    return _sample(({''.join(entries)}), None if time is None else _float(time))"
        )
        names: dict[str, Any] = {"_sample": sample, "_entries": array_entries, "_float": float}
        exec(compile(text, "<hocbf-fmu>", "exec"), names)
        function: Callable[..., Output] = names["_call"]
        function.__name__ = function.__qualname__ = self.name
        return function


def face_of(program: ControllerProgram) -> Face:
    """A call has no step, and so no step_too_long."""
    first_result = len(program.outputs) - len(program.results)
    released = sum(not variable.edition for variable in program.outputs)
    reason_place = first_result + program.results.index(REASON)
    kinds = {"status": Status, program.outputs[reason_place].name: Reason}
    steering: dict[int, set[int]] = {}
    for owner, row in zip(program.row_owners, program.hard + program.limits, strict=True):
        steering.setdefault(owner, set()).update(row.coefficients)
    return Face(
        name=program.name,
        inputs=_fields(program.inputs, {}),
        listed=_fields(program.outputs[: released - (TOO_LONG in program.results)], kinds),
        named_only=_fields(program.outputs[released:], kinds),
        outputs=len(program.outputs),
        named_from=released,
        reason_place=reason_place,
        remembers=program.remembers,
        controls=[control.variable.name for control in program.controls],
        culprits=program.culprits,
        steering=steering,
    )


def _fields(variables: Iterable[Variable], kinds: dict[str, Any]) -> tuple[Field, ...]:
    fields, place = [], 0
    for group in grouped(variables):
        first = group.members[0]
        kind = kinds.get(group.name, int if first.integer else float)
        # A scalar integer, such as a gear or a track's number, may be left at its start.
        default = float(first.start) if first.integer and not group.is_array else None
        fields.append(Field(group.name, place, len(group.members) * group.is_array, kind, default))
        place += len(group.members)
    return tuple(fields)


def array_entries(value: Any, size: int, name: str) -> list[float]:
    """An array input as floats. A masked entry has no value, so it becomes NaN."""
    if type(value) is np.ndarray and value.dtype == _DOUBLE and value.shape == (size,):
        return value.tolist()
    try:
        if type(value) is np.ndarray or not _has_mask(value):
            numbers = np.asarray(value, dtype=float)
        else:
            numbers = np.ma.asarray(value, dtype=float).filled(nan)
    except (TypeError, ValueError):
        raise HocbfError(f"'{name}' must be an array of {size} numbers.") from None
    if numbers.shape != (size,):
        if numbers.shape not in ((size, 1), (1, size)):
            raise HocbfError(
                f"'{name}' must be an array of {size} numbers, not one of shape {numbers.shape}."
            )
        numbers = np.asarray(numbers).ravel()
    return numbers.tolist()


def _has_mask(value: Any) -> bool:
    """NumPy drops the mask of an array that stands in a list, too."""
    items = value if isinstance(value, list | tuple) else [value]
    return any(isinstance(item, np.ma.MaskedArray) for item in items)
