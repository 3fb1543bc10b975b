"""What the certificate of a sampled controller computes. `core/certificate/design.py` explains each part."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ...base.errors import HocbfError
from ...core.certificate.design import UNMEASURED, Tracked
from ..graph.calculus import causes_of, derivative
from ..graph.nodes import ONE, TIME, ZERO, Node, constant, larger, mask_of, select, substitute, symbol
from ..parts import ARGUMENT, Barrier, Parts
from .chains import Deriver
from .enclosures import Function
from .escape import EscapeProof, escape_proof
from .odd import odd_derivatives
from .saturation import saturated
from .tracking import as_it_acts, check_sampling, limits_move, tracked_states, true_rates

_GENERATORS_A_LINE = 5  # beyond two for what a hold adds, they keep three periods of delay apart
_LEAST_GENERATORS = 24
_NEAR_ZERO = constant(1e-200)  # keeps 0 / 0 out of a formula


@dataclass(frozen=True)
class Certificate:
    period: Node
    delay: Node
    monitor: bool
    states: list[Node]  # all that the proof follows
    swings: list[Node]
    tracked: list[Tracked]
    barriers: list[str]
    degrees: list[int]  # to the plant, which sees a control with a max_rate step
    given: list[Node]  # the symbols of the given numbers, which end with a margin for each barrier
    functions: dict[str, Function]
    inside_owners: list[int]
    row_owners: list[int]
    row_columns: list[list[int]]
    causes: list[list[int]]  # for each state, the lines that can act on it
    replaced: int  # the program's first hard rows, which the search's rows take the place of
    capacity: int
    escape: EscapeProof | None

    @property
    def nodes(self) -> list[Node]:
        return [result for function in self.functions.values() for result in function.results]

    @property
    def extra_rows(self) -> int:
        return len(self.row_owners)


class _Aim(NamedTuple):
    """The search asks that (after - before) / period + gain(after) >= 0."""

    owner: int
    before: Node  # when the command starts to act
    after: Node  # when it has finished
    gain: Node = ZERO  # in ARGUMENT


def certificate(parts: Parts, given: list[Node], jitter: Node) -> Certificate:
    """`given` has the symbols of the inputs, the parameters, the memory, the time and the coming step."""
    assert parts.sampling is not None
    check_sampling(parts)
    barriers = [barrier for barrier in parts.barriers if not barrier.soft]
    if not barriers:
        raise HocbfError(f"Model '{parts.name}' has sampling, but no hard barrier to certify.")
    actual, swings = as_it_acts(parts)
    rates, controls = true_rates(parts, actual), parts.control_symbols
    values = substitute([barrier.function for barrier in barriers], actual)
    states = tracked_states(parts, rates, values)
    reached = mask_of([*values, *(rates[state] for state in states)])
    swings = [swing for swing in swings if swing.mask & reached]
    lines = [*states, *controls, *swings]

    # At its floor a state stops. Below it, where only an enclosure reaches, all is as at the floor.
    floors = {state: constant(floor) for state, floor in parts.floors.items()}
    raised = {state: larger(state, floor) for state, floor in floors.items()}
    stopped = substitute([rates[state] for state in states], raised)
    for line, state in enumerate(states):
        if state in floors:
            stopped[line] = select(floors[state] - state, larger(stopped[line], ZERO), stopped[line])

    margins = [symbol(f"_margin{place}") for place in range(len(barriers))]
    aims = _aims(parts, barriers, margins, actual)
    if parts.escape:  # its search takes over these rows, and needs one more for each inequality of the haven
        aims += [_Aim(1, ZERO, ZERO)] * len(parts.escape.haven)
    lows = [symbol(f"_low{row}") for row in range(len(aims))]
    gains = [odd_derivatives(aim.gain, low, 1)[0] for aim, low in zip(aims, lows, strict=True)]
    # The last command of a control with a max_rate may still be on its way, so a psi with it says nothing.
    inside = [
        (level, owner)
        for owner, barrier in enumerate(barriers, 1)
        for level in barrier.inside
        if not level.mask & mask_of(parts.held.values())
    ]
    errors = [2 * jitter if state is TIME else parts.errors.get(state, ZERO) for state in states]
    period, delay = parts.sampling.period, parts.sampling.delay_steps
    functions = {
        "setting": Function([], [period, delay, jitter, *_first_output(parts), *errors], has_slopes=False),
        "rates": Function(lines, stopped),
        "barriers": Function(lines, substitute(values, raised)),
        "inside": Function(states, [level for level, _ in inside], has_slopes=False),
        "before": Function(lines, [aim.before for aim in aims]),
        "after": Function(lines, [aim.after for aim in aims]),
        "gains": Function(lows, gains),
    }
    stepping = mask_of(parts.held)
    movers = [_places(controls, causes_of(value.mask, rates)) or [0] for value in values]
    capacity, escape = max(_LEAST_GENERATORS, _GENERATORS_A_LINE * (len(states) + len(controls))), None
    if parts.escape:
        relied_on = mask_of(
            result for name in ("setting", "rates", "barriers") for result in functions[name].results
        )
        escape = escape_proof(parts, dict(zip(states, stopped, strict=True)), swings, jitter, relied_on)
        functions |= escape.functions
        capacity, movers = escape.capacity, [list(range(len(controls)))] * len(values)
    return Certificate(
        period=period,
        delay=delay,
        monitor=parts.sampling.monitor,
        states=states,
        swings=swings,
        tracked=[_tracked(parts, state, given) for state in states],
        barriers=[barrier.name for barrier in barriers],
        degrees=[
            len(barrier.shapes) - bool(causes_of(barrier.function.mask, rates) & stepping)
            for barrier in barriers
        ],
        given=[*given, *margins],
        functions=functions,
        inside_owners=[owner for _, owner in inside],
        row_owners=[aim.owner for aim in aims],
        row_columns=[movers[aim.owner - 1] for aim in aims],
        causes=[_places(lines, causes_of(state.mask, rates)) for state in states],
        replaced=sum(len(barrier.rows) for barrier in barriers),
        capacity=capacity,
        escape=escape,
    )


def _places(symbols: list[Node], mask: int) -> list[int]:
    return [place for place, item in enumerate(symbols) if item.mask & mask]


def _tracked(parts: Parts, state: Node, given: list[Node]) -> Tracked:
    floor = parts.floors.get(state, -math.inf)
    if state in parts.unmeasured:
        start = next(variable.start for variable in parts.states if variable.symbol is state)
        return Tracked(UNMEASURED, start, floor, False)
    may_vanish = any(signal.symbol is state and signal.dropout for signal in parts.signals)
    return Tracked(given.index(state), 0.0, floor, may_vanish)


def _first_output(parts: Parts) -> list[Node]:
    """Each control's start, moved into its limits where those stand still."""
    starts = [constant(control.variable.start) for control in parts.controls]
    enforced = saturated(parts, starts)
    return [start if limits_move(parts, x) else x for start, x in zip(starts, enforced, strict=True)]


def _aims(parts: Parts, barriers: list[Barrier], margins: list[Node], actual: dict[Node, Node]) -> list[_Aim]:
    """The rows of the search, with each barrier moved in by its margin."""
    assert parts.sampling is not None
    deriver, period = Deriver(parts.copy()), parts.sampling.period
    # To the chain, a control with a max_rate ramps from its last value. To the plant it steps.
    stepped = {held: control for control, held in parts.held.items()}
    aims = []
    for owner, (barrier, margin) in enumerate(zip(barriers, margins, strict=True), 1):
        if not barrier.shapes:  # it contains the control, so the command must keep it at both ends
            (value,) = substitute([barrier.function - margin], actual)
            aims += [_Aim(owner, ZERO, value), _Aim(owner, -value, ZERO)]
            continue
        shapes = [_within_reach(shape, period) for shape in barrier.shapes]
        for chain in deriver.barrier(barrier.name, barrier.function - margin, shapes, None).chains:
            (level,) = substitute(chain.psi[-1:], stepped)
            aims.append(_Aim(owner, chain.psi[-1], level, shapes[min(len(chain.psi), len(shapes)) - 1]))
            if level is not chain.psi[-1]:
                aims.append(_Aim(owner, -level, ZERO))
    return aims


def _within_reach(shape: Node, period: Node) -> Node:
    """A curved class-K function, kept below b / period: no held command can follow a square root to zero."""
    if not derivative(shape, {ARGUMENT: ONE}).mask & ARGUMENT.mask:
        return shape
    return shape * (1 + (period * shape / (ARGUMENT + _NEAR_ZERO)) ** 2) ** -0.5
