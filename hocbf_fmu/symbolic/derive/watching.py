"""The variables that `sampling` adds to a controller: for jitter, monitor, unmeasured states and escape."""

from dataclasses import dataclass, field

from ...base.errors import HocbfError
from ...core.reasons import DESCRIPTIONS
from ..graph.nodes import ONE, ZERO, Node, select, symbol
from ..parts import MISMATCH, Output, Parts, Requirement, Variable, suffixed
from .added import added, taken_names
from .escape import escape_requirements

_CONTRADICTION, _SAFE_TIME, _ESCAPING = symbol("_contradiction"), symbol("_safe_time"), symbol("_escaping")


@dataclass(frozen=True)
class Watching:
    """Without `sampling`, all of it is empty."""

    inputs: list[Variable] = field(default_factory=list)
    parameters: list[Variable] = field(default_factory=list)
    outputs: list[Output] = field(default_factory=list)
    observed: list[Node] = field(default_factory=list)  # in the order in which the certificate gives them
    requirements: list[Requirement] = field(default_factory=list)
    jitter: Node = ZERO


def watching(parts: Parts) -> Watching:
    requirements = escape_requirements(parts)
    if parts.sampling is None:
        if parts.unmeasured:
            raise HocbfError(
                f"State '{parts.unmeasured[0]}' has no sensor, so the model needs `model.sampling(period)`."
            )
        return Watching()
    taken, is_monitored = taken_names(parts), parts.sampling.monitor

    def own(name: str, role: str, unit: str = "", start: float = 0.0) -> Variable:
        variable = Variable(name, role, unit, DESCRIPTIONS[name], start, min=0, integer=not unit)  # type: ignore[arg-type]
        return added(variable, taken)

    jitter = own("jitter", "parameter", "s", parts.sampling.jitter)
    fits = select(jitter.symbol, select(2 * jitter.symbol - parts.sampling.period, ZERO, ONE), ZERO)
    message = f"Parameter '{jitter.name}' must be at least 0, and less than half of sample_time."
    outputs = [Output(own("contradiction", "output"), _CONTRADICTION)]
    outputs += [Output(own("mismatch", "output"), MISMATCH)] if is_monitored else []
    promise = [_SAFE_TIME, _ESCAPING] if parts.escape else []
    if parts.escape:
        outputs += [
            Output(own("safe_time", "output", "s"), _SAFE_TIME),
            Output(own("escaping", "output"), _ESCAPING),
        ]

    # The equations read an unmeasured state's estimate under the state's own symbol.
    states = [state for state in parts.rates if state in parts.unmeasured]
    errors = [symbol(f"_error{place}") for place in range(len(states))]
    error_of = dict(zip(states, errors, strict=True))
    for state in (state for state in parts.states if state.symbol in error_of):
        for suffix, value, text in (
            ("estimate", state.symbol, f"The middle of the bounds on {state.name}, which has no sensor"),
            ("error", error_of[state.symbol], f"How far {state.name} can be from its estimate"),
        ):
            variable = Variable(suffixed(state.name, suffix), "output", state.unit, text)
            outputs.append(Output(added(variable, taken), value))
    arrays = list(dict.fromkeys(output.variable.array or output.variable.name for output in outputs))
    outputs.sort(key=lambda output: arrays.index(output.variable.array or output.variable.name))
    return Watching(
        inputs=[own("resume", "input")] if is_monitored else [],
        parameters=[jitter],
        outputs=outputs,
        observed=[_CONTRADICTION, MISMATCH, *states, *errors, *promise],
        requirements=[Requirement(fits, message), *requirements],
        jitter=jitter.symbol,
    )
