"""The variables that our controllers have besides those of their models, such as `reason` or `mismatch`."""

from ..core.reasons import own_outputs
from .component import Component
from .names import derived, without
from .ports import Port


def is_sampled(controller: Component) -> bool:
    """Whether its model states `sampling`."""
    return {"sample_time", "delay_steps"} <= {port.name for port in controller.having("parameter")}


def signals_of(controller: Component) -> dict[str, Port]:
    """By their usual names. A model may have taken such a name for a variable of its own."""
    ports = controller.ports
    names = own_outputs({name: port.description for name, port in ports.items()})
    return {usual: ports[name] for usual, name in names.items()}


def estimates_of(controller: Component) -> dict[str, tuple[str, str]]:
    """For each state without a sensor, the outputs with the middle and the half width of its bounds."""
    outputs = [port.name for port in controller.having("output")] if is_sampled(controller) else []
    found = {}
    for name in outputs:
        state = without(name, "_estimate")
        if state and derived(state, "_error") in outputs and state not in controller.ports:
            found[state] = name, derived(state, "_error")
    return found
