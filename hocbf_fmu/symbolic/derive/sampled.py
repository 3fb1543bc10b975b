"""What the certificate of a sampled controller computes. See docs/reference/sampling.md."""

from dataclasses import dataclass

from ...base.errors import HocbfError
from ..declare.class_k import ARGUMENT
from ..graph.calculus import derivative, gradient
from ..graph.nodes import (
    ONE,
    TIME,
    ZERO,
    Node,
    clipped,
    constant,
    larger,
    mask_of,
    select,
    substitute,
    symbol,
    total,
)
from ..graph.zeros import is_zero
from ..parts import ELAPSED, Barrier, Parts, array_of
from .chains import Deriver
from .enclosures import LENGTH, System, continuity, plus, times

INSTANTS = 3  # psi_m is asked for at the start, the middle and the end of the hold
_MOST_STATES = 400  # a set has up to nine columns for each, and its rounding is covered for 4000 terms
_SHARE = symbol("_share")  # of the hold that has passed
_EITHER = symbol("_either")  # the sign and share of an error


@dataclass(frozen=True)
class Function:
    """It takes an array of intervals for each argument. Any other symbol has its value at the sample."""

    name: str
    arguments: dict[str, list[Node]]
    results: list[Node]


@dataclass(frozen=True)
class Certificate:
    period: Node
    delay: Node
    rest: list[Node]  # what an FMU shows for each control before its first step
    states: list[Node]  # all that moves and can act on a hard barrier
    barriers: list[str]
    conditions: int  # that `measured` gives after the states: one that is negative means status 1
    swings: list[Node]  # each is [-1, 1] in every function
    owners: list[int]  # the barrier of each row
    replaced: int  # the program's first hard rows, which those take the place of
    functions: list[Function]

    @property
    def nodes(self) -> list[Node]:
        return [result for function in self.functions for result in function.results]

    @property
    def extra_rows(self) -> int:
        return INSTANTS * len(self.owners)


def _plant(parts: Parts) -> tuple[dict[Node, Node], list[Node]]:
    """The rate of all that moves, and the swings: unknowns in [-1, 1] that may change at any time."""
    actual: dict[Node, Node] = {}
    swings: list[Node] = []
    for disturbance in parts.disturbances:
        low, high, swing = disturbance.lower, disturbance.upper, symbol(f"_swing{len(swings)}")
        actual[disturbance.variable.symbol] = (low + high) / 2 + (high - low) / 2 * swing
        swings.append(swing)
    fixed = mask_of(parameter.symbol for parameter in parts.parameters)
    for control in parts.controls:
        if mask_of(control.limits) & ~fixed:  # a limit can move past a held command; the plant may enforce it
            sent, swing = control.variable.symbol, symbol(f"_swing{len(swings)}")
            actual[sent] = sent + (clipped(sent, *control.limits) - sent) * (1 + swing) / 2
            swings.append(swing)
    stated = parts.rates | parts.signal_rates | {TIME: ONE}
    return dict(zip(stated, substitute(list(stated.values()), actual), strict=True)), swings


def _reach(function: Node, rates: dict[Node, Node]) -> int:
    """The mask of all that can act on the function."""
    reached, before = function.mask, 0
    while reached != before:
        before = reached
        reached |= mask_of(rate for state, rate in rates.items() if state.mask & before)
    return reached


def check_sampling(parts: Parts) -> None:
    """Refuse a hard barrier whose future the model does not bound."""
    if parts.sampling is None:
        return
    rates, _ = _plant(parts)
    fixed = mask_of(parameter.symbol for parameter in parts.parameters)
    for barrier in (barrier for barrier in parts.barriers if not barrier.soft):
        reached, name = _reach(barrier.function, rates), array_of(barrier.name) or barrier.name
        where = f"With sampling, barrier '{name}' cannot be certified: it depends on"
        for control in parts.controls:
            if control.variable.symbol.mask & barrier.function.mask and mask_of(control.limits) & ~fixed:
                raise HocbfError(
                    f"{where} the value of control '{control.variable.array or control.variable.name}', "
                    "whose limits can move past a held command. Give it fixed limits."
                )
        for signal in parts.signals:
            if signal.symbol.mask & reached and signal.symbol not in rates:
                raise HocbfError(
                    f"{where} signal '{signal.array or signal.name}', whose change has no bound. Give the "
                    "signal its rate=: 0 if it is constant, or a disturbance if only its bounds are known."
                )
        for memory in (memory.variable for memory in parts.memory.values()):
            if memory.symbol.mask & reached:
                raise HocbfError(
                    f"{where} memory '{memory.array or memory.name}', which can jump at any sample. "
                    "Make it a state, with dynamics."
                )
        if reached & ELAPSED.mask:
            raise HocbfError(f"{where} model.elapsed, which the plant does not have. Use sample_time.")
        _warn_of_sources(parts, reached)


def _warn_of_sources(parts: Parts, reached: int) -> None:
    """The proof takes a signal to follow its rate, and the simulated plant makes it follow its source."""
    if len(parts.rates) < len(parts.states):
        return
    for signal, source in parts.sources.items():
        rate = parts.signal_rates.get(signal, ZERO)
        if not signal.mask & reached or rate.mask & mask_of(parts.disturbance_symbols):
            continue
        message = (
            f"The source of signal '{array_of(signal.value) or signal.value}' does not change at the "
            "signal's rate=, so status 0 proves nothing in a simulation. Make the two agree."
        )
        (wrong,) = substitute([derivative(source, parts.rates | {TIME: ONE}) - rate], parts.sources)
        if message not in parts.warnings and not is_zero(wrong):
            parts.warnings.append(message)


def certificate(parts: Parts, inside: list[Node]) -> Certificate:
    """`inside` is what must be >= 0 for status 0, in the inputs."""
    assert parts.sampling is not None
    check_sampling(parts)
    barriers = [barrier for barrier in parts.barriers if not barrier.soft]
    if not barriers:
        raise HocbfError(f"Model '{parts.name}' has sampling, but no hard barrier to certify.")
    rates, swings = _plant(parts)
    reached = 0
    for barrier in barriers:
        reached |= _reach(barrier.function, rates)
    states = [state for state in rates if state.mask & reached] or [TIME]
    if len(states) > _MOST_STATES:
        raise HocbfError(
            f"With sampling, at most {_MOST_STATES} states and signals may act on the hard barriers. "
            f"Model '{parts.name}' has {len(states):,}."
        )

    # At its floor a state stops. Below it, where only an enclosure reaches, all is as at the floor.
    floors = {state: constant(floor) for state, floor in parts.floors.items()}
    raised = {state: larger(state, floor) for state, floor in floors.items()}
    free = substitute([rates[state] for state in states], raised)
    stopped = [
        select(floors[state] - state, larger(rate, ZERO), rate) if state in floors else rate
        for state, rate in zip(states, free, strict=True)
    ]
    system = System(states, stopped, [swing for swing in swings if swing.mask & reached])
    values = substitute([barrier.function for barrier in barriers], raised)

    def above_floor(state: Node, box: Node) -> Node:
        return larger(box, floors[state]) if state in floors else box

    controls = parts.control_symbols
    end, matrix, levers = system.piece(controls)
    piece = []
    for i, state in enumerate(states):
        plain = above_floor(state, plus(system.start[i], times(LENGTH, free[i])))
        piece += [end[i], plain, *(column[i] for column in matrix + levers)]
    piece += [enclosure for value in values for enclosure in (value, *system.changes(value))]

    errors = {name: plus(name, times(error, _EITHER)) for name, error in parts.errors.items()}
    measured = [above_floor(state, errors.get(state, state)) for state in states]
    fixed = mask_of(parameter.symbol for parameter in parts.parameters)
    rest = [
        constant(c.variable.start)
        if mask_of(c.limits) & ~fixed
        else clipped(constant(c.variable.start), *c.limits)
        for c in parts.controls
    ]
    # The last command of a control with a max_rate may still be on its way, so a psi with it says nothing.
    inside = [psi for psi in inside if not psi.mask & mask_of(parts.held.values())]
    # A state that is measured below its floor contradicts the model.
    inside += [state - floor + 1e-9 for state, floor in floors.items() if state in states]
    margins = [symbol(f"_margin{k}") for k in range(len(barriers))]
    owners, rows = _rows(parts, barriers, margins, states)
    period, delay = parts.sampling.period, parts.sampling.delay_steps
    held = {"u": controls, "x": states}
    functions = [
        Function("setting", {}, [period, delay, *rest]),
        Function("measured", {}, measured + substitute(inside, errors)),
        Function("rates", held, stopped),
        Function("piece", held | {"centre": system.centre, "start": system.start, "length": [LENGTH]}, piece),
        Function("levels", held | {"centre": system.centre}, _levels(system, values)),
        Function("rows", held | {"margin": margins, "share": [_SHARE]}, rows),
    ]
    names, replaced = [barrier.name for barrier in barriers], sum(len(barrier.rows) for barrier in barriers)
    return Certificate(
        period, delay, rest, states, names, len(inside), [_EITHER, *swings], owners, replaced, functions
    )


def _levels(system: System, values: list[Node]) -> list[Node]:
    """For each barrier: its range on the box, the size of its terms, its value at the centre, its slopes."""
    results = []
    for value, partials in zip(values, gradient(values, system.states), strict=True):
        size = total(abs(slope * system.states[i]) for i, slope in partials.items())
        (middle,) = system.at_centre([value])
        results += [value, size, plus(middle, continuity(value, system.states))]
        results += [partials.get(i, ZERO) for i in range(len(system.states))]
    return results


def _rows(
    parts: Parts, barriers: list[Barrier], margins: list[Node], states: list[Node]
) -> tuple[list[int], list[Node]]:
    """What the search wants >= 0, with each barrier moved in by a margin. Slopes by that, x and u."""
    assert parts.sampling is not None
    controls, deriver, period = parts.control_symbols, Deriver(parts.copy()), parts.sampling.period
    # To the chain, a control with a max_rate moves from its last value to the new one during the hold.
    ramped = {ELAPSED: period}
    for control, held in parts.held.items():
        ramped |= {value: value + _SHARE * (control - held) for value in (control, held)}
    # To the plant it has the new one at once, so the level below psi_m must hold for that too.
    stepped = {held: control for control, held in parts.held.items()}
    owners, results = [], []
    for owner, (barrier, margin) in enumerate(zip(barriers, margins, strict=True)):
        shapes = [_within_reach(shape, period) for shape in barrier.shapes]
        moved = deriver.barrier(barrier.name, barrier.function - margin, shapes, None)
        sums = [total(a * controls[j] for j, a in r.coefficients.items()) + r.constant for r in moved.rows]
        if shapes[-1] is not barrier.shapes[-1]:
            # A row is linearised over the set, which flatters a curve. Its straight bound is exact there.
            (curve,) = substitute([shapes[-1]], {ARGUMENT: moved.psi[-1]})
            sums += [row + select(moved.psi[-1], moved.psi[-1] / period - curve, ZERO) for row in sums]
        below = [chain.psi[-1] for chain in moved.chains if chain.psi[-1].mask & mask_of(stepped)]
        values, by = substitute(sums, ramped) + substitute(below, stepped), [margin, *states, *controls]
        for value, partials in zip(values, gradient(values, by), strict=True):
            results += [value, *(partials.get(i, ZERO) for i in range(len(by)))]
            owners.append(owner)
    return owners, results


def _within_reach(shape: Node, period: Node) -> Node:
    """A curved class-K function, kept below b / period: no held command can follow a square root to zero."""
    if not derivative(shape, {ARGUMENT: ONE}).mask & ARGUMENT.mask:
        return shape
    return shape * (1 + (period * shape / ARGUMENT) ** 2) ** -0.5
