"""What a run takes from the controller's model, beyond what its FMU says."""

from ..cosim.fmu import Fmu
from ..cosim.job import Design
from ..cosim.notices import is_sampled
from ..symbolic.programs import ControllerProgram

_USE_SAMPLING = (
    "A barrier's theorem assumes control that is continuous and immediate. With `model.sampling(period, "
    "delay_steps=)` the controller allows for the step and the delay: see docs/sampling.md."
)


def design_of(program: ControllerProgram | None, fmu: Fmu) -> Design:
    # The cruise controllers have a proof of their own.
    covered = is_sampled(fmu) or "lead_max_braking" in fmu.ports
    return Design(if_broken="" if covered else _USE_SAMPLING)
