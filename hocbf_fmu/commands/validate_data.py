"""The data that `validate` judges, whether they come from a log or from a plant."""

from dataclasses import dataclass

from ..modelling.validate.equations import Equations
from ..modelling.validate.record import Record
from ..symbolic.parts import Parts


@dataclass(frozen=True)
class Reading:
    """One way to take the data. A log may not say when its commands act."""

    records: list[Record]
    note: str = ""
    is_lenient: bool = False  # it leaves more open than the first, so it counts only if the data then fit


@dataclass(frozen=True)
class Data:
    parts: Parts
    equations: Equations
    readings: list[Reading]  # the plainest first
    notes: list[str]
