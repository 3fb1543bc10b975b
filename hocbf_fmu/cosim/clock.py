"""The timing of a run."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Clock:
    step: float
    rows: int
    plant_steps: int  # in each step
    delay: int  # steps from a measurement until its command acts
