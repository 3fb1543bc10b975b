"""One side of a check."""

from dataclasses import dataclass

import numpy as np

from .connection import Name
from .ports import Port


@dataclass(frozen=True)
class Bound:
    owner: str  # 'plant', 'controller', or a part of the world such as 'lead'
    port: Port
    value: float  # in the port's unit
    is_upper: bool
    tolerance: float | None  # None for that of the barriers

    @property
    def variable(self) -> Name:
        return self.owner, self.port.name

    @property
    def label(self) -> str:
        return f"{self.owner}.{self.port.name} {'<=' if self.is_upper else '>='} {self.value:.12g}"

    def margin(self, values: np.ndarray) -> np.ndarray:
        """Negative where the bound is passed."""
        return self.value - values if self.is_upper else values - self.value
