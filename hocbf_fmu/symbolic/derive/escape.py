"""What the proof of an escape computes, and what it cannot cover. See docs/method/escape.md."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import isfinite

from ...base.errors import HocbfError
from ...core.constants import CLOCK_TOLERANCE, ESCAPE_MOST_STEPS, LAW_ROUNDING
from ..graph.calculus import derivative
from ..graph.nodes import (
    ONE,
    ZERO,
    Node,
    apply,
    clipped,
    larger,
    mask_of,
    select,
    smaller,
    substitute,
    symbol,
)
from ..graph.numbers import value_at
from ..parts import Control, Parts, Requirement, array_of
from .enclosures import Function
from .limit import SURE_SHARE, norm
from .saturation import saturated

_LEAST_DELAY_ROOM = (
    8  # a set has room for the commands of this delay, or of two steps more than were declared
)
# With fewer generators, order reduction makes the noisy pendulum of the tests timid.
_LEAST_GENERATORS, _GENERATORS_A_LINE = 48, 8
_WHOLE_STEPS = 1e-9  # a horizon that exceeds a whole number of periods by less than this is that number


@dataclass(frozen=True)
class EscapeProof:
    """The fields are those of `core.certificate.rollout.Law`."""

    functions: dict[str, Function]
    measured: list[int]
    predicted: list[int]
    tolerances: list[float]
    parameters: list[Node]
    most_delay: int
    capacity: int  # of a set, in generators


def escape_reads(parts: Parts) -> int:
    """The mask of all that the law, its saturation and the haven depend on. The proof must track it."""
    if parts.escape is None:
        return 0
    return mask_of([*parts.escape.commands, *parts.escape.haven]) | _limits_read(parts)


def _limits_read(parts: Parts) -> int:
    bounds = [bound for control in parts.controls for bound in control.limits]
    return mask_of([*bounds, *(limit.margin for limit in parts.limits)])


def escape_requirements(parts: Parts) -> list[Requirement]:
    """What the parameters must meet. An escape that no proof can cover is refused."""
    if parts.escape is None:
        return []
    if parts.sampling is None:
        raise HocbfError(
            f"Model '{parts.name}' has an escape, which needs model.sampling(period): the proof is of the "
            "law as it is sampled."
        )
    for control in parts.controls[len(parts.escape.commands) :]:
        raise HocbfError(
            f"The escape has no law for control '{_name(control)}', which was declared after it."
        )
    for state in parts.unmeasured:
        if state.mask & _limits_read(parts):
            raise HocbfError(
                f"An escape cannot saturate its law at a limit that depends on state '{state}', which has no "
                "sensor. State a limit that is met for all its values."
            )
    most_delay = _most_delay(parts)
    margins = {
        f"The escape's horizon may be at most {ESCAPE_MOST_STEPS:,} times sample_time.": (
            ESCAPE_MOST_STEPS - _steps(parts)
        ),
        f"The escape has room for delay_steps up to {most_delay}. Declare more in model.sampling.": (
            most_delay - parts.sampling.delay_steps
        ),
        **_room_in_limits(parts),
    }
    needs = [Requirement(select(margin, ONE, ZERO), message) for message, margin in margins.items()]
    for need in needs:
        if value_at(need.holds, parts.defaults) != 1:
            raise HocbfError(need.message)
    return needs


def _name(control: Control) -> str:
    return control.variable.array or control.variable.name


def _steps(parts: Parts) -> Node:
    assert parts.escape and parts.sampling
    return larger(apply("ceil", parts.escape.horizon / parts.sampling.period - _WHOLE_STEPS), ONE)


def _most_delay(parts: Parts) -> int:
    assert parts.sampling
    return max(_LEAST_DELAY_ROOM, round(value_at(parts.sampling.delay_steps, parts.defaults)) + 2)


def _room_in_limits(parts: Parts) -> dict[str, Node]:
    """The law is scaled towards the command nearest zero, which must therefore be inside every limit."""
    fixed = mask_of(parameter.symbol for parameter in parts.parameters)
    anchor = {control.variable.symbol: clipped(ZERO, *control.limits) for control in parts.controls}
    margins = {}
    for limit in parts.limits:
        where = f"An escape cannot saturate its law at limit '{array_of(limit.name) or limit.name}'"
        for control in parts.controls:
            if control.max_rate is not None and control.variable.symbol.mask & limit.margin.mask:
                raise HocbfError(f"{where}, because control '{_name(control)}' also has a max_rate.")
        terms = substitute(limit.terms, anchor)
        if terms and all(term is ZERO for term in terms) and not limit.radius.mask & mask_of(anchor):
            continue
        (margin,) = substitute([SURE_SHARE * limit.radius - norm(terms) if terms else limit.margin], anchor)
        if margin.mask & ~fixed:
            raise HocbfError(f"{where}, because it depends on the state whether a command of zero meets it.")
        margins[f"{where}, unless a command of zero is inside it."] = select(-margin, -ONE, ONE)
    return margins


def escape_proof(
    parts: Parts, rates: Mapping[Node, Node], swings: Sequence[Node], jitter: Node, relied_on: int
) -> EscapeProof:
    """`rates` are those of the tracked states in their order, and `relied_on` is all that the flow reads."""
    assert parts.escape and parts.sampling
    states, controls, unmeasured = list(rates), parts.control_symbols, parts.unmeasured
    wanted, sent = _law(parts, jitter)
    calm = dict(zip(states, substitute(list(rates.values()), dict.fromkeys(swings, ZERO)), strict=True))
    hidden = _read_of(unmeasured, mask_of(wanted + sent), calm)
    predictor = [_predicted(state, calm[state], parts.sampling.period) for state in hidden]

    # The law sees no true state that has no sensor, and no command that acts. Those lines get no symbol.
    seen = [symbol(f"_unseen{i}") if state in unmeasured else state for i, state in enumerate(states)]
    acting = [symbol(f"_acting{j}") for j in range(len(controls))]
    lines = [*seen, *acting, *swings, *hidden, *controls, *(control.held for control in parts.controls)]
    read = mask_of(wanted + sent + predictor)
    haven = substitute(parts.escape.haven, {held: control for control, held in parts.held.items()})
    functions = {
        "wanted": Function(lines, wanted, True),
        "saturated": Function(lines, sent, True),
        "predictor": Function(lines, predictor, True),
        "haven": Function([*states, *controls, *swings], haven, True),
        "steps": Function([], [_steps(parts)], False),
    }
    relied_on |= read | mask_of([*haven, _steps(parts)])
    return EscapeProof(
        functions,
        measured=[line for line, state in enumerate(seen) if state.mask & read],
        predicted=[states.index(state) for state in hidden],
        tolerances=[LAW_ROUNDING * _size(parts, control) for control in parts.controls],
        parameters=[x for x in [*(p.symbol for p in parts.parameters), jitter] if x.mask & relied_on],
        most_delay=_most_delay(parts),
        capacity=max(_LEAST_GENERATORS, _GENERATORS_A_LINE * len(lines)),
    )


def _law(parts: Parts, jitter: Node) -> tuple[list[Node], list[Node]]:
    """The law in two stages. In the second, each control's symbol stands for the result of the first."""
    assert parts.escape and parts.sampling
    # No step is shorter than this, so the change is within what the QP would allow.
    shortest = parts.sampling.period * (1 - 2 * CLOCK_TOLERANCE) - 2 * jitter
    wanted, slewed = [], []
    for control, command in zip(parts.controls, parts.escape.commands, strict=True):
        if control.max_rate is None:
            wanted.append(command)
            slewed.append(control.variable.symbol)
        else:
            reach = control.max_rate * shortest
            wanted.append(command - control.held)
            slewed.append(control.held + clipped(control.variable.symbol, -reach, reach))
    return wanted, saturated(parts, slewed, SURE_SHARE)


def _read_of(unmeasured: Sequence[Node], read: int, rates: Mapping[Node, Node]) -> list[Node]:
    """The unmeasured states that are read, and those that are needed to predict them."""
    candidates, before = [state for state in unmeasured if state in rates], 0
    while read != before:
        before = read
        read |= mask_of(rates[state] for state in candidates if state.mask & before)
    return [state for state in candidates if state.mask & read]


def _predicted(state: Node, rate: Node, period: Node) -> Node:
    """Euler's method, implicit in the state itself, which is stable for a lag however short."""
    decay = smaller(derivative(rate, {state: ONE}), ZERO)
    return state + period * rate / (1 - period * decay)


def _size(parts: Parts, control: Control) -> float:
    """Of a typical command: the larger of its bounds, or 1."""
    bounds = [abs(value_at(bound, parts.defaults)) for bound in control.limits]
    return max([bound for bound in bounds if isfinite(bound)], default=0.0) or 1.0
