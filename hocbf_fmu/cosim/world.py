"""What may surround a closed loop. These classes are the empty world; `road` has one with traffic in it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import inf
from typing import Any

import numpy as np

from .component import Component
from .connection import Choices, Name
from .least import all_held
from .loop import Loop, Stretch
from .loop_setup import Setup
from .ports import Port


@dataclass(frozen=True)
class Stage:
    """What a world asks of a run."""

    copies: int = 1  # of the loop
    copy_name: str = "loop"
    step: float | None = None  # defaults, ahead of the controller's
    stop: float | None = None
    longest_plant_step: float = inf
    gives: Mapping[Name, Port] = field(default_factory=dict)  # sources of connections
    takes: Mapping[Name, Port] = field(default_factory=dict)  # targets, which the plant must supply
    first_columns: Mapping[str, Name] = field(default_factory=dict)
    later_columns: Mapping[str, Name] = field(default_factory=dict)
    starts: Mapping[Name, float] = field(default_factory=dict)  # of what it takes, where the plant lets it
    offers: Mapping[Name, Name] = field(default_factory=dict)  # sources for inputs that nothing else supplies
    held: Mapping[Name, float] = field(default_factory=dict)  # and constants for such inputs
    units: Mapping[str, str] = field(default_factory=dict)  # in which it writes and reads the FMUs' variables
    drop_out: Sequence[str] = ()  # the inputs that a dropout takes away, if not all
    advice: Mapping[str, str] = field(default_factory=dict)  # what else could supply an input
    notes: tuple[str, ...] = ()


class Drive:
    """One run of the loops."""

    judges_the_plant = False  # by the plant's own values, whatever the controller was told
    watches_between_samples = False

    def __init__(self, loops: Sequence[Loop]) -> None:
        self.loops = loops

    def advance(self, times: np.ndarray, plant_steps: int, halt: Sequence[object]) -> list[Stretch]:
        """Steps each loop from these times, or from as many of the first ones as suits the world."""
        return [loop.advance(times, np.empty((len(times), 0)), plant_steps, halt) for loop in self.loops]

    def judge(self, records: list[dict[str, Any]]) -> dict[str, Any]:
        """From what is known of each loop, the verdict on the run, with its `warnings`."""
        return records[0] | {"safe": all_held(records[0]), "warnings": []}


@dataclass(frozen=True)
class World:
    """Its fields are keys of a scenario file."""

    def check(self) -> None:
        """Refuses what can be refused without the FMUs."""

    def variables(self) -> dict[str, Port]:
        """By each name that a setting may use."""
        return {}

    def with_value(self, variable: Port, value: float) -> "World":
        raise LookupError(variable.name)

    def stage(self, fmus: Mapping[str, Component]) -> Stage:
        return Stage()

    def connect(self, chosen: Choices, fmus: Mapping[str, Component]) -> None:
        """Checks the scenario's connections, and adds those that go without saying."""

    def drive(self, setup: Setup, loops: Sequence[Loop]) -> Drive:
        return Drive(loops)
