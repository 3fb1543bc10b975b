"""Arrays as users write them: SymPy columns, NumPy arrays and lists."""

from typing import Any

import numpy as np
import sympy as sp

from ...base import limits
from ...base.errors import HocbfError


class Column(sp.ImmutableDenseMatrix):
    """An immutable matrix that, as a column, also follows NumPy's rules for a flat array.

    With SymPy's own, NumPy would broadcast `q - goal` to a square matrix without a word.
    """

    _class_priority = sp.ImmutableDenseMatrix._class_priority + 1

    def _alike(self, other: Any) -> Any:
        if is_array(other):
            return other if isinstance(other, sp.MatrixBase) else sp.ImmutableMatrix(other)
        return sp.ImmutableMatrix(*self.shape, [other] * len(self))

    def _pairs_with(self, other: Any) -> bool:
        """Whether both are vectors, which have no matrix product."""
        if not is_array(other) or self.cols > 1:
            return False
        return np.ndim(other) == 1 or (self.rows > 1 and np.shape(other) == self.shape)

    def __add__(self, other: Any) -> Any:
        return super().__add__(self._alike(other))

    def __sub__(self, other: Any) -> Any:
        return self + -self._alike(other)

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __mul__(self, other: Any) -> Any:
        if self._pairs_with(other):
            return self.multiply_elementwise(self._alike(other))
        return super().__mul__(self._alike(other) if is_array(other) else other)

    def __rmul__(self, other: Any) -> Any:
        if self._pairs_with(other):
            return self * other
        return super().__rmul__(self._alike(other) if is_array(other) else other)

    def __truediv__(self, other: Any) -> Any:
        if self._pairs_with(other):
            return self * self._alike(other).applyfunc(lambda x: 1 / x)
        return super().__truediv__(other)

    def __pow__(self, other: Any, mod: Any = None) -> Any:
        return self.applyfunc(lambda x: x**other) if self.cols == 1 else super().__pow__(other)

    def __matmul__(self, other: Any) -> Any:
        if self._pairs_with(other):
            return self.dot(self._alike(other))
        if is_array(other) and self.cols == 1 < self.rows == np.shape(other)[0]:
            return self._alike(other).T @ self
        return super().__matmul__(self._alike(other) if is_array(other) else other)

    def __rmatmul__(self, other: Any) -> Any:
        if self._pairs_with(other):
            return self @ other
        return super().__rmatmul__(self._alike(other) if is_array(other) else other)

    __radd__ = __add__


def is_array(value: Any) -> bool:
    return isinstance(value, list | tuple | sp.MatrixBase) or (
        isinstance(value, np.ndarray) and value.ndim > 0
    )


def rows_of(value: Any) -> list[list[Any]]:
    """A matrix by its rows. A flat array is a column, and a scalar is one row of one entry."""
    if not is_array(value):
        return [[value]]
    rows = value.tolist() if hasattr(value, "tolist") else value
    return [[entry for line in rows_of(row) for entry in line] if is_array(row) else [row] for row in rows]


def flat(value: Any, where: str) -> list[Any]:
    """The entries of a column, a row or a scalar."""
    rows = rows_of(value)
    if len(rows) > 1 and any(len(row) != 1 for row in rows):
        raise HocbfError(f"{where} must be a column, not a matrix of {len(rows)} by {max(map(len, rows))}.")
    entries = [entry for row in rows for entry in row]
    if not 0 < len(entries) <= limits.ARRAY_SIZE:
        raise HocbfError(f"{where} has {len(entries):,} entries. An array has 1 to {limits.ARRAY_SIZE:,}.")
    return entries


def entry_names(name: str, size: Any) -> list[str]:
    if size is None:
        return [name]
    if isinstance(size, bool) or not isinstance(size, int | np.integer) or not 0 < size <= limits.ARRAY_SIZE:
        raise HocbfError(
            f"The size of '{name}' must be a whole number from 1 to {limits.ARRAY_SIZE:,}, not {size!r}."
        )
    return [f"{name}[{i}]" for i in range(1, size + 1)]


def spread(value: Any, count: int, where: str) -> list[Any]:
    """One value for each entry, from one for all or from an array."""
    if not is_array(value):
        return [value] * count
    entries = flat(value, where)
    if len(entries) != count:
        wanted = f"a number, or an array of {count}" if count > 1 else "a number (an array needs size=)"
        raise HocbfError(f"{where} must be {wanted}, not an array of {len(entries)}.")
    return entries
