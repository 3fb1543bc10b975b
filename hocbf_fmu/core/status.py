"""What a controller says about its answer. The C enumerations are printed from these."""

from enum import IntEnum


class Status(IntEnum):
    """How far a controller's answer can be trusted. The highest number that applies wins.

    Attributes:
        OK: The state is in the safe set, and the command meets every hard barrier and constraint. With
            `Model.sampling`, the command is also proved safe.
        OUTSIDE: The state is outside the safe set, no proof was found, or a backup acts.
        INFEASIBLE: No command meets all hard barriers and constraints. The least violation goes out.
        BAD_INPUT: An input, the time or a parameter cannot be used. The fallback goes out.
        SOLVER_FAILED: The solver gave no usable answer. The fallback goes out.

    Example:
        >>> from hocbf_fmu import Status
        >>> Status(2).name, Status.OK == 0
        ('INFEASIBLE', True)
    """

    OK = 0
    OUTSIDE = 1
    INFEASIBLE = 2
    BAD_INPUT = 3
    SOLVER_FAILED = 4


class Reason(IntEnum):
    """Why the status is not 0. The output `culprit` then says which one, counted from 1, or is 0.

    Attributes:
        NONE: The status is 0.
        OUTSIDE: The state is outside the safe set. The culprit is a barrier.
        NO_PROOF: No command could be proved safe. The culprit is a barrier.
        INFEASIBLE: No command meets all hard rows. The culprit is a barrier, a constraint or a limit.
        BAD_INPUT: An input is not finite. The culprit is that input.
        BACKUP: A backup acts. The culprit is that backup, in the order of declaration.
        SOLVER_FAILED: The solver gave no usable answer.
        CLOCK: The time is not finite or does not advance, or a step has the wrong length.
        MISMATCH: A measurement has contradicted the model. The culprit is that input.
        NO_ESCAPE: The escape could not be proved safe. The culprit is a barrier.
        UNDEFINED: The equations have no finite value at these inputs, or the model rejects them.
        PARAMETERS: The parameters were refused, or the FMU has had an error.

    Example:
        >>> from hocbf_fmu import Reason
        >>> Reason(4).name
        'BAD_INPUT'
    """

    NONE = 0
    OUTSIDE = 1
    NO_PROOF = 2
    INFEASIBLE = 3
    BAD_INPUT = 4
    BACKUP = 5
    SOLVER_FAILED = 6
    CLOCK = 7
    MISMATCH = 8
    NO_ESCAPE = 9
    UNDEFINED = 10
    PARAMETERS = 11
