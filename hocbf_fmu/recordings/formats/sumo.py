"""SUMO's floating car data: the vehicles at each time step."""

from collections.abc import Iterator
from pathlib import Path

from ...base import limits
from ...base.errors import HocbfError
from ...base.text import read_blocks
from ..table import Row, Table
from .xml import tags


def read_fcd(path: Path) -> Table:
    return Table(lambda: _rows(path), "delimited")


def _rows(path: Path) -> Iterator[Row]:
    yield 0, ["time (s)", "vehicle id", "speed (m/s)"]
    time = ""
    for name, line, attributes, _ in tags(read_blocks(path, limits.TRACE_BYTES)):
        if attributes and name == "timestep":
            time = attributes.get("time", "")
        elif attributes and name == "vehicle":
            if "speed" not in attributes:
                raise HocbfError(f"line {line} has no speed. Add it to SUMO's fcd-output.attributes.")
            yield line, [time, attributes.get("id", ""), attributes["speed"]]
