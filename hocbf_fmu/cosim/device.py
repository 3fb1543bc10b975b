"""A controller or a plant that is no FMU, and lives by the wall clock: hardware on a bus."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from .component import Component
from .loop_setup import Setup
from .masters import Instance
from .ports import Port


@dataclass(frozen=True, kw_only=True)
class Device(Component, ABC):
    """Its ports are wired, converted and checked like an FMU's. A run with one keeps to the wall clock."""

    def review(self, role: str, setup: Setup) -> Iterable[str]:
        """Warnings about this loop, before anything is sent. What cannot work raises HocbfError."""
        return ()

    @abstractmethod
    def open(self, title: str, setup: Setup, fallback: Mapping[Port, float]) -> Instance:
        """Connects to the hardware. `title` begins each message, as in "The plant 'rig'".

        For a plant, `fallback` is what its inputs get when the controller sends its fallback. The instance
        sends that when it is closed, which happens however the run ends. For a controller it is empty.
        """
