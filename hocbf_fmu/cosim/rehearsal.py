"""One step of a spare controller, before the wall clock starts."""

from collections.abc import Mapping
from math import isfinite, nan

from ..base.errors import HocbfError
from ..core.status import Status
from .bus import reader
from .loop_setup import Setup
from .masters import Instance
from .names import controls_of
from .ports import Port
from .values import Value

_MOST_STEPS = 1000  # in which a control with a max_rate may move to its fallback


def warm_up(spare: Instance, setup: Setup, settings: Mapping[str, Value]) -> None:
    """The first step of an FMU loads code, which would make the first samples late."""
    inputs = list(setup.wiring.inputs["controller"])
    _initialize(spare, setup, settings)
    spare.stepper(inputs, [])(0.0, setup.clock.step, [port.start or 0.0 for port in inputs])


def fallback_of(spare: Instance, setup: Setup, settings: Mapping[str, Value]) -> dict[Port, float]:
    """What the plant's inputs get from a controller that has lost all its measurements."""
    wiring, step = setup.wiring, setup.clock.step
    inputs, outputs = list(wiring.inputs["controller"]), wiring.read["controller"]
    lost = [nan if port.type == "Real" else port.start or 0.0 for port in inputs]
    actuate = reader(list(wiring.inputs["plant"].values()))
    before = [0.0] * (len(wiring.places) - len(outputs))
    _initialize(spare, setup, settings)
    # What only informs, such as psi, may go to the plant too, and is NaN then.
    places = [wiring.places["controller", name] for name in controls_of(setup.fmus["controller"])]
    control, commands = spare.stepper(inputs, outputs), None
    for count in range(_MOST_STEPS):
        bus = before + control(count * step, step, lost)
        earlier, commands = commands, [bus[place] for place in places]
        if commands == earlier:
            break
    assert commands is not None
    status = wiring.places.get(("controller", "status"))
    if status is None or bus[status] != Status.BAD_INPUT or not all(map(isfinite, commands)):
        raise HocbfError(
            f"{spare.title} gives no fallback when its inputs are lost, so a real plant could not be left in "
            "a safe state. It needs finite outputs and a `status` of 3 for inputs that are NaN."
        )
    return dict(zip(wiring.inputs["plant"], actuate(bus), strict=True))


def _initialize(spare: Instance, setup: Setup, settings: Mapping[str, Value]) -> None:
    values = {setup.fmus["controller"].ports[name]: value for name, value in settings.items()}
    for port, value in values.items():
        if port.causality != "input":
            spare.set(port, value)
    spare.initialize({port: value for port, value in values.items() if port.causality == "input"})
