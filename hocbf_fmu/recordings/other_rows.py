"""Rows below the header that have no time: comments, repeated headers, closing remarks, damage."""

import re

from ..base.errors import HocbfError
from . import labels
from .cells import is_missing, tidy
from .layout import Layout, is_blank, is_comment
from .table import plain

_FOOTER_ROWS = 20


class OtherRows:
    def __init__(self, noun: str, layout: Layout, columns: tuple[int, int]) -> None:
        # Lines and their time cells. They are harmless only at the end, or above a repeated header.
        self.footer: list[tuple[int, str]] = []
        self._noun, self._columns = noun, columns
        self._what = "speed" if columns[0] == columns[1] else "time"  # a file of speeds has no times
        self._title = layout.title(columns[0])
        self._above = {plain(" ".join(cells)) for _, cells in layout.above}
        self._units = layout.speed_units()
        self._other_unit_line = 0
        self._skipped, self._first_skipped = 0, 0

    def add(self, line: int, cells: list[str]) -> None:
        if is_blank(cells):
            return
        time, speed = (tidy(cells[column]) for column in self._columns)
        text = plain(" ".join(cells))
        if text in self._above:
            if labels.has_quantity_word(text) and not self._other_unit_line:
                while self.footer:
                    self._skip(self.footer.pop()[0])
            self._skip(line)
        elif is_missing(time) and is_missing(speed) and not is_comment(cells):
            self._skip(line)
        elif self._units and set(labels.clear_speed_units(text)) - self._units:
            self._other_unit_line = self._other_unit_line or line
            self.footer.append((line, time))
        elif is_comment(cells):
            self._skip(line)
        else:
            self.footer.append((line, time))
            # A time that starts with a digit is damaged data, not a closing remark.
            if speed and re.match(r"[-+.]?\d", time):
                raise self.refusal()
        if len(self.footer) > _FOOTER_ROWS:
            raise self.refusal()

    def _skip(self, line: int) -> None:
        self._skipped += 1
        self._first_skipped = min(self._first_skipped or line, line)

    def refusal(self) -> HocbfError:
        if self._other_unit_line:
            return HocbfError(
                f"{self._noun} {self._other_unit_line} names another speed unit than the header does. "
                "Split the file there."
            )
        line, time = self.footer[0]
        fault = f"holds {time[:40]!r}, which cannot be read as a {self._what}" if time else "is empty"
        return HocbfError(f"{self._noun} {line}: the {self._what} in {self._title} {fault}.")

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
                f"Skipped {len(self.footer)} closing {self._noun}(s) without a {self._what}, "
                f"from {self._noun} {line} ({time[:40]!r})."
            )
        return found
