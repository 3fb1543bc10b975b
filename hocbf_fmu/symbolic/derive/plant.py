"""A model's parts as the program of its plant."""

from dataclasses import replace

from ...base.errors import HocbfError
from ..graph.nodes import INFINITY, ZERO, Node, constant, larger, mask_of, select, substitute
from ..graph.units import units_of
from ..parts import Output, Parts, Variable, at_least_zero, grouped, suffixed
from .programs import PlantProgram, still_open
from .saturation import saturated


def plant_program(parts: Parts, name: str) -> PlantProgram:
    """It saturates its controls, supplies the signals that have a source or move, and stops at a floor."""
    if not parts.states:
        raise HocbfError(f"Model '{parts.name}' has no state, so it gives no plant.")
    moving = [
        signal
        for group in grouped(s for s in parts.signals if s.symbol not in parts.sources)
        if any(parts.signal_rates.get(s.symbol, ZERO) is not ZERO for s in group.members)
        for signal in group.members
    ]
    variables = parts.states + moving
    states = [variable.symbol for variable in variables]
    floors = {state: constant(floor) for state, floor in parts.floors.items()}
    actual = parts.sources | {state: larger(state, floor) for state, floor in floors.items()}
    acting = substitute(saturated(parts, parts.control_symbols), actual)
    actual |= zip(parts.control_symbols, acting, strict=True)
    stated = parts.rates | parts.signal_rates
    rates = [
        select(floors[state] - state, larger(rate, ZERO), rate) if state in floors else rate
        for state, rate in zip(states, substitute([stated.get(x, ZERO) for x in states], actual), strict=True)
    ]
    extras = [
        Output(replace(s, role="output"), parts.sources[s.symbol])
        for s in parts.signals
        if s.symbol in parts.sources
    ]
    extras += _in_terms_of([output for output in parts.outputs if output.of != "controller"], actual)
    watched = _in_terms_of(_watched(parts), {x: value for x, value in actual.items() if x not in floors})
    used = mask_of(rates + [output.value for output in extras + watched])
    starts = [
        Variable(
            suffixed(s.name, "start"),
            "parameter",
            s.unit,
            f"Start value of {s.name}",
            s.start,
            min=parts.floors.get(s.symbol),
        )
        for s in variables
    ]
    above_floor = [
        at_least_zero(
            start.symbol - floors[state], f"Parameter '{start.name}' must be at least {start.min:g}."
        )
        for state, start in zip(states, starts, strict=True)
        if state in floors
    ]
    supplied = mask_of([*states, *parts.sources])
    inputs = [replace(control.variable, role="input", min=None, max=None) for control in parts.controls]
    inputs += _needed([s for s in parts.signals if not s.symbol.mask & supplied], used)
    parameters = _needed(parts.parameters, used)
    known = mask_of(parameter.symbol for parameter in parameters)
    return PlantProgram(
        name=name,
        description=parts.description,
        step=parts.step,
        stop=parts.stop,
        parts=parts.copy(),
        inputs=inputs + [disturbance.variable for disturbance in parts.disturbances],
        outputs=[replace(state, role="output", min=parts.floors.get(state.symbol)) for state in variables]
        + [output.variable for output in extras + watched],
        parameters=parameters + starts,
        locals=[],
        requirements=still_open([need for need in parts.requirements if not need.holds.mask & ~known])
        + above_floor,
        states=states,
        starts=[start.symbol for start in starts],
        floors=[floors.get(state, -INFINITY) for state in states],
        rates=rates,
        extras=[output.value for output in extras],
        watched=[output.value for output in watched],
    )


def _needed(variables: list[Variable], used: int) -> list[Variable]:
    """An array is needed whole."""
    return [
        v
        for group in grouped(variables)
        if mask_of(v.symbol for v in group.members) & used
        for v in group.members
    ]


def _in_terms_of(outputs: list[Output], actual: dict[Node, Node]) -> list[Output]:
    values = substitute([output.value for output in outputs], actual)
    return [replace(output, value=value) for output, value in zip(outputs, values, strict=True)]


def _watched(parts: Parts) -> list[Output]:
    """The hard barriers, but for those that hold the controller's memory, which a plant does not know."""
    hard = [barrier for barrier in parts.barriers if not barrier.soft]
    unknown = {b.name.partition("[")[0] for b in hard if b.function.mask & mask_of(parts.memory)}
    hard = [barrier for barrier in hard if barrier.name.partition("[")[0] not in unknown]
    return [
        Output(
            Variable(
                suffixed(b.name, "least"), "output", unit, f"Least value of barrier {b.name} in the last step"
            ),
            b.function,
        )
        for b, unit in zip(hard, units_of([barrier.function for barrier in hard], parts.units), strict=True)
    ]
