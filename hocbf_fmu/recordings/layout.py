"""The columns of a recording, whatever its format: their names, their units and their first cells."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import dropwhile

from . import labels
from .cells import is_comment, is_value, split_unit
from .stamps import is_stamp
from .table import HEAD_ROWS, Row, Signal, Table, listed, pick, plain

_NO_ROWS = Table(lambda: iter(()), "delimited")


@dataclass(frozen=True)
class Layout:
    names: list[str]  # one for each column; empty where it has none
    labels: list[str]  # the names with their units
    units: Sequence[str] = ()  # where the format has a field for them
    noun: str = "column"
    headers: Sequence[list[str]] = ()  # the further rows of a header: units, or second names
    table: Table = _NO_ROWS
    above: Sequence[Row] = ()  # titles, metadata and the header
    head: Sequence[Row] = ()  # the first rows of data
    signals: Sequence[Signal] = ()  # in place of a table
    clocks: Sequence[int] = ()  # the columns that the format itself calls a time
    speed: tuple[int, ...] = ()  # where the shape settles it

    @classmethod
    def of(cls, named: list[tuple[str, str]], noun: str) -> "Layout":
        """The layout of quantities that come with a name and a unit."""
        units = [unit if re.search(r"[^\s\d\[\]_-]", unit) else "" for _, unit in named]
        names = [name for name, _ in named]
        return cls(names, list(map(labels.joined, names, units)), units, noun)

    @classmethod
    def of_signals(cls, signals: Sequence[Signal]) -> "Layout":
        layout = cls.of([(signal.name, signal.unit) for signal in signals], "signal")
        return replace(layout, signals=signals, clocks=[at for at, one in enumerate(signals) if one.is_clock])

    def data(self) -> Iterator[Row]:
        return dropwhile(lambda row: row[0] < self.head[0][0], self.table.rows())

    def find(self, wanted: str, flag: str) -> int:
        """The column that the user gave: by name, with or without its unit or its path, or by number."""
        short = without_units(self.names)
        for clock in self.clocks if flag == "--speed-column" else ():
            short[clock] = ""  # a matrix is named for its speed, not for the time before it
        leaves = [name.rpartition(".")[2] for name in short]
        for names in (
            self.names,
            self.labels,
            short,
            leaves,
            *self.headers,
            *map(without_units, self.headers),
        ):
            if plain(wanted) in map(plain, names) and (names is self.names or not wanted.isdecimal()):
                return pick(wanted, names, flag)
        return pick(wanted, self.names, flag)

    def leaf(self, column: int) -> str:
        """A label without the path of a signal."""
        return self.names[column].rpartition(".")[2] if self.signals else self.labels[column]

    def beside(self, column: int) -> list[int]:
        """The columns that are sampled together with this one."""
        groups = [signal.group for signal in self.signals] or [None] * len(self.names)
        return [other for other, group in enumerate(groups) if group == groups[column]]

    def longest_step(self, column: int) -> float:
        return self.signals[column].longest_step if self.signals else 0.0

    def own_unit(self, column: int) -> str:
        return self.units[column] if self.units else ""

    def has_foreign_unit(self, column: int) -> bool:
        return bool(self.own_unit(column)) and not labels.units_in(self.own_unit(column), "speed")

    def cells(self, column: int) -> list[str]:
        """A column's first cells, without their units."""
        if self.signals:
            return list(map(str, self.signals[column].load()[:HEAD_ROWS].tolist()))
        return [
            split_unit(row[column])[0] for _, row in self.head if column < len(row) and not is_comment(row)
        ]

    def _first_value(self, column: int, rows: Iterator[Row] | Sequence[Row]) -> str:
        return next((row[column] for _, row in rows if column < len(row) and is_value(row[column])), "")

    def is_empty(self, column: int) -> bool:
        return bool(self.head) and not self._first_value(column, self.data())

    def cell_unit(self, column: int) -> str:
        """The unit that a column's first value carries, as in '50 km/h', or ''."""
        return split_unit(self._first_value(column, self.head))[1]

    def has_stamps(self, column: int) -> bool:
        return is_stamp(split_unit(self._first_value(column, self.head))[0])

    def speed_units(self) -> set[str]:
        """The speed units mentioned anywhere above the data."""
        return {unit for _, cells in self.above for unit in labels.clear_speed_units(" ".join(cells))}

    def title(self, column: int, *across: int) -> str:
        if across:
            return "the magnitude of " + " and ".join(map(self.title, (column, *across)))
        label = self.labels[column]
        if self.noun != "column" and self.labels.count(label) == 1:  # only columns can be counted in a file
            return repr(label)
        return f"{self.noun} {column + 1}" + (f" {label!r}" if label else "")

    def listed(self, choices: Sequence[int | tuple[int, ...]]) -> str:
        """Columns or velocities, with how to pick the latter."""

        def title(choice: int | tuple[int, ...]) -> str:
            group = (choice,) if isinstance(choice, int) else choice
            return self.title(*group) + f" ({'+'.join(str(at + 1) for at in group)})" * (len(group) > 1)

        return listed(choices, title)


def without_units(names: list[str]) -> list[str]:
    return [re.sub(r"\s*[(\[,].*", "", name) for name in names]
