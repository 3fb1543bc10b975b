"""Time stamps and clock times as seconds."""

import re
from contextlib import suppress
from datetime import date

DATE = r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAMED_DATE = r"(?:[a-z]{3},? )?(?:\d\d?[- ][^\d\s,:-]{3,9}[- ]|[a-z]{3,9} \d\d?,? )\d{2,4}"
_STAMP = re.compile(
    rf"(?:(?P<date>{DATE}|{_NAMED_DATE})(?:T|_|,? +))?"
    r"(?P<first>\d{1,6}):(?P<second>[0-5]\d)(?::(?P<third>[0-5]\d))?(?:[.,](?P<fraction>\d+))?"
    r"(?: ?(?P<half>[AP])M)? ?(?:Z|UTC|GMT)?(?:(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?",
    re.ASCII | re.IGNORECASE,
)
_DAY = 86400
_WRAP_MARGIN = 60  # s: a clock has wrapped only if it falls back by all but this much of its period


def is_stamp(cell: str) -> bool:
    return bool(_STAMP.fullmatch(cell))


class StampReader:
    """Turns the stamps of one column, in file order, into seconds since the first one's midnight."""

    def __init__(self, short_is_minutes: bool = False) -> None:
        self._short_is_minutes = short_is_minutes  # 12:30 is hours and minutes
        self._date: str | None = None
        self._base = 0
        self._last = 0.0

    def read(self, cell: str) -> float | None:
        match = _STAMP.fullmatch(cell)
        if not match:
            return None
        day, first, second, third, fraction, half, sign, zone_hours, zone_minutes = match.groups()
        if third or (not fraction and (day or half or self._short_is_minutes)):
            hour = int(first) % 12 + 12 * (half in "Pp") if half else int(first)
            whole, period = 3600 * hour + 60 * int(second) + int(third or 0), _DAY
        elif day or half:
            return None
        else:
            whole, period = 60 * int(first) + int(second), 3600
        if sign:
            whole -= int(sign + "1") * (3600 * int(zone_hours) + 60 * int(zone_minutes or 0))
        clock = whole + float(f"0.{fraction or 0}")
        if day and self._date:
            if day != self._date:
                days = _days_between(self._date, day)
                if days is None:
                    return None
                self._base += _DAY * days
        elif period - _WRAP_MARGIN < self._last - clock < period and self._last < period:
            self._base += period
        self._date, self._last = day, clock
        return self._base + clock


def _days_between(earlier: str, later: str) -> int | None:
    """The order of day and month need not be known: a recording can only run on into the next day."""
    before, after = _readings(earlier), _readings(later)
    spans = [after[order] - before[order] for order in before if order in after]
    return min(spans, key=lambda days: abs(days - 1), default=None)


def _readings(text: str) -> dict[str, int]:
    """The day's ordinal in each order of year, month and day that gives a real date."""
    fields = [int(field) for field in re.findall(r"\d+", text)]
    orders = ["ymd", "dmy", "mdy"]
    if len(fields) == 2:
        fields += [index for index, month in enumerate(_MONTHS, 1) if month in text.lower()]
        orders = ["dym"]
    found = {}
    for order in orders:
        with suppress(ValueError):
            part = dict(zip(order, fields, strict=True))
            year = part["y"] + 2000 * (part["y"] < 100)
            found[order] = date(year, part["m"], part["d"]).toordinal()
    return found
