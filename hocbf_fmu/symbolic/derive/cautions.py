"""What derivation finds doubtful in a barrier. Some findings are settled only when the model is complete.

The search for jumps tries sample points, so it gives warnings only. No proof relies on its silence.
"""

from dataclasses import replace

from ...base.errors import HocbfError
from ..graph.calculus import gradient
from ..graph.corners import MOST_TOGETHER, can_jump_down, corner_tests, exclusive_groups
from ..graph.nodes import Node, mask_of
from ..parts import Chain, Miss, Parts, array_of
from .motion import Motion, showing

_LOOK_AHEAD = 3  # derivatives past a barrier's row in which a control that misses it is sought


class Cautions:
    def __init__(self, parts: Parts, motion: Motion) -> None:
        self._parts, self._motion = parts, motion
        self._controls = {control.chosen: control for control in parts.controls}

    def early_disturbance(self, name: str, disturbance: Node, level: int) -> None:
        self._parts.needs_sampling.append(
            f"Disturbance '{disturbance}' enters derivative {level} of barrier '{name}', too early in the "
            "chain: the next level would need its rate of change. Add `model.sampling(period)`, whose "
            "certificate allows that, or make it a state whose rate is the disturbance."
        )

    def neglected(self, name: str, control: Node) -> None:
        self._parts.neglected.setdefault(name, self._controls[control].variable.name)

    def still_signals(self, name: str, pieces: list[list[Node]]) -> None:
        """A signal that only gives another's stated rate is left out: its user has chosen the order."""
        parts = self._parts
        differentiated = mask_of(value for derivatives in pieces for value in derivatives[:-1])
        direct = mask_of([*parts.rates.values(), *(derivatives[0] for derivatives in pieces)])
        for signal in parts.signals:
            if signal.symbol.mask & differentiated & direct and signal.symbol not in parts.signal_rates:
                self._warn(
                    f"Barrier '{array_of(name) or name}' takes signal '{signal.array or signal.name}' "
                    "to stand still, and is not safe while it moves. "
                    "Give the signal its rate=, or rate=0 if it is constant."
                )

    def corners(self, name: str, function: Node, chains: list[Chain]) -> None:
        motion, start, memory = self._motion, self._parts.defaults, mask_of(self._parts.memory)
        if any(len(exclusive_groups(corner_tests(c.last, motion.moving))) > MOST_TOGETHER for c in chains):
            self._warn(
                f"Barrier '{array_of(name) or name}' has more than {MOST_TOGETHER} corners. Its rows hold "
                "for the branches of each, but not for every mix of them where several are met at once."
            )
        # A level that only steers the search of a sampled controller may jump.
        levels = [pair for chain in chains for pair in enumerate(chain.psi) if pair[1] in chain.inside]
        for level, psi in levels:
            if psi.mask & memory:
                cause = "when its memory is updated"
            elif can_jump_down(psi, function, motion.stated, motion.moving, start, motion.fixed):
                cause = "at a corner or a step"
            else:
                continue
            self._warn(
                f"psi{level} of barrier '{array_of(name) or name}' can jump downward {cause}, and the "
                "guarantee ends there. Make it smooth, or write the barrier as a Min of smooth parts."
            )
            return

    def missing_controls(self, name: str, derivatives: list[Node]) -> None:
        motion, row, degree = self._motion, derivatives[-1], len(derivatives) - 1
        early, reached = showing(row, motion.chosen), motion.reach(row)
        missing = [u for u in motion.chosen if u.mask & reached and u not in early]
        if not early or not missing:
            return
        change, order, late = row, degree, list[Node]()
        while not late and order < degree + _LOOK_AHEAD:
            change, order = motion.plain.flow(change), order + 1
            late = showing(change, missing)
        if not late:
            return
        first = self._listed(early)
        remedy = f"Give {first} a max_rate, which adds one degree."
        if order > degree + 1 or any(self._controls[u].max_rate for u in early):
            more = "one more state" if order == degree + 1 else f"{order - degree} more states"
            remedy = f"Put {more} between {first} and the barrier, such as an actuator's lag."
        message = (
            f"Control {self._listed(late)} misses the row of barrier '{array_of(name) or name}', and so "
            f"never helps to keep it: it shows at degree {order}, but {first} at degree {degree} already. "
            + remedy
        )
        # Steering is of no use at a standstill, so a car needs its brake in the row, whatever else that does.
        driven = mask_of(state for state, rate in motion.stated.items() if rate.mask & mask_of(late))
        weakens = bool(mask_of(gradient([row], early)[0].values()) & driven)
        self._parts.misses.append(Miss(name, [motion.chosen.index(u) for u in late], weakens, message))

    def _listed(self, controls: list[Node]) -> str:
        names = [f"'{self._controls[u].variable.name}'" for u in controls]
        *first, last = names if len(names) < 4 else [*names[:3], f"{len(names) - 3} more"]
        return f"{', '.join(first)} and {last}" if first else last

    def _warn(self, message: str) -> None:
        if message not in self._parts.warnings:
            self._parts.warnings.append(message)


def settled(parts: Parts) -> Parts:
    """The parts of a complete model, with the refusals and warnings that had to wait for all of it."""
    if parts.needs_sampling and not parts.sampling:
        raise HocbfError(parts.needs_sampling[0])
    # A control that keeps a barrier of its own is not expected to help with another.
    hard = [row for barrier in parts.barriers if not barrier.soft for row in barrier.rows]
    busy = {j for row in hard for j in row.coefficients}
    misses = [miss for miss in parts.misses if miss.weakens or not busy.issuperset(miss.controls)]
    first = {array_of(miss.barrier) or miss.barrier: miss.warning for miss in reversed(misses)}  # of an array
    warnings = list(dict.fromkeys([*parts.warnings, *reversed(first.values())]))
    return replace(parts, warnings=warnings, missed=[miss.barrier for miss in misses])
