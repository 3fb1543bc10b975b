"""The floor under the gap: the commands that keep it, and `guaranteed_gap`."""

from dataclasses import dataclass
from itertools import pairwise

from sympy import Expr, Piecewise, Symbol
from sympy.logic.boolalg import Boolean

from ...core.status import Status
from ...modelling.model import Model
from ..car import Car
from ..extremes import clip, larger, smaller
from .actuator import Actuator
from .track import Track

_LEAST_RISE = 1e-9  # m; where two commands lose the same, this spares a division by zero


@dataclass(frozen=True)
class Floor:
    """Before this sample raises it."""

    memory: Symbol
    promised: Expr  # 0 if nothing is
    height: Expr  # what is promised, and `cut_in_gap` at the least
    min_gap: Symbol


def declare_floor(model: Model, min_gap: Symbol, is_new: Boolean) -> Floor:
    cut_in_gap = model.parameter(
        "cut_in_gap", 1, unit="m", min=0, description="The gap that must be kept behind a lead that cuts in"
    )
    model.require(cut_in_gap <= min_gap, "Parameter 'cut_in_gap' must not be greater than 'min_gap'.")
    memory = model.memory("last_guaranteed_gap")
    promised = model.term("promised_gap", Piecewise((0, is_new), (memory, True)))
    return Floor(memory, promised, model.term("floor_height", larger(promised, cut_in_gap)), min_gap)


def keep_promise(model: Model, car: Car, actuator: Actuator, track: Track, floor: Floor, wish: Expr) -> None:
    """Raise the floor toward `wish` as far as it can be kept, and allow only commands that keep it."""
    # The worst loss of gap is convex in the command, with corners where it overtakes earlier ones.
    pending, level = actuator.pending, actuator.level
    corners: list[tuple[Expr | float, ...]] = [(0, pending, level), (pending, pending, level)]
    corners += [(level, level, level), (1, 1, 1)]
    cases = [actuator.worst_case(*corner) for corner in corners]
    losses = [
        model.term(f"worst_loss{n}", case.loss(track.speed, track.lead_speed)[0])
        for n, case in enumerate(cases)
    ]
    if_braking, if_steady = track.gap - losses[0], track.gap - losses[2]
    height = model.term("raised_floor", larger(floor.height, smaller(wish, if_steady, floor.min_gap)))

    # The command at which the chords between the corners use up the room.
    room = track.gap - height
    ceiling = sum(
        (after[0] - before[0]) * clip((room - least) / larger(most - least, _LEAST_RISE), 0, 1)
        for (before, least), (after, most) in pairwise(zip(corners, losses, strict=True))
    )
    model.constraint("reserve", model.term("largest_share", ceiling) - actuator.sent)

    full, cannot = {car.force: car.full_braking}, if_braking < floor.height
    model.backup(full, when=cannot)
    closing = larger(track.speed - track.lead_speed, 0)
    too_late = track.gap - floor.height < closing * cases[0].reaction + closing**2 / (2 * cases[0].braking)
    model.backup(full, when=cannot & too_late, status=Status.INFEASIBLE)

    guaranteed = Piecewise((height, model.status < Status.OUTSIDE.value), (floor.promised, True))
    model.update({floor.memory: guaranteed})
    model.output(
        "guaranteed_gap", guaranteed, of="controller", unit="m",
        description="Behind this lead the true gap will never be less; 0 while nothing can be promised",
    )  # fmt: skip
