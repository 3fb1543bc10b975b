"""What a run takes from the controller's model, beyond what its FMU says."""

from collections.abc import Mapping
from functools import partial
from math import inf

import numpy as np

from ..cosim.component import Component
from ..cosim.job import Design
from ..cosim.signals import is_sampled, signals_of
from ..cosim.simulation import Simulation
from ..road.world import has_guarantee
from ..symbolic.derive.programs import ControllerProgram
from ..symbolic.graph.nodes import TIME, Node, symbol, symbols_in
from ..symbolic.graph.numbers import arrays, evaluate, value_at

_USE_SAMPLING = (
    "A barrier's theorem assumes control that is continuous and immediate. With `model.sampling(period, "
    "delay_steps=)` the controller allows for the step and the delay: see docs/reference/sampling.md."
)
_USE_BRAKING = (
    "The actuator ran out: a barrier asked for more than the limits allow. `braking(deceleration)` states a "
    "barrier's gain by what the actuator can do, and `model.escape` proves that it never runs out."
)


def design_of(program: ControllerProgram | None, fmu: Component) -> Design:
    advice = "" if is_sampled(fmu) or has_guarantee(fmu) else _USE_SAMPLING
    weak = "" if has_guarantee(fmu) or "safe_time" in signals_of(fmu) else _USE_BRAKING
    if program is None:
        return Design(if_broken=advice, if_run_out=weak)
    bounds = {variable.value: bound for variable, bound in program.errors.items()}
    errors = partial(_evaluated, bounds) if bounds else None
    limits = partial(_control_limits, {c.variable.name: c.limits for c in program.controls})
    return Design(tuple(program.warnings), bool(program.missed), advice, weak, errors, limits)


def _evaluated(nodes: Mapping[str, Node], parameters: Mapping[str, float]) -> dict[str, float]:
    point = {symbol(name): value for name, value in parameters.items()}
    return {name: value_at(node, point) for name, node in nodes.items()}


def _control_limits(
    limits: Mapping[str, tuple[Node, Node]], parameters: Mapping[str, float]
) -> dict[str, tuple[float, float]]:
    """As declared. One that changes in the course of a run counts as none."""
    point = {symbol(name): value for name, value in parameters.items()}

    def fixed(limit: Node, otherwise: float) -> float:
        return value_at(limit, point) if point.keys() >= {*symbols_in([limit])} else otherwise

    return {name: (fixed(low, -inf), fixed(high, inf)) for name, (low, high) in limits.items()}


def moving_limits(
    program: ControllerProgram | None, simulation: Simulation, data: Mapping[str, np.ndarray]
) -> dict[str, list[np.ndarray]]:
    """The limits that follow from the inputs and the time, at each row of `data`."""
    if program is None:
        return {}
    given = simulation.settings["controller"]
    fixed = {v.symbol: float(given.get(v.name, v.start)) for v in (*program.parameters, *program.inputs)}
    columns = {column.link: column.name for column in simulation.columns}
    moving = {TIME: data["time"]} | {
        symbol(port.name): data[columns[link]]
        for port, link in simulation.wiring.inputs["controller"].items()
    }
    values = fixed | moving
    curves: dict[str, list[np.ndarray]] = {}
    for control in program.controls:
        for limit in control.limits:
            held = {*symbols_in([limit])}
            if held <= values.keys() and not held <= {parameter.symbol for parameter in program.parameters}:
                with np.errstate(all="ignore"):
                    (curve,) = evaluate([limit], values, arrays())
                curves.setdefault(control.variable.name, []).append(
                    np.broadcast_to(curve, data["time"].shape)
                )
    return curves
