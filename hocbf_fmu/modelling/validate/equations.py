"""The part of a model that data can contradict: its dynamics, its errors and its disturbances."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from ...base.errors import HocbfError
from ...symbolic.derive.saturation import saturated
from ...symbolic.graph.nodes import (
    ONE,
    TIME,
    ZERO,
    Node,
    constant,
    larger,
    mask_of,
    select,
    substitute,
    symbol,
    walk,
)
from ...symbolic.graph.numbers import value_at
from ...symbolic.parts import Disturbance, Output, Parts, Variable

_AT_ONCE = 1e-5  # steps


@dataclass(frozen=True)
class Equations:
    """x' = f(x, inputs, disturbances, time). All expressions may contain the parameters."""

    measured: list[Variable]  # the states that the data contain
    unmeasured: list[Variable]
    controls: list[Variable]
    signals: list[Variable]
    disturbances: list[Disturbance]
    rates: dict[Node, Node]
    errors: dict[Node, Node]  # of a measurement, or of an unmeasured state's start
    starts: dict[Node, Node]  # of the unmeasured states
    values: dict[Node, float]  # of the parameters, and of the signals that are held constant
    jitter: float = 0.0  # s
    # An output that the data contain is among the measured states, as one that follows its formula at once.
    outputs: dict[Node, float] = field(default_factory=dict)  # the time constant of each
    # Its formula may have been read before or after the command changed. These stand for either command.
    at_the_sample: dict[Node, Node] = field(default_factory=dict)

    @property
    def states(self) -> list[Variable]:
        return self.measured + self.unmeasured

    @property
    def recorded(self) -> list[Variable]:
        """What the data must contain."""
        return self.measured + self.controls + self.signals

    @cached_property
    def flow(self) -> dict[Node, Node]:
        """The states' rates in their order. Time comes last as one more state, if a rate depends on it."""
        rates = {state.symbol: self.rates[state.symbol] for state in self.states}
        return rates | {TIME: ONE} if mask_of(rates.values()) & TIME.mask else rates

    @cached_property
    def arguments(self) -> list[Node]:
        """Of the rates: the states, then the inputs, then the disturbances."""
        others = [*self.controls, *self.signals, *(disturbance.variable for disturbance in self.disturbances)]
        return [*self.flow, *self.at_the_sample, *(variable.symbol for variable in others)]

    @cached_property
    def operations(self) -> list[Node]:
        """Those of the rates, each after its arguments."""
        return list(walk(self.flow.values()))

    @cached_property
    def nonlinear(self) -> list[int]:
        """The places of the states that enter some rate other than linearly."""
        varying, found = mask_of(self.arguments), 0
        for item in self.operations:
            has_fixed_factor = item.op == "mul" and not all(arg.mask & varying for arg in item.args)
            if item.args and item.op not in ("add", "neg") and not has_fixed_factor:
                found |= item.mask
        return [place for place, state in enumerate(self.flow) if state.mask & found]

    def number(self, expression: Node) -> float:
        return value_at(expression, self.values)

    def error(self, variable: Variable) -> float:
        return self.number(self.errors.get(variable.symbol, ZERO))

    def middle_and_radius(self, disturbance: Disturbance) -> tuple[float, float]:
        low, high = self.number(disturbance.lower), self.number(disturbance.upper)
        return (low + high) / 2, (high - low) / 2

    def with_values(self, values: Mapping[Node, float]) -> "Equations":
        return replace(self, values={**self.values, **values})


def equations_of(parts: Parts, values: Mapping[Node, float], available: Collection[str]) -> Equations:
    """`values` has the parameters, and may fix signals and starts. The data contain the `available` names."""
    unmeasured = [state for state in parts.states if state.symbol in parts.unmeasured]
    measured = [state for state in parts.states if state not in unmeasured]
    starts = {x.symbol: constant(values.get(x.symbol, x.start)) for x in unmeasured}
    values = {name: value for name, value in values.items() if name not in starts}

    absent = mask_of(s.symbol for s in parts.signals if s.name not in available and s.symbol not in values)
    rates, doubts = _as_the_plant_moves(parts, mask_of(values), absent)
    signals = [signal for signal in parts.signals if signal.symbol not in values]
    # A proof assumes that a signal follows its rate, so that is checked as a state's is.
    if parts.sampling:
        proved = mask_of([*rates.values(), *(b.function for b in parts.barriers if not b.soft)])
        moving = [s for s in signals if s.symbol in parts.signal_rates and s.name in available]
        for _ in moving:  # a rate may contain another signal
            proved |= mask_of(parts.signal_rates[s.symbol] for s in moving if s.symbol.mask & proved)
        measured += [signal for signal in moving if signal.symbol.mask & proved]
        rates |= {s.symbol: parts.signal_rates[s.symbol] for s in measured if s.symbol not in rates}

    outputs = [
        x for x in telling_outputs(parts) if x.variable.name in available and not x.value.mask & absent
    ]
    formulas, lag = [output.value for output in outputs], _AT_ONCE * parts.step
    either = {
        u: fresh_symbol("either", c.variable)
        for c in parts.controls
        if (u := c.variable.symbol).mask & mask_of(formulas)
    }
    for output, formula in zip(outputs, substitute(formulas, either), strict=True):
        measured.append(output.variable)
        rates[output.variable.symbol] = (formula - output.variable.symbol) / lag
    if not measured:
        raise HocbfError(f"Model '{parts.name}' has no measured state, so no data can contradict it.")

    used = mask_of([*rates.values(), *either])
    return Equations(
        measured=measured,
        unmeasured=unmeasured,
        controls=[control.variable for control in parts.controls if control.variable.symbol.mask & used],
        signals=[signal for signal in signals if signal.symbol.mask & used and signal not in measured],
        disturbances=[d for d in [*parts.disturbances, *doubts] if d.variable.symbol.mask & used],
        rates=rates,
        errors=dict(parts.errors),
        starts=starts,
        values=values,
        jitter=_jitter(parts, values),
        outputs={output.variable.symbol: lag for output in outputs},
        at_the_sample={name: control for control, name in either.items()},
    )


def added_parameters(parts: Parts) -> list[Variable]:
    """Those that a controller has beyond its model's own, as far as they matter here."""
    if not parts.sampling or any(variable.name == "jitter" for variable in parts.variables):
        return []
    return [Variable("jitter", "parameter", "s", "", parts.sampling.jitter)]


def _jitter(parts: Parts, values: Mapping[Node, float]) -> float:
    for parameter in added_parameters(parts):
        return abs(values.get(parameter.symbol, parameter.start))
    return parts.sampling.jitter if parts.sampling else 0.0


def telling_outputs(parts: Parts) -> list[Output]:
    """The plant's outputs that say more of a barrier than the states do, as a cell's voltage does."""
    protected = mask_of(barrier.function for barrier in parts.barriers if not barrier.soft)
    beyond_states = mask_of(
        [*parts.control_symbols, *(p.symbol for p in parts.parameters), *parts.unmeasured]
    )
    of_the_plant = [output for output in parts.outputs if output.of != "controller"]
    return [x for x in of_the_plant if x.value.mask & beyond_states and not x.value.mask & ~protected]


def _as_the_plant_moves(parts: Parts, fixed: int, absent: int) -> tuple[dict[Node, Node], list[Disturbance]]:
    """The rates with the states' floors and the controls' limits, and the disturbances that those add.

    `fixed` is the mask of the constant symbols, and `absent` that of the signals which the data lack.
    """
    floors = {state: constant(floor) for state, floor in parts.floors.items()}
    actual = {state: larger(state, floor) for state, floor in floors.items()}
    doubts = []
    commands = parts.control_symbols
    for control, command, limited in zip(parts.controls, commands, saturated(parts, commands), strict=True):
        # A limit that moves may pass a held command, and the plant may enforce it or not.
        if limited.mask & ~fixed & ~mask_of(commands) and not limited.mask & absent:
            enforced = Variable(f"_enforced_{control.variable.name}", "input", "", "")
            doubts.append(Disturbance(enforced, ZERO, ONE))
            actual[command] = command + enforced.symbol * (limited - command)
    rates = dict(zip(parts.rates, substitute(list(parts.rates.values()), actual), strict=True))
    for state, floor in floors.items():
        rates[state] = select(floor - state, larger(rates[state], ZERO), rates[state])
    return rates, doubts


def fresh_symbol(purpose: str, of: Variable | None = None) -> Node:
    """A symbol that no model has: users' names cannot start with an underscore."""
    return symbol(f"_{purpose}_{of.name if of else ''}")
