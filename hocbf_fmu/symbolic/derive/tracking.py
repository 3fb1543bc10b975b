"""What the certificate of a sampled controller must follow, and the models for which it cannot."""

from ...base.errors import HocbfError
from ..graph.calculus import causes_of, derivative
from ..graph.nodes import ONE, TIME, ZERO, Node, mask_of, substitute, symbol, symbols_in, walk
from ..graph.samples import looks_zero
from ..graph.zeros import is_zero
from ..parts import ELAPSED, MISMATCH, Parts, array_of
from .enclosures import may_jump
from .escape import escape_reads
from .saturation import saturated

MOST_STATES = 400  # a set has several generators for each, and its rounding is covered for sums of 4000 terms


def as_it_acts(parts: Parts) -> tuple[dict[Node, Node], list[Node]]:
    """What each disturbance and control really is, and the swings: any functions into [-1, 1]."""
    actual: dict[Node, Node] = {}
    swings: list[Node] = []
    for disturbance in parts.disturbances:
        low, high, swing = disturbance.lower, disturbance.upper, symbol(f"_swing{len(swings)}")
        actual[disturbance.variable.symbol] = (low + high) / 2 + (high - low) / 2 * swing
        swings.append(swing)
    # A limit can move past a command that is being applied, and the plant may enforce it or not.
    for sent, enforced in zip(parts.control_symbols, saturated(parts, parts.control_symbols), strict=True):
        if limits_move(parts, enforced):
            swing = symbol(f"_swing{len(swings)}")
            actual[sent] = sent + (enforced - sent) * (1 + swing) / 2
            swings.append(swing)
    return actual, swings


def limits_move(parts: Parts, enforced: Node) -> bool:
    """Whether what the limits make of a command depends on more than commands and parameters."""
    fixed = mask_of([*parts.control_symbols, *(parameter.symbol for parameter in parts.parameters)])
    return bool(enforced.mask & ~fixed)


def true_rates(parts: Parts, actual: dict[Node, Node]) -> dict[Node, Node]:
    """The rate of all that moves, exactly as it was declared."""
    stated = parts.rates | parts.signal_rates | {TIME: ONE}
    return dict(zip(stated, substitute(list(stated.values()), actual), strict=True))


def check_sampling(parts: Parts) -> None:
    """Refuse a hard barrier or an unmeasured state whose future the model does not bound."""
    if parts.sampling is None:
        return
    actual, _ = as_it_acts(parts)
    rates = true_rates(parts, actual)
    for barrier in (barrier for barrier in parts.barriers if not barrier.soft):
        where = f"With sampling, barrier '{array_of(barrier.name) or barrier.name}' cannot be certified"
        for control in (control.variable for control in parts.controls):
            if control.symbol.mask & barrier.function.mask and control.symbol in actual:
                raise HocbfError(
                    f"{where}: it depends on the value of control '{control.array or control.name}', "
                    "whose limits can move past a held command. Give it fixed limits."
                )
        if cause := _unbounded(
            parts, causes_of(substitute([barrier.function], actual)[0].mask, rates), rates
        ):
            raise HocbfError(f"{where}: it depends on {cause}")
    if cause := _unbounded(parts, causes_of(escape_reads(parts), rates), rates):
        raise HocbfError(f"The escape cannot be proved: its law, its haven or a limit depends on {cause}")
    for state in parts.unmeasured:
        if cause := _unbounded(parts, causes_of(state.mask, rates), rates):
            raise HocbfError(f"State '{state}' has no sensor, and cannot be bounded: it depends on {cause}")


def _unbounded(parts: Parts, reached: int, rates: dict[Node, Node]) -> str:
    """The first of these symbols whose future is unknown, with the remedy."""
    for signal in parts.signals:
        if signal.symbol.mask & reached and signal.symbol not in rates:
            return (
                f"signal '{signal.array or signal.name}', whose change has no bound. Give the "
                "signal its rate=: 0 if it is constant, or a disturbance if only its bounds are known."
            )
    for memory in (memory.variable for memory in parts.memory.values()):
        if memory.symbol.mask & reached:
            return (
                f"memory '{memory.array or memory.name}', which can jump at any sample. "
                "Make it a state, with dynamics."
            )
    if reached & ELAPSED.mask:
        return "model.elapsed, which the plant does not have. Use sample_time."
    return "model.mismatch, which the plant does not have." if reached & MISMATCH.mask else ""


def tracked_states(parts: Parts, rates: dict[Node, Node], barriers: list[Node]) -> list[Node]:
    """All that moves and can act on a barrier or on the escape. A monitor also follows the other states."""
    assert parts.sampling is not None
    reached = causes_of(mask_of([*barriers, *parts.unmeasured]) | escape_reads(parts), rates)
    if parts.sampling.monitor or parts.unmeasured:
        for state in parts.rates:
            causes = 0 if state.mask & reached else causes_of(state.mask, rates)
            reached |= 0 if _unbounded(parts, causes, rates) else causes
    states = [state for state in rates if state.mask & reached] or [TIME]
    if len(states) > MOST_STATES:
        raise HocbfError(
            f"With sampling, the proof can follow at most {MOST_STATES} states and signals. "
            f"Model '{parts.name}' has {len(states):,}."
        )
    return states


def source_warnings(parts: Parts, states: list[Node]) -> list[str]:
    """The proof takes a signal to follow its rate, and the simulated plant makes it follow its source."""
    messages = []
    for signal, source in parts.sources.items():
        rate = parts.signal_rates.get(signal, ZERO)
        if signal not in states:
            continue
        is_wrong = can_step(source, parts)
        if not (is_wrong or rate.mask & mask_of(parts.disturbance_symbols)):
            change = derivative(source, parts.rates | {TIME: ONE})
            vanishes = is_zero if rate is ZERO else looks_zero  # two formulas may differ by rounding
            is_wrong = not vanishes(substitute([change - rate], parts.sources)[0])
        if is_wrong:
            messages.append(
                f"The source of signal '{array_of(signal.value) or signal.value}' does not change at the "
                "signal's rate=, so status 0 proves nothing in a simulation. Make the two agree."
            )
    return list(dict.fromkeys(messages))


def can_step(source: Node, parts: Parts) -> bool:
    """Whether a source may jump as the states and the time move. No rate covers a jump."""
    moving = mask_of([*parts.rates, TIME])
    for item in walk([source], moving):
        if item.op == "select" and item.args[0].mask & moving:
            if not _branches_meet(item, moving):
                return True
        elif may_jump(item) or (item.op == "signed" and item.args[0].mask & moving):
            return True
    return False


def _branches_meet(choice: Node, moving: int) -> bool:
    """Whether both branches agree where the test is zero. Only a test that is affine in a symbol tells."""
    test, yes, no = choice.args
    for item in symbols_in([test]):
        slope = derivative(test, {item: ONE})
        if item.mask & moving and slope is not ZERO and not slope.mask & moving:
            edge = -substitute([test], {item: ZERO})[0] / slope
            return looks_zero(substitute([yes - no], {item: edge})[0])
    return False
