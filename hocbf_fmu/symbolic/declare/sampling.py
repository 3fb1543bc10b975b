"""The loop in which a controller runs: its period, its delay, its jitter, and its monitor."""

import sympy as sp
from sympy.logic.boolalg import Boolean

from ...base import limits
from ...base.errors import HocbfError
from ..derive.tracking import check_sampling
from ..parts import MISMATCH, Sampling
from .declarations import Declarations
from .scope import number

_MISMATCH = sp.Symbol("_mismatch", real=True)


class SamplingDeclaration(Declarations):
    def sampling(
        self, period: float, *, delay_steps: int = 0, monitor: bool = False, jitter: float = 0.0
    ) -> None:
        """Make status 0 a proof for a loop that samples the plant and holds each command for one period.

        A sample with status 0 then proves that every hard barrier stays at or above zero until its command
        has finished acting, for every measurement error and disturbance that the model states. The controller
        gets the parameters `sample_time`, `delay_steps` and `jitter`.

        Args:
            period: The time between two samples, in seconds.
            delay_steps: How many periods pass from a measurement until its command acts, from 0 to 100.
            monitor: Whether to compare each measurement with what the model allows. One that contradicts
                the model sets the output `mismatch`, and the status is then never 0 until `resume`.
            jitter: How many seconds early or late a measurement may be taken, or a command may start to act.
                It must be less than half the period.

        Example:
            >>> from hocbf_fmu import Model, linear
            >>> model = Model("cart")
            >>> x, u = model.state("x", error=0.01), model.control("u", min=-1, max=1)
            >>> model.dynamics({x: u})
            >>> model.barrier("wall", 1 - x, alphas=[linear(2)])
            >>> model.sampling(0.1, delay_steps=1, monitor=True)
            >>> control = model.controller(runtime="python")
            >>> control(x=0.0).status, control(x=0.5).mismatch  # no command moves it that far
            (<Status.OK: 0>, 1)
        """
        with self._all_or_nothing():
            parts = self._parts
            if parts.sampling:
                raise HocbfError("The model has its sampling already.")
            if monitor not in (True, False):
                raise HocbfError(f"monitor must be True or False, not {monitor!r}.")
            seconds = self.parameter(
                "sample_time", period, unit="s", positive=True, description="Time between two samples"
            )
            steps = self.parameter(
                "delay_steps", delay_steps, min=0, max=limits.DELAY_STEPS, integer=True,
                description="Samples from a measurement until its command acts",
            )  # fmt: skip
            if not 0 <= number(jitter, "The jitter") < period / 2:
                raise HocbfError("The jitter must be at least 0, and less than half the period.")
            parts.sampling = Sampling(self._nodes[seconds], self._nodes[steps], bool(monitor), float(jitter))
            parts.step = float(period)
            parts.stop = max(parts.stop, parts.step)
            check_sampling(parts)

    @property
    def mismatch(self) -> Boolean:
        """The condition that a measurement has contradicted the model. It needs `sampling(monitor=True)`.

        Example:
            >>> from hocbf_fmu import Model
            >>> model = Model("drive")
            >>> volts = model.control("volts", min=-120, max=120)
            >>> model.backup({volts: 0}, when=model.mismatch)
        """
        # Like a memory, only the controller knows it.
        self._nodes[_MISMATCH] = MISMATCH
        self._masks["memory"] = self._masks.get("memory", 0) | MISMATCH.mask
        return _MISMATCH > 0
