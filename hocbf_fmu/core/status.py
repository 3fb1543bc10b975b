"""What a controller says about its answer."""

from enum import IntEnum


class Status(IntEnum):
    """The highest number that applies wins."""

    OK = 0
    OUTSIDE = 1
    INFEASIBLE = 2
    BAD_INPUT = 3
    SOLVER_FAILED = 4
