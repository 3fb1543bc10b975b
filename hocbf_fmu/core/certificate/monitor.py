"""The set of states that the model, the commands and all measurements so far allow. `monitor.h` is its twin.

A measurement outside it contradicts the model. The same set bounds the states that have no sensor.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, isfinite

from ..constants import FLOOR_ALLOWANCE, INTEGRATION_ALLOWANCE
from ..interval.arithmetic import UNKNOWN, Interval, add, hull, larger
from .design import UNMEASURED, Design
from .enclosure import Flow
from .formula import Box, magnitude
from .timing import History, Setting, hand_over, hold_to_window, place_command
from .zonotope import Zonotope


@dataclass
class Watch:
    """What is carried from one sample to the next."""

    states: Zonotope
    rates: Box = ()  # of the last proof, as a guess for the next
    given: Sequence[float] = ()  # of the last sample; its parameters have applied since
    is_predicted: bool = False  # the set has been carried to the coming sample already
    is_trusted: bool = False  # the coming measurements may be held against it
    is_usable: bool = False  # a proof may rest on what it says of the measured states
    mismatch: int = 0  # the first input that contradicted it, counted from 1
    resume: float = 0.0  # the last value of the input `resume`

    def forget(self) -> None:
        """Only the bounds of the unmeasured states are kept, because nothing else could give them."""
        self.is_trusted, self.is_usable, self.mismatch = False, False, 0


def set_of(design: Design, states: Box) -> Zonotope:
    """After the states come the controls, the swings, and the command that is about to take over."""
    plant = design.plant
    others = [(0.0, 0.0)] * (2 * plant.controls + plant.swings)
    return Zonotope([*states, *others], plant.controls + plant.swings, design.capacity)


def measurements(design: Design, setting: Setting, given: Sequence[float]) -> tuple[list[Interval], bool]:
    """Where each state is by its measurement alone, and whether one of them lies below its floor."""
    sides, is_below = [], False
    for tracked, error in zip(design.tracked, setting.errors, strict=True):
        value = tracked.start if tracked.source == UNMEASURED else given[tracked.source]
        side = add((value, value), (-error, error)) if error else (value, value)
        is_below = is_below or (isfinite(value) and side[1] < tracked.floor - FLOOR_ALLOWANCE)
        sides.append(larger(side, (tracked.floor, tracked.floor)) if isfinite(value) else UNKNOWN)
    return sides, is_below


def allow_for_integration(design: Design, flow: Flow, states: Box, period: float) -> list[float]:
    """For each measured state, what a plant's integrator may have missed in a period."""
    misses = [INTEGRATION_ALLOWANCE * (1.0 + magnitude(side)) for side in states[: design.plant.states]]
    rooms = []
    for line, tracked in enumerate(design.tracked):
        room = misses[line]
        for other, slope in flow.rates.forms[line].slopes.items():
            if other < design.plant.states and misses[other] < inf:
                room += period * abs(slope) * misses[other]
        rooms.append(room if tracked.source != UNMEASURED and room < inf else 0.0)
    return rooms


def predict(
    design: Design, flow: Flow, setting: Setting, history: History, zonotope: Zonotope, elapsed: float
) -> None:
    """Carry the set from the last measurement to this one."""
    age, early = setting.delay + 1, history.before_first(setting)
    if not 2 * setting.jitter <= elapsed < inf:
        zonotope.become(set_of(design, [UNKNOWN] * design.plant.states))
        return
    flow.restart(1, judging=False)
    place_command(flow, zonotope, design.plant.states, history.acting(age + 1, early), False)
    hand_over(flow, zonotope, setting, history.acting(age, early), False, True)
    hold_to_window(flow, zonotope, setting, elapsed)
    # Without a delay, the next command cannot act before its own measurement.
    hand_over(flow, zonotope, setting, history.acting(max(age - 1, 1), early), False, True)
    for line, room in enumerate(allow_for_integration(design, flow, zonotope.box, elapsed)):
        side, remainder = add(zonotope.box[line], (-room, room)), zonotope.remainder[line] + room
        zonotope.put(line, zonotope.centre[line], zonotope.generators[line], remainder, side)


def correct(design: Design, watch: Watch, measured: Box) -> int:
    """Cut the predicted set to the measurements. Give the first input that lies outside it, or 0."""
    zonotope, predicted = watch.states, watch.states.box[:]
    compared = []
    for line, tracked in enumerate(design.tracked):
        is_present = measured[line][0] <= measured[line][1]
        if tracked.source == UNMEASURED or not (is_present or tracked.may_vanish):
            continue  # the prediction is all that there is
        if watch.is_trusted and is_present and tracked.source < design.inputs and zonotope.radii[line] >= 0.0:
            compared.append(line)
        else:
            zonotope.set_line(line, measured[line])

    # A plain miss names the right input. One that shows only beside the other measurements comes second.
    missed = [line for line in compared if _are_apart(predicted[line], measured[line])]
    if not missed and watch.is_usable:
        zonotope.reduce(design.capacity - 2 * design.plant.states)
        zonotope.gather([0.0] * design.plant.states)
        for line in compared:
            if not zonotope.intersect(line, measured[line], design.plant.states):
                missed.append(line)
                break
    if missed or not watch.is_usable:
        for line, tracked in enumerate(design.tracked):
            is_present = tracked.source != UNMEASURED and measured[line][0] <= measured[line][1]
            if is_present or missed:
                zonotope.set_line(
                    line, measured[line] if is_present or tracked.may_vanish else predicted[line]
                )
    if missed and any(tracked.source == UNMEASURED for tracked in design.tracked):
        # The sensor may be what is wrong, and an unmeasured state would keep its error for ever.
        for line in compared:
            zonotope.set_line(line, hull(predicted[line], measured[line]))
    return design.tracked[missed[0]].source + 1 if missed else 0


def _are_apart(a: Interval, b: Interval) -> bool:
    return a[1] < b[0] or b[1] < a[0]
