"""A plant as the commands hand it to the harness."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ..cosim.connection import Connection
from ..cosim.device import Device
from ..cosim.fmu import Archive
from ..cosim.values import Value


@dataclass(frozen=True)
class Plant:
    """A plant, and what comes with it. Its connections and its preset yield to the scenario's."""

    source: Archive | Device
    own: bool = False  # it is the controller's own model, so an input that nothing supplies keeps its start
    connections: tuple[Connection, ...] = ()
    preset: Mapping[str, Value] = field(default_factory=dict)  # by names as --set takes them
    notes: tuple[str, ...] = ()
