"""The table [can] of a scenario: which bus to open, and how long to wait for its frames."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any

from ...base.errors import HocbfError, suggest

_TIMES = ("max_age", "wait", "silence", "start_wait")
_REUSE = "reuse."
_LONGEST = 86_400.0  # s; a thread cannot wait for any time at all
# python-can passes over a key that it does not know, so near misses of these are refused here.
_USUAL = ("interface", "channel", "bitrate", "reuse", *_TIMES)


@dataclass(frozen=True)
class Options:
    """Times are in seconds. Those that are None follow from the step of the run."""

    bus: Mapping[str, Any]  # the arguments of can.Bus
    max_age: float | None = None  # of a measurement that has not been used yet
    wait: float | None = None  # at each sample, for a frame that has not come yet
    silence: float = 2.0  # after which a controller counts as gone
    start_wait: float = 10.0  # for the first frames
    reuse: Mapping[str, float] = field(default_factory=dict)  # by signal: how long its value stays valid

    @property
    def title(self) -> str:
        return f"channel {self.bus['channel']!r} of the CAN interface {self.bus['interface']!r}"


def read_options(table: Mapping[str, Any]) -> Options:
    from can import VALID_INTERFACES

    bus, times, reuse = {}, {}, {}
    for key, value in table.items():
        if key in _TIMES:
            times[key] = _seconds(key, value)
        elif key.startswith(_REUSE):
            reuse[key.removeprefix(_REUSE)] = _seconds(key, value)
        else:
            _check_key(key)
            bus[key] = value
    for key, kinds in (("interface", (str,)), ("channel", (str, int))):
        if key not in bus or not str(bus[key]).strip():
            raise HocbfError(
                f"A DBC file needs a bus, and the scenario names no {key}. There is no default, so nothing "
                'was sent. Add a table [can], such as interface = "slcan" and channel = "/dev/ttyACM0".'
            )
        if type(bus[key]) not in kinds:
            raise HocbfError(f"'can.{key}' must be text in quotes, not {bus[key]!r}.")
    if bus["interface"] not in VALID_INTERFACES:
        hint = suggest(bus["interface"], sorted(VALID_INTERFACES))
        raise HocbfError(f"python-can has no interface {bus['interface']!r}. {hint}")
    return Options(bus, reuse=reuse, **times)


def _seconds(key: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value <= _LONGEST:
        raise HocbfError(f"'can.{key}' must be a time in seconds, above 0 and at most a day, not {value!r}.")
    return float(value)


def _check_key(key: str) -> None:
    if key == "reuse":
        raise HocbfError("'can.reuse' needs a signal's name, as in reuse.goal = 1.5.")
    if key in ("ignore_config", "config_context", "bustype"):
        raise HocbfError(f"'can.{key}' has no use: the scenario alone names the interface and the channel.")
    near = get_close_matches(key.partition(".")[0].lower(), _USUAL, n=1, cutoff=0.8)
    if near and key not in _USUAL:
        raise HocbfError(f"Unknown key 'can.{key}'. Did you mean {near[0]!r}?")
