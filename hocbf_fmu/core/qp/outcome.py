"""What becomes of a QP with several controls once its rows have length one: easing, and the final check."""

from collections.abc import Container, Sequence
from math import inf, isfinite
from typing import Protocol

from ..status import Status
from .active_set import Vector, dot

Rows = Sequence[tuple[Vector, float]]

STIFFEST = 1e-8  # the least share of a soft row that its slack keeps, so that it never counts as hard
_OPEN_RANGE = 1e3  # stands in for the range of a control that lacks a limit


class Polyhedron(Protocol):
    """Unit rows and a start, as in `active_set.Polyhedron`."""

    def project(self, offsets: Vector) -> tuple[list[float] | None, dict[int, float]]: ...

    def spanned(self, by: Sequence[int]) -> Container[int]: ...


def least_violation(rows: Polyhedron, offsets: list[float], lengths: Vector) -> list[float] | None:
    """The optimum, after easing the hard rows in `offsets` no more than is needed.

    All of them are eased alike until no proof of a conflict is left. The rows of the last proof keep that
    easing, the others get their own bound back, and the search repeats. So the largest violation is as
    small as it can be, then the next largest, and so on. Rows that the proofs have pinned to one value
    drop out, so there are no more rounds than unknowns.
    """
    original = list(offsets)
    free = [i for i, length in enumerate(lengths) if length]
    culprits: list[int] = []
    pinned: list[int] = []
    tight: list[int] = []
    best, eased, ceiling = None, 0.0, inf
    for _ in range(8 * len(lengths) + 4):
        point, proof = rows.project(offsets)
        if point is not None:
            if not culprits:
                return point
            best, eased, ceiling = point, 0.0, eased * (1 + 1e-6)
            pinned += tight
            fixed = rows.spanned(pinned)
            free = [i for i in free if i not in culprits]
            for i in free:
                offsets[i] = inf if i in fixed else original[i]
            free, culprits = [i for i in free if i not in fixed], []
            continue
        if not proof:
            break
        size, top = sum(share * abs(offsets[i]) for i, share in proof.items()), max(proof.values())
        gap = max(0.0, -sum(share * offsets[i] for i, share in proof.items())) + 1e-15 * size
        involved = [i for i in free if proof.get(i, 0) > 1e-10 * top]
        if involved:
            culprits, tight = involved, [i for i, share in proof.items() if share > 1e-5 * top]
            easing = gap / sum(proof[i] / lengths[i] for i in involved)
            eased += easing
            if eased > ceiling:
                break
            for i in free:
                offsets[i] += easing / lengths[i]
        elif best and gap > 1e-9 * size:
            break
        else:  # rows that were settled conflict again, by rounding
            for i in proof:
                offsets[i] += 2 * gap / sum(proof.values())
    # A proof that the last round's point refutes is rounding's work, so that point stands.
    for i in free:
        offsets[i] = inf
    return best


def checked(
    controls: Vector, hard: Rows, lower: Vector, upper: Vector, lengths: Vector, eased: Vector, size: float
) -> tuple[Vector, Status]:
    """The controls within their limits, and how they fare with the rows as they were given.

    `eased` has the offsets that `least_violation` left, and `size` is that of the point that it found.
    """
    if not all(map(isfinite, controls)):
        return controls, Status.SOLVER_FAILED
    controls = [min(max(u, low), high) for low, u, high in zip(lower, controls, upper, strict=True)]
    # Rounding grows with the nominal command. What is forgiven must not, so the controls' ranges cap it.
    limits = (max(-low, high) for low, high in zip(lower, upper, strict=True))
    reach = [x if x < inf else max(abs(u), _OPEN_RANGE) for x, u in zip(limits, controls, strict=True)]
    status = Status.OK
    for (a, b), length, offset in zip(hard, lengths, eased, strict=False):
        value = dot(a, controls)
        if value + b >= 0:
            continue
        rounding = min(1e-11 * length * size, 1e-9 * dot([abs(x) for x in a], reach))
        tolerance = 1e-9 * abs(b) + rounding + 1e-290
        if not value + b >= -tolerance:
            if length and not value + offset * length >= -tolerance - 1e-9 * abs(value):
                return controls, Status.SOLVER_FAILED
            status = Status.INFEASIBLE
    return controls, status
