"""Noise, bias and dropouts on the controller's inputs: the settings that start with `sensor.`"""

import zlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from math import inf

import numpy as np

from ..base.errors import HocbfError
from .component import Component
from .names import entries
from .ports import Port, own_port
from .values import Value, check_size

_COMMON = {"seed": 0, "dropout_time": 0.0, "dropout_start": 5.0, "dropout_period": 10.0}
_SHARES = {"noise_share": "noise", "bias_share": "bias"}
_OF_AN_INPUT = ("noise", "bias", "dropout")


def sensor_variables(key: str, controller: Component) -> list[Port]:
    """What `sensor.KEY` means, which may be nothing."""
    if key in _COMMON or key in _SHARES:
        return [own_port(key, type="Integer" if key == "seed" else "Real")]
    kind, _, name = key.partition(".")
    inputs = entries(controller, name) if kind in _OF_AN_INPUT else []
    return [_flaw_of(port, kind) for port in inputs if _is_measured(port)]


def _flaw_of(measured: Port, kind: str) -> Port:
    port = own_port(f"{kind}.{measured.name}")
    return port if kind == "dropout" else replace(port, unit=measured.unit, base=measured.base, relative=True)


def sensor_keys(controller: Component) -> list[str]:
    inputs = [port.name for port in controller.ports.values() if _is_measured(port)]
    return [*_COMMON, *_SHARES, *(f"{kind}.{name}" for kind in _OF_AN_INPUT for name in inputs)]


def spell_out_shares(
    values: dict[str, Value], chosen: Collection[str], inputs: Sequence[Port], bounds: Mapping[str, float]
) -> None:
    """Turns a share of the errors in `bounds` into a key for each input. `chosen` keys keep their values."""
    allowed = {port.name: bounds[port.name] for port in inputs if bounds.get(port.name, 0) > 0}
    for key, kind in _SHARES.items():
        if key not in values:
            continue
        share = float(values.pop(key))
        if kind == "noise":
            check_size(f"sensor.{key}", share)
        if share and not allowed:
            raise HocbfError(
                f"Cannot set 'sensor.{key}': the controller is not known to allow for an error in any input. "
                f"Give its model an `error=` above 0, or set sensor.{kind}.INPUT."
            )
        values |= {f"{kind}.{n}": share * x for n, x in allowed.items() if f"{kind}.{n}" not in chosen}


def _is_measured(port: Port) -> bool:
    return (port.causality, port.type) == ("input", "Real")


@dataclass(frozen=True)
class Flaw:
    """Of one input, in its unit."""

    noise: float  # uniform within plus or minus this
    bias: float
    dropout: float  # s

    @property
    def largest_error(self) -> float:
        return self.noise + abs(self.bias)


class Sensors:
    def __init__(self, values: Mapping[str, Value], inputs: Sequence[Port], drop_out: Sequence[str]) -> None:
        """`inputs` are the wired ones. `dropout_time` is for those in `drop_out`, or else for all."""
        numbers = _COMMON | {key: float(value) for key, value in values.items()}
        self._inputs = [port.name for port in inputs]
        for key, value in numbers.items():
            kind, _, name = key.partition(".")
            if kind != "bias":
                check_size(f"sensor.{key}", value, positive=key == "dropout_period")
            if name and value and name not in self._inputs:
                raise HocbfError(f"Cannot set 'sensor.{key}': '{name}' is held constant, not measured.")
        self._seed, self._start = int(numbers["seed"]), numbers["dropout_start"]
        self._period = numbers["dropout_period"]
        self.flaws: dict[str, Flaw] = {}
        for name in (port.name for port in inputs if _is_measured(port)):
            common = numbers["dropout_time"] if name in (drop_out or self._inputs) else 0.0
            noise, bias = (numbers.get(f"{kind}.{name}", 0.0) for kind in ("noise", "bias"))
            flaw = Flaw(noise, bias, numbers.get(f"dropout.{name}", common))
            if flaw != Flaw(0, 0, 0):
                self.flaws[name] = flaw

    def longest_dropout(self, name: str, stop: float) -> float:
        """In a run of this length."""
        length = self.flaws[name].dropout if name in self.flaws else 0.0
        return max(min(length if length < self._period else inf, stop - self._start), 0.0)

    def errors(self, copy: int) -> "Errors":
        """Each input of each loop has its own random numbers, so a change to one leaves the others alone."""
        streams = {
            name: np.random.Generator(np.random.PCG64([self._seed, copy, zlib.crc32(name.encode())]))
            for name in self.flaws
        }
        return Errors(self._inputs, self.flaws, streams, self._start, self._period)


@dataclass(frozen=True)
class Errors:
    """What the sensors of one loop add to the truth, for consecutive samples."""

    inputs: Sequence[str]
    flaws: Mapping[str, Flaw]
    streams: Mapping[str, np.random.Generator]
    start: float
    period: float

    def draw(self, times: np.ndarray) -> np.ndarray:
        """A row for each time, and a column for each input. NaN is a dropout."""
        errors = np.zeros((len(times), len(self.inputs)))
        since = times - self.start + 1e-9  # a sample that falls on an edge comes after it
        for name, flaw in self.flaws.items():
            error = flaw.bias + flaw.noise * (2 * self.streams[name].random(len(times)) - 1)
            lost = (since >= 0) & (since % self.period < flaw.dropout)
            errors[:, self.inputs.index(name)] = np.where(lost, np.nan, error)
        return errors
