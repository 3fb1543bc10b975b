"""All values of one loop at one instant form a list, its bus.

A bus starts with the world's values, and goes on with the plant's and then the controller's.
At its end may come what flawed sensors made of the controller's inputs.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf
from operator import itemgetter

import numpy as np

from .connection import Name
from .ports import Port


@dataclass(frozen=True)
class Link:
    """Reads one value from a bus."""

    index: int
    gain: float = 1.0
    offset: float = 0.0
    low: float = -inf
    high: float = inf

    def of(self, buses: np.ndarray) -> np.ndarray:
        column = buses[:, self.index]
        return column if self.plain else np.clip(self.gain * column + self.offset, self.low, self.high)

    def scaled(self, factor: float) -> "Link":
        """By a positive factor."""
        return Link(self.index, *(factor * x for x in (self.gain, self.offset, self.low, self.high)))

    @property
    def plain(self) -> bool:
        return (self.gain, self.offset, self.low, self.high) == (1, 0, -inf, inf)


def reader(links: Sequence[Link]) -> Callable[[Sequence[float]], Sequence[float]]:
    if links and all(link.plain for link in links):
        first = links[0].index
        return (
            itemgetter(*(link.index for link in links)) if links[1:] else itemgetter(slice(first, first + 1))
        )
    terms = [(link.index, link.gain, link.offset, link.low, link.high) for link in links]
    return lambda bus: [min(max(gain * bus[i] + offset, low), high) for i, gain, offset, low, high in terms]


@dataclass(frozen=True)
class Wiring:
    given: int  # how many values of the world a bus starts with
    read: dict[str, list[Port]]  # for each FMU, in the order of the bus
    inputs: dict[str, dict[Port, Link]]  # for each FMU, Real ones first
    taken: dict[Name, Link]  # by the world
    places: dict[Name, int]
    unwired: list[Name]

    def sensed(self, name: str) -> Link:
        """What the controller got for this input, in a run with flawed sensors."""
        return Link(len(self.places) + [port.name for port in self.inputs["controller"]].index(name))
