"""A loop as it is set up, for the worlds and devices that take part in it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from .bounds import Bound
from .bus import Wiring
from .clock import Clock
from .component import Component
from .least import Tolerance
from .sensors import Sensors


@dataclass(frozen=True)
class Setup:
    fmus: Mapping[str, Component]  # by role: 'controller' and 'plant'
    wiring: Wiring
    clock: Clock
    stop: float
    sensors: Sensors
    quantities: Mapping[str, Mapping[str, float]]  # each role's parameters, in SI where the meaning is known
    errors: Mapping[str, float]  # the measurement error that the controller is known to allow for, by input
    limits: Mapping[str, tuple[float, float]]  # of the controller's outputs; infinite where none is known
    tolerance: Tolerance
    bounds: Sequence[Bound]  # of the scenario's checks
