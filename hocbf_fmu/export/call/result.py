"""What a call of a controller returns."""

from collections import namedtuple
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...core.status import Reason, Status

_new_tuple = tuple.__new__


class Field(NamedTuple):
    """A scalar or an array, among the inputs or the outputs of a call."""

    name: str
    first: int  # its place among all entries
    size: int  # 0 for a scalar
    kind: type = float  # of a scalar output
    default: float | None = None  # of an input that may be left out


class Output(tuple[Any, ...]):
    """A controller's answer: a named tuple of the controls, `status`, each psi, and the model's own outputs.

    A scalar is a float, and an array is a NumPy array. The outputs that came with later versions of
    hocbf-fmu, such as `reason`, are reached by name only, so that the tuple keeps its length and order.

    Attributes:
        status: How far the answer can be trusted.
        reason: Why the status is not 0.
        culprit: Which barrier, input or backup the reason is about, counted from 1, or 0.
        active: 1 where a hard barrier or constraint, a backup or the fallback overruled the request.

    Example:
        >>> from hocbf_fmu import Model
        >>> model = Model("valve")
        >>> model.constraint("least_flow", model.control("opening") - model.signal("demand"))
        >>> out = model.controller()(demand=0.25)
        >>> opening, status = out
        >>> opening, status.name, out.reason.name, out.active
        (0.25, 'OK', 'NONE', 1)
    """

    status: Status
    reason: Reason
    culprit: int
    active: int

    _named_only: tuple[Field, ...]
    _rest: Sequence[float] | bytes  # the entries of those. From C they come as doubles, to be read on demand.

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (self._fields, self._named_only, tuple(self), list(self._entries()))

    def _entries(self) -> Sequence[float]:
        return np.frombuffer(self._rest).tolist() if isinstance(self._rest, bytes) else self._rest

    def _replace(self, **changes: Any) -> "Output":
        changed: Output = super()._replace(**changes)  # type: ignore[misc]
        changed._rest = self._rest
        return changed


@lru_cache(maxsize=256)
def output_type(names: tuple[str, ...], named_only: tuple[Field, ...]) -> type[Output]:
    """The class of one model's answers. The places in `named_only` count from the first of those fields."""
    members = {field.name: property(_reader(field)) for field in named_only}
    return type("Output", (Output, namedtuple("Output", names)), members | {"_named_only": named_only})


def new_output(kind: type[Output], values: Sequence[Any], rest: Sequence[float]) -> Output:
    output = _new_tuple(kind, values)
    output._rest = rest
    return output


def _reader(field: Field) -> Callable[[Output], Any]:
    def read(output: Output) -> Any:
        entries = output._entries()[field.first : field.first + (field.size or 1)]
        return np.array(entries, dtype=float) if field.size else field.kind(entries[0])

    return read


def _rebuilt(
    names: tuple[str, ...], named_only: tuple[Field, ...], values: tuple[Any, ...], rest: Sequence[float]
) -> Output:
    return new_output(output_type(names, named_only), values, rest)
