"""From a set-up to running loops: an instance of each FMU, and a connection to each device."""

from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress

from .device import Device
from .fmu import Fmu
from .loop import Loop
from .loop_setup import Setup
from .masters import FmuFailure, Instance, instantiate
from .observer import needs_twin
from .pacing import Pacer
from .ports import Port
from .rehearsal import fallback_of, warm_up
from .values import Settings
from .world import Stage

_MOST_LOGGED = 5


def start_loops(
    setup: Setup, settings: Settings, stage: Stage, master: str, pacer: Pacer | None, stack: ExitStack
) -> list[Loop]:
    """`stack` closes the instances. Only the first loop is paced, since the others follow it."""
    fallback = _rehearse(setup, settings, master) if pacer else {}

    def start(role: str, number: int, copy: int) -> Instance:
        part = setup.fmus[role]
        title = f"The {role} '{part.name}'" + f" of {stage.copy_name} {number + 1}" * bool(number)
        if isinstance(part, Device):
            return stack.enter_context(closing(part.open(title, setup, fallback)))
        assert isinstance(part, Fmu)
        return stack.enter_context(closing(instantiate(master, part, title, copy)))

    loops = []
    for number in range(stage.copies):
        instances = {role: start(role, number, number) for role in setup.fmus}
        errors = setup.sensors.errors(number) if setup.sensors.flaws else None
        if needs_twin(setup):
            instances["twin"] = start("controller", number, stage.copies + number)
        own_pacer = None if number else pacer
        loops.append(Loop(instances, setup.fmus, settings, setup.wiring, setup.clock, errors, own_pacer))
    return loops


def _rehearse(setup: Setup, settings: Settings, master: str) -> dict[Port, float]:
    """Readies the controller's code for the wall clock. For a real plant, gives its fallback inputs."""
    fmu = setup.fmus["controller"]
    if not isinstance(fmu, Fmu):
        return {}
    title = f"The controller '{fmu.name}'"
    # The start values of another tool's FMU may be inputs that it cannot bear.
    with closing(instantiate(master, fmu, title, 0)) as spare, suppress(FmuFailure):
        warm_up(spare, setup, settings["controller"])
    if not isinstance(setup.fmus["plant"], Device):
        return {}
    with closing(instantiate(master, fmu, title, 0)) as spare:
        return fallback_of(spare, setup, settings["controller"])


def remarks_of(loops: Sequence[Loop], setup: Setup) -> list[str]:
    """What was doubtful in the instances, and what the plants and the devices have logged."""
    heard = [loop.plant for loop in loops]
    if isinstance(setup.fmus["controller"], Device):
        heard.append(loops[0].controller)
    logged = [f"{one.title} warned: {text}" for one in heard for text in dict.fromkeys(one.log())]
    return [*loops[0].controller.doubts(), *loops[0].plant.doubts(), *logged[:_MOST_LOGGED]]
