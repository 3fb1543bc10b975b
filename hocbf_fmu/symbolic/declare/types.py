"""The types of what users write in a model."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, TypeVar

import sympy as sp
from numpy.typing import NDArray
from sympy.logic.boolalg import Boolean

Expression: TypeAlias = sp.Expr | float
Array: TypeAlias = Sequence[Expression | None] | NDArray[Any] | sp.MatrixBase
Values: TypeAlias = Expression | Array  # one for all entries of a column, or one for each
Matrix: TypeAlias = Values | Sequence[Array]
Condition: TypeAlias = Boolean
ClassK: TypeAlias = Callable[[sp.Expr], Expression]
Key = TypeVar("Key", bound=sp.Basic)  # a declared symbol, or a column of them
