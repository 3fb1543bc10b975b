"""Which column has a given name, and in which unit."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping

from ..base.errors import HocbfError
from ..base.units import base_unit
from . import labels
from .layout import Layout

# What may follow a name in a label: i [A], i (A), i, A or i in A. After _ or / it must be a unit that fits.
_UNIT_AFTER = re.compile(r" ?[(\[](?P<a>.*)[)\]]|(?:, ?| in )(?P<b>.+)|(?: ?/ ?|[_ ])(?P<doubtful>.+)")
_IN_BRACKETS = re.compile(r".*?[(\[](?!\d+[)\]])(.*)[)\]]")


def match_columns(
    layout: Layout, wanted: Mapping[str, str], given: Mapping[str, str]
) -> dict[str, tuple[int, str]]:
    """For each name that has a column, that column and its unit."""
    found = {}
    for name, expected in wanted.items():
        ranked: dict[tuple[bool, ...], dict[int, str]] = defaultdict(dict)
        for row in (layout.names, *layout.headers):
            for column, label in enumerate(row):
                if label == name or (label not in wanted and name.partition("[")[0].lower() in label.lower()):
                    for rank, unit in _readings(label, name, expected):
                        ranked[rank].setdefault(column, unit)
        best = (
            {layout.find(given[name], "--column"): ""} if name in given else ranked[min(ranked, default=())]
        )
        if len(best) > 1:
            raise HocbfError(
                f"{layout.listed([*best])} could each be '{name}'. Pick one with --column {name}=COLUMN."
            )
        for column, unit in best.items():
            found[name] = column, unit or _stated_unit(layout, column)
    return found


def _readings(label: str, name: str, expected: str) -> Iterator[tuple[tuple[bool, ...], str]]:
    """Each way in which a label may be this name: its rank, lower for a plainer one, and its unit."""
    spellings = [name]
    if entry := re.fullmatch(r"(.+)\[(\d+)\]", name):
        spellings += [form.format(*entry.groups()) for form in ("{}({})", "{}(:,{})", "{}_{}", "{}{}")]
    for spelling in spellings:
        for found in re.finditer(rf"(?:^|(?<=\.)){re.escape(spelling)}", label, re.IGNORECASE):
            rest = label[found.end() :]
            after = _UNIT_AFTER.fullmatch(rest)
            unit = (after["a"] or after["b"] or after["doubtful"] or "").strip() if after else ""
            is_doubtful = bool(after and after["doubtful"])
            if not rest or (after and not unit.isdecimal() and (not is_doubtful or _is_like(unit, expected))):
                yield (found[0] != spelling, found.start() > 0, spelling != name, is_doubtful), unit


def _is_like(unit: str, expected: str) -> bool:
    have, want = base_unit(unit), base_unit(expected)
    return bool(have and want and have.exponents == want.exponents)


def _stated_unit(layout: Layout, column: int) -> str:
    """From the format's field, a row of units, the brackets of any name, or the cells."""
    for row in layout.headers:
        is_units_row = any(labels.bare_unit(cell, "time") for cell in row)
        if row[column] and (is_units_row or base_unit(row[column])):
            return re.sub(r"^[(\[](.*)[)\]]$", r"\1", row[column])
    texts = [] if layout.signals else [row[column] for row in (layout.names, *layout.headers)]
    bracketed = (found[1] for text in texts if (found := _IN_BRACKETS.fullmatch(text)))
    return layout.own_unit(column) or next(bracketed, "") or layout.cell_unit(column)
