"""A connection from one variable to another, as a scenario states it."""

from dataclasses import dataclass

Name = tuple[str, str]  # owner, variable


@dataclass(frozen=True)
class Connection:
    """target = clip(convert(gain * source + offset)), where the bracket has `unit`, or else the source's."""

    source: str
    target: str
    gain: float = 1.0
    offset: float = 0.0
    min: float | None = None
    max: float | None = None
    unit: str | None = None


Choices = dict[Name, tuple[Name, Connection]]  # for each target, its source


def join(chosen: Choices, source: Name, target: Name) -> None:
    """A plain connection, unless the target has one."""
    chosen.setdefault(target, (source, Connection(".".join(source), ".".join(target))))
