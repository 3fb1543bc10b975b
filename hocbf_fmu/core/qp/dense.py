"""A QP with dense rows, for the certificate's search."""

from typing import Any

from . import several_controls
from .problem import Problem, Shape


def solve(hessian: Any, center: Any, hard: Any, soft: Any, lower: Any, upper: Any, *_: Any) -> Any:
    every = range(len(center))
    qp = Problem(lower, upper, center, hessian, hard, soft)
    shape = Shape(len(center), [every] * len(hard), [every] * len(soft))
    near = several_controls.shortcut(qp, shape)
    return (near, several_controls.Status.OK) if near else several_controls.solve(qp, shape)
