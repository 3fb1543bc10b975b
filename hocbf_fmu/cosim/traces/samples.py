"""One pass over the rows that keeps only the time, the speed and the line of each."""

import math
import re
from array import array
from dataclasses import dataclass
from itertools import chain

import numpy as np

from hocbf_fmu import limits
from hocbf_fmu.cosim.traces.cells import is_missing, tidy
from hocbf_fmu.cosim.traces.layout import Layout, is_blank, is_comment
from hocbf_fmu.cosim.traces.table import Table, plain
from hocbf_fmu.cosim.traces.times import Parser, quick_number
from hocbf_fmu.errors import HocbfError

_FOOTER_ROWS = 10


@dataclass(frozen=True)
class Samples:
    time: np.ndarray
    speed: np.ndarray  # NaN where the cell is empty
    line: np.ndarray
    noun: str

    def place(self, index: int) -> str:
        return f"{self.noun} {self.line[index]}"

    def take(self, which: slice | np.ndarray) -> "Samples":
        return Samples(self.time[which], self.speed[which], self.line[which], self.noun)


def collect(
    table: Table, layout: Layout, columns: tuple[int, int], parse_time: Parser, notices: list[str]
) -> Samples:
    """Every row becomes a sample, is named in a notice, or is refused. Only blank rows pass unmentioned."""
    time_column, speed_column = columns
    times, speeds, lines = array("d"), array("d"), array("i")
    width, most = len(layout.names), limits.TRACE_ROWS
    others = _OtherRows(table.noun, layout, columns)
    for line, cells in chain(layout.head, table.rows):
        count = len(cells)
        if count < width:
            cells = cells + [""] * (width - count)
        time = None if time_column and is_comment(cells) else parse_time(cells[time_column])
        if time is None:
            others.add(line, cells)
            continue
        if others.footer:
            raise others.refusal()
        if count != width:
            _check_width(table, line, cells, count, width)
        speed = quick_number(cells[speed_column])
        if speed is None:
            if not is_missing(cells[speed_column]):
                raise HocbfError(
                    f"{table.noun} {line}: the speed {cells[speed_column][:40]!r} in "
                    f"{layout.title(speed_column)} is not a number."
                )
            speed = math.nan
        if len(lines) == most:
            raise HocbfError(f"there are more than {most:,} rows, which is the limit.")
        times.append(time)
        speeds.append(speed)
        lines.append(line)
    if len(lines) < 2:
        raise others.refusal() if others.footer else HocbfError("a recording needs two rows or more.")
    notices += others.notices()
    return Samples(np.frombuffer(times), np.frombuffer(speeds), np.frombuffer(lines, np.intc), table.noun)


def _check_width(table: Table, line: int, cells: list[str], count: int, width: int) -> None:
    """Refuse a row whose cells may have slipped into other columns."""
    if table.spaced and 1 < count < width:
        raise HocbfError(
            f"line {line} has {count} values for {width} columns, and spaces do not show which is missing. "
            "Write NaN in its place."
        )
    extra = [cell for cell in cells[width:] if cell.strip()]
    if extra and table.form != "sheet" and not is_comment(extra):
        raise HocbfError(
            f"line {line} has {count} cells for {width} columns. "
            "If the numbers have decimal commas, separate the columns with semicolons."
        )


class _OtherRows:
    """The rows below the header that have no time."""

    def __init__(self, noun: str, layout: Layout, columns: tuple[int, int]) -> None:
        self.footer: list[tuple[int, str]] = []  # harmless only if no data follows
        self._noun, self._columns = noun, columns
        self._title = layout.title(columns[0])
        self._above = {plain(" ".join(cells)) for _, cells in layout.above}
        self._skipped, self._first_skipped = 0, 0

    def add(self, line: int, cells: list[str]) -> None:
        if is_blank(cells):
            return
        time, speed = (tidy(cells[column]) for column in self._columns)
        if is_comment(cells) or not (time or speed) or plain(" ".join(cells)) in self._above:
            self._skipped += 1
            self._first_skipped = self._first_skipped or line
            return
        self.footer.append((line, time))
        # A time that starts with a digit is damaged data, not a closing remark.
        if len(self.footer) > _FOOTER_ROWS or (speed and re.match(r"[-+.]?\d", time)):
            raise self.refusal()

    def refusal(self) -> HocbfError:
        line, time = self.footer[0]
        fault = f"holds {time[:40]!r}, which cannot be read as a time" if time else "is empty"
        return HocbfError(f"{self._noun} {line}: the time in {self._title} {fault}.")

    def notices(self) -> list[str]:
        found = []
        if self._skipped:
            found.append(
                f"Skipped {self._skipped} {self._noun}(s) with a comment, a repeated header or neither "
                f"a time nor a speed; the first is {self._noun} {self._first_skipped}."
            )
        if self.footer:
            line, time = self.footer[0]
            found.append(
                f"Skipped {len(self.footer)} closing {self._noun}(s) without a time, "
                f"from {self._noun} {line} ({time[:40]!r})."
            )
        return found
