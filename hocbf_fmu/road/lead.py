"""The lead car as a scenario states it. The fields are the keys of its [lead] table."""

import re
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

from ..base.errors import HocbfError
from ..cosim.scenario import PATH, TEXT_OR_COUNT
from ..cosim.values import check_size

NO_LEAD = 10_000.0  # the gap that stands for none
OUT_OF_SIGHT = NO_LEAD / 2


@dataclass(frozen=True)
class Event:
    """At `time` the lead changes to `speed` at `rate`, or a new lead appears at `gap` or `beyond` it."""

    time: float
    speed: float
    rate: float | None = None
    gap: float | None = None
    beyond: float | None = None


@dataclass(frozen=True)
class Lead:
    gap: float | None = None
    speed: float = 0.0
    swing: float = 0.0
    period: float = 20.0
    event: tuple[Event, ...] = ()
    trace: str | None = field(default=None, metadata=PATH)
    speed_column: str | None = field(default=None, metadata=TEXT_OR_COUNT)
    speed_unit: str | None = None
    time_column: str | None = field(default=None, metadata=TEXT_OR_COUNT)
    time_unit: str | None = None
    sheet: str | None = field(default=None, metadata=TEXT_OR_COUNT)
    recording: str | None = field(default=None, metadata=TEXT_OR_COUNT)
    id_column: str | None = field(default=None, metadata=TEXT_OR_COUNT)
    trace_step: float | None = None


TRACE_OPTIONS = (
    "speed_column",
    "speed_unit",
    "time_column",
    "time_unit",
    "sheet",
    "recording",
    "id_column",
    "trace_step",
)


def lead_keys(lead: Lead) -> list[str]:
    """Those that a setting may change."""
    events = [
        f"event{number}.{key}"
        for number, event in enumerate(lead.event, 1)
        for key, value in vars(event).items()
        if value is not None
    ]
    return ["gap", "speed", "swing", "period", *events]


def with_lead_value(lead: Lead, key: str, value: Any) -> Lead:
    match = re.fullmatch(r"event(\d+)\.(\w+)", key)
    if not match:
        return replace(lead, **{key: value})
    events = list(lead.event)
    events[int(match[1]) - 1] = replace(events[int(match[1]) - 1], **{match[2]: value})
    return replace(lead, event=tuple(events))


def check_lead(lead: Lead) -> None:
    check_size("lead.gap", lead.gap)
    check_size("lead.speed", lead.speed)
    check_size("lead.swing", lead.swing)
    check_size("lead.period", lead.period, positive=True)
    for number, event in enumerate(lead.event, 1):
        for key, value in vars(event).items():
            check_size(f"lead.event{number}.{key}", value, positive=key == "rate")
        if [event.rate, event.gap, event.beyond].count(None) != 2:
            raise HocbfError(f"lead.event{number} needs exactly one of rate, gap and beyond.")
    for number, (before, after) in enumerate(pairwise(lead.event), 2):
        if after.time < before.time:
            raise HocbfError(f"lead.event{number} comes before the event above it. List them by time.")
    if lead.swing > min([lead.speed, *(event.speed for event in lead.event)]):
        raise HocbfError("lead.swing exceeds the lead's speed, so the lead would drive backwards.")
    if lead.trace is not None and (lead.event or lead.speed):
        raise HocbfError("The trace gives the lead's speed, so it cannot have a speed or events as well.")
    for key in TRACE_OPTIONS:
        if lead.trace is None and getattr(lead, key) is not None:
            raise HocbfError(f"--{key.replace('_', '-')} (in a file, lead.{key}) needs a lead trace.")
