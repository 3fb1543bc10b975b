"""From a user's `within` and `set` to ranges and fixed values."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...base.errors import HocbfError, suggest
from ...symbolic.derive.programs import ControllerProgram
from ...symbolic.graph.nodes import ZERO, Node, mask_of
from ...symbolic.graph.numbers import value_at
from ...symbolic.parts import MISMATCH, SPAN, Parts, Variable, array_of
from .boxes import roundest
from .problem import Axis, Claim

_LARGEST = 1e100  # of an end; widths and their products must not overflow
_SHOWN = 4  # missing ranges that a message gives as flags


@dataclass(frozen=True)
class Ranges:
    """`assumed` are the ranges that matter though the user gave none."""

    given: list[Axis]
    assumed: list[Axis]
    fixed: dict[Node, float]

    @property
    def step(self) -> float:
        return self.fixed[SPAN]

    @property
    def start(self) -> dict[Node, float]:
        """A value for every symbol."""
        return self.fixed | {axis.symbol: roundest(axis.low, axis.high) for axis in self.axes}

    @property
    def axes(self) -> list[Axis]:
        return [axis for axis in self.given + self.assumed if axis.low < axis.high]

    def at_first_sample(self, program: ControllerProgram) -> "Ranges | None":
        """With each memory at its start, if that is less than these ranges and lies within them."""
        starts = {kept.variable.symbol: value_at(kept.start, self.fixed) for kept in program.memory}
        axes = self.given + self.assumed
        if starts.keys().isdisjoint(axis.symbol for axis in self.axes):
            return None
        if not all(axis.low <= starts.get(axis.symbol, axis.low) <= axis.high for axis in axes):
            return None
        given = [axis for axis in axes if axis.symbol not in starts]
        return replace(self, given=given, assumed=[], fixed=self.fixed | starts)


def unmeasured(program: ControllerProgram) -> list[Variable]:
    """The states without a sensor. To the rows they are states like any other."""
    return [state for state in program.parts.states if state.symbol in program.parts.unmeasured]


def quantities(program: ControllerProgram) -> dict[str, Variable]:
    """What can have a range. The last value of a control with a `max_rate` goes by the control's name."""
    memory = {item.variable.symbol: item.variable for item in program.memory}
    named = {
        v.name: v
        for v in [*program.inputs, *unmeasured(program), *memory.values()]
        if not v.name.startswith("_")
    }
    named |= {c.variable.name: memory[c.held] for c in program.controls if c.max_rate is not None}
    return named | {"time": Variable("time", "input", "s", "")}


def read_ranges(program: ControllerProgram, parts: Parts, claim: Claim, within: Any, settings: Any) -> Ranges:
    known, parameters = quantities(program), {p.name: p for p in program.parameters}
    for given, argument, example in ((within, "within", "(0, 10)"), (settings, "set", "0.8")):
        if not isinstance(given, Mapping):
            raise HocbfError(f"`{argument}` takes a dictionary, as in {{'name': {example}}}.")
    for name in within:
        if name in parameters or name in map(array_of, parameters):
            raise HocbfError(f"'{name}' is a parameter, which takes no range. Give it a value with --set.")
    ends = _by_entry({name: _ends(name, x) for name, x in within.items()}, known, "state or signal")
    points = {name: (_numbers(name, x),) * 2 for name, x in settings.items()}
    values = _by_entry(points, [*parameters, *known], "parameter, state or signal")
    for name in values.keys() & ends.keys():
        raise HocbfError(f"'{name}' has both a range and a value. Give one.")

    fixed = {p.symbol: values.pop(name, (p.start,))[0] for name, p in parameters.items()}
    fixed[SPAN] = value_at(program.nominal_step, fixed)
    fixed[MISMATCH] = 0.0  # the proof is about a plant that fits its model
    ends |= values
    needed = mask_of(claim.nodes)
    given = [_axis(name, known[name], *pair) for name, pair in ends.items()]
    left = {name: v for name, v in known.items() if name not in ends and v.symbol.mask & needed}
    assumed = _assumed(program, parts, left, fixed)
    fixed |= {variable.symbol: variable.start for variable in known.values()}
    fixed |= {item.variable.symbol: value_at(item.start, fixed) for item in program.memory}
    for axis in given + assumed:
        fixed[axis.symbol] = axis.low
        if axis.low < axis.high:
            del fixed[axis.symbol]
    return Ranges(given, assumed, fixed)


def _assumed(
    program: ControllerProgram, parts: Parts, left: Mapping[str, Variable], fixed: Mapping[Node, float]
) -> list[Axis]:
    """A signal that is not known to move keeps its start. A control's last value spans its limits."""
    limits = {c.held: c.limits for c in program.controls if c.max_rate is not None}
    signals = {s.symbol for s in parts.signals if parts.signal_rates.get(s.symbol, ZERO) is ZERO} - set(
        parts.sources
    )
    assumed, missing = [], []
    for name, variable in left.items():
        bounds = limits.get(variable.symbol, ())
        ends = [value_at(bound, fixed) for bound in bounds if not bound.mask & ~mask_of(fixed)]
        if variable.symbol in signals:
            assumed.append(_axis(name, variable, variable.start, variable.start))
        elif len(ends) == 2 and all(map(math.isfinite, ends)):
            assumed.append(_axis(name, variable, *ends))
        else:
            missing.append(name)
    if missing:
        partly = {array_of(name) for name in quantities(program) if name not in left} | {""}
        names = dict.fromkeys(name if array_of(name) in partly else array_of(name) for name in missing)
        flags = [f"{name}=LOW:HIGH" for name in names]
        flags[_SHOWN:] = ["and so on"] * (len(flags) > _SHOWN)
        remembers = any(left[name].role == "memory" for name in missing)
        raise HocbfError(
            f"A range is missing for {', '.join(map(repr, names))}, on which the hard rows depend. "
            f"Add --within {' '.join(flags)}."
            + " For what the controller remembers, give ranges that no run leaves."
            * remembers
        )
    return assumed


def _numbers(name: Any, given: Any) -> np.ndarray:
    try:
        parts = given.split(",") if isinstance(given, str) and "," in given else given
        numbers = np.array(parts, dtype=complex if np.iscomplexobj(parts) else float)
    except (TypeError, ValueError, OverflowError):
        numbers = np.array(math.nan)
    if numbers.dtype != float or not (np.abs(numbers) <= _LARGEST).all():
        raise HocbfError(f"'{name}' needs finite numbers, of at most {_LARGEST:g}, and not {given!r}.")
    return numbers


def _ends(name: Any, given: Any) -> tuple[np.ndarray, ...]:
    """LOW:HIGH, a pair, or one value."""
    pair = given.split(":") if isinstance(given, str) else list(given) if np.iterable(given) else [given]
    if len(pair) not in (1, 2):
        raise HocbfError(f"The range of '{name}' must be LOW:HIGH, or in Python (low, high), not {given!r}.")
    return _numbers(name, pair[0]), _numbers(name, pair[-1])


def _by_entry(given: Mapping[Any, Sequence[Any]], known: Iterable[str], kind: str) -> dict[str, Any]:
    """An array's name stands for all its entries, and the name of an entry overrides it."""
    known, found = list(known), {}
    for name, pair in given.items():
        entries = [entry for entry in known if name and name in (entry, array_of(entry))]
        if not entries:
            hint = suggest(str(name), dict.fromkeys(array_of(entry) or entry for entry in known))
            raise HocbfError(f"The model has no {kind} '{name}'. {hint}")
        if any(side.size not in (1, len(entries)) for side in pair):
            raise HocbfError(
                f"'{name}' takes one number{f', or {len(entries)}' * (len(entries) > 1)} at a time."
            )
        lows, highs = (np.broadcast_to(side.ravel(), len(entries)).tolist() for side in pair)
        for entry, low, high in zip(entries, lows, highs, strict=True):
            if entry == name or entry not in given:
                found[entry] = low, high
    return found


def _axis(name: str, variable: Variable, low: float, high: float) -> Axis:
    if low > high:
        raise HocbfError(f"The range of '{name}' runs from {low:g} down to {high:g}. Give the low end first.")
    if variable.integer and (low % 1 or high % 1 or max(-low, high) >= 2**31):
        raise HocbfError(f"'{name}' is an integer, so it takes whole numbers of 32 bits.")
    return Axis(name, variable.symbol, variable.unit, low, high, variable.integer, variable.start)
