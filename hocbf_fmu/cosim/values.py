"""The values that a user gives to variables."""

from math import inf

from ..base.errors import HocbfError

Value = float | bool | str
Settings = dict[str, dict[str, Value]]  # for 'controller', 'plant' and 'sensor', by variable


def check_size(name: str, value: float | None, *, positive: bool = False) -> None:
    if value is None:
        return
    if type(value) not in (int, float) or not 0 <= value < inf or (positive and value == 0):
        bound = "greater than 0" if positive else "of at least 0"
        raise HocbfError(f"{name} must be a finite number {bound}, not {value!r}.")
