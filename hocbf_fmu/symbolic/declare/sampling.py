"""The loop in which a controller runs: its period and its delay."""

from typing import Any

from ...base import limits
from ...base.errors import HocbfError
from ..derive.sampled import check_sampling
from ..parts import Sampling
from .declarations import Declarations


class SamplingDeclaration(Declarations):
    def sampling(self, period: Any, *, delay_steps: int = 0) -> None:
        """Make status 0 a proof for a loop of this period, whose commands act `delay_steps` periods late.

        It adds the parameters sample_time and delay_steps. docs/reference/sampling.md says what is proved.
        """
        with self._all_or_nothing():
            parts = self._parts
            if parts.sampling:
                raise HocbfError("The model has its sampling already.")
            added = (
                self.parameter(
                    "sample_time", period, unit="s", positive=True, description="Time between two samples"
                ),
                self.parameter(
                    "delay_steps", delay_steps, min=0, max=limits.DELAY_STEPS, integer=True,
                    description="Samples from a measurement until its command acts",
                ),
            )  # fmt: skip
            parts.sampling = Sampling(*(self._nodes[symbol] for symbol in added))
            parts.step = float(period)
            parts.stop = max(parts.stop, parts.step)
            check_sampling(parts)
