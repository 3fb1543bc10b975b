"""What a controller's generated code gives to the step. `equations.h` is its twin."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from .qp.problem import Problem, Shape, Vector


class Backup(NamedTuple):
    status: int
    place: int  # among the backups as they were declared, from 1


class Design(NamedTuple):
    """The tables of a model, which no parameter changes. An owner is a value of the output `culprit`."""

    shape: Shape
    use_osqp: bool
    needed_inputs: Sequence[int]  # the places of those that must be finite
    level_owners: Sequence[int]
    row_owners: Sequence[int]  # of the hard rows, and then of the limits' rows
    backups: Sequence[Backup]  # the first that is engaged wins
    locals: int  # how many there are
    observed: int  # how many numbers the certificate supplies to the equations
    certificate: Any  # None without `sampling`


# The equations at one sample. It is a plain tuple, which Python makes several times faster than a record.
Evaluation = tuple[
    float,  # guard: finite only if the time, the needed inputs, the QP and the levels all are
    float,  # clock: NaN if the time has not advanced
    Problem,
    Vector,  # levels: each psi of each hard barrier
    Vector,  # reported: the outputs that follow the status, and need no command
    Sequence[tuple[float, Vector]],  # for each backup, whether it is engaged, and its command
    Vector,  # fallback
    Vector,  # carried: what `conclude` reads again
]


class Equations(NamedTuple):
    """A model's arithmetic at one set of parameters.

    The functions start with the same arguments: inputs, memory, observed, time and span.
    """

    evaluate: Callable[..., Evaluation]
    # Then carried, command, status, reason, culprit, active and too_long. It gives results and updates.
    conclude: Callable[..., tuple[Vector, Vector]]
    shortfalls: Callable[..., Vector]  # with the command
    first_memory: Vector
    span: float  # the step to assume where the host gives none
    max_step: float
