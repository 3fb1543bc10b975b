"""Columns that are named as a model's variables, from any format that has a table or signals."""

import math
from array import array
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..base.errors import HocbfError
from . import labels, units
from .cells import is_comment, is_missing, tidy
from .columns import find_time
from .formats import open_recording
from .header import find_layout, first_rows
from .layout import Layout
from .named import match_columns
from .request import Request
from .rows import OtherRows, check_width, number_parser, time_parser
from .samples import LARGEST_TIME, Columns
from .shapes import long_form
from .table import Table, check_rows

_REPORTED_ROWS = 50_000


@dataclass(frozen=True)
class LogOptions:
    time_column: str | None
    time_unit: str | None
    sheet: str | None


@dataclass(frozen=True)
class Series:
    time: np.ndarray  # s, as in the file; series that are sampled together share the array
    values: np.ndarray  # NaN where the cell is empty
    unit: str  # '' if the file states none
    title: str


@dataclass(frozen=True)
class Log:
    series: dict[str, Series]  # those of the wanted names that the file has
    known: list[str]  # all its names
    has_time_unit: bool  # whether the file or the user states it; else it is taken as seconds
    notices: list[str]


def read_log(
    path: Path,
    wanted: Mapping[str, str],
    given: Mapping[str, str],
    options: LogOptions,
    progress: Callable[[int], object],
) -> Log:
    """`wanted` has each name with the unit that is expected, and `given` the columns that the user named."""
    time_column, time_unit, sheet = options.time_column, options.time_unit, options.sheet
    request = Request(None, None, time_column, units.given_unit(time_unit, "time"), sheet, None, None)
    try:
        with open_recording(path, request) as source:
            request.check_settled()
            if isinstance(source, Table):
                names = [*wanted, *given.values(), "time", *filter(None, [time_column])]
                layout = find_layout(source, first_rows(source), names, request.notices)
            else:
                layout = Layout.of_signals(source)
            return _Reader(layout, request, progress).read(wanted, given)
    except HocbfError as error:
        raise request.refusal(path, error) from None


class _Reader:
    def __init__(self, layout: Layout, request: Request, progress: Callable[[int], object]) -> None:
        self.layout, self.request, self.progress, self.has_time_unit = layout, request, progress, True

    def read(self, wanted: Mapping[str, str], given: Mapping[str, str]) -> Log:
        layout = self.layout
        form = None if layout.signals else long_form(layout)
        if form and not match_columns(layout, wanted, {}):
            return self._read_quantities(form, wanted, given)
        chosen, series = match_columns(layout, wanted, given), {}
        groups = defaultdict(list)
        for name, (column, _) in chosen.items():
            groups[layout.signals[column].group if layout.signals else None].append(name)
        for names in groups.values():
            columns = [chosen[name][0] for name in names]
            time, *values = self._numbers(columns)
            for name, column, numbers in zip(names, columns, values, strict=True):
                series[name] = Series(time, numbers, chosen[name][1], layout.title(column))
        return Log(series, layout.names, self.has_time_unit, self.request.notices)

    def _read_quantities(
        self, form: tuple[int, int, int | None], wanted: Mapping[str, str], given: Mapping[str, str]
    ) -> Log:
        """From a log with a row for each quantity."""
        whole, (name, value, unit), series = self.layout, form, {}
        rows: dict[tuple[str, str], list] = defaultdict(list)
        for count, (line, cells) in enumerate(whole.data(), 1):
            check_rows(count)
            if len(cells) > max(name, value, unit or 0):
                rows[tidy(cells[name]), "" if unit is None else tidy(cells[unit])].append((line, cells))
        known, each = Layout.of([*rows], "reading"), [*rows.values()]
        for variable, (place, stated) in match_columns(known, wanted, given).items():
            self.layout = replace(
                whole, table=Table(each[place].__iter__, whole.table.form), head=each[place][:500]
            )
            time, numbers = self._numbers([value])
            series[variable] = Series(time, numbers, stated, known.title(place))
        return Log(series, known.names, self.has_time_unit, self.request.notices)

    def _numbers(self, columns: list[int]) -> list[np.ndarray]:
        """The time in s, and then these columns, which are sampled together."""
        layout, request = self.layout, self.request
        chosen = Columns(self._clock(columns), tuple(columns), None, False)
        assert chosen.time is not None
        if layout.signals:
            time, *values = (self._signal(column, columns[0]) for column in (chosen.time, *columns))
            lines: Sequence[int] = range(1, time.size + 1)
        else:
            lines, time, values = self._rows(chosen)
        noun = "sample" if layout.signals else layout.table.noun
        if time.size < 2:
            raise HocbfError("a log needs two rows or more.")
        if (wrong := ~(np.abs(time) <= LARGEST_TIME) | (np.diff(time, prepend=time[0]) < 0)).any():
            raise HocbfError(
                f"the time is missing or goes backwards at {noun} {lines[int(np.argmax(wrong))]}. "
                "A log must be one run, with its oldest row first."
            )
        scale, form = units.time_scale(layout, chosen, time, request)
        if "no unit is stated" in form:  # the caller knows the step to expect
            scale, self.has_time_unit, request.needs[:] = 1.0, False, []
        request.check_settled()
        return [(time - time[0] * layout.has_stamps(chosen.time)) * scale, *values]

    def _clock(self, columns: list[int]) -> int:
        layout, request = self.layout, self.request
        beside = [column for column in layout.beside(columns[0]) if column not in columns]
        if request.time_column is not None:
            return layout.find(request.time_column, "--time-column")
        plain = [column for column in beside if column in layout.clocks or layout.names[column] == "time"]
        if not plain and not any(labels.is_time(layout.labels[column]) for column in beside):
            raise HocbfError(f"no {layout.noun} is named as a time. Pick one with --time-column.")
        clock = plain[0] if plain else find_time(layout, beside, request)[0]
        request.check_settled()
        assert clock is not None
        return clock

    def _signal(self, column: int, beside: int) -> np.ndarray:
        size, values = self.layout.signals[beside].size, self.layout.signals[column].load()
        check_rows(size)
        if values.shape != (size,) or values.dtype.kind not in "iufb":
            raise HocbfError(
                f"{self.layout.title(column)} is not a series of {size} numbers, one for each time."
            )
        return values.astype(float)

    def _rows(self, chosen: Columns) -> tuple[Sequence[int], np.ndarray, list[np.ndarray]]:
        layout, table, clock, width = self.layout, self.layout.table, chosen.time or 0, len(self.layout.names)
        parse_time, others = (
            time_parser(layout, chosen, self.request),
            OtherRows(layout, (clock, chosen.speed[0])),
        )
        parsers = [(column, number_parser(layout, column), array("d")) for column in chosen.speed]
        times, lines = array("d"), array("i")
        for line, cells in layout.data():
            count = len(cells)
            cells = cells + [""] * (width - count)
            time = None if clock and is_comment(cells) else parse_time(cells[clock])
            if time is None:
                others.add(line, cells)
                continue
            if others.footer:
                raise others.refusal()
            if count != width:
                check_width(table, line, cells, count, width)
            for column, parse, numbers in parsers:
                number = parse(cells[column])
                if number is None and not is_missing(cells[column].lower().replace("inf", "nan")):
                    raise HocbfError(
                        f"{table.noun} {line}: {cells[column][:40]!r} in {layout.title(column)} is no number."
                    )
                numbers.append(math.nan if number is None else number)
            times.append(time)
            lines.append(line)
            if len(lines) % _REPORTED_ROWS == 0:
                check_rows(len(lines))
                self.progress(_REPORTED_ROWS)
        others.report(self.request.notices)
        return lines, np.frombuffer(times), [np.frombuffer(numbers) for _, _, numbers in parsers]
